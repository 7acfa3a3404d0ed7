"""Immutable mappings that are changed without being copied.

A plan has several, with an entry for each UE, and a join must not cost in proportion to them. They
keep a dict's order of insertion, which the hash tries of libraries do not.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from itertools import chain, compress, filterfalse, repeat
from operator import ne
from typing import Any, TypeVar

T = TypeVar("T")

# A smaller dict is copied in a few microseconds.
_OVERLAID_FROM = 1024
# The changes are merged into a new base at this share of its size, which bounds the stale entries.
_MOST_CHANGED = 1 / 64


class Overlay(Mapping[str, T]):
    """`base` without the keys that are `gone`, and then updated with `recent`."""

    def __init__(self, base: dict[str, T], gone: set[str], recent: dict[str, T], size: int) -> None:
        self.base, self.gone, self.recent, self._size = base, gone, recent, size

    def __len__(self) -> int:
        return self._size

    def __contains__(self, key: object) -> bool:
        return key in self.recent or (key in self.base and key not in self.gone)

    def __getitem__(self, key: str) -> T:
        if key in self.recent or key in self.gone:
            return self.recent[key]
        return self.base[key]

    def __iter__(self) -> Iterator[str]:
        appended = (key for key in self.recent if key in self.gone or key not in self.base)
        return chain(filterfalse(self.gone.__contains__, self.base), appended)


def changed(
    old: Mapping[str, T], updates: Mapping[str, T], removed: Collection[str] = ()
) -> Mapping[str, T]:
    """`old` without `removed`, and then with `updates`. Nobody may alter `old` afterwards."""
    if not (removed := {key for key in removed if key in old}) and not updates:
        return old
    if not isinstance(old, Overlay):
        old = Overlay(old if isinstance(old, dict) else dict(old), set(), {}, len(old))
    base, recent = old.base, old.recent.copy()
    for key in removed:
        recent.pop(key, None)
    recent.update(updates)
    gone = old.gone | {key for key in removed if key in base}
    if len(base) >= _OVERLAID_FROM and len(gone) + len(recent) <= _MOST_CHANGED * len(base):
        added = sum(key in removed or key not in old for key in updates)
        return Overlay(base, gone, recent, len(old) - len(removed) + added)
    merged = base.copy()
    for key in gone:
        del merged[key]
    merged.update(recent)
    return merged


def picked(mapping: Mapping[str, T], keys: Sequence[str], default: Any = None) -> Iterable[T]:
    """`mapping.get` of each key, at the speed of a dict."""
    if not isinstance(mapping, Overlay):
        return map(mapping.get, keys, repeat(default))
    above = dict.fromkeys(mapping.gone, default) | mapping.recent
    return map(above.get, keys, map(mapping.base.get, keys, repeat(default)))


def differing(before: Mapping[str, T], after: Mapping[str, T]) -> tuple[dict[str, T], list[str]]:
    """The entries that are new or other in `after`, and the keys that it lacks."""
    if before is after:
        return {}, []
    overlays = [one for one in (before, after) if isinstance(one, Overlay)]
    if len({id(one.base if isinstance(one, Overlay) else one) for one in (before, after)}) == 1:
        keys = dict.fromkeys(chain(*(chain(one.recent, sorted(one.gone)) for one in overlays)))
        before, after = ({key: one[key] for key in keys if key in one} for one in (before, after))
    listed = list(after)
    other = compress(listed, map(ne, picked(after, listed), picked(before, listed)))
    updates = {key: after[key] for key in other}
    some_left = len(before) + sum(key not in before for key in updates) > len(after)
    return updates, list(filterfalse(after.__contains__, before)) if some_left else []
