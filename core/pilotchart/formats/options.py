"""What a caller may say about a file that cannot say it itself: its axes, columns or origin."""

import math
from collections.abc import Mapping, Sequence
from typing import Literal, cast, get_args

from pilotchart.errors import InputError

Role = Literal["ue", "site", "sector", "row", "antenna", "sample", "iq"]
"""What an axis counts. A `sample` is a time, subcarrier or port, and a `row` a planar array's."""

TOOL_NAMES = ("deepmimo", "sionna")
"""The tools whose order of axes may be named in place of the axes."""

RawType = Literal["int8", "int16", "int32", "float32", "float64", "complex64", "complex128"]
"""The numbers of a body of raw I and Q."""

GAIN_COLUMNS = ("gain_db", "loss_db", "gain", "rsrp")
COLUMNS = (
    *("id", "site", *GAIN_COLUMNS, "azimuth_deg", "spread_deg", "distribution", "x_m", "y_m"),
    *("lat", "lon", "bs_x_m", "bs_y_m", "bs_lat", "bs_lon", "type", "activity", "pilot", "pinned"),
)
"""What a table's column can mean."""

_MOST_AXES = 32


def parsed_axes(axes: str | Sequence[str]) -> tuple[Role, ...]:
    """From "ue,antenna,sample", or a list of those words."""
    words = [str(w).strip().lower() for w in (axes.split(",") if isinstance(axes, str) else axes)]
    for word in words:
        if word not in get_args(Role):
            raise InputError(
                f"--axes: {word[:40]!r} is no axis; use {', '.join(get_args(Role))}, with `sample` "
                "for time, subcarrier or port, as in ue,antenna,sample; or name the order of "
                f"{' or '.join(TOOL_NAMES)}"
            )
    gains = "site" in words and "sector" not in words and "row" not in words
    antennas = (1,) if "row" in words else (0, 1, 2) if gains else (1, 2)
    if words.count("antenna") not in antennas or len(words) > _MOST_AXES:
        raise InputError(
            "--axes must name `antenna` once, or twice for covariance matrices; "
            "large-scale gains are site,ue or ue,site"
        )
    for word in ("site", "sector", "row", "iq"):
        if words.count(word) > 1:
            raise InputError(f"--axes names `{word}` twice; only `ue` and `sample` may repeat")
    return cast(tuple[Role, ...], tuple(words))


def parsed_columns(columns: str | Mapping[str, str]) -> dict[str, list[str]]:
    """The headings for each meaning, from "id=imsi,site=*pci" or a mapping."""
    pairs = (
        [part.partition("=") for part in columns.split(",")]
        if isinstance(columns, str)
        else [(str(meaning), "=", str(heading)) for meaning, heading in columns.items()]
    )
    found: dict[str, list[str]] = {}
    for meaning, sign, heading in pairs:
        if not sign or (meaning := meaning.strip().lower()) not in COLUMNS:
            raise InputError(
                f"--columns: {meaning[:40]!r} is no meaning=heading, as in "
                f"id=imsi,site=pci,rsrp=rx_dbm; the meanings are {', '.join(COLUMNS)}"
            )
        found.setdefault(meaning, []).extend(filter(None, [heading.strip()]))
    return found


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
