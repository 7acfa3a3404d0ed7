from dataclasses import replace

import numpy as np
import pytest

from pilotchart.errors import InputError
from pilotchart.plan.patches import patches_of
from pilotchart.plan.plan import Plan
from pilotchart.settings import Settings
from pilotchart.ues.link import from_taps
from pilotchart.ues.ue import UE

SRS = {"subcarrier_spacing_khz": 30, "c_srs": 12}


def plan_of(pilot, delay_s, sine, rows=1, gain=1, **settings):
    """One UE with one tap, in the second of two sectors whose rows have 8 antennas."""
    vectors = np.zeros((1, 2, 8 * rows), complex)
    vectors[0, 1] = gain**0.5 * np.tile(np.exp(-1j * np.pi * sine * np.arange(8)), rows)
    array = {"sectors": 2, "antennas": 8 * rows, "rows": rows}
    chosen = Settings(**{"pilots": 24, "array": array, "srs": SRS} | settings)
    ue = replace(UE.of(from_taps("a", np.array([delay_s]), vectors)), pilot=pilot, pinned=True)
    return Plan(chosen).put({"a": ue})


@pytest.mark.parametrize("rows", [1, 2])
def test_a_patch_lies_where_the_received_tones_peak(rows):
    picture = patches_of(plan_of(pilot=9, delay_s=0.4e-6, sine=0.5, rows=rows), pilot=1)
    [patch] = picture.patches
    assert (patch.id, patch.cyclic_shift, picture.ues) == ("a", 4, 1)
    # TS 38.211's ramp on the tap's response, matched against each delay of the grid.
    hertz = 120e3 * np.arange(144)
    tones = np.exp(2j * np.pi * (4 / 12 * np.arange(144) - hertz * 0.4e-6))
    matches = abs(np.exp(2j * np.pi * np.outer(picture.delays_s, hertz)) @ tones)
    assert patch.columns[0] == matches.argmax() == picture.shift_columns[4] + 7
    assert patch.rows[0] == picture.beams * (1 + 3 / 4)
    # 16 dB a tone, 3 dB as one sector has all the gain, the coherent gain, and two tapers' loss.
    assert patch.snr_db[0] == round(19 + 10 * np.log10(144 * 8 * rows * (8 / np.pi**2) ** 2))
    assert np.ptp(patch.columns) <= 2


def test_each_port_has_a_patch_and_other_comb_offsets_have_none():
    plan = plan_of(pilot=4, delay_s=0, sine=0, srs=SRS | {"ports": 2})
    picture = patches_of(plan, 0)
    peaks = {one.cyclic_shift: one.columns[0] for one in picture.patches}
    assert peaks == {shift: picture.shift_columns[shift] for shift in (1, 7)}
    assert (patches_of(plan, 1).ues, patches_of(plan, 1).patches) == (0, [])


def test_a_ue_under_the_noise_is_counted_but_not_drawn():
    picture = patches_of(plan_of(0, 0, 0, gain=1e-6, power_control=False), 0)
    assert (picture.ues, picture.patches) == (1, [])


def test_flat_plans_and_missing_pilots_are_refused():
    with pytest.raises(InputError, match="subcarrier_spacing_khz"):
        patches_of(plan_of(0, 0, 0, srs=None), 0)
    with pytest.raises(InputError, match="no pilot 24"):
        patches_of(plan_of(0, 0, 0), 24)
