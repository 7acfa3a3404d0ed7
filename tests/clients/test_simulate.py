import re
import signal
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

import pilotchart
from pilotchart_clients.simulator.cells import noisy_snapshots, simulated_cell
from pilotchart_clients.simulator.crowds import crowd_for
from pilotchart_clients.simulator.plan import Plan
from tests.clients.commands import run, started, table
from tests.core.formats.samples import INPUTS
from tests.core.symbols import taps_of
from tests.reference import reference_file
from tests.servers import COMMAND, eventually

MUNICH = Path(__file__).parents[2] / "examples" / "munich.npz"
SMALL = "--ues", 32, "--antennas", 16


@pytest.fixture
def simulate(client, cell):
    """Runs it under the name of a cell that exists, which must come to no harm."""
    before = client.cell(cell)
    yield lambda *flags: run("simulate", "--url", client.url, "--cell", cell, *flags)
    assert client.cell(cell) == before


def made_beside(client, cell):
    return [one.id.removeprefix(cell) for one in client.cells() if one.id.startswith(f"{cell}-")]


def test_munich_at_full_size(simulate, client, cell):
    done = simulate("--file", MUNICH, "--antennas", 32, "--steps", 2)
    assert done.out.startswith("512 UEs of 'munich.npz', 64 active at a time, 64 pilots")
    assert "100%" in done.err
    rows = table(done.out)
    assert sorted(rows, key=rows.get) == ["refined", "sgps", "isomap", "random"]
    left = client.cell(f"{cell}-2")
    assert (left.ues, left.auto_rebuild) == (512, True)
    assert rows["refined"][0] == pytest.approx(client.expected_quality(left.id).nmse_db, abs=0.051)
    client.delete_cell(left.id)


def test_a_second_run_gives_the_same_errors_in_a_cell_of_its_own(simulate, client, cell):
    flags = *SMALL, "--steps", 3, "--method", "refined", "--method", "position"
    first, second = (table(simulate(*flags).out) for _ in range(2))
    assert list(first) == ["position", "refined"]
    assert [row[:2] for row in first.values()] == [row[:2] for row in second.values()]
    assert made_beside(client, cell) == ["-2", "-3"]
    assert {ue.id for ue in client.ues(f"{cell}-2")} == set(map(str, range(3, 35)))


@pytest.mark.parametrize("name", ["matlab-v7.mat", "four-snapshots.npz", "four-close.csv"])
def test_any_input_file_will_do(simulate, name):
    done = simulate("--file", INPUTS / name, "--steps", 2, "--method", "sgps")
    assert done.out.startswith(f"{len(pilotchart.read(INPUTS / name).ues)} UEs")
    assert table(done.out)["sgps"][0] < 0


def test_ues_with_taps_join_one_by_one(simulate):
    file = MUNICH.with_name("uma-taps.npz")
    done = simulate("--file", file, "--ues", 8, "--steps", 2, "--method", "sgps")
    assert "2 UEs left and 2 joined" in done.out, done.err


def test_churn_trades_pilot_changes_for_error(simulate, client, cell, tmp_path):
    flags = "--scenario", "churn", "--budget", 0, "--budget", 2, "--plot", tmp_path / "churn.svg"
    rows = table(simulate(*SMALL, *flags).out)
    (none, start, drifted, _), (some, same_start, kept, _) = rows["0"], rows["2"]
    assert none == 0 < some <= 2 * 64
    assert start == same_start
    assert kept < drifted
    assert "Move budget 2" in (tmp_path / "churn.svg").read_text()
    assert made_beside(client, cell) == []


def test_learnt_mobility_runs_and_tidies_up(simulate, client, cell):
    flags = "--scenario", "mobility", "--steps", 2, "--budget", 1, "--snapshots", 8
    done = simulate(*SMALL, *flags, "--forgetting", 0.9)
    assert "after 64 joins, leaves or updates" in done.out
    assert table(done.out)["1"][2] < 0
    assert made_beside(client, cell) == []


def test_learnt_pilots_are_scored_on_the_true_covariances(client):
    plan = Plan(ues=8, antennas=8, snapshots=2)
    crowd = crowd_for(plan, pytest.fail)
    settings = pilotchart.Settings(pilots=2, array=crowd.array)
    with (
        simulated_cell(client, settings, plan) as learnt,
        simulated_cell(client, settings, Plan()) as known,
    ):
        for cell in (learnt, known):
            cell.register(crowd.ues)
        with learnt.scored() as scored:
            score = client.quality(scored, crowd.ues).nmse
        assert score == pytest.approx(
            client.quality(known.id, crowd.ues, pilots=learnt.pilots).nmse
        )
        assert score != pytest.approx(client.quality(learnt.id, crowd.ues).nmse)


def test_snapshots_have_the_covariance_at_unit_gain_plus_the_noise():
    blocks = 1e-12 * np.array([[[2, 1j], [-1j, 1]], [[0.5, 0.5], [0.5, 0.5]]])
    drawn = noisy_snapshots(blocks, 100_000, 0.1, np.random.default_rng(0))
    sample = np.einsum("tsm,tsn->smn", drawn, drawn.conj()) / len(drawn)
    np.testing.assert_allclose(sample, 1e12 * blocks + 0.1 * np.eye(2), atol=0.03)


def test_walkers_move_a_little_at_each_step():
    crowd = crowd_for(Plan("mobility", ues=50, steps=150), pytest.fail)
    azimuths = np.array([[ue.link.azimuth_deg for _, ue in step] for step in crowd.steps])
    assert azimuths.shape == (150, 40)
    assert 0.2 < np.median(np.abs(np.diff(azimuths, axis=0))) < 3


def test_tracks_are_followed_by_step_and_places_out_of_reach_are_skipped(tmp_path):
    rows = np.array([0, 1, 2, 4])
    paths = {"path_ue": rows, "path_power": np.ones(4), "path_azimuth": np.radians(rows)}
    np.savez(tmp_path / "walk.npz", ue_track=[7, 3, 7, 3, 3], ue_step=[1, 0, 0, 1, 2], **paths)
    crowd = crowd_for(Plan("mobility", tracks=tmp_path / "walk.npz"), lambda _: None)
    steps = [crowd.ues.items(), *crowd.steps]
    visited = [[round(ue.link.source.azimuth_deg[0]) for _, ue in step] for step in steps]
    assert visited == [[1, 2], [4, 0]]


def test_munichs_walkers_move_among_standing_ues():
    tracks = reference_file("munich-tracks.npz")
    crowd = crowd_for(Plan("mobility", file=MUNICH, tracks=tracks, sectors=3, antennas=8), print)
    assert (len(crowd.ues), [len(step) for step in crowd.steps]) == (512, [40] * 19)


def test_a_files_ues_take_turns():
    crowd = crowd_for(Plan(file=INPUTS / "clean.npz", ues=9), pytest.fail)
    present = set(crowd.ues)
    for (leaver, _), (newcomer, _) in islice(crowd.steps, 30):
        assert newcomer not in present
        present.remove(leaver)
        present.add(newcomer)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--file", INPUTS / "has-nan.npz"), "UE '3'"),
        (("--file", INPUTS / "[bold]missing.npz"), "[bold]missing.npz"),
        (("--file", INPUTS / "clean.npz", "--ues", 13), "only 12 UEs"),
        (("--file", INPUTS / "clean.npz", "--method", "position", "--steps", 0), "azimuth"),
        (("--scenario", "mobility", "--file", INPUTS / "clean.npz"), "has no tracks"),
        (("--scenario", "churn", "--plot", "plot.txt"), ".png"),
        (("--budget", 1), "--scenario churn or mobility"),
        (("--ues", 4, "--method", "best"), "'refined'"),
        (("--ues", 4, "--pilots", 10**6), "max_pilots"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_no_cell(simulate, client, cell, flags, words):
    done = simulate(*flags)
    assert (done.code, done.out) == (1, "")
    assert words in done.err.splitlines()[-1]
    assert made_beside(client, cell) == []


def test_keep_goes_on_past_a_missing_ue_and_tidies_up_on_sigterm(client):
    flags = "--cell", "[red]kept", "--ues", "4", "--steps", "0", "--method", "sgps", "--keep"
    with started(*COMMAND, "simulate", "--url", client.url, *flags) as process:
        assert f"{client.url}\n" in process.stdout
        client.delete_ue("[red]kept", "1")
        eventually(lambda: "5" in client.assignment("[red]kept").pilots)
        process.send_signal(signal.SIGTERM)
        assert process.wait(30) == 0
        assert "'[red]kept'" in process.stderr.read()
    assert "[red]kept" not in [one.id for one in client.cells()]


def test_a_periodic_cell_is_trained_or_else_warns(simulate, client, cell, tmp_path):
    flags = "--scenario", "loop", "--steps", 100, "--delay", 2, "--plot", tmp_path / "loop.svg"
    done = simulate("--ues", 8, "--antennas", 8, *flags)
    (true, reported, measured, claimed, training, _), ignored = table(done.out).values()
    words = " ".join(done.out.split())
    start, known = map(float, re.search(r"give (\S+) dB.*?covariances (\S+) dB", words).groups())
    assert true < known + 0.7 < start
    assert abs(reported - true) < 1.5
    assert abs(claimed - measured) < 1.5
    assert ignored[4] == 0 < training < 100
    assert "Requests served:" not in words
    assert "cannot yet be told apart" in words
    assert "Lone soundings" in (tmp_path / "loop.svg").read_text()
    assert made_beside(client, cell) == []


def test_a_pilot_change_that_never_arrives_changes_nothing(simulate):
    flags = "--scenario", "loop", "--steps", 10, "--delay", 10, "--activity", 0.5
    done = simulate("--ues", 12, "--pilots", 2, "--antennas", 8, *flags)
    start = float(re.search(r"give (\S+) dB", done.out)[1])
    assert [(row[0], row[5]) for row in table(done.out).values()] == [(start, 0)] * 2


def test_a_wideband_symbol_is_learnt_from_tones_and_survives_timing_advance(simulate, tmp_path):
    taps, file = taps_of(5), tmp_path / "taps.npz"
    delays, vectors = (np.concatenate(part) for part in zip(*taps, strict=True))
    np.savez(file, tap_ue=np.arange(5).repeat(5), tap_delay=delays, tap_vector=vectors)
    done = simulate(
        "--scenario", "wideband", "--file", file, "--pilots", 2, "--plot", tmp_path / "a.svg"
    )
    quarter, trained, shared, stepped = table(done.out).values()
    assert (quarter[0], trained[0], shared[0]) == (5, 20, 20)
    assert 20 < stepped[0] < 25
    for _, measured, claimed, forecast in (trained, shared, stepped):
        assert measured < -17
        # Learnt taps are wider than these few true ones, so here the figures are too modest.
        assert all(-1 < figure - measured < 3.5 for figure in (claimed, forecast))
    assert "Training symbols" in (tmp_path / "a.svg").read_text()
