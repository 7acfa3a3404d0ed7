"""A table's rows, its separator, and the row that names its columns."""

import csv
import io
from collections.abc import Iterator, Mapping
from contextlib import suppress
from itertools import chain, islice, product
from typing import NamedTuple

from pilotchart.errors import InputError
from pilotchart.formats.dataset import quoted
from pilotchart.formats.text.columns import names_columns
from pilotchart.formats.text.headings import matching
from pilotchart.formats.text.numbers import is_bare_numbers

HEADER_REMEDY = (
    "add a header row with `id` and either `azimuth_deg`, `x_m` and `y_m`, `lat` and `lon`, or "
    "`site` and `rsrp_dbm`; or say which column is what, as --columns id=imsi,site=pci,rsrp=rx_dbm"
)
_HEADER_WITHIN = 100
# No decoded text holds half a surrogate pair.
_END = "\ud800"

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


def find_header(text: str, chosen: Mapping[str, list[str]]) -> Header:
    """The first row that has the caller's `chosen` headings, or else the columns needed."""
    top, wanted = text[: 1 << 20], [heading for each in chosen.values() for heading in each]
    # A title may say "x, y" too, so the proper names are looked for first.
    for loosely, separator in product((False, True), ";\t|, " if wanted else ",;\t| "):
        for line, cells in _top_rows(top, separator):
            if separator == " " and cells[0] == "#":
                cells = cells[1:]
            if wanted:
                several = sum(map(bool, cells)) > 1
                found = several and all(matching(heading, cells) for heading in wanted)
            else:
                found = names_columns(cells, loosely, spaced=separator == " ")
            if found:
                return Header(separator, line, cells)
    if is_bare_numbers(top):
        raise InputError(
            "the file is bare numbers, as `save -ascii` writes them, with no shape or imaginary "
            "part; save arrays with save -v7, for large-scale gains give --axes site,ue or "
            "ue,site, or for a table add a header row, as `id,azimuth_deg`"
        )
    start = quoted("".join(top.strip().splitlines()[:1]))
    if wanted:
        raise InputError(
            f"--columns: no row has all of {', '.join(map(quoted, wanted))} (the file starts with "
            f"{start}); check their spelling"
        )
    raise InputError(
        f"the file is read as CSV, but its columns are not known (it starts with {start}); "
        f"{HEADER_REMEDY}"
    )
