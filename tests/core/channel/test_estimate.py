import io

import numpy as np
import pytest

from pilotchart import Array, InputError, Settings
from pilotchart.formats.archive import read_archive, write_archive
from pilotchart.plan.plan import Plan
from pilotchart.ues.codec import same_ue
from pilotchart.ues.link import Geometry, from_geometry, from_snapshots
from pilotchart.ues.ue import UE
from tests.core.plain import gaussian, stack_of

ARRAY = Array(antennas=16)


def snapshots_of(covariance, count, rng, noise_power=0.0):
    values, vectors = np.linalg.eigh(covariance)
    fading = np.sqrt(values.clip(0))[..., None] * gaussian(rng, *values.shape, count)
    noise = np.sqrt(noise_power) * gaussian(rng, *values.shape, count)
    return np.moveaxis(vectors @ fading + noise, -1, 0)


def mean_errors(kind, count, noise_power):
    """Relative errors of the estimate and of the sample covariance less the noise."""
    rng, errors = np.random.default_rng(1), []
    array = Array(antennas=16, rows=2 if kind == "planar" else 1)
    for true in stack_of(12, kind, antennas=16):
        heard = snapshots_of(true, count, rng, noise_power)
        ue = from_snapshots("a", heard, array, noise_power=noise_power)
        both = ue.covariance(array).dense(), ue.source.sample - noise_power * np.eye(16)
        errors.append([np.linalg.norm(one - true) / np.linalg.norm(true) for one in both])
    return np.mean(errors, 0)


@pytest.mark.parametrize("kind", ["linear", "planar"])
@pytest.mark.parametrize("count", [4, 16])
def test_structure_beats_the_sample_covariance_on_few_snapshots(kind, count):
    estimate, sample = mean_errors(kind, count, 0.1)
    assert estimate < 0.85 * sample


@pytest.mark.parametrize("kind", ["linear", "irregular", "full rank"])
def test_many_snapshots_give_the_true_covariance_on_any_array(kind):
    assert mean_errors(kind, 4000, 0.1)[0] < 0.04


def test_reports_fold_into_the_weighted_mean_of_all_snapshots():
    heard = gaussian(np.random.default_rng(0), 9, 3, 16)
    ue = from_snapshots("a", heard[:4], ARRAY, forgetting=0.8)
    ue = from_snapshots("a", heard[4:], ARRAY, ue, forgetting=0.8)
    weights = 0.8 ** np.arange(9)[::-1]
    mean = np.einsum("t,tsi,tsj->sij", weights, heard, heard.conj()) / weights.sum()
    np.testing.assert_allclose(ue.source.sample, mean, atol=1e-12)
    assert ue.source.count == pytest.approx(weights.sum() ** 2 / (weights**2).sum())


def test_snapshots_continue_a_known_covariance_whatever_its_units():
    known = from_geometry(Geometry(azimuth_deg=10, gain_db=-120))
    heard = 1000 * gaussian(np.random.default_rng(0), 1, 3, 16)
    sample = from_snapshots("a", heard, ARRAY, known).source.sample
    prior = known.covariance(ARRAY).dense()
    assert np.vdot(prior, sample).real > 0.95 * np.linalg.norm(prior) * np.linalg.norm(sample)


@pytest.mark.parametrize(
    ("heard", "options", "words"),
    [
        (np.ones((2, 3, 8)), {}, "3 sector.* of 8 antennas"),
        (np.ones((0, 3, 16)), {}, "at least one"),
        (np.zeros((2, 3, 16)), {}, "zero"),
        (np.full((2, 3, 16), np.inf), {}, "infinity"),
        (np.ones((2, 3, 16)), {"forgetting": 0}, "forgetting"),
        (np.ones((2, 3, 16)), {"noise_power": 2}, "noise power"),
    ],
)
def test_bad_snapshots_are_refused(heard, options, words):
    with pytest.raises(InputError, match=f"UE 'a'.*{words}"):
        from_snapshots("a", heard, ARRAY, **options)


def warnings_for(link, array=ARRAY):
    return Plan(Settings(pilots=2, array=array)).put({"a": UE.of(link)}).warnings()


def test_a_weak_ues_first_snapshot_is_taken_with_a_warning_and_survives_export():
    rng, under_the_noise = np.random.default_rng(0), []
    true = Geometry(azimuth_deg=10).covariance(ARRAY)
    for _ in range(60):
        heard = snapshots_of(0.1 * true.dense() / true.gain, 1, rng, noise_power=1.0)
        link = from_snapshots("a", heard, ARRAY, noise_power=1.0)
        if np.mean(np.abs(heard) ** 2) < 1:
            under_the_noise.append(link)
    assert len(under_the_noise) > 8
    for link in under_the_noise:
        assert 0 < link.covariance(ARRAY).gain < 1
        assert any("above its noise_power" in warning for warning in warnings_for(link))
    file, settings = io.BytesIO(), Settings(pilots=2, array=ARRAY).model_dump()
    write_archive(file, settings, {"a": UE.of(link)}, {"a": 0})
    assert same_ue(read_archive(file.getvalue())[1]["a"], UE.of(link))


def test_the_warning_about_few_snapshots_clears_on_a_large_array():
    array, rng = Array(antennas=256, sectors=1), np.random.default_rng(0)
    link = from_snapshots("a", gaussian(rng, 8, 1, 256), array)
    assert "send at least" in warnings_for(link, array)[0]
    link = from_snapshots("a", gaussian(rng, 400, 1, 256), array, link)
    assert warnings_for(link, array) == []


def test_the_warning_blames_forgetting_where_more_snapshots_cannot_help():
    heard = gaussian(np.random.default_rng(0), 200, 3, 16)
    (warning,) = warnings_for(from_snapshots("a", heard, ARRAY, forgetting=0.8))
    assert "raise `forgetting`" in warning
