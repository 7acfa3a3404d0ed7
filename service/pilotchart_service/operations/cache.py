"""Things kept for each plan in bounded memory: cached values and locks."""

import time
from collections import OrderedDict
from collections.abc import Callable, Hashable
from threading import Lock
from typing import Generic, NamedTuple, TypeVar
from weakref import WeakValueDictionary

T = TypeVar("T")


class _Entry(NamedTuple, Generic[T]):
    value: T
    size: int
    used: float


class Cache(Generic[T]):
    """Drops the least recently used past `capacity` bytes.

    The last value that is too large on its own is kept beside the rest: a huge plan must neither
    be loaded for every request nor push all others out.
    """

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._entries: OrderedDict[Hashable, _Entry[T]] = OrderedDict()
        self._huge: Hashable | None = None
        self._lock = Lock()
        self.size = 0

    def get(self, key: Hashable) -> T | None:
        with self._lock:
            if (entry := self._entries.pop(key, None)) is None:
                return None
            self._entries[key] = _Entry(entry.value, entry.size, time.monotonic())
            return entry.value

    def put(self, key: Hashable, value: T, size: int) -> None:
        with self._lock:
            self._put(key, value, size)

    def resize(self, key: Hashable, size_of: Callable[[T], int]) -> None:
        """Measure a value again, unless it is gone or gets replaced meanwhile."""
        if (value := self.get(key)) is not None:
            size = size_of(value)
            with self._lock:
                if (entry := self._entries.get(key)) and entry.value is value:
                    self._put(key, value, size)

    def drop(self, key: Hashable) -> None:
        with self._lock:
            self._remove(key)

    def drop_idle(self, seconds: float) -> None:
        with self._lock:
            while self._entries:
                key, entry = next(iter(self._entries.items()))
                if time.monotonic() - entry.used < seconds:
                    return
                self._remove(key)

    def _put(self, key: Hashable, value: T, size: int) -> None:
        self._remove(key)
        if size > self._capacity:
            self._remove(self._huge)
            self._huge = key
        self._entries[key] = _Entry(value, size, time.monotonic())
        self.size += size
        beside = 0 if self._huge is None else self._entries[self._huge].size
        while self.size - beside > self._capacity:
            self._remove(next(old for old in self._entries if old != self._huge))

    def _remove(self, key: Hashable) -> None:
        if entry := self._entries.pop(key, None):
            self.size -= entry.size
        if key == self._huge:
            self._huge = None


class PerKey(Generic[T]):
    """One lock for each key, which lives as long as somebody holds or waits for it."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make
        self._made: WeakValueDictionary[str, T] = WeakValueDictionary()
        self._lock = Lock()

    def __getitem__(self, key: str) -> T:
        with self._lock:
            return self._made.setdefault(key, self._make())
