"""What long work this process is doing now, for a command to show."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

T = TypeVar("T")


@dataclass(eq=False)
class Stage:
    doing: str
    total: int = 0
    """Its steps, or 0 if they cannot be counted."""
    done: int = 0


_open: list[Stage] = []


@contextmanager
def stage(doing: str, total: int = 0) -> Iterator[Stage]:
    """The work inside adds to `done` as it goes."""
    _open.append(opened := Stage(doing, total))
    try:
        yield opened
    finally:
        _open.remove(opened)


def counting(doing: str, steps: Sequence[T]) -> Iterator[T]:
    """`steps`, as a stage."""
    with stage(doing, len(steps)) as work:
        for step in steps:
            yield step
            work.done += 1


def open_stages() -> list[Stage]:
    """The outermost first."""
    return _open.copy()
