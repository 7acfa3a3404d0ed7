"""Attributes computed on first use."""

from collections.abc import Callable
from threading import Lock
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class lazy(Generic[T]):
    """Like `functools.cached_property`, with one lock for each attribute of each object.

    The standard one shares a lock between all objects in Python 3.11, so that one cell would
    wait for another, and has none later, so that two threads would do the same work.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute, self._name = compute, compute.__name__
        self.__doc__ = compute.__doc__

    def __get__(self, owner: Any, _: type | None = None) -> T:
        if owner is None:
            return self  # type: ignore[return-value]
        state, lock = vars(owner), f"_{self._name}_lock"
        with state.setdefault(lock, Lock()):
            if self._name not in state:
                state[self._name] = self._compute(owner)
        state.pop(lock, None)
        return state[self._name]
