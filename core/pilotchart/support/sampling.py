"""A few items that stand for many."""

from collections.abc import Sequence
from typing import TypeVar

T = TypeVar("T")

_GOLDEN = (5**0.5 - 1) / 2


def sample(items: Sequence[T], most: int) -> Sequence[T]:
    """One from each of `most` equal stretches, at offsets that follow no period in the items."""
    if len(items) <= most:
        return items
    return [items[int((n + n * _GOLDEN % 1) * len(items) / most)] for n in range(most)]
