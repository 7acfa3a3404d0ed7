"""Tables on standard output; progress and notes on standard error. No text is read as markup."""

import math
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import Protocol

from rich import box
from rich.console import Console
from rich.table import Column, Table

from pilotchart_clients.progress import counted_work


class Advance(Protocol):
    def __call__(self, doing: str, done: int = 1, /) -> None: ...


def _console(stderr: bool, width: int | None = None) -> Console:
    return Console(stderr=stderr, width=width, markup=False, emoji=False, highlight=False)


def note(text: str) -> None:
    _console(stderr=True).print(text, soft_wrap=True)


def warn(text: str) -> None:
    note(f"warning: {text}")


@contextmanager
def progress(total: int) -> Iterator[Advance]:
    with counted_work("", total) as work:

        def advance(doing: str, done: int = 1, /) -> None:
            work.doing, work.done = doing, work.done + done

        yield advance


def print_table(
    title: str, header: Sequence[str], rows: Iterable[Sequence[str]], foot: str = ""
) -> None:
    columns = (Column(name, justify="right") for name in header[1:])
    table = Table(header[0], *columns, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        table.add_row(*row)
    # Wide enough that no figure is ever cut, whatever the terminal.
    console = _console(stderr=False, width=200)
    for part in (title, table, foot) if foot else (title, table):
        console.print(part)


def decibels(nmse: float) -> float:
    return 10 * math.log10(nmse) if nmse > 0 else -math.inf
