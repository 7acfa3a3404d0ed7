"""UEs as rows of a table, however a spreadsheet or a person saved it."""

import csv
import io
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, islice

from pilotchart.channel.one_ring import free_space_gain
from pilotchart.errors import InputError
from pilotchart.formats.dataset import Dataset, Reading, listed, quoted
from pilotchart.formats.text.decoding import decoded
from pilotchart.formats.text.numbers import number, written_marks
from pilotchart.support.ids import check_id
from pilotchart.support.validation import validated
from pilotchart.ues.link import Geometry, from_geometry
from pilotchart.ues.ue import UE

_SEPARATORS = ",;\t| "
_HEADER_WITHIN = 100
# What Python may spend on each byte of a table.
_PARSED_BYTES = 32
_NUMERIC = ("azimuth_deg", "x_m", "y_m", "spread_deg", "gain_db")
# Keyed by a heading's letters and digits alone.
_COLUMNS = {name.replace("_", ""): name for name in ("id", "distribution", *_NUMERIC)} | {
    "azimuthdegrees": "azimuth_deg",
    "spreaddegrees": "spread_deg",
}
_FOOTERS = ("total", "totals", "grandtotal", "sum", "average", "mean")
_OTHER_IDS = ("ueid", "ids", "ue", "name")
# Ignoring such a column would quietly put a default in its place.
_NEAR_MISS = re.compile(r"spread|gain|^asd|pathloss")
_AS_TEXT = re.compile(r'^="(.*)"$')
# No decoded text holds half a surrogate pair.
_END = "\ud800"

Row = tuple[int, list[str]]


def read_csv(data: bytes, reading: Reading) -> Dataset:
    """One-ring UEs from `id` and `azimuth_deg`, or `x_m` and `y_m`."""
    size = _PARSED_BYTES * len(data)
    reading.limits.check("max_unpacked_bytes", size, "the table's size in bytes once parsed")
    text = decoded(data, reading.warnings)
    separator, header_line, header = _header(text)
    columns = _columns(header, reading)
    records = []
    for line, cells in _rows(text, separator):
        comment = cells[0].startswith(("#", "```")) and not any(cells[1:])
        if line > header_line and cells != header and not comment:
            records.append((line, _record(line, cells, header, columns)))
            reading.limits.check("max_ues", len(records), "the number of rows so far")
    if records and _is_units(records[0][1]):
        del records[0]
    if len(records) > 1 and _key(last := records[-1][1].get("id", "")) in _FOOTERS:
        raise InputError(
            f"line {records[-1][0]} ({quoted(last)}) looks like a summary and not a UE; "
            "remove the row, or give the UE another id"
        )
    array = reading.assumed_array(len(records))
    numbers = [record[name] for _, record in records for name in _NUMERIC if name in record]
    marks = written_marks(numbers)
    # Semicolons come with decimal commas, and quoted commas may group thousands.
    if not marks and separator != ";" and not any("," in cell for cell in numbers):
        marks = {"."}
    ues: dict[str, UE] = {}
    lines: dict[str, int] = {}
    positions = {}
    for line, record in records:
        ue = record.get("id", str(len(ues)))
        try:
            if not ue:
                raise InputError("the id is empty; fill it in, or remove the column or the row")
            check_id(ue)
            if ue in lines:
                raise InputError(f"line {lines[ue]} has this id too; give each UE one of its own")
            geometry, position = _geometry(record, marks)
        except InputError as error:
            raise InputError(f"line {line}, UE {quoted(ue)}: {error}") from None
        ues[ue], lines[ue] = UE.of(from_geometry(geometry)), line
        if position:
            positions[ue] = position
    for name in ("spread_deg", "gain_db"):
        if blank := [str(line) for line, record in records if record.get(name) == ""]:
            reading.warnings.append(f"{name} is empty on line {listed(blank)}; the default is used")
    complete = positions and len(positions) == len(ues)
    return Dataset(ues, array, reading.warnings, positions if complete else None)


def _rows(text: str, separator: str) -> Iterator[Row]:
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
        yield from islice(_rows(text, separator), _HEADER_WITHIN)


def _key(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading.casefold().replace("°", "deg").replace("degdeg", "deg"))


def _header(text: str) -> tuple[str, int, list[str]]:
    """The separator, line and cells of the first row that names the columns needed."""
    top = text[: 1 << 16]
    for separator in _SEPARATORS:
        for line, cells in _top_rows(top, separator):
            if separator == " " and cells[0] == "#":
                cells = cells[1:]
            names = {_COLUMNS.get(_key(cell)) for cell in cells}
            enough = "azimuth_deg" in names or {"x_m", "y_m"} <= names
            # A title may mention a column, but words alone do not make a header.
            if enough and (separator != " " or "id" in names or None not in names):
                return separator, line, cells
    raise InputError(
        f"the file is read as CSV, but no row names the columns (it starts with "
        f"{quoted(''.join(top.strip().splitlines()[:1]))}); add a header row with `id` and either "
        "`azimuth_deg`, or `x_m` and `y_m`"
    )


def _columns(header: list[str], reading: Reading) -> dict[str, int]:
    """Where each known column is."""
    keys = [_key(cell) for cell in header]
    columns: dict[str, int] = {}
    for index, key in enumerate(keys):
        if name := _COLUMNS.get(key):
            if name in columns:
                raise InputError(f"the column `{name}` appears twice; keep one")
            columns[name] = index
    for key in _OTHER_IDS:
        if key in keys:
            columns.setdefault("id", keys.index(key))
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
        reading.warnings.append(f"ignored column(s) {names}; known are id, {', '.join(_NUMERIC)}")
    return columns


def _record(
    line: int, cells: list[str], header: list[str], columns: dict[str, int]
) -> dict[str, str]:
    named = max(index for index, heading in enumerate(header) if heading) + 1
    if len(cells) <= max(columns.values()) or any(cells[named:]):
        remedy = (
            "quote cells that hold the separator, such as decimal commas"
            if len(cells) > named
            else "complete the row or remove it"
        )
        raise InputError(
            f"line {line} ({quoted(cells[0])}) has {len(cells)} cell(s) for {named} columns; "
            f"{remedy}"
        )
    return {name: _AS_TEXT.sub(r"\1", cells[index]) for name, index in columns.items()}


def _is_units(record: dict[str, str]) -> bool:
    """Whether a row only repeats the units that its columns' names end in."""
    units = {name: unit for name in _NUMERIC if (unit := _key(record.get(name, "")))}
    return bool(units) and all(
        name.endswith(f"_{unit.removesuffix('rees')}") for name, unit in units.items()
    )


def _geometry(
    record: dict[str, str], marks: set[str]
) -> tuple[Geometry, tuple[float, float] | None]:
    values = {name: number(record[name], name, marks) for name in _NUMERIC if record.get(name)}
    x, y = values.pop("x_m", None), values.pop("y_m", None)
    position = None if x is None or y is None else (x, y)
    if position:
        values.setdefault("azimuth_deg", math.degrees(math.atan2(position[1], position[0])))
        gain = free_space_gain(math.hypot(*position))
        values.setdefault("gain_db", 10 * math.log10(gain) if gain else -math.inf)
    if "azimuth_deg" not in values:
        raise InputError("the direction is missing; fill in azimuth_deg, or both x_m and y_m")
    shape = {"distribution": name.lower()} if (name := record.get("distribution")) else {}
    return validated(Geometry, values | shape), position
