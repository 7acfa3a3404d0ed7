import numpy as np
import pytest

import pilotchart
from pilotchart import InputError, Learner
from tests.core.air import fading, heard_sum, likeness
from tests.core.formats.test_fapi import report
from tests.core.plain import stack_of

STACK = stack_of(6, seed=1)


def test_it_carries_on_from_an_assignment_and_leaves_that_alone():
    rng, start = np.random.default_rng(0), pilotchart.assign(STACK, 2)
    learner, ues = Learner(start), np.flatnonzero(start.pilots == 0)
    channels, noise = [fading(STACK[ue], 500, rng) for ue in ues], start.settings.pilot_noise
    estimates = learner.hear([(ues, heard_sum(channels, noise, rng))], noise_power=noise)
    exact = start.quality(ues.tolist()).per_ue
    assert [one.nmse for one in estimates] == pytest.approx(exact, rel=0.15)
    for one, true in zip(estimates, channels, strict=True):
        assert np.mean(abs(one.channel - true) ** 2) == pytest.approx(one.nmse, rel=0.15)
    learner.remove("0")
    assert (len(learner.pilots), len(start.ids)) == (5, 6)


def test_it_starts_a_network_from_nothing():
    rng = np.random.default_rng(0)
    learner = Learner(pilots=2, array={"antennas": 8}, sites=2, effort=0.1)
    for site, ues in (("0", "012"), ("1", "345")):
        heard = [([ue], heard_sum([fading(STACK[int(ue)], 64, rng)], 0.05, rng)) for ue in ues]
        learner.hear(heard, site=site)
    learner.rebuild()
    assert likeness(learner.covariance("4"), STACK[4]) > 0.95
    assert learner.assignment.serving.argmax(1).tolist() == [0, 0, 0, 1, 1, 1]
    assert "noise_power" in learner.assignment.warnings[0]
    learner.hear([(["new"], report(rng.integers(-9, 9, (1, 24, 4, 2), np.int8)))], site="0")
    assert "new" in learner.pilots


def test_mistakes_are_named_and_change_nothing():
    learner, good = Learner(pilots=2, array={"antennas": 8}), (["a"], np.ones((2, 3, 8)))
    for call, words in [
        (lambda: learner.hear([good, ("ab", good[1])]), "sounding 1.*one string"),
        (lambda: learner.hear([good, (["b"], [[1], [1, 2]])]), "sounding 1.*shape"),
        (lambda: learner.hear([good], site="north"), "a cell has none"),
        (lambda: learner.covariance("a"), "not been heard"),
        (lambda: learner.remove("a"), "not been heard"),
        (lambda: Learner(pilots=2), "array"),
        (lambda: Learner(STACK), "result of `assign`"),
    ]:
        with pytest.raises(InputError, match=words):
            call()
    assert learner.pilots == {}
