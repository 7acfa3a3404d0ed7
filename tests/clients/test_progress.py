import io
import sys
import time

import pytest

from pilotchart.support.progress import stage
from pilotchart_clients import progress
from tests.clients.commands import run
from tests.core.formats.samples import INPUTS


class Screen(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.isatty = lambda: terminal

    def shows(self, *texts):
        deadline = time.monotonic() + 20
        while not (found := all(text in self.getvalue() for text in texts)):
            if time.monotonic() > deadline:
                break
            time.sleep(0.01)
        return found


@pytest.mark.parametrize("terminal", [False, True])
def test_long_work_says_what_it_is_doing(monkeypatch, terminal):
    monkeypatch.setattr(progress, "_QUIET_S", 0.01)
    monkeypatch.setattr(sys, "stderr", screen := Screen(terminal))
    monkeypatch.setenv("TERM", "xterm")
    with progress.progress_shown(), stage("[red]planning"):
        assert screen.shows("[red]planning")
        with stage("searching", 4) as work:
            work.done = 1
            assert screen.shows("planning: searching", "25%")
    assert ("\x1b" in screen.getvalue()) == terminal


def test_short_work_says_nothing(capsys):
    with progress.progress_shown(), stage("planning"):
        pass
    assert capsys.readouterr() == ("", "")


def test_size_keeps_its_progress_off_standard_output(monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_S", 0.001)
    done = run("size", INPUTS / "two-clusters.csv", "--target-db", -9, "--format", "csv")
    assert ("s] trying " in done.err, "s] " in done.out) == (True, False)
