"""UEs as rows of a table, however a spreadsheet or a person saved it."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pilotchart.channel.one_ring import free_space_gain
from pilotchart.errors import InputError
from pilotchart.formats.dataset import Dataset, Reading, listed, quoted
from pilotchart.formats.origin import doubt_origin
from pilotchart.formats.pilot_use import FIELDS, with_pilot_use
from pilotchart.formats.text.columns import NUMERIC, find_columns, find_header, key_of, rows_of
from pilotchart.formats.text.decoding import decoded
from pilotchart.formats.text.numbers import loose_number, number, written_marks
from pilotchart.support.ids import check_id
from pilotchart.support.validation import validated
from pilotchart.ues.link import Geometry, from_geometry
from pilotchart.ues.ue import UE

# What Python may spend on each byte of a table.
_PARSED_BYTES = 32
_FOOTERS = ("total", "totals", "grandtotal", "sum", "average", "mean")
_STATION = re.compile(r"(bs|basestation|station|gnb|gnodeb|enb|enodeb|site)\d*")
_AS_TEXT = re.compile(r'^="(.*)"$')
_DASHES = re.compile(r"[\[(]?[-–—−]*[\])]?")
# So many azimuths do not all lie within 2π degrees of zero by chance.
_TELLING_AZIMUTHS = 4

Point = tuple[float, float]
Record = dict[str, str]
"""A row's cells, by their columns' proper names."""
Records = dict[int, Record]
"""By line."""


def read_csv(data: bytes, reading: Reading) -> Dataset:
    """One-ring UEs from `id` and `azimuth_deg`, or `x_m` and `y_m`."""
    size = _PARSED_BYTES * len(data)
    reading.limits.check("max_unpacked_bytes", size, "the table's size in bytes once parsed")
    records, marks = _records(decoded(data, reading.warnings), reading)
    station = _station(records, marks, reading)
    array = reading.assumed_array(len(records))
    ues: dict[str, UE] = {}
    lines: dict[str, int] = {}
    positions = {}
    for line, record in records.items():
        ue = record.get("id", str(len(ues)))
        with _on_line(line, ue):
            if not ue:
                raise InputError("the id is empty; fill it in, or remove the column or the row")
            check_id(ue)
            if ue in lines:
                raise InputError(
                    f"line {lines[ue]} has this id too; give each UE one row, or if a row is a "
                    "path, save path lists as .npz or JSON"
                )
            geometry, position = _geometry(record, marks, station or (0, 0))
        ues[ue], lines[ue] = UE.of(from_geometry(geometry)), line
        if position:
            positions[ue] = position
    _warn(records, ues, reading)
    if positions and not station:
        doubt_origin(np.array([*positions.values()]), "in a row with the id BS", reading.warnings)
    uses = {
        name: {ue: loose_number(records[line][name]) for ue, line in lines.items()}
        for name in FIELDS
        if any(name in record for record in records.values())
    }
    ues = with_pilot_use(ues, uses, reading)
    complete = positions and len(positions) == len(ues)
    return reading.dataset(ues, array, positions_m=positions if complete else None)


def _records(text: str, reading: Reading) -> tuple[Records, set[str]]:
    """The rows that hold data, and the decimal marks of their numbers."""
    header = find_header(text)
    columns = find_columns(header.cells, reading)
    records = {}
    for line, cells in rows_of(text, header.separator):
        comment = cells[0].startswith(("#", "```")) and not any(cells[1:])
        if line > header.line and cells != header.cells and not comment:
            records[line] = _record(line, cells, header.cells, columns)
            reading.limits.check("max_ues", len(records), "the number of rows so far")
    if records and _is_units(records[min(records)]):
        del records[min(records)]
    if len(records) > 1 and key_of(last := records[max(records)].get("id", "")) in _FOOTERS:
        raise InputError(
            f"line {max(records)} ({quoted(last)}) looks like a summary and not a UE; "
            "remove the row, or give the UE another id"
        )
    numbers = [record[name] for record in records.values() for name in NUMERIC if name in record]
    marks = written_marks(numbers)
    # Semicolons come with decimal commas, and quoted commas may group thousands.
    if not marks and header.separator != ";" and not any("," in cell for cell in numbers):
        marks = {"."}
    return records, marks


def _record(line: int, cells: list[str], header: list[str], columns: dict[str, int]) -> Record:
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


def _is_units(record: Record) -> bool:
    """Whether a row only repeats the units that its columns' names end in, or has dashes."""
    units = {name: unit for name in NUMERIC if (unit := key_of(record.get(name, "")))}
    if not units:
        return any(record.values()) and all(map(_DASHES.fullmatch, record.values()))
    return all(name.endswith(f"_{unit.removesuffix('rees')}") for name, unit in units.items())


@contextmanager
def _on_line(line: int, ue: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"line {line}, UE {quoted(ue)}: {error}") from None


def _point(record: Record, x: str, y: str, marks: set[str]) -> Point | None:
    values = [number(record[name], name, marks) for name in (x, y) if record.get(name)]
    return (values[0], values[1]) if len(values) == 2 else None


def _station(records: Records, marks: set[str], reading: Reading) -> Point | None:
    """Where the caller, a row or two columns put the base station. Its row leaves `records`."""
    places: dict[Point, int] = {}
    for line, record in list(records.items()):
        with _on_line(line, record.get("id", "")):
            place = _point(record, "bs_x_m", "bs_y_m", marks)
            if not place and (record.get("bs_x_m") or record.get("bs_y_m")):
                raise InputError("the base station has half a position; give bs_x_m and bs_y_m")
            named = _STATION.fullmatch(key_of(record.get("id", "")))
            # `site1`, `site2`, … may well be the places where UEs were measured.
            if named and not (named[1] in ("site", "station") and named[0] != named[1]):
                place = _point(record, "x_m", "y_m", marks)
                if place:
                    del records[line]
        if place:
            places.setdefault(place, line)
    if len(places) > 1 and not reading.origin:
        first, second, *_ = places.values()
        raise InputError(
            f"lines {first} and {second} put base stations in different places, but a table is "
            "one cell's; keep one, or choose with --origin X,Y"
        )
    station = reading.origin or next(iter(places), None)
    if station and any(record.get("x_m") for record in records.values()):
        reading.notes.append(f"base station at {station[0]:.10g},{station[1]:.10g}")
    return station


def _geometry(record: Record, marks: set[str], station: Point) -> tuple[Geometry, Point | None]:
    names = ("azimuth_deg", "spread_deg", "gain_db")
    values = {name: number(record[name], name, marks) for name in names if record.get(name)}
    if position := _point(record, "x_m", "y_m", marks):
        position = position[0] - station[0], position[1] - station[1]
        values.setdefault("azimuth_deg", math.degrees(math.atan2(position[1], position[0])))
        gain = free_space_gain(math.hypot(*position))
        values.setdefault("gain_db", 10 * math.log10(gain) if gain else -math.inf)
    if "azimuth_deg" not in values:
        raise InputError("the direction is missing; fill in azimuth_deg, or both x_m and y_m")
    shape = {"distribution": name.lower()} if (name := record.get("distribution")) else {}
    return validated(Geometry, values | shape), position


def _warn(records: Records, ues: dict[str, UE], reading: Reading) -> None:
    for name in ("spread_deg", "gain_db"):
        if blank := [str(line) for line, record in records.items() if record.get(name) == ""]:
            reading.warnings.append(f"{name} is empty on line {listed(blank)}; the default is used")
    pairs = zip(records.values(), ues.values(), strict=True)
    given = {ue.link.azimuth_deg or 0 for record, ue in pairs if record.get("azimuth_deg")}
    small = len(given) >= _TELLING_AZIMUTHS and max(map(abs, given)) <= 2 * math.pi + 0.01
    if small and any(azimuth % 0.5 for azimuth in given):
        reading.warnings.append(
            "every azimuth_deg is within ±6.3, like radians, but is taken for degrees; "
            "if they are radians, multiply them by 180/π"
        )
