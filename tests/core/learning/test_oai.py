"""Reports of a running OpenAirInterface gNB and two of its UEs; see oai/README.md."""

import base64
import json
from pathlib import Path

import numpy as np
import pytest

from pilotchart import InputError, Learner

FOLDER = Path(__file__).parent / "oai"
SETTINGS = {"pilots": 2, "array": {"sectors": 1, "antennas": 8}}
NOISE = 1700
SHIFTS = {"same-resource": {"a": 0, "b": 0}, "shifts-0-2": {"a": 0, "b": 2}}


def reports(name):
    """Each one's UE, the sounding with all senders of the comb offset, and that UE's channel."""
    truth = dict(np.load(FOLDER / f"{name}-true.npz"))
    for line in map(json.loads, (FOLDER / f"{name}.jsonl").read_text().splitlines()):
        own, period, shift = line["report_of"], line["period"], SHIFTS[name]
        ues = [ue for ue, sent in zip("ab", truth["sent"][period], strict=True) if sent]
        # One resource is sent once.
        if own in ues and not (own == "b" and "a" in line["ues"]):
            shifts = [(shift[ue] - shift[own]) % 8 for ue in ues]
            channels = dict(zip("ab", truth["channel"][period, :, :, None], strict=True))
            yield (ues, base64.b64decode(line["fapi"]), shifts), channels


def scores(name, **options):
    """The measured and the claimed NMSE in dB, where both UEs sent, in the last half."""
    learner, rows = Learner(**SETTINGS), []
    for sounding, channels in reports(name):
        for one, shift in zip(learner.hear([sounding], **options), sounding[2], strict=True):
            true = channels[one.ue]
            if shift:
                assert (one.nmse, one.channel.any()) == (1, False)
            elif len(sounding[0]) > 1:
                rows.append(
                    (np.sum(abs(one.channel - true) ** 2), np.sum(abs(true) ** 2), one.nmse)
                )
    error, power, claim = np.mean(rows[len(rows) // 2 :], axis=0)
    return 10 * np.log10(error / power), 10 * np.log10(claim)


@pytest.mark.parametrize("name", SHIFTS)
@pytest.mark.parametrize("noise_power", [NOISE, None])
def test_its_reports_give_good_estimates_that_claim_no_more(name, noise_power):
    measured, claimed = scores(name, noise_power=noise_power)
    assert measured < -22
    assert abs(claimed - measured) < 3


def test_a_sender_that_only_leaks_in_keeps_its_gain():
    learner = Learner(**SETTINGS, power_control=False)
    soundings = [sounding for sounding, _ in reports("shifts-0-2")]
    learner.hear(soundings, noise_power=NOISE)
    before = learner.covariance("b")
    learner.hear([one for one in soundings if one[2] == [0, 2]], noise_power=NOISE)
    np.testing.assert_array_equal(learner.covariance("b"), before)


@pytest.mark.parametrize(("noise_power", "warns"), [(NOISE, False), (36, True), (1e5, True)])
def test_a_noise_power_that_the_floor_contradicts_warns(noise_power, warns):
    learner, warned = Learner(**SETTINGS), []
    for sounding, _ in list(reports("shifts-0-2"))[:40]:
        try:
            learner.hear([sounding], noise_power=noise_power)
        except InputError:
            continue
        warned.append(any("own floor" in one for one in learner.assignment.warnings))
    assert np.mean(warned) > 0.9 if warns else not any(warned)


def test_up_to_three_bytes_of_padding_are_ignored():
    (ues, report, shifts), _ = next(reports("shifts-0-2"))
    plain, padded = (
        Learner(**SETTINGS).hear([(ues, report + end, shifts)]) for end in (b"", b"\xff" * 3)
    )
    np.testing.assert_array_equal(plain[0].channel, padded[0].channel)
    for sounding, words in [
        ((ues, report + bytes(4), shifts), "at most 3 bytes"),
        ((ues, report, [0, 1, 2]), "3 of `cyclic_shift` for"),
        ((["a"], report, [12]), "from -11 to 11"),
        ((["a"], report, [0.5]), "whole numbers"),
        ((["a", "a"], report, [0, 4]), "twice"),
    ]:
        with pytest.raises(InputError, match=words):
            Learner(**SETTINGS).hear([sounding])


@pytest.mark.parametrize("activity", [0.5, 1])
def test_a_report_that_lacks_senders_of_its_comb_offset_warns(activity):
    # Four UEs on four pilots: two shifts of each of two comb offsets.
    settings = SETTINGS | {"pilots": 4, "srs": {"comb": 2}, "activity": activity}
    learner, ((_, report, _), _) = Learner(**settings), next(reports("shifts-0-2"))
    learner.hear([([ue], report) for ue in "abcd"], noise_power=NOISE)
    other = next(
        ue for ue, pilot in learner.pilots.items() if abs(pilot - learner.pilots["a"]) == 2
    )

    def warns(*sounding):
        learner.hear([sounding], noise_power=NOISE)
        return any(f"comb offset, such as {other!r}" in one for one in learner.assignment.warnings)

    assert warns(["a"], report)
    assert warns(["a"], report, [0]) == (activity == 1)
    assert not warns(["a", other], report, [0, 4])
