"""A table's rows of data, however a spreadsheet or a person saved it, and the values in them."""

import math
import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.dataset import Reading, quoted
from pilotchart.formats.gains import Unit, unit_of
from pilotchart.formats.text.columns import NUMERIC, find_columns
from pilotchart.formats.text.header import find_header, rows_of
from pilotchart.formats.text.headings import gain_columns, key_of, site_columns
from pilotchart.formats.text.numbers import number, written_marks
from pilotchart.support.arrays import Floats

_FOOTERS = ("total", "totals", "grandtotal", "sum", "average", "mean")
_AS_TEXT = re.compile(r'="(.*)"')
_DASHES = re.compile(r"[\[(]?[-–—−]*[\])]?")
_UNITS = ("deg", "degrees", "m", "db", "dbm")
_ERROR = re.compile(r"#(N/A|NV|[A-Z/0]{3,12}[!?])|Err:\d{3}")
_NO_LINK = ("", "-", "–", "nan", "na", "n/a", "null", "none", "-inf")

Point = tuple[float, float]


class Table:
    """`rows` has each row's cells by its line, and `columns` says which is what."""

    def __init__(self, text: str, reading: Reading) -> None:
        header, limits = find_header(text, reading.columns), reading.limits
        self.header, self.rows = header.cells, dict[int, list[str]]()
        linked = reading.columns or reading.arrays or site_columns(self.header)
        limit = "max_links" if linked or gain_columns(self.header)[1:] else "max_ues"
        for line, cells in rows_of(text, header.separator):
            comment = cells[0].startswith(("#", "```")) and not any(cells[1:])
            if line > header.line and cells != header.cells and not comment:
                self.rows[line] = cells
                limits.check(limit, len(self.rows), "the number of rows so far")
        self.columns = find_columns(header.cells, list(self.rows.values()), reading)
        named, links = self.columns.named, self.columns.links
        used = {*named.values(), *(i for link in links for i in link if isinstance(i, int))}
        self._check_cells(used)
        numeric = {i for name, i in named.items() if name in NUMERIC or name[-3:] in ("lat", "lon")}
        numeric |= {gain for _, gain in links if gain is not None}
        if self.rows and self._is_units(self.rows[min(self.rows)], used, numeric):
            del self.rows[min(self.rows)]
        if len(self.rows) > 1 and key_of(last := self.cell(max(self.rows), "id")) in _FOOTERS:
            raise InputError(
                f"line {max(self.rows)} ({quoted(last)}) looks like a summary and not a UE; "
                "remove the row, or give the UE another id"
            )
        # Only distances depend on the file's decimal mark.
        numbers = {r[i] for r in self.rows.values() for i in numeric} if "x_m" in named else set()
        self._marks = written_marks(numbers)
        # Semicolons come with decimal commas, and quoted commas may group thousands.
        if not self._marks and header.separator != ";" and not any("," in n for n in numbers):
            self._marks = {"."}

    def _check_cells(self, used: set[int]) -> None:
        width = max(index for index, heading in enumerate(self.header) if heading) + 1
        last = max(used, default=0)
        for line, cells in self.rows.items():
            if len(cells) <= last or any(cells[width:]):
                remedy = (
                    "quote cells that hold the separator, such as decimal commas"
                    if len(cells) > width
                    else "complete the row or remove it"
                )
                raise InputError(
                    f"line {line} ({quoted(cells[0])}) has {len(cells)} cell(s) for {width} "
                    f"columns; {remedy}"
                )
            for index in (index for index in used if cells[index].startswith(("#", "E", "="))):
                if _ERROR.fullmatch(cells[index]):
                    raise InputError(
                        f"line {line}, column {quoted(self.header[index])} holds the error "
                        f"{cells[index]}; mend its formula, or empty the cell"
                    )
                if as_text := _AS_TEXT.fullmatch(cells[index]):
                    cells[index] = as_text[1]

    def _is_units(self, cells: list[str], used: set[int], numeric: set[int]) -> bool:
        """Whether a row only repeats the units that its columns' names end in, or has dashes."""
        units = {index: unit for index in numeric if (unit := key_of(cells[index]))}
        if not units:
            return any(cells[i] for i in used) and all(_DASHES.fullmatch(cells[i]) for i in used)
        names = {index: name for name, index in self.columns.named.items()}
        return all(
            unit in _UNITS and names.get(index, unit).endswith(unit.removesuffix("rees"))
            for index, unit in units.items()
        )

    def cell(self, line: int, name: str) -> str:
        index = self.columns.named.get(name)
        return "" if index is None else self.rows[line][index]

    def number(self, line: int, name: str) -> float | None:
        return number(cell, name, self._marks) if (cell := self.cell(line, name)) else None

    def point(self, line: int, prefix: str = "") -> Point | None:
        """(x, y) or (longitude, latitude) of the row's UE, or with the prefix "bs_" its station."""
        names = [prefix + name for name in (("lon", "lat") if self.in_degrees else ("x_m", "y_m"))]
        x, y = (self.number(line, name) for name in names)
        if x is None or y is None:
            if prefix and (x, y) != (None, None):
                raise InputError(
                    f"the base station has half a position; give {' and '.join(names)}"
                )
            return None
        if self.in_degrees and (abs(x) > 360 or abs(y) > 90):
            raise InputError(f"latitude {y:g} and longitude {x:g} are no place; give degrees")
        return x, y

    @property
    def in_degrees(self) -> bool:
        return "lat" in self.columns.named

    def gains(self, warnings: list[str]) -> tuple[Floats, Unit]:
        """(rows, links) as written, with NaN for a blank; and their unit."""
        name, links = self.columns.gain, self.columns.links
        values = np.full((len(self.rows), len(links)), math.nan)
        for column, (_, index) in enumerate(links):
            if index is not None:
                values[:, column] = [self._gain(line, index) for line in self.rows]
        return values, unit_of(name, values, f"column {quoted(name)}", warnings)

    def _gain(self, line: int, index: int) -> float:
        if (cell := self.rows[line][index]).lower() in _NO_LINK:
            return math.nan
        try:
            return number(cell, "rsrp", self._marks)
        except InputError:
            raise InputError(
                f"line {line}, column {quoted(self.header[index])}: {quoted(cell)} is not a "
                "number; write it like -12.5, or leave it empty for no link"
            ) from None

    def site(self, line: int, site: int | str) -> str:
        if isinstance(site, str):
            return site
        # pandas writes a column of whole numbers with gaps as floats.
        whole, point, rest = (cell := self.rows[line][site]).partition(".")
        return whole if point and whole.isdigit() and rest == "0" else cell

    @contextmanager
    def on_line(self, line: int, ue: str | None = None) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(
                f"line {line}, UE {quoted(ue or self.cell(line, 'id'))}: {error}"
            ) from None
