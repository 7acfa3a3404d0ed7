"""The sheet of a workbook that holds the UEs."""

from contextlib import suppress

from pilotchart.errors import InputError
from pilotchart.formats.dataset import Dataset, Reading, listed, quoted
from pilotchart.formats.text.header import HEADER_REMEDY, find_header
from pilotchart.formats.text.table import read_csv


def read_sheets(sheets: dict[str, bytes], chosen: str | None, reading: Reading) -> Dataset:
    """The UEs of the sheet `chosen`, or of the only one with their columns. Each is a CSV."""
    tables = (
        [chosen] if chosen else [name for name, data in sheets.items() if _is_table(data, reading)]
    )
    if len(tables) != 1 or tables[0] not in sheets:
        cause = f"has no sheet whose columns are known; {HEADER_REMEDY}"
        if tables:
            cause = f"has no sheet {quoted(chosen)}" if chosen else "has several sheets of UEs"
            cause += "; choose one with --variable"
        raise InputError(f"the workbook {cause} (found: {listed(map(quoted, sheets))})")
    if len(sheets) > 1:
        reading.notes.append(f"sheet {quoted(tables[0])}")
    return read_csv(sheets[tables[0]], reading)


def _is_table(data: bytes, reading: Reading) -> bool:
    with suppress(InputError):
        find_header(data.decode(), reading.columns)
        return True
    return False
