import io
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from pilotchart import Array, InputError, Settings
from pilotchart.channel.packing import unpacked
from pilotchart.formats.archive import read_archive, write_archive
from pilotchart.learning.sounding import Sounding
from pilotchart.plan.plan import Plan
from pilotchart.plan.soundings import sounded
from pilotchart.ues.codec import decode_ue, encode_ue, planned_alike, same_ue
from pilotchart.ues.link import Geometry, from_geometry, from_snapshots
from pilotchart.ues.ue import UE
from tests.core.air import fading, hear, heard_sum, likeness, slot
from tests.core.plain import gaussian, stack_of, ues_of

ARRAY = Array(antennas=16)
SETTINGS = Settings(pilots=4, array=ARRAY, activity=0.25, effort=0.2)
STACK = stack_of(24, antennas=16)
TRUTH = {str(row): blocks for row, blocks in enumerate(STACK)}
IDS = list(TRUTH)


def db(ratio):
    return 10 * np.log10(ratio)


def stored(plan, ue):
    return plan.ues[ue].link.covariance(plan.settings.array).dense()


def run(plan, slots, rng, truth=TRUTH, **options):
    """The plan after so many slots, how many covariances were renewed, and the estimates'
    measured error over their forecast in dB."""
    renewals, error, forecast = 0, 0, 0
    for _ in range(slots):
        groups = slot(plan, list(truth), min(6, len(truth)), rng)
        done, channels = hear(plan, truth, groups, rng, estimates=True, **options)
        plan, renewals = done.plan, renewals + len(done.renewed)
        for one in done.estimates:
            error += np.mean(np.abs(one.channel - channels[one.sounding][one.ue]) ** 2)
            forecast += one.nmse * options.get("units", 1) ** 2
    return plan, renewals, db(error / forecast)


@pytest.mark.parametrize(
    "options", [{}, {"units": 3e4}, {"units": 1e-20, "declared": False}, {"count": 1}]
)
def test_true_covariances_stand_whatever_the_units(options):
    scales = 10 ** np.random.default_rng(0).uniform(-14, 3, (24, 1, 1, 1))
    known = Plan(SETTINGS).put(ues_of(STACK * scales))
    plan, renewals, off_db = run(known, 100, np.random.default_rng(1), **options)
    assert (renewals, plan.pilots) == (0, known.pilots)
    assert all(planned_alike(ue, known.ues[name]) for name, ue in plan.ues.items())
    assert not any(same_ue(ue, known.ues[name]) for name, ue in plan.ues.items())
    assert abs(off_db) < (0.5 if options.get("declared", True) else 1)


@pytest.mark.parametrize("start", ["nothing", "wrong", "isotropic"])
def test_covariances_are_learnt_from_sums(start):
    rng, known = np.random.default_rng(2), Plan(SETTINGS).put(ues_of(STACK))
    guesses = {"nothing": STACK[:0], "wrong": STACK[::-1], "isotropic": 0 * STACK + np.eye(16)}
    plan, *_ = run(Plan(SETTINGS).put(ues_of(guesses[start])), 120, rng, units=100)
    plan = plan.rebuilt()
    assert min(likeness(stored(plan, ue), TRUTH[ue]) for ue in IDS) > 0.9
    assert known.expected(plan.pilots).nmse_db < known.expected().nmse_db + 0.5
    _, renewals, off_db = run(plan, 60, rng, units=100)
    assert renewals < 30
    # An isotropic guess leaves power where the sharers hide it, which errs on the safe side.
    assert (-2 if start == "isotropic" else -1) < off_db < 0.5


def test_a_ue_that_moves_is_followed_and_its_sharer_keeps_its_covariance():
    rng, plan = np.random.default_rng(0), Plan(SETTINGS).put(ues_of(STACK[:2]))
    plan = run(plan, 30, rng, {ue: TRUTH[ue] for ue in "01"})[0]
    moved = {"0": TRUTH["0"], "1": TRUTH["5"]}
    assert likeness(TRUTH["1"], TRUTH["5"]) < 0.1
    for _ in range(3):
        plan = hear(plan, moved, [["0", "1"]], rng)[0].plan
    assert likeness(stored(plan, "1"), TRUTH["5"]) > 0.85
    assert plan.ues["0"].link.kind == "covariance"


def test_snapshots_that_are_alike_do_not_refute_a_true_covariance():
    rng, known = np.random.default_rng(0), Plan(SETTINGS).put(ues_of(STACK))
    flat = [
        Sounding.of(
            0, [ue], heard_sum([fading(TRUTH[ue], 1, rng).repeat(64, 0)], 0.025, rng), ARRAY
        )
        for ue in IDS * 10
    ]
    assert sounded(known, "", flat, 0.025).renewed == []


def test_forgetting_replaces_even_a_covariance_that_fits():
    rng, plan = np.random.default_rng(0), Plan(SETTINGS).put(ues_of(STACK[:1]))
    done, _ = hear(plan, TRUTH, [["0"]] * 4, rng, forgetting=0.9)
    assert done.plan.ues["0"].link.kind == "snapshots"
    assert done.plan.ues["0"].link.source.count < 16


def test_a_change_of_the_receivers_units_is_no_move():
    rng, plan = np.random.default_rng(0), Plan(SETTINGS).put(ues_of(STACK))
    for units in (1, 1e3, 1e-2):
        plan, renewals, off_db = run(plan, 25, rng, units=units)
        assert renewals == 0
        assert abs(off_db) < 1


def test_without_power_control_gains_follow_the_snr_that_is_heard():
    rng = np.random.default_rng(0)
    settings = SETTINGS.model_copy(update={"power_control": False, "snr_db": 110})
    truth = {"0": 1e-10 * STACK[0], "1": 1e-9 * STACK[1], "new": 3e-10 * STACK[2]}
    plan = Plan(settings).put(ues_of(1e-10 * STACK[:2]))
    plan = run(plan, 30, rng, truth, units=1e7)[0]
    for ue, blocks in truth.items():
        assert np.trace(stored(plan, ue).sum(0)).real == pytest.approx(
            np.trace(blocks.sum(0)).real, rel=0.4, abs=0
        )
    assert likeness(stored(plan, "1"), STACK[1]) == pytest.approx(1)


def test_no_result_depends_on_what_was_in_memory():
    geometry = {"g": UE.of(from_geometry(Geometry(azimuth_deg=20)))}
    truth = TRUTH | {"g": STACK[3]}
    warm = cold = Plan(SETTINGS).put(ues_of(STACK[:12]) | geometry)
    for seed in range(25):
        ues = {name: decode_ue(encode_ue(ue)) for name, ue in cold.ues.items()}
        warm = run(warm, 1, np.random.default_rng(seed), truth)[0]
        cold = run(Plan(SETTINGS).synced(ues, cold.pilots), 1, np.random.default_rng(seed), truth)[
            0
        ]
    assert warm.pilots == cold.pilots
    assert all(same_ue(ue, cold.ues[name]) for name, ue in warm.ues.items())


def test_what_was_heard_on_another_array_is_dropped():
    rng, geometry = np.random.default_rng(0), Geometry(azimuth_deg=20)
    plan = Plan(SETTINGS).put({"a": UE.of(from_geometry(geometry))})
    for array in (ARRAY, Array(antennas=8)):
        plan = plan.with_settings(SETTINGS.model_copy(update={"array": array}))
        plan = hear(plan, {"a": geometry.covariance(array).dense()}, [["a"]], rng)[0].plan
        assert plan.ues["a"].link.evidence.recent.weight == 8


def test_snapshots_carry_on_from_soundings_in_other_units():
    rng = np.random.default_rng(0)
    link = hear(Plan(SETTINGS), TRUTH, [["0"]] * 9, rng, units=1e-4)[0].plan.ues["0"].link
    moved = from_snapshots("0", 1e-4 * fading(TRUTH["5"], 400, rng), ARRAY, link)
    assert likeness(moved.covariance(ARRAY).dense(), TRUTH["5"]) > 0.95


def test_a_stored_covariance_with_rounding_errors_can_be_sounded_without_noise():
    rng = np.random.default_rng(0)
    rounded = STACK[:2] - 2e-4 * np.eye(16)
    channels = [fading(blocks, 8, rng) for blocks in STACK[:2]]
    soundings = [Sounding.of(0, "01", sum(channels), ARRAY)]
    done = sounded(Plan(SETTINGS).put(ues_of(rounded)), "", soundings, 1e-300, estimates=True)
    assert np.mean(np.abs(done.estimates[0].channel - channels[0]) ** 2) < 0.05


@pytest.mark.parametrize(
    ("rows", "source"),
    [
        (lambda rng: [("0", fading(STACK[0], 8, rng))], "directions without a signal"),
        (lambda rng: [("0", gaussian(rng, 8, 3, 16))], "snr_db"),
        (lambda rng: [("0", gaussian(rng, 8, 3, 16)), ("", np.zeros((8, 3, 16)))], "a sender"),
    ],
)
def test_an_unknown_noise_power_is_found_and_named(rows, source):
    rng, noise = np.random.default_rng(0), SETTINGS.pilot_noise
    soundings = [
        Sounding.of(0, ues, 10 * heard_sum([h], noise, rng), ARRAY) for ues, h in rows(rng)
    ]
    (warning,) = sounded(Plan(SETTINGS), "", soundings).warnings
    assert source in warning
    assert float(warning.split()[5]) == pytest.approx(100 * noise, rel=0.25)


@pytest.mark.parametrize(("sectors", "antennas"), [(1, 1), (1, 2), (2, 5)])
def test_any_soundings_leave_covariances_and_finite_estimates(sectors, antennas):
    rng, array = np.random.default_rng(antennas), Array(sectors=sectors, antennas=antennas)
    plan = Plan(SETTINGS.model_copy(update={"array": array, "power_control": antennas == 2}))
    for _ in range(80):
        values = gaussian(rng, rng.integers(1, 6), sectors, antennas) * 10.0 ** rng.integers(-3, 3)
        values[..., 1:] *= rng.integers(2)
        senders = rng.choice(IDS[:6], rng.integers(1, 5), replace=False).tolist()
        noise = rng.choice([0, 1e-12, 0.1, 1]) * np.mean(np.abs(values) ** 2)
        done = sounded(plan, "", [Sounding.of(0, senders, values, array)], noise, estimates=True)
        plan = done.plan
        for one in done.estimates:
            assert np.isfinite(one.channel).all()
            assert 0 < one.nmse <= 1
        ues_of(np.array([stored(plan, ue) for ue in senders]))
        assert all(same_ue(ue, plan.ues[name]) for name, ue in reimported(plan).items())


def reimported(plan):
    write_archive(file := io.BytesIO(), plan.settings.model_dump(), plan.ues, plan.pilots)
    return read_archive(file.getvalue())[1]


def test_an_archive_with_impossible_evidence_is_refused():
    plan = hear(Plan(SETTINGS), TRUTH, [["0"]] * 2, np.random.default_rng(0))[0].plan
    link = plan.ues["0"].link
    evidence, recent = link.evidence, link.evidence.recent
    for wrong in (
        replace(evidence, gain=np.nan),
        replace(evidence, scale=0),
        replace(evidence, apart=-1 - evidence.apart),
        replace(evidence, recent=replace(recent, weight=-1)),
        replace(evidence, recent=replace(recent, moments=-recent.moments)),
        replace(evidence, recent=replace(recent, moments=recent.moments[..., :7])),
    ):
        with pytest.raises(InputError, match="UE '0'"):
            reimported(plan.synced({"0": UE.of(replace(link, evidence=wrong))}))


@pytest.mark.parametrize(
    ("ues", "values", "options", "words"),
    [
        ("aa", np.ones((2, 3, 16)), {}, "sounding 4.*twice"),
        ("a", np.ones((2, 3, 8)), {}, "sounding 4.*3 sector.* of 16 antennas"),
        ("a", np.ones((0, 3, 16)), {}, "sounding 4"),
        ("a", np.zeros((2, 3, 16)), {}, "sounding 4.*zero"),
        ("a", np.full((2, 3, 16), np.nan), {}, "sounding 4.*NaN"),
        ("a", np.full((2, 3, 16), 1e200), {}, "sounding 4.*outside"),
        (["a\n"], np.ones((2, 3, 16)), {}, "control character"),
        ("", np.ones((2, 3, 16)), {}, "no sounding names a sender"),
        ("a", np.ones((2, 3, 16)), {"noise_power": 100}, "far above"),
        ("a", np.ones((2, 3, 16)), {"noise_power": np.nan}, "noise_power"),
        ("a", np.ones((2, 3, 16)), {"forgetting": 0}, "forgetting"),
    ],
)
def test_bad_soundings_are_refused(ues, values, options, words):
    with pytest.raises(InputError, match=words):
        sounded(Plan(SETTINGS), "", [Sounding.of(4, ues, values, ARRAY)], **options)


def test_a_covariance_that_stands_is_not_prepared_again():
    before = Plan(SETTINGS).put(ues_of(STACK))
    after = hear(before, TRUTH, [["0", "1"]], np.random.default_rng(0))[0].plan
    assert after.population.by_id["0"].home is before.population.by_id["0"].home


def test_a_rebuild_is_not_spoilt_by_soundings_that_renewed_nothing():
    base = Plan(SETTINGS).put(ues_of(STACK))
    rebuilt, (now, renewals, _) = base.rebuilt("random"), run(base, 8, np.random.default_rng(0))
    assert renewals == 0
    assert now.merged(base, rebuilt, method="random").pilots == rebuilt.pilots


def test_a_renewal_keeps_what_else_was_said_of_the_ue():
    said = UE.of(from_geometry(Geometry(azimuth_deg=20)))
    said = replace(said, activity=0.5, position_m=(3.0, 4.0))
    done = hear(Plan(SETTINGS).put({"0": said}), TRUTH, [["0"]] * 2, np.random.default_rng(0))[0]
    now = done.plan.ues["0"]
    assert (done.renewed, now.link.azimuth_deg, now.traits) == (["0"], 20, said.traits)


def test_evidence_of_layout_2_is_carried_on():
    settings, ues, pilots = read_archive(Path(__file__).parents[1] / "plan/stored/sounded.npz")
    assert [ue.link.kind for ue in ues.values()] == ["geometry", "snapshots"]
    evidence = ues["given"].link.evidence
    assert (evidence.noise_power, evidence.count) == (5, 16)
    # It was stored in the receiver's units, with a noise power of 5.
    assert (5 * evidence.gain, evidence.recent.weight) == pytest.approx((84.038, 15.699), rel=1e-4)
    seen, _ = unpacked(evidence.recent.moments)
    assert 5 * np.einsum("sii->si", seen).real.mean() == pytest.approx(89.066, rel=1e-4)
    plan = Plan(Settings(**settings)).synced(ues, pilots)
    truth = {
        "given": stored(plan, "given") / plan.ues["given"].link.covariance(plan.settings.array).gain
    }
    done = hear(plan, truth, [["given"]], np.random.default_rng(0), units=10)[0]
    assert done.renewed == []
    assert done.plan.ues["given"].link.evidence.recent.weight == pytest.approx(23.699, rel=1e-4)
