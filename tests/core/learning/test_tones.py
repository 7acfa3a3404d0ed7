"""Learning each link by delay, from the tones of a comb offset."""

import io
from dataclasses import replace

import numpy as np
import pytest

from pilotchart import InputError, Learner
from pilotchart.api import Assignment
from pilotchart.formats.archive import read_archive, write_archive
from pilotchart.plan.plan import Plan
from pilotchart.ues.codec import decode_ue, encode_ue, same_ue
from pilotchart.ues.ue import UE
from tests.core.plain import gaussian
from tests.core.symbols import responses, symbol_of, taps_of

SRS = {"c_srs": 3, "subcarrier_spacing_khz": 30}
TONES, TONE_HZ, NOISE, STEP_S = 48, 120e3, 0.025, 0.26e-6
SHIFTS = [0, 2, 4, 6, 8, 10]


def db(ratio):
    return 10 * np.log10(ratio)


class Cell:
    """Six UEs on one comb offset, and a learner that knows their taps or nothing."""

    def __init__(self, given=False, amplitude=1, sectors=1, uncalibrated=False, **settings):
        self.rng, self.amplitude = np.random.default_rng(0), amplitude
        self.taps = taps_of(6, antennas=8, sectors=sectors)
        if uncalibrated:
            phases = np.exp(2j * np.pi * self.rng.random(8))
            self.taps = [(delays, vectors * phases) for delays, vectors in self.taps]
        plan = symbol_of(self.taps, 24, SRS, effort=0.1, **settings)
        self.learner = Learner(Assignment(plan.rebuilt() if given else Plan(plan.settings), []))

    def sounding(self, ues, shifts):
        roots = [responses(self.taps[int(ue)], TONES, TONE_HZ) for ue in ues]
        drawn = np.array([root @ gaussian(self.rng, len(root), root.shape[2], 1) for root in roots])
        channels = drawn.reshape(len(ues), -1, TONES, 8).transpose(0, 2, 1, 3)
        ramps = np.exp(2j * np.pi * np.outer(shifts, np.arange(TONES)) / 12)[..., None, None]
        tones = (ramps * channels).sum(0) + NOISE**0.5 * gaussian(self.rng, *channels.shape[1:])
        return (list(ues), self.amplitude * tones, shifts), channels

    def hear(self, ues="012345", shifts=SHIFTS, times=1, **options):
        """The measured and the claimed NMSE in dB."""
        soundings, channels = zip(*(self.sounding(ues, shifts) for _ in range(times)), strict=True)
        options = {"noise_power": NOISE * self.amplitude**2} | options
        found = self.learner.hear(soundings, **options)
        misses = np.array([one.channel for one in found]) / self.amplitude - np.vstack(channels)
        return db(np.mean(abs(misses) ** 2)), db(np.mean([one.nmse for one in found]))

    def train(self, **options):
        """Serve the requests, on any shift, until there are none. Gives how many there were."""
        for count in range(200):
            if not (asked := self.learner.training(1)):
                return count
            self.hear(asked, [count % 12], **options)
        raise AssertionError("the requests do not stop")

    @property
    def ues(self):
        return self.learner._plan.ues


def known_db(**options):
    return Cell(given=True, **options).hear(times=20)[0]


@pytest.mark.parametrize(
    ("options", "noise"),
    [
        ({}, {}),
        ({"amplitude": 3e3, "sectors": 2}, {"noise_power": None}),
        ({"amplitude": 1e-9, "uncalibrated": True, "power_control": False}, {}),
    ],
)
def test_ues_join_by_being_heard_and_are_trained_until_they_are_known(options, noise):
    cell = Cell(**options)
    cell.hear(**noise)
    assert any("sound alone" in one for one in cell.learner.assignment.warnings)
    assert cell.train(**noise) == 6 * 16
    measured, claimed = cell.hear(times=20, **noise)
    assert measured < known_db(**options) + 6.5
    assert -1 < claimed - measured < 2.5
    assert [one for one in cell.learner.assignment.warnings if "noise_power was" not in one] == []
    if not options.get("power_control", True):
        gains = [ue.link.source.powers.sum() for ue in cell.ues.values()]
        assert np.mean(gains) == pytest.approx(1, 0.15)


@pytest.mark.parametrize("noise", [{}, {"noise_power": None}])
def test_soundings_that_fit_leave_given_taps_alone(noise):
    cell = Cell(given=True, amplitude=50)
    before = dict(cell.ues)
    measured, claimed = cell.hear(times=20, **noise)
    cell.hear("3", [5], times=5, **noise)
    cell.hear("3", [5], times=5, noise_power=NOISE * 50**2 / 30)
    cell.learner.hear([(["0"], gaussian(cell.rng, 8, 1, 8))], noise_power=0.1)
    assert claimed == pytest.approx(measured, abs=0.5)
    assert all(ue is before[name] for name, ue in cell.ues.items())


@pytest.mark.parametrize("given", [True, False])
@pytest.mark.parametrize("steps", [1, -2])
def test_a_step_of_timing_advance_is_found_and_mended_by_one_lone_sounding(given, steps):
    cell = Cell(given)
    if not given:
        cell.hear()
        cell.train()
    before = cell.hear(times=20)[0]
    cell.taps[3] = cell.taps[3][0] + steps * STEP_S, cell.taps[3][1]
    assert min(cell.hear(times=2)) > before + 10
    assert "do not fit" in cell.learner.assignment.warnings[0]
    assert cell.learner.training()[0] == "3"
    assert cell.train() <= 2
    assert cell.hear(times=20)[0] < before + 0.5


def test_a_ue_that_has_moved_is_trained_anew():
    cell = Cell(given=True)
    cell.taps[3] = taps_of(1, seed=9, antennas=8)[0]
    broken = cell.hear(times=2)[0]
    assert 16 <= cell.train() <= 20
    assert cell.hear(times=20)[0] < min(broken - 10, known_db() + 3)


@pytest.mark.parametrize(("ues", "shifts", "each"), [("00", [1, 7], 2), ("01", [0, 6], 1)])
def test_two_ports_or_two_ues_that_are_far_apart_are_learnt_at_once(ues, shifts, each):
    cell = Cell()
    cell.hear(ues, shifts, times=16 // each)
    assert cell.learner.training() == []
    assert cell.hear(ues, shifts, times=10)[0] < -24


def test_no_result_depends_on_what_was_in_memory_and_an_archive_keeps_it_all():
    warm, cold = Cell(), Cell()
    for ues, shifts in [("012", [0, 4, 8]), *[("0", [3]), ("1", [0])] * 3]:
        plan = cold.learner._plan
        stored = {name: decode_ue(encode_ue(ue)) for name, ue in plan.ues.items()}
        cold.learner._plan = Plan(plan.settings).synced(stored, plan.pilots)
        assert warm.hear(ues, shifts) == cold.hear(ues, shifts)

    def reimported(ues):
        plan = warm.learner._plan
        write_archive(file := io.BytesIO(), plan.settings.model_dump(), ues, plan.pilots)
        return read_archive(file.getvalue())[1]

    assert all(same_ue(ue, cold.ues[name]) for name, ue in reimported(warm.ues).items())
    link = warm.ues["0"].link
    lone = link.evidence.lone
    for wrong in (replace(lone, peaks=-lone.peaks), replace(lone, iq=lone.iq * np.nan)):
        ue = UE.of(replace(link, evidence=replace(link.evidence, lone=wrong)))
        with pytest.raises(InputError, match="UE '0'"):
            reimported({**warm.ues, "0": ue})


def test_a_networks_links_are_learnt_in_the_ratio_of_their_snrs():
    cell = Cell()
    array = {"sectors": 1, "antennas": 8}
    cell.learner = Learner(pilots=4, array=array, srs=SRS, sites=2, effort=0.1)
    near, far = cell.taps[0], (cell.taps[1][0] + 1e-6, cell.taps[1][1] * 0.1**0.5)
    for _ in range(16):
        for site, cell.amplitude, cell.taps[0] in (("0", 1e3, near), ("1", 0.1, far)):
            cell.hear("0", [0], site=site)
    gains = [cell.ues["0"].links[site].source.powers.sum() for site in "01"]
    assert db(gains[1] / gains[0]) == pytest.approx(-10, abs=1.5)


@pytest.mark.parametrize(("antennas", "c_srs", "tones"), [(1, 0, 12), (2, 17, 192)])
def test_any_tones_leave_finite_estimates(antennas, c_srs, tones):
    rng, srs = np.random.default_rng(0), SRS | {"c_srs": c_srs}
    learner = Learner(pilots=4, array={"sectors": 1, "antennas": antennas}, srs=srs, effort=0.1)
    for _ in range(25):
        values = gaussian(rng, rng.choice([1, tones]), 1, antennas) + np.zeros((tones, 1, 1))
        values *= 10.0 ** rng.integers(-6, 6)
        ues = rng.choice(list("abcd"), rng.integers(1, 4), replace=False)
        noise = rng.choice([0, 1e-30, 1e-6, 0.1, 1]) * np.mean(abs(values) ** 2)
        for one in learner.hear([(ues, values, rng.integers(0, 12, len(ues)))], noise_power=noise):
            assert np.isfinite(one.channel).all()
            assert 0 <= one.nmse <= 1


def test_wrong_tones_are_refused_and_change_nothing():
    cell, flat = Cell(), Learner(pilots=4, array={"sectors": 1, "antennas": 8})
    good = cell.sounding("0", [0])[0]
    for learner, wrong, words in [
        (cell.learner, (["1"], good[1][:40], [0]), "sounding 1.*40 snapshots.*48 tones"),
        (cell.learner, (["1"], good[1], [-1]), "from 0 to 11"),
        (cell.learner, (["1", "1"], good[1], [3, 3]), "twice"),
        (flat, good, "subcarrier_spacing_khz"),
    ]:
        with pytest.raises(InputError, match=words):
            learner.hear([good, wrong])
        assert learner.pilots == {}
