"""A throwaway service in a process of its own, which cannot outlive its starter."""

import os
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Thread

from pilotchart.errors import PilotchartError


@contextmanager
def own_service() -> Iterator[Callable[[], str]]:
    """Start one on a free loopback port. Gives a function that waits for its address."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if name == "PILOTCHART_THREADS" or not name.upper().startswith("PILOTCHART_")
    }
    with (
        tempfile.TemporaryDirectory(
            prefix="pilotchart-demo-", ignore_cleanup_errors=True
        ) as folder,
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, folder],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            # Ctrl-C is then the starter's alone, and one signal reaches the service's children.
            start_new_session=True,
        ) as process,
    ):

        def address() -> str:
            if process.stdout and (url := process.stdout.readline().strip()):
                return url
            raise PilotchartError("the service did not start; its own message is above")

        try:
            yield address
        finally:
            _end(process.pid)


def _end(leader: int) -> None:
    """With no grace, as nothing in the database is worth keeping."""
    with suppress(ProcessLookupError, PermissionError):
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)


def _taken_input() -> int:
    """Move standard input to another descriptor, and leave an empty one in its place.

    On Windows, a thread that waits on standard input keeps libraries such as NumPy from loading.
    """
    taken = os.dup(sys.stdin.fileno())
    with Path(os.devnull).open("rb") as empty:
        os.dup2(empty.fileno(), sys.stdin.fileno())
    return taken


def _end_with_starter(pipe: int, folder: str) -> None:
    # The pipe closes however the starter ends, kill -9 included.
    os.read(pipe, 1)
    shutil.rmtree(folder, ignore_errors=True)
    _end(os.getpid())


def _serve(folder: str) -> None:
    Thread(target=_end_with_starter, args=(_taken_input(), folder), daemon=True).start()

    from pilotchart_service.config import configured
    from pilotchart_service.server import serve

    # The default database is a file in the working folder.
    os.chdir(folder)
    serve(configured(port=0, log_level="error"))


if __name__ == "__main__":
    _serve(sys.argv[1])
