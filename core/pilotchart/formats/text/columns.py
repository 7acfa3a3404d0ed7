"""A table's rows, and which of its columns mean what."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice, product
from typing import NamedTuple

from pilotchart.errors import InputError
from pilotchart.formats.dataset import Reading, listed, quoted
from pilotchart.formats.pilot_use import FIELDS

NUMERIC = ("azimuth_deg", "x_m", "y_m", "spread_deg", "gain_db", "bs_x_m", "bs_y_m")
_SEPARATORS = ",;\t| "
_HEADER_WITHIN = 100
# Keyed by a heading's letters and digits alone.
_COLUMNS = {name.replace("_", ""): name for name in ("id", "distribution", *NUMERIC, *FIELDS)} | {
    "azimuthdegrees": "azimuth_deg",
    "spreaddegrees": "spread_deg",
}
# These count only where no column has the proper name.
_OTHER_IDS = ("ueid", "ids", "ue", "name", "userid", "user", "deviceid", "imsi", "rnti")
_OTHER_POSITIONS = (("eastingm", "northingm"), ("x", "y"), ("easting", "northing"))
_OTHER_STATIONS = (("bsx", "bsy"),)
# Ignoring such a column would quietly put a default in its place.
_NEAR_MISS = re.compile(r"spread|gain|^asd|pathloss")
_ONLY_NUMBERS = re.compile(r"[\d\s.,;e+\-]*\d[\d\s.,;e+\-]*", re.IGNORECASE)
# No decoded text holds half a surrogate pair.
_END = "\ud800"

Pair = tuple[str, str]
Row = tuple[int, list[str]]


class Header(NamedTuple):
    separator: str
    line: int
    cells: list[str]


def rows_of(text: str, separator: str) -> Iterator[Row]:
    """The rows that are not blank, each with its line number and its cells trimmed."""
    # A quote that is never closed swallows the rest of the file, and this last line with it.
    lines = chain(io.StringIO(text, newline=None), ["\n", _END])
    rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    with suppress(csv.Error):
        for cells in rows:
            if cells == [_END]:
                return
            if cells and cells[-1].endswith(_END):
                break
            if any(trimmed := [cell.strip().strip("\ufeff\u200b") for cell in cells]):
                yield rows.line_num, trimmed
            start = rows.line_num + 1
    raise InputError(f"line {start} has an unclosed quote or too long a cell; mend it")


def _top_rows(text: str, separator: str) -> Iterator[Row]:
    # Quotes need not pair up under a separator that is not the file's.
    with suppress(InputError):
        yield from islice(rows_of(text, separator), _HEADER_WITHIN)


def key_of(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold().replace("°", "deg").replace("degdeg", "deg"))


def find_header(text: str) -> Header:
    """The first row that names the columns needed."""
    top = text[: 1 << 16]
    # A title may say "x, y" too, so the proper names are looked for first.
    for loosely, separator in product((False, True), _SEPARATORS):
        for line, cells in _top_rows(top, separator):
            if separator == " " and cells[0] == "#":
                cells = cells[1:]
            names = {_COLUMNS.get(key_of(cell)) for cell in cells}
            enough = "azimuth_deg" in names or {"x_m", "y_m"} <= names
            # A title may mention a column, but words alone do not make a header.
            if enough and (separator != " " or "id" in names or None not in names):
                return Header(separator, line, cells)
            keys = set(map(key_of, cells))
            plain = separator != " " or keys <= {*_COLUMNS, *_OTHER_IDS, "x", "y", "z"}
            if loosely and plain and any(keys >= set(pair) for pair in _OTHER_POSITIONS):
                return Header(separator, line, cells)
    if _ONLY_NUMBERS.fullmatch(top[:4096]):
        raise InputError(
            "the file is bare numbers, as `save -ascii` writes them, with no shape or imaginary "
            "part; save arrays with save -v7, or for a table add a header row, as `id,azimuth_deg`"
        )
    raise InputError(
        f"the file is read as CSV, but no row names the columns (it starts with "
        f"{quoted(''.join(top.strip().splitlines()[:1]))}); add a header row with `id` and either "
        "`azimuth_deg`, or `x_m` and `y_m`"
    )


def find_columns(header: list[str], reading: Reading) -> dict[str, int]:
    """Where each known column is."""
    keys = [key_of(cell) for cell in header]
    columns: dict[str, int] = {}
    for index, key in enumerate(keys):
        if name := _COLUMNS.get(key):
            if name in columns:
                raise InputError(f"the column `{name}` appears twice; keep one")
            columns[name] = index
    for key in _OTHER_IDS:
        if key in keys:
            columns.setdefault("id", keys.index(key))
    if "azimuth_deg" not in columns and not columns.keys() >= {"x_m", "y_m"}:
        pair = _take_pair(("x_m", "y_m"), _OTHER_POSITIONS, keys, columns)
        if pair and not pair[0].endswith("m"):
            reading.warnings.append(
                f"`{pair[0]}` and `{pair[1]}` have no unit, so metres are assumed; "
                "name them x_m and y_m to confirm that"
            )
    if "x_m" in columns and "bs_x_m" not in columns:
        _take_pair(("bs_x_m", "bs_y_m"), _OTHER_STATIONS, keys, columns)
    unknown = [index for index, key in enumerate(keys) if key and index not in columns.values()]
    for index in unknown:
        if near := _NEAR_MISS.search(keys[index]):
            meant = "spread_deg" if near[0] in ("spread", "asd") else "gain_db"
            if meant not in columns:
                raise InputError(
                    f"the column {quoted(header[index])} is not known; if it is meant as "
                    f"`{meant}`, convert it and name it so, or else remove it"
                )
    if unknown:
        names = listed(quoted(header[index]) for index in unknown)
        known = ", ".join(dict.fromkeys(_COLUMNS.values()))
        reading.warnings.append(f"ignored column(s) {names}; known are {known}")
    return columns


def _take_pair(
    names: Pair, others: tuple[Pair, ...], keys: list[str], columns: dict[str, int]
) -> Pair | None:
    """Put the first of the `others` pairs of headings that the table has under `names`."""
    pair = next((pair for pair in others if set(pair) <= set(keys)), None)
    columns.update(zip(names, map(keys.index, pair or ()), strict=False))
    return pair
