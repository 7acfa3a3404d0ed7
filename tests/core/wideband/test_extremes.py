"""Plans at the edges of what is valid still give finite figures that agree."""

import numpy as np
import pytest

import pilotchart
from pilotchart.api import Assignment
from tests.core.plain import gaussian, network_stack, stack_of
from tests.core.symbols import by_comb_offset, symbol_of, taps_of

SRS = {"c_srs": 1, "subcarrier_spacing_khz": 30}
TAPS = taps_of(14, sectors=2)


def scaled(*gains):
    return [(d, v * gains[n % len(gains)]) for n, (d, v) in enumerate(TAPS)]


def of_stack(stack, pilots=12, srs=None, **options):
    return pilotchart.assign(stack, pilots, srs=SRS | (srs or {}), effort=0.1, **options)._plan


PLANS = {
    "six tones": lambda: symbol_of(TAPS, 16, {"comb": 8, "c_srs": 0}),
    "one pilot": lambda: symbol_of(TAPS, 1),
    "one antenna and tap": lambda: symbol_of(taps_of(14, antennas=1, taps=1)),
    "twins": lambda: symbol_of(TAPS[:1] * 14, 5),
    "a silent sector": lambda: symbol_of(scaled(np.array([[1], [0]]))),
    "no signal": lambda: symbol_of(TAPS, snr_db=-100),
    "no noise": lambda: symbol_of(TAPS, snr_db=300),
    "gains 400 dB apart": lambda: symbol_of(scaled(1e-10, 1, 1e10), power_control=False),
    "path loss": lambda: symbol_of(scaled(1e-6, 1e-7), power_control=False, snr_db=130),
    "no spread": lambda: of_stack(stack_of(14), srs={"delay_spread_ns": 0}),
    "endless spread": lambda: of_stack(stack_of(14), srs={"delay_spread_ns": 1e5}),
    "white": lambda: of_stack(np.eye(4) * np.ones((14, 1, 1))),
    "covariances, no noise": lambda: of_stack(stack_of(14, "mixed"), snr_db=300),
    "covariances, no signal": lambda: of_stack(stack_of(14), snr_db=-100),
    "all serve": lambda: of_stack(network_stack(14), serving="all", objective="rate"),
    "clusters": lambda: of_stack(network_stack(14), serving="clusters"),
}


@pytest.mark.parametrize("case", PLANS)
def test_extremes(case):
    plan = PLANS[case]().rebuilt()
    plan = plan.remove(["0"]).put({"0": plan.ues["0"]})
    expected, exact = plan.expected(), plan.quality(list(plan.ues))
    assert ((exact.per_ue > 0) & (exact.per_ue <= 1)).all()
    assert expected.mean_nmse_db == pytest.approx(exact.mean_nmse_db, abs=0.1)
    assert np.isfinite(plan.population.chart.points).all()
    site = plan.population.by_id["0"].home_site
    names = next(group for group in by_comb_offset(plan) if "0" in group)
    estimator = Assignment(plan).estimator(
        [n for n in names if site in plan.ues[n].links], site=site
    )
    array = plan.settings.arrays[site]
    tones = gaussian(
        np.random.default_rng(0), plan.settings.srs.tones, array.sectors, array.antennas
    )
    assert np.isfinite(estimator(tones)).all()
    assert not estimator(0 * tones).any()
