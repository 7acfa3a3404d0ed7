"""Workbooks (.xlsx, .xls, .ods), through calamine. Each sheet comes out as the bytes of a CSV."""

import csv
import io
from typing import IO

import numpy as np
from python_calamine import CalamineWorkbook

from pilotchart.formats.isolated.tree import Budget, Value

# What Python spends on a cell.
_CELL_BYTES = 64


def parse(file: IO[bytes], budget: Budget) -> dict[str, Value]:
    book = CalamineWorkbook.from_filelike(file)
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


def _text(cell: object) -> str:
    if not isinstance(cell, float):
        return str(cell)
    # Every number is a float, ids too. An exponent keeps 1.234 from passing for thousands.
    return str(int(cell)) if cell.is_integer() else f"{cell:.16e}"
