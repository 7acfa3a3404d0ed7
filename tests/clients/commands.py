"""Run `pilotchart` in this process or in its own, and read its tables."""

import io
import re
import subprocess
import sys
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from types import SimpleNamespace
from unittest import mock

import pytest

from pilotchart_clients.cli import main
from tests.servers import environment


def run(*words):
    with (
        mock.patch.object(sys, "argv", ["pilotchart", *map(str, words)]),
        mock.patch.dict("os.environ", environment(), clear=True),
        # pytest keeps its own signal handlers.
        mock.patch("signal.signal"),
        redirect_stdout(io.StringIO()) as out,
        redirect_stderr(io.StringIO()) as err,
        pytest.raises(SystemExit) as stop,
    ):
        main()
    return SimpleNamespace(code=stop.value.code, out=out.getvalue(), err=err.getvalue())


@contextmanager
def started(*command, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, **pipes, **{"env": environment()} | options) as process:
        try:
            yield process
        finally:
            process.kill()


def table(text):
    """The numbers of each row, by its first column."""
    rows = re.findall(r"^ (\w+)((?: +[-+]?[\d,.]+)+) *$", text, re.MULTILINE)
    return {name: [float(n) for n in numbers.replace(",", "").split()] for name, numbers in rows}
