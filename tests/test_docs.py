"""The manual's examples run as written, and links lead somewhere."""

import csv
import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "examples/README.md"]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def shell(script, folder=ROOT):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "no_proxy": "127.0.0.1"}
    command = ["bash", "-euc", script.replace(".venv/bin/", "")]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True)


def test_the_readmes_curl_example_gives_what_it_shows(server):
    [script] = [block for block in blocks("README.md", "sh") if "curl" in block]
    shown = re.search(r"^# (\{.*\})$", script, re.MULTILINE)[1]
    requests = "\n".join(line for line in script.splitlines() if "pilotchart serve" not in line)
    output = shell(requests.replace("http://127.0.0.1:8000", server.url))
    assert '"detail"' not in output
    assert output.endswith(shown)


def test_the_readmes_command_assigns_the_city():
    [script] = [block for block in blocks("README.md", "sh") if "pilotchart assign" in block]
    assert len(shell(script).splitlines()) == 1 + 600


def test_the_tutorial_runs_and_its_service_agrees_with_its_command(server, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    script = "".join(blocks("docs/tutorial.md", "sh")).replace("http://127.0.0.1:8000", server.url)
    output = shell(script, tmp_path)
    with (tmp_path / "pilots.csv").open() as file:
        rows = list(csv.DictReader(file))
    uploaded = json.loads((tmp_path / "uploaded.json").read_text())
    assert uploaded["pilots"] == {row["id"]: int(row["pilot"]) for row in rows}
    since = json.loads(output[output.rindex('{"version"') :])
    assert (since["removed"], "phone" in since["pilots"]) == (["17"], True)
    assert json.loads((tmp_path / "dry-run.json").read_text())["moved"] <= 20


@pytest.mark.parametrize("page", ["README.md", "docs/library.md"])
def test_python_examples_run(page, monkeypatch):
    monkeypatch.chdir(ROOT)
    [source] = blocks(page, "python")
    exec(source, names := {})
    result = names["result"]
    assert result.expected.floor_db < result.expected.nmse_db < -10


def test_the_symbols_example_estimates_a_comb_offset(monkeypatch):
    monkeypatch.chdir(ROOT)
    exec(blocks("docs/srs.md", "python")[0], names := {})
    assert names["channels"].shape == (len(names["estimator"].nmse), 144, 1, 32)
    assert names["estimator"].nmse.mean() < 0.03


def test_the_tutorials_gains_give_the_rates_that_it_shows(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    [source] = blocks("docs/tutorial.md", "python")
    exec(source, {})
    found, shown = (
        list(map(float, re.findall(r"\d\.\d\d", text)))
        for text in (capsys.readouterr().out, source)
    )
    assert found == pytest.approx(shown, rel=0.03)
    assert found[2] > found[0]


def test_the_clients_example_runs(server):
    source = blocks("docs/clients.md", "python")[0].replace('"north"', '"snippet"')
    exec(source.replace("http://127.0.0.1:8000", server.url), names := {})
    assert (
        server.http.get("/v1/cells/snippet/ues/phone%2F7").json()["pilot"] == names["joined"].pilot
    )


def test_the_clients_network_example_runs(server):
    source = blocks("docs/clients.md", "python")[1]
    exec(source.replace("http://127.0.0.1:8000", server.url), names := {})
    assert list(names["served"]) == ["a"]


def test_the_soundings_examples_separate_their_senders(server):
    [script], [source] = blocks("docs/soundings.md", "sh"), blocks("docs/soundings.md", "python")
    output = shell(script.replace("http://127.0.0.1:8000", server.url))
    answer = json.loads(output[output.rindex('{"version"') :])
    found = [one["channel"]["real"][0][0] for one in answer["estimates"]]
    assert found == [pytest.approx([2, 2], abs=0.05), pytest.approx([1, -1], abs=0.05)]
    exec(source, names := {})
    assert names["error"] < 2 * names["estimates"][0].nmse < 0.01


def test_the_ran_guides_cell_can_be_made(server):
    script = blocks("docs/ran.md", "sh")[0].replace("http://127.0.0.1:8000", server.url)
    assert json.loads(shell(script))["srs"]["ports"] == 2


def test_the_comparisons_example_runs():
    [source] = blocks("docs/paper.md", "python")
    exec(source, names := {})
    assert names["result"]["refined"]["nmse_db"].mean < names["result"]["in_turn"]["nmse_db"].mean


def test_the_command_tells_the_projects_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert shell("pilotchart --version") == f"pilotchart {version}\n"


def test_the_readmes_make_targets_exist():
    targets = set(re.findall(r"\bmake (\w+)", "".join(blocks("README.md", "sh"))))
    assert {"demo", "test"} <= targets
    assert targets <= set(re.findall(r"^(\w+):", (ROOT / "Makefile").read_text(), re.MULTILINE))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files_and_headings(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        file = page.parent / target if target else page
        assert file.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", file.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
