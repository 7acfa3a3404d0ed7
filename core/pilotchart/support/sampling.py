"""Deterministic stratified sampling."""

from collections.abc import Sequence
from typing import TypeVar

T = TypeVar("T")

_GOLDEN = (5**0.5 - 1) / 2


def sample(items: Sequence[T], most: int) -> Sequence[T]:
    """One item from each of `most` equal parts, at golden-ratio offsets to avoid aliasing."""
    if len(items) <= most:
        return items
    return [items[int((n + n * _GOLDEN % 1) * len(items) / most)] for n in range(most)]
