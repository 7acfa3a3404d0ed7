import numpy as np
import pytest

from pilotchart.channel.taps import Taps
from pilotchart.settings import Settings
from pilotchart_clients.symbol import SymbolAir, as_received

SRS = {"subcarrier_spacing_khz": 30, "c_srs": 2}
BAND = Settings(pilots=48, array={"antennas": 4, "sectors": 1}, snr_db=4, srs=SRS).band
SHIFT_S = 1 / (12 * 120e3)


def taps(*delays_s):
    return Taps(np.array(delays_s), np.full((len(delays_s), 1, 4), len(delays_s) ** -0.5, complex))


def test_a_ue_is_received_at_unit_gain_and_on_time_to_half_a_step():
    sent = Taps(np.array([1e-6, 2e-6, 3e-6]), np.ones((3, 1, 4)) * [[[1]], [[10]], [[20j]]])
    rng = np.random.default_rng(0)
    received = [as_received(sent, 30, rng) for _ in range(200)]
    assert received[0].powers.sum() == pytest.approx(1)
    late_us = [1e6 * one.delay_s[1] for one in received]
    assert (min(late_us), max(late_us)) == pytest.approx((-0.13, 0.13), abs=0.005)


@pytest.mark.parametrize(
    ("late_s", "nmse"),
    [(0, BAND.noise / (BAND.noise + 36)), (SHIFT_S, 1 - 36 / (BAND.noise + 72))],
    ids=["orthogonal", "late by one shift"],
)
def test_the_conventional_receiver_meets_the_closed_form(late_s, nmse):
    air, shifts = SymbolAir(BAND, {"a": taps(0.0), "b": taps(late_s)}), {"a": 0, "b": 1}
    heard = air.heard(shifts, np.random.default_rng(1), symbols=2000)
    estimates, forecast = air.conventional(shifts, heard.tones)
    assert forecast == pytest.approx([nmse, nmse])
    assert heard.nmse(estimates) == pytest.approx([nmse, nmse], rel=0.08)
