"""Periodic SRS: the same UEs share a resource every time, so their sum cannot tell them apart."""

import numpy as np
import pytest

import pilotchart
from pilotchart import Array, InputError, Learner
from pilotchart.ues.link import Geometry
from tests.core.air import fading, heard_sum
from tests.core.plain import stack_of

ARRAY = Array(sectors=1, antennas=16, max_attenuation_db=0)


def db(ratio):
    return 10 * np.log10(ratio)


def ring(azimuth_deg, spread_deg=8):
    return Geometry(azimuth_deg=azimuth_deg, spread_deg=spread_deg).covariance(ARRAY).dense()


def gain_db(learner, ue, site=None):
    return db(np.einsum("sii->si", learner.covariance(ue, site=site)).real.mean())


def sums(groups, truth, noise, rng, amplitude=1):
    channels = ([fading(truth[ue], 8, rng) for ue in ues] for ues in groups)
    return [
        (ues, amplitude * heard_sum(own, noise, rng))
        for ues, own in zip(groups, channels, strict=True)
    ]


def sharing(learner, ids):
    pilots = {ue: learner.pilots.get(ue, row % 2) for row, ue in enumerate(ids)}
    return [[ue for ue in ids if pilots[ue] == pilot] for pilot in set(pilots.values())]


@pytest.mark.parametrize("weak_db", [-3, -10, -25])
@pytest.mark.parametrize("azimuth_deg", [20, 28, 70])
def test_what_the_soundings_cannot_tell_does_not_change(weak_db, azimuth_deg):
    truth = {"a": ring(20, 10), "b": 10 ** (weak_db / 10) * ring(azimuth_deg, 5)}
    options = {"ids": truth, "power_control": False, "snr_db": 20, "activity": 1}
    start = pilotchart.assign(np.array(list(truth.values())), 1, **options)
    learner, rng = Learner(start), np.random.default_rng(0)
    for _ in range(100):
        learner.hear(sums([["a", "b"]], truth, 0.01, rng), noise_power=0.01)
    assert gain_db(learner, "b") == pytest.approx(weak_db, abs=0.1)
    assert learner.assignment.expected.nmse_db == pytest.approx(start.expected.nmse_db, abs=0.1)
    assert learner.training() == []


def test_a_networks_weak_links_survive_fixed_company():
    rng, ids = np.random.default_rng(0), list("abcdefgh")
    gains = 10 ** (-rng.uniform(5, 20, (8, 2)) / 10)
    gains[np.arange(8), np.arange(8) % 2] = 1
    stack = np.array([[gain * ring(rng.uniform(-60, 60)) for gain in own] for own in gains])
    start = pilotchart.assign(stack, 2, ids=ids, activity=1)
    learner = Learner(start)
    for site in [0, 1] * 60:
        truth = dict(zip(ids, stack[:, site], strict=True))
        learner.hear(sums(sharing(learner, ids), truth, 0.05, rng), site=site, noise_power=0.05)
    stored = [[gain_db(learner, ue, site) for site in "01"] for ue in ids]
    np.testing.assert_allclose(stored, db(gains), atol=1)
    assert learner.assignment.expected.nmse_db == pytest.approx(start.expected.nmse_db, abs=0.3)


@pytest.mark.parametrize("trained", [True, False])
def test_training_makes_the_figures_true_and_without_it_they_warn(trained):
    rng, stack = np.random.default_rng(0), stack_of(8, antennas=16)
    truth, known = (
        {str(k): own for k, own in enumerate(stack)},
        pilotchart.assign(stack, 2, activity=1),
    )
    learner, asked = Learner(pilots=2, activity=1, array={"antennas": 16}), []
    for _ in range(100):
        asked.append(learner.training(1))
        lone = [asked[-1]] if trained and asked[-1] else []
        groups = lone + sharing(learner, list(truth))
        learner.hear(sums(groups, truth, 0.05, rng), noise_power=0.05)
    learner.rebuild()
    warnings = learner.assignment.warnings
    if not trained:
        assert len(learner.training()) == 8
        assert any("cannot yet be told apart" in one for one in warnings)
        return
    true = known._plan.expected(learner.pilots).nmse_db
    assert true < known.expected.nmse_db + 0.7
    assert learner.assignment.expected.nmse_db == pytest.approx(true, abs=1.5)
    assert (warnings, asked[-10:]) == ([], [[]] * 10)


def test_the_least_known_are_asked_for_first_and_only_where_they_are_served():
    rng, truth = np.random.default_rng(0), {"a": ring(0), "b": ring(30), "c": ring(60)}
    learner = Learner(pilots=2, array=ARRAY, sites=2)
    learner.hear(sums([["a"]] * 3 + [["b"]], truth, 0.05, rng), site=0, noise_power=0.05)
    learner.hear(sums([["c"]] * 2, truth, 0.05, rng), site=1, noise_power=0.05)
    assert learner.training() == ["b", "c", "a"]
    assert (learner.training(1), learner.training(site=1)) == (["b"], ["c"])
    for wrong, words in (({"limit": 0}, "at least one"), ({"site": "x"}, "no site 'x'")):
        with pytest.raises(InputError, match=words):
            learner.training(**wrong)


@pytest.mark.parametrize("amplitude", [1e-4, 1e3])
@pytest.mark.parametrize("noise", ["given", "idle resource"])
def test_gains_are_snrs_whatever_the_receivers_units(amplitude, noise):
    rng = np.random.default_rng(0)

    def hear(learner, truth, site=None):
        slot = sums([list(truth)], truth, 0.05, rng, amplitude)
        idle = [([], amplitude * heard_sum([np.zeros((8, 1, 16))], 0.05, rng))]
        given = 0.05 * amplitude**2 if noise == "given" else None
        learner.hear(slot + idle, site=site, noise_power=given)

    cell = Learner(pilotchart.assign(ring(20)[None], 2, ids=["a"], power_control=False))
    stack = np.array([[ring(20), 0 * ring(0)]])
    network = Learner(pilotchart.assign(stack, 2, ids=["a"], site_ids="AB"))
    for _ in range(30):
        hear(cell, {"c": 0.1 * ring(50)})
        hear(cell, {"a": ring(20), "c": 0.1 * ring(50)})
        hear(network, {"a": ring(20)}, "A")
        hear(network, {"a": 0.1 * ring(-30)}, "B")
    assert [gain_db(cell, ue) for ue in "ac"] == pytest.approx([0, -10], abs=1.5)
    assert [gain_db(network, "a", site) for site in "AB"] == pytest.approx([0, -10], abs=1.5)


@pytest.mark.parametrize("scales", ["a step", "each its own"])
def test_a_scale_that_varies_hands_nobody_over(scales):
    rng, stack = np.random.default_rng(0), np.array([[ring(20), 0.25 * ring(-30)]])
    learner = Learner(pilotchart.assign(stack, 2, ids=["a"], site_ids="AB"))
    for turn, site in enumerate("AB" * 40):
        step = 0.18 if site == "B" and turn > 30 else 1
        amplitude = step if scales == "a step" else 10 ** rng.uniform(-1, 1)
        slot = sums([["a"]], {"a": stack[0, turn % 2]}, 0.05, rng, amplitude)
        learner.hear(slot, site=site, noise_power=0.05 * amplitude**2)
        assert gain_db(learner, "a", "B") - gain_db(learner, "a", "A") == pytest.approx(-6, abs=0.1)


def test_without_a_noise_power_the_senders_earlier_one_is_used():
    # Signals from every direction leave no floor to find, and `snr_db` is 10 dB too high.
    rng, truth = np.random.default_rng(0), {"a": np.eye(16)[None]}
    learner = Learner(pilots=2, array=ARRAY, power_control=False)
    learner.hear(sums([["a"]] * 8, truth, 0.5, rng, 300), noise_power=0.5 * 300**2)
    learner.hear(sums([["a"]], truth, 0.5, rng, 300))
    assert "4.5e+04 was taken from the senders' earlier" in learner.assignment.warnings[0]
