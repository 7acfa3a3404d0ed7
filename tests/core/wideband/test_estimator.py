import numpy as np
import pytest

import pilotchart
from pilotchart import InputError
from pilotchart.api import Assignment
from pilotchart.wideband import lmmse, statistics
from tests.core.plain import gaussian, stack_of
from tests.core.symbols import DenseLmmse, by_comb_offset, dense_of, responses, symbol_of, taps_of


@pytest.fixture(params=["over taps", "over tones"])
def form(request, monkeypatch):
    cheaper = (0, 1) if request.param == "over taps" else (1, 0)
    monkeypatch.setattr(lmmse, "work", lambda *_: cheaper)
    return request.param


def db(ratio):
    return 10 * np.log10(ratio)


def drawn(taps, shifts, noise, tones=24, seed=0):
    """On comb 4 at 30 kHz: (K, tones, S, M) channels, and the tones that they give."""
    rng, (sectors, antennas) = np.random.default_rng(seed), taps[0][1].shape[1:]
    roots = [responses(one, tones, 120e3) for one in taps]
    flat = np.array([root @ gaussian(rng, sectors, root.shape[2], 1) for root in roots])
    channels = flat.reshape(len(taps), sectors, tones, antennas).transpose(0, 2, 1, 3)
    ramps = np.exp(2j * np.pi * np.outer(shifts, np.arange(tones)) / 12)[..., None, None]
    return channels, (channels * ramps).sum(0) + np.sqrt(noise) * gaussian(rng, *channels.shape[1:])


def first_offset(plan):
    result, names = Assignment(plan), by_comb_offset(plan)[0]
    return result, names, [result.resources[plan.pilots[name]].cyclic_shift for name in names]


@pytest.mark.parametrize(
    ("comb", "ports", "pilots"),
    [(2, 1, 16), (4, 1, 48), (8, 1, 48), (4, 2, 24), (2, 4, 4), (8, 4, 12)],
)
def test_estimates_and_their_errors_are_those_of_the_dense_lmmse(form, comb, ports, pilots):
    taps = taps_of(20, sectors=2)
    plan = symbol_of(taps, pilots, {"comb": comb, "ports": ports}).rebuilt("random")
    names = by_comb_offset(plan)[0]
    dense = dense_of(plan, taps, names)
    each = len(dense.nmse) // len(names)
    estimator = Assignment(plan).estimator(np.repeat(names, each).tolist())
    # White tones hold every delay and direction.
    tones = gaussian(np.random.default_rng(0), plan.settings.srs.tones, 2, 4)
    wanted = dense(tones)
    assert np.linalg.norm(estimator(tones) - wanted) < 0.03 * np.linalg.norm(wanted)
    # Over tones the errors are drawn, and here a few collisions make most of them.
    close = pytest.approx(0, abs=0.02 if form == "over taps" else 0.5)
    assert db(estimator.nmse.mean() / dense.nmse.mean()) == close
    np.testing.assert_allclose(plan.quality(names).per_ue, estimator.nmse.reshape(-1, each).mean(1))


def test_links_without_delays_have_an_exponential_profile(form):
    stack = stack_of(12, antennas=4, sectors=1)
    srs = {"c_srs": 1, "subcarrier_spacing_khz": 30, "delay_spread_ns": 200}
    result = pilotchart.assign(stack, 48, srs=srs, method="even")
    delays = np.linspace(0, 4e-6, 4001)[:-1] + 5e-10
    turns = np.exp(-2j * np.pi * 120e3 * np.outer(np.arange(24), delays))
    profile = np.exp(-delays / 2e-7) / np.exp(-delays / 2e-7).sum()
    between_tones = (turns * profile) @ turns.conj().T
    covariances = [np.kron(between_tones, stack[row, 0])[None] for row in (0, 4, 8)]
    dense = DenseLmmse(covariances, [0, 4, 8], 4, 24, 0.025)
    np.testing.assert_allclose(db(result.estimator([0, 4, 8]).nmse), db(dense.nmse), atol=0.5)
    alone = DenseLmmse(covariances[:1], [0], 4, 24, 0.025).nmse[0]
    assert result.expected.alone[0] == pytest.approx(alone, rel=0.02)
    assert "200 ns" in result.warnings[0]


@pytest.mark.parametrize("snr_db", [-20, 10, 40, 70, 300])
def test_the_claimed_error_is_delivered_at_any_snr(form, snr_db):
    taps = taps_of(24, antennas=8, taps=8)
    result, names, shifts = first_offset(symbol_of(taps, snr_db=snr_db).rebuilt("even"))
    estimator, own, noise = (
        result.estimator(names),
        [taps[int(n)] for n in names],
        10 ** (-snr_db / 10) / 4,
    )
    draws = (drawn(own, shifts, noise, seed=seed) for seed in range(30))
    delivered = np.mean([np.abs(estimator(tones) - true) ** 2 for true, tones in draws])
    if snr_db <= 40:
        assert db(delivered / estimator.nmse.mean()) == pytest.approx(0, abs=0.6)
    else:
        assert db(delivered) < min(-60, db(estimator.nmse.mean()) + 0.6)


def test_a_wide_band_is_estimated_in_parts_as_well_as_is_claimed(monkeypatch):
    monkeypatch.setattr(statistics, "_SUB_BAND_TONES", 24)
    taps = taps_of(16)
    result, names, shifts = first_offset(symbol_of(taps, srs={"c_srs": 5}).rebuilt("even"))
    estimator, own = result.estimator(names), [taps[int(name)] for name in names]
    draws = (drawn(own, shifts, 0.025, 60, seed) for seed in range(40))
    by_tone = np.mean([np.abs(estimator(tones) - true) ** 2 for true, tones in draws], (0, 1, 3, 4))
    assert db(by_tone.mean() / estimator.nmse.mean()) == pytest.approx(0, abs=0.5)
    assert by_tone.max() < 4 * by_tone.mean()


@pytest.mark.parametrize("unit", [1e-15, 1, 3e4, 1e15])
def test_with_a_noise_power_the_tones_may_have_any_unit(unit):
    taps = taps_of(24)
    result, names, shifts = first_offset(symbol_of(taps).rebuilt())
    true, tones = drawn([taps[int(name)] for name in names], shifts, 0.025)
    usual, scaled = result.estimator(names)(tones), result.estimator(names, 0.025 * unit**2)
    errors = [np.mean(np.abs(found - true) ** 2) for found in (usual, scaled(tones * unit) / unit)]
    assert db(errors[1] / errors[0]) == pytest.approx(0, abs=0.3)


def test_the_misfit_shows_a_sender_that_is_not_listed(form):
    taps = taps_of(24)
    result, names, shifts = first_offset(symbol_of(taps).rebuilt())
    tones = drawn([taps[int(name)] for name in names], shifts, 0.025)[1]
    assert result.estimator(names).estimates(tones).misfit == pytest.approx(1, abs=0.3)
    assert result.estimator(names[2:]).estimates(tones).misfit > 5


def test_a_wrong_call_names_its_cause():
    plan = symbol_of(taps_of(24)).rebuilt()
    result, (first, second, *_) = Assignment(plan), by_comb_offset(plan)
    flat = pilotchart.assign(stack_of(4), 2)
    for call, words in [
        (lambda: result.estimator([]), "no UE is listed"),
        (lambda: result.estimator(["x"]), "'x' is not in this cell"),
        (lambda: result.estimator([first[0], second[0]]), "different comb offsets"),
        (lambda: result.estimator(first[:1] * 2), "1 port"),
        (lambda: result.estimator(first, noise_power=-10), "not dB"),
        (lambda: result.estimator(first, site="north"), "a cell has no sites"),
        (lambda: result.estimator(first)(np.ones((23, 1, 4))), "has 24 tones"),
        (lambda: result.estimator(first)(np.full((24, 1, 4), np.nan)), "NaN"),
        (lambda: flat.estimator([0]), "subcarrier_spacing_khz"),
        (lambda: flat.resources, "give `srs`"),
    ]:
        with pytest.raises(InputError, match=words):
            call()
