"""The progress of long work on standard error: a bar on a terminal, and elsewhere plain lines."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from threading import Event, Thread

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from pilotchart.support.progress import Stage, open_stages, stage

# Work that ends sooner shows nothing. It is also the least time between two lines.
_QUIET_S = 2.0
_REPEAT_S, _REDRAW_S = 10.0, 0.1


@contextmanager
def progress_shown() -> Iterator[None]:
    """Show the stages that are opened inside."""
    console, ended = Console(stderr=True), Event()
    show = Thread(
        target=lambda: _draw_bar(console, ended) if console.is_terminal else _write_lines(ended),
        daemon=True,
    )
    show.start()
    try:
        yield
    finally:
        ended.set()
        show.join()


@contextmanager
def counted_work(doing: str, total: int) -> Iterator[Stage]:
    """A stage that is shown, and leaves a line when it has ended."""
    started = time.monotonic()
    with progress_shown(), stage(doing, total) as work:
        yield work
    print(f"[{time.monotonic() - started:.0f} s] {doing or 'done'}, 100%", file=sys.stderr)


def _now() -> tuple[str, Stage | None]:
    """What is being done, and the innermost stage that counts its steps."""
    stages = open_stages()
    counting = [one for one in stages if one.total]
    doing = ": ".join(dict.fromkeys(one.doing for one in stages if one.doing))
    return doing, counting[-1] if counting else None


def _write_lines(ended: Event) -> None:
    told, told_at, started = "", 0.0, time.monotonic()
    while not ended.wait(_QUIET_S):
        (doing, counting), seconds = _now(), time.monotonic() - started
        if doing and (doing != told or seconds - told_at >= _REPEAT_S):
            share = f", {counting.done / counting.total:.0%}" if counting else ""
            sys.stderr.write(f"[{seconds:.0f} s] {doing}{share}\n")
            told, told_at = doing, seconds


def _draw_bar(console: Console, ended: Event) -> None:
    text = TextColumn("{task.description:<24}", markup=False)
    columns = text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, redirect_stdout=False)
    # A bar that has a total cannot go back to none, so each kind has a task of its own.
    counted, uncounted = bar.add_task(""), bar.add_task("", total=None)
    if ended.wait(_QUIET_S / 4):
        return
    try:
        while not ended.is_set():
            doing, counting = _now()
            # A full bar would stop its clock for good.
            percent = min(99, 100 * counting.done / counting.total) if counting else 0
            bar.update(counted, description=doing, completed=percent, visible=bool(counting))
            bar.update(uncounted, description=doing, visible=not counting)
            bar.start()
            ended.wait(_REDRAW_S)
    finally:
        bar.stop()
