import numpy as np
import pytest
import scipy.io

from pilotchart.channel.estimate import independent_count
from pilotchart.learning.noise import noise_floor
from pilotchart.learning.separation import Mixture, fitted_gains
from tests.core.air import fading, heard_sum
from tests.core.plain import gaussian, stack_of
from tests.reference import reference_file

NOISE = 0.05


def heard(stack, count, rng, noise=NOISE):
    """The channels and their noisy sum, each (S, M, T)."""
    channels = [np.moveaxis(fading(one, count, rng), 0, -1) for one in stack]
    return channels, heard_sum(channels, noise, rng)


def mixture(stack, total, noise=NOISE):
    return Mixture(list(stack), np.ones(len(stack)), np.full(len(stack), 0.01), total, noise)


def test_estimates_have_the_textbooks_errors():
    book = scipy.io.loadmat(reference_file("book-cell.mat"), squeeze_me=True)
    sharers = np.flatnonzero(book["pilot"] == 1)
    stack = np.moveaxis(book["R"], -1, 0)[sharers, None]
    noise = 1 / (float(book["p"]) * float(book["tau_p"]))
    channels, total = heard(stack, 4000, np.random.default_rng(0), noise)
    for sender, ue in enumerate(sharers):
        estimate, nmse = mixture(stack, total, noise).estimate(sender)
        assert nmse == pytest.approx(book["nmse"][ue], rel=1e-7)
        error = np.sum(np.abs(estimate - channels[sender]) ** 2) / 4000
        assert error / np.trace(stack[sender, 0]).real == pytest.approx(nmse, rel=0.06)


def test_a_senders_moment_is_what_it_would_have_given_alone():
    stack = stack_of(3, "irregular", spread_deg=40)
    _, total = heard(stack, 20_000, np.random.default_rng(0))
    for sender, own in enumerate(stack + NOISE * np.eye(8)):
        seen, hidden = mixture(stack, total).moments(sender)
        assert np.linalg.norm(seen + hidden - own) < 0.03 * np.linalg.norm(own)
        assert np.linalg.norm(hidden) > 0.03 * np.linalg.norm(own)


def test_gains_are_fitted_over_a_wide_range():
    shapes, gains = stack_of(3, antennas=16, seed=1), np.array([100, 1, 0.1])
    _, total = heard(shapes * gains[:, None, None, None], 400, np.random.default_rng(0))
    fitted = fitted_gains(list(shapes), np.full(3, 30.0), range(3), total, NOISE)
    assert fitted == pytest.approx(gains, rel=0.25)


def test_power_from_a_new_direction_is_blamed_on_the_sender_that_left_its_own():
    still, was, now = stack_of(3, antennas=16, seed=1)
    (_, mover), total = heard([still, now], 16, np.random.default_rng(0))
    stale = was @ np.linalg.solve(still + was + NOISE * np.eye(16), total)
    widened = mixture([still, was], total)
    assert widened.strays[1] > 10 * widened.strays[0]
    assert np.linalg.norm(widened.estimate(1)[0] - mover) < np.linalg.norm(stale - mover) / 2


@pytest.mark.parametrize(("kind", "count"), [("linear", 1), ("linear", 8), ("irregular", 32)])
def test_the_noise_floor_is_found_under_signals(kind, count):
    rng, stack = np.random.default_rng(0), stack_of(40, kind, antennas=16)
    floors = [noise_floor(heard(pair, count, rng)[1]) for pair in stack.reshape(20, 2, 3, 16, 16)]
    assert abs(10 * np.log10(np.median(floors) / NOISE)) < 1.5


def test_close_subcarriers_count_for_fewer_snapshots():
    rng = np.random.default_rng(0)
    independent = gaussian(rng, 3, 16, 64)
    delayed = gaussian(rng, 3, 16, 1) * np.exp(0.7j * np.arange(64))
    assert independent_count(independent) == 64
    assert independent_count(delayed + 0.05 * independent) == pytest.approx(1)
    assert 4 < independent_count(np.repeat(independent[..., :16], 4, axis=2)) < 32
