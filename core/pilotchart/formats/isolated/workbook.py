"""Workbooks (.xlsx, .xls, .ods), through calamine. Each sheet comes out as the bytes of a CSV."""

import csv
import io
import re
import zipfile
from typing import IO

import numpy as np
from python_calamine import CalamineWorkbook

from pilotchart.formats.isolated.tree import Budget, Value

# What Python spends on a cell.
_CELL_BYTES = 64
# How .xlsx and .ods mark an error, and how they mark text.
_ERROR_CELLS = (
    (rb"""(<(?:\w+:)?c\s[^<>]{0,200}?\bt=["'])e(["'])""", rb"\1str\2"),
    (rb'office:string-value=""(?=[^<>]{0,200}value-type="error")', b""),
    (rb'calcext:value-type="error"', b""),
)


def parse(file: IO[bytes], budget: Budget) -> dict[str, Value]:
    book = CalamineWorkbook.from_filelike(_with_errors_as_text(file))
    sheets: dict[str, Value] = {}
    for name in book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        rows, columns = sheet.end or (0, 0)
        budget.claim(_CELL_BYTES * (rows + 1) * (columns + 1))
        text = io.StringIO()
        # With its empty rows, so that a line's number is the one that the user sees.
        csv.writer(text).writerows(map(_text, row) for row in sheet.to_python(False))
        sheets[name] = np.frombuffer(text.getvalue().encode(errors="replace"), np.uint8)
    return sheets


def _with_errors_as_text(file: IO[bytes]) -> IO[bytes]:
    """calamine gives a cell such as #N/A as an empty one, which would mean the column's default."""
    if not zipfile.is_zipfile(file):
        file.seek(0)
        return file
    # The parent has checked the unpacked size.
    with zipfile.ZipFile(file) as book, zipfile.ZipFile(copy := io.BytesIO(), "w") as changed:
        for name in book.namelist():
            data = book.read(name)
            for pattern, text in _ERROR_CELLS if name.endswith(".xml") else ():
                data = re.sub(pattern, text, data)
            changed.writestr(name, data)
    copy.seek(0)
    return copy


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    # Every number is a float, ids too. An exponent keeps 1.234 from passing for thousands.
    return str(int(cell)) if cell.is_integer() else f"{cell:.16e}"
