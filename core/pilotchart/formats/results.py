"""An assignment as a table, CSV, JSON, a MATLAB file or a NumPy archive."""

import io
import json
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pilotchart.support.arrays import Floats, Ints, Numbers

# A spreadsheet runs a cell that starts with one of these. The apostrophe is here so that
# taking one off always gives the id back.
_FORMULA_STARTS = ("=", "+", "-", "@", "'")


@dataclass(frozen=True, eq=False)
class Result:
    """Each UE's pilot, from 0, and expected NMSE; and the cell's, which no empty cell has."""

    ids: Sequence[str]
    pilots: Ints
    ue_nmse_db: Floats
    method: str
    pilot_count: int
    errors_db: dict[str, float | None]
    """`nmse_db`, `mean_nmse_db` and `floor_db`."""
    warnings: list[str]

    def rows(self) -> Iterator[tuple[str, int, float]]:
        return zip(self.ids, self.pilots.tolist(), self.ue_nmse_db.tolist(), strict=True)


def as_table(result: Result) -> bytes:
    """Plain text. Ids come last, where no length or script can disturb the columns."""
    lines = ["pilot  nmse_db  id"]
    lines += [f"{pilot:5d}  {db:7.1f}  {_printable(ue)}" for ue, pilot, db in result.rows()]
    return "".join(f"{line}\n" for line in lines).encode()


def as_csv(result: Result) -> bytes:
    lines = ["id,pilot,nmse_db"]
    lines += [f"{_text_cell(ue)},{pilot},{db:.3f}" for ue, pilot, db in result.rows()]
    return "".join(f"{line}\n" for line in lines).encode()


def as_json(result: Result) -> bytes:
    document = {
        "method": result.method,
        "pilot_count": result.pilot_count,
        **result.errors_db,
        "pilots": {ue: pilot for ue, pilot, _ in result.rows()},
        "ue_nmse_db": {ue: db for ue, _, db in result.rows()},
        "warnings": result.warnings,
    }
    return json.dumps(document, indent=2, allow_nan=False).encode() + b"\n"


def as_npz(result: Result) -> bytes:
    file = io.BytesIO()
    arrays: dict[str, Any] = _arrays(result, first_pilot=0)
    np.savez(file, **arrays)
    return file.getvalue()


def as_mat(result: Result) -> bytes:
    from scipy.io import savemat

    arrays = {
        name: values.astype(float) if values.dtype.kind == "i" else values
        for name, values in _arrays(result, first_pilot=1).items()
    }
    arrays["ids"] = np.array(result.ids, object)
    arrays["note"] = np.array("Pilots count from 1: the UE ids{k} uses pilot pilots(k).")
    file = io.BytesIO()
    savemat(file, arrays, oned_as="column")
    return file.getvalue()


WRITERS: dict[str, Callable[[Result], bytes]] = {
    "table": as_table,
    "csv": as_csv,
    "json": as_json,
    "mat": as_mat,
    "npz": as_npz,
}


def _arrays(result: Result, first_pilot: int) -> dict[str, Numbers]:
    return {
        "ids": np.array(result.ids, str),
        "pilots": result.pilots.astype(np.int64) + first_pilot,
        "first_pilot": np.array(first_pilot),
        "pilot_count": np.array(result.pilot_count),
        "method": np.array(result.method),
        "ue_nmse_db": result.ue_nmse_db,
        **{name: np.array(value, float) for name, value in result.errors_db.items()},
    }


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _text_cell(text: str) -> str:
    if unicodedata.normalize("NFKC", text).lstrip().startswith(_FORMULA_STARTS):
        text = f"'{text}"
    # In many countries a spreadsheet splits at semicolons.
    if text != text.strip() or any(c in text for c in ',;"'):
        text = '"' + text.replace('"', '""') + '"'
    return text
