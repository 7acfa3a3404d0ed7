"""Programs and files of earlier releases keep working.

Each folder here was written by the release that it is named after. Never write one again.
That release's database is in tests/service/stored/.
"""

import copy
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import pilotchart
from tests.calls import covariances, ok
from tests.release.breaks import api_breaks, surface_breaks
from tests.release.source import COMMITS, python_path
from tests.release.surface import surface

HERE = Path(__file__).parent
each_release = pytest.mark.parametrize("release", COMMITS)


def recorded(release, name):
    return json.loads((HERE / release / name).read_text())


def test_the_public_surface_changes_only_on_purpose():
    advice = "if it is meant: python -m tests.release.surface > tests/release/present.json"
    assert surface() == json.loads((HERE / "present.json").read_text()), advice


@each_release
def test_released_names_parameters_and_flags_remain(release):
    assert list(surface_breaks(recorded(release, "surface.json"), surface())) == []


@each_release
def test_released_routes_and_fields_remain(release, server):
    now = ok(server.http.get("/openapi.json"))
    assert list(api_breaks(recorded(release, "openapi.json"), now)) == []


@each_release
def test_a_released_archive_opens_whole_and_survives_another_export(release, server):
    http, cell, answers = server.http, f"/v1/cells/from-{release}", recorded(release, "cell.json")
    archive = (HERE / release / "cell.npz").read_bytes()
    for _ in range(2):
        assert holds(ok(http.put(f"{cell}/archive", content=archive), 201), answers["settings"])
        for route, answer in answers["reads"].items():
            assert holds(ok(http.get(cell + route)), answer), route
        assert holds(ok(http.post(f"{cell}/quality", json=answers["active"])), answers["quality"])
        archive = http.get(f"{cell}/archive").content
        learning = answers["learning"]
        ok(http.post(f"{cell}/ues/learnt/snapshots", json=learning["sent"]))
        assert holds(ok(http.get(f"{cell}/ues/learnt?covariance=true")), learning["covariance"])
        ok(http.delete(cell), 204)


def holds(answer, earlier):
    """`answer` has all of `earlier`, and perhaps more fields."""
    if isinstance(earlier, dict):
        return all(name in answer and holds(answer[name], earlier[name]) for name in earlier)
    if isinstance(earlier, list):
        return len(answer) == len(earlier) and all(map(holds, answer, earlier))
    return answer == pytest.approx(earlier)


def run_program(server, cell, folder, **variables):
    command = [sys.executable, "-P", HERE / "program.py", server.url, cell]
    environment = os.environ | variables
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=120)
    assert done.stdout.startswith(f"404 {folder}"), done.stdout + done.stderr


def test_a_released_program_runs_on_todays_client(server):
    run_program(server, "today's client", HERE.parents[1])


@each_release
def test_the_released_client_works_with_todays_service(release, server, tmp_path):
    try:
        path = python_path(release, tmp_path)
    except LookupError as lack:
        pytest.skip(str(lack))
    run_program(server, f"client of {release}", tmp_path, PYTHONPATH=path)


@each_release
def test_the_library_takes_the_released_settings_and_gives_the_documented_attributes(release):
    settings = recorded(release, "cell.json")["settings"]
    del settings["auto_rebuild"], settings["srs"]
    result = pilotchart.assign(covariances(6, 2, 4), ids=list("abcdef"), **settings)
    assert holds(result.settings.model_dump(), settings)
    assert (result.ids, result.pilots.shape, type(result.warnings)) == (list("abcdef"), (6,), list)
    chart = result.chart
    assert chart.points.shape == (6, chart.dimensions)
    assert chart.residual_variances[-1] == chart.residual_variance
    for errors in (result.expected, result.quality(range(6)), result.quality(result.ids)):
        assert errors.nmse_db == pytest.approx(10 * np.log10(errors.nmse))
        assert errors.mean_nmse_db == pytest.approx(10 * np.log10(errors.per_ue.mean()))
        assert errors.floor_db < errors.nmse_db
        assert errors.mean_floor_db < errors.mean_nmse_db


@pytest.mark.parametrize(
    ("name", "facts", "complaint"),
    [
        ("pilotchart.read", None, "is gone"),
        ("$ pilotchart serve(--port)", {"takes_value": False}, "has another takes_value"),
        ("pilotchart.assign(pilots)", {"position": 2, "required": True}, "has another position"),
        ("pilotchart.Settings(seed)", {"default": "1"}, "has another default"),
        ("pilotchart.assign(sites)", {"required": True}, "is now required"),
    ],
)
def test_a_broken_surface_is_noticed(name, facts, complaint):
    old = recorded("0.1.0", "surface.json")
    new = {key: value for key, value in (old | {name: facts}).items() if value is not None}
    assert list(surface_breaks(old, new)) == [f"{name} {complaint}"]


@pytest.mark.parametrize(
    ("schema", "field", "change", "complaint"),
    [
        ("Srs", "comb", {"enum": [2, 4]}, "srs: comb lost a value"),
        ("Srs", "symbols", {"maximum": 4}, "srs: symbols has tighter bounds"),
        ("Srs", "symbols", {"default": 2}, "srs: symbols has another default"),
        ("UEEntry", "pilot", {"type": "string"}, "ues[]: pilot has another type"),
        ("Joined", "pilot", {"anyOf": [{"type": "integer"}, {"type": "null"}]}, "may now be null"),
        ("Chart", "points", None, "points is gone"),
        ("RebuildRequest", "method", "required", "method is now required"),
    ],
)
def test_a_broken_route_is_noticed(schema, field, change, complaint):
    old = recorded("0.1.0", "openapi.json")
    new = copy.deepcopy(old)
    model = new["components"]["schemas"][schema]
    if change is None:
        del model["properties"][field]
    elif change == "required":
        model["required"] = [field]
    else:
        model["properties"][field] |= change
    assert any(each.endswith(complaint) for each in api_breaks(old, new))
