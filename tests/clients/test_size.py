import csv
import json

import pilotchart
from tests.clients.commands import run
from tests.core.formats.samples import CLEAN, INPUTS

SIZE = "size", INPUTS / "clean.npz", "--activity", 1, "--target-db"


def test_each_format_gives_the_librarys_answer():
    sizing = pilotchart.size(CLEAN, -12, activity=1)
    answer = json.loads(run(*SIZE, -12, "--format", "json").out)
    assert (answer["pilots"], answer["baseline"]) == (sizing.pilots, sizing.baseline._asdict())
    rows = csv.DictReader(run(*SIZE, -12, "--format", "csv").out.splitlines())
    counts = {"refined": sizing.pilots, "random": sizing.baseline.pilots}
    assert {row["method"]: int(row["pilots"]) for row in rows} == counts
    lines = run(*SIZE, -12).out.splitlines()[1:]
    assert {line.split()[0]: int(line.split()[1]) for line in lines} == counts


def test_it_writes_the_assignment_and_draws_the_curve(tmp_path):
    files = "--output", tmp_path / "plan.json", "--plot", tmp_path / "curve.svg"
    count = json.loads(run(*SIZE, -12, *files, "--format", "json").out)["pilots"]
    assert max(json.loads((tmp_path / "plan.json").read_text())["pilots"].values()) == count - 1
    assert f"refined: {count} pilots" in (tmp_path / "curve.svg").read_text()


def test_a_target_under_the_floor_is_refused():
    done = run(*SIZE, -60)
    assert (done.code, done.out) == (1, "")
    assert "under the floor" in done.err
