"""What a caller may say about a file that cannot say it itself: its axes, origin and type."""

import math
from collections.abc import Sequence
from typing import Literal, cast, get_args

from pilotchart.errors import InputError

Role = Literal["ue", "site", "sector", "antenna", "sample", "iq"]
"""What an axis counts. A `sample` is any further look at a channel: a time, subcarrier or port."""

RawType = Literal["int8", "int16", "int32", "float32", "float64", "complex64", "complex128"]
"""The numbers of a body of raw I and Q."""

_MOST_AXES = 32


def parsed_axes(axes: str | Sequence[str]) -> tuple[Role, ...]:
    """From "ue,antenna,sample", or a list of those words."""
    words = [str(w).strip().lower() for w in (axes.split(",") if isinstance(axes, str) else axes)]
    for word in words:
        if word not in get_args(Role):
            raise InputError(
                f"--axes: {word[:40]!r} is no axis; use {', '.join(get_args(Role))}, with `sample` "
                "for time, subcarrier or port, as in ue,antenna,sample"
            )
    if words.count("antenna") not in (1, 2) or len(words) > _MOST_AXES:
        raise InputError("--axes must name `antenna` once, or twice for covariance matrices")
    for word in ("site", "sector", "iq"):
        if words.count(word) > 1:
            raise InputError(f"--axes names `{word}` twice; only `ue` and `sample` may repeat")
    return cast(tuple[Role, ...], tuple(words))


def parsed_origin(origin: str | Sequence[float]) -> tuple[float, float]:
    """(x, y) from "X,Y" or two numbers. A height may follow, and is not used."""
    try:
        numbers = [float(n) for n in (origin.split(",") if isinstance(origin, str) else origin)]
    except (TypeError, ValueError):
        numbers = []
    if len(numbers) not in (2, 3) or not all(map(math.isfinite, numbers)):
        raise InputError(
            "--origin must be the base station's X,Y in the file's coordinates, such as "
            "691000,5334000.5"
        )
    return numbers[0], numbers[1]
