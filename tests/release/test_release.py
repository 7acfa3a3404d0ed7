"""Programs and files of earlier releases keep working.

Each folder here was written by the release that it is named after. Never write one again.
A database of each schema is in tests/service/stored/.
"""

import copy
import io
import json
import os
import shutil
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
from tests.servers import Server

HERE = Path(__file__).parent
each_release = pytest.mark.parametrize("release", COMMITS)
PROGRAMS = {"0.1.0": ["program.py"], "0.2.0": ["program.py", "program_networks.py"]}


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


def check_plan(http, path, answers):
    """The plan at `path` gives a release's recorded `answers`."""
    assert holds(ok(http.get(path)), answers["settings"])
    for route, answer in answers["reads"].items():
        assert holds(ok(http.get(path + route)), answer), route
    assert holds(ok(http.post(f"{path}/quality", json=answers["active"])), answers["quality"])


def check_delays(archive, answers):
    """No route shows them, so they are read from an export."""
    for id, delays in answers.get("delays", {}).items():
        links = pilotchart.read(io.BytesIO(archive)).ues[id].links.values()
        assert [link.source.delay_s.tolist() for link in links if link.has_delays] == [delays]


def check_learning_goes_on(http, path, answers):
    if learning := answers.get("learning"):
        ok(http.post(f"{path}/ues/learnt/snapshots", json=learning["sent"]))
        assert holds(ok(http.get(f"{path}/ues/learnt?covariance=true")), learning["covariance"])
        return
    # Learning may improve, so only ask that one more sounding adds to the stored ones.
    site = {"site": "north"} if "sites" in answers["settings"] else {}

    def covariance():
        parts = ok(http.get(f"{path}/ues/s1", params=site | {"covariance": True}))["covariance"]
        return np.array([parts["real"], parts["imag"]])

    before = covariance()
    ok(http.post(f"{path}/soundings", params=site, json=answers["sounding"]))
    assert np.linalg.norm(covariance() - before) < 0.5 * np.linalg.norm(before)


@pytest.mark.parametrize("file", sorted(HERE.glob("*/*.npz")), ids=lambda p: p.parent.name + p.stem)
def test_a_released_archive_opens_whole_and_survives_another_export(file, server):
    http, path = server.http, f"/v1/{file.stem}s/from-{file.parent.name}"
    answers, archive = json.loads(file.with_suffix(".json").read_text()), file.read_bytes()
    for _ in range(2):
        ok(http.put(f"{path}/archive", content=archive), 201)
        check_plan(http, path, answers)
        archive = http.get(f"{path}/archive").content
        check_delays(archive, answers)
        check_learning_goes_on(http, path, answers)
        ok(http.delete(path), 204)


@pytest.mark.parametrize("file", sorted(HERE.glob("*/*.sqlite")), ids=lambda p: p.parent.name)
def test_a_released_database_opens_whole(file, tmp_path):
    with Server(tmp_path, database=f"sqlite:///{shutil.copy(file, tmp_path)}") as server:
        for noun in ("cell", "network"):
            path, answers = f"/v1/{noun}s/kept", recorded(file.parent.name, f"{noun}.json")
            check_plan(server.http, path, answers)
            assert holds(ok(server.http.get(f"{path}/assignment?since=3")), answers["since_3"])
            check_delays(server.http.get(f"{path}/archive").content, answers)
            check_learning_goes_on(server.http, path, answers)


def holds(answer, earlier):
    """`answer` has all of `earlier`, and perhaps more fields."""
    if isinstance(earlier, dict):
        return all(name in answer and holds(answer[name], earlier[name]) for name in earlier)
    if isinstance(earlier, list):
        return len(answer) == len(earlier) and all(map(holds, answer, earlier))
    return answer == pytest.approx(earlier)


def run_programs(release, server, name, folder, **variables):
    for program in PROGRAMS[release]:
        command, environment = [sys.executable, "-P", HERE / program], os.environ | variables
        done = subprocess.run(
            [*command, server.url, name],
            env=environment,
            capture_output=True,
            text=True,
            timeout=300,
        )
        assert done.stdout.startswith(f"404 {folder}"), done.stdout + done.stderr


def test_the_released_programs_run_on_todays_client(server):
    run_programs(list(PROGRAMS)[-1], server, "today's client", HERE.parents[1])


@each_release
def test_the_released_client_works_with_todays_service(release, server, tmp_path):
    try:
        path = python_path(release, tmp_path)
    except LookupError as lack:
        pytest.skip(str(lack))
    run_programs(release, server, f"client of {release}", tmp_path, PYTHONPATH=path)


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


def test_the_released_learner_keeps_its_calls():
    heard = np.random.default_rng(0).normal(size=(2, 9, 2, 4, 2)) @ [1, 1j]
    soundings, array = [(["a", "new"], heard[0]), (["b"], heard[1])], {"sectors": 2, "antennas": 4}
    learner = pilotchart.Learner(pilots=3, array=array)
    estimates = learner.hear(soundings, noise_power=0.1, forgetting=0.9)
    assert [(one.ue, one.sounding) for one in estimates] == [("a", 0), ("new", 0), ("b", 1)]
    assert learner.covariance("a").shape == (2, 4, 4)
    learner.rebuild(max_moves=1)
    learner.remove("new")
    assert list(learner.pilots) == learner.assignment.ids == ["a", "b"]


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
