import re
import signal
from pathlib import Path

import pytest

from pilotchart_clients import Client, Network, UnreachableError
from pilotchart_clients.simulator import srs_study
from tests.clients.commands import run, started, table
from tests.servers import COMMAND, environment, eventually


def demo(folder, *flags, **settings):
    variables = environment(**settings) | {"TMPDIR": str(folder)}
    return started(*COMMAND, "demo", *flags, env=variables, cwd=folder)


def test_the_demo_compares_the_methods_and_keeps_a_live_page_up(tmp_path):
    mine = {"database": f"sqlite:///{tmp_path / 'mine.db'}", "token": "mine", "max_ues": 1}
    with demo(tmp_path, "--keep", **mine) as process:
        printed = ""
        while not (line := process.stdout.readline()).startswith("http://127.0.0.1:"):
            assert line, process.stderr.read()
            printed += line
        rows = table(printed)
        assert sorted(rows, key=rows.get) == ["refined", "isomap", "sgps", "random"]
        with Client(line.strip()) as client:
            updates = client.watch("demo")
            assert len(next(updates).pilots) in (511, 512)
            assert next(updates).removed or next(updates).removed
            process.send_signal(signal.SIGINT)
            _, errors = process.communicate(timeout=30)
            with pytest.raises(UnreachableError):
                client.cells()
    assert process.returncode == 0
    assert "compiles" in errors
    assert "Traceback" not in errors
    assert not list(tmp_path.iterdir())


def test_the_network_demo_shows_munich_and_keeps_it_live(tmp_path):
    with demo(tmp_path, "--scenario", "network", "--keep") as process:
        printed = ""
        while not (line := process.stdout.readline()).startswith("http://127.0.0.1:"):
            assert line, process.stderr.read()
            printed += line
        assert printed.startswith("896 UEs in Munich, 112 active at a time, 32 pilots")
        forecast, apart = re.search(
            r"refined_by_site +site by site +(\S+) +(\S+)", printed
        ).groups()
        joint = re.search(r"refined +jointly +- +(\S+)", printed)[1]
        assert float(forecast) < float(joint) <= -23.3 < -22 < float(apart)
        with Client(line.strip()) as client:
            updates = client.watch(Network("demo"))
            assert len(next(updates).pilots) in (895, 896)
            assert any(next(updates).removed for _ in range(3))
            process.send_signal(signal.SIGINT)
            assert "Traceback" not in process.communicate(timeout=30)[1]
    assert process.returncode == 0


def test_the_srs_demo_delivers_what_it_forecasts_and_the_readme_shows(monkeypatch):
    monkeypatch.setattr(srs_study, "_COUNTS", (48,))
    done = run("demo", "--scenario", "srs")
    assert done.code == 0, done.err
    printed, shown = (
        [-float(n) for n in re.findall(r"\d+\.\d", re.search(r"^[ |]+48 .*", text, re.M)[0])]
        for text in (done.out, (Path(__file__).parents[2] / "README.md").read_text())
    )
    assert printed[::2] == pytest.approx(printed[1::2], abs=0.3)
    # The README's last column is the simulator's.
    assert printed == pytest.approx(shown[:-2], abs=0.5)
    assert done.err.count("warning") == 1


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_a_demo_that_is_stopped_while_it_starts_leaves_nothing_behind(tmp_path, number):
    with demo(tmp_path) as process:
        eventually(lambda: list(tmp_path.glob("*/pilotchart.db")), 120)
        process.send_signal(number)
        # The service shares the demo's standard error, so this waits for it too.
        _, errors = process.communicate(timeout=30)
    assert process.returncode != 0
    assert "Traceback" not in errors
    assert not list(tmp_path.iterdir())
