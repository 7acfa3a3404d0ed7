"""A cache of the values last used, bounded by their memory."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from threading import Lock
from typing import Generic, Protocol, TypeVar


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


T = TypeVar("T", bound=_Sized)


class Recent(Generic[T]):
    def __init__(self, most_bytes: int) -> None:
        self._values: OrderedDict[Hashable, T] = OrderedDict()
        self._room, self._lock = most_bytes, Lock()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        """Threads that ask at once may each make the value, but never wait for one another."""
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
                return self._values[key]
        value = make()
        with self._lock:
            if key not in self._values:
                self._values[key] = value
                self._room -= value.nbytes
            while self._room < 0:
                self._room += self._values.popitem(last=False)[1].nbytes
        return value
