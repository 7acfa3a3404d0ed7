"""An assignment as a table, CSV, a workbook, JSON, a MATLAB file or a NumPy archive."""

import io
import json
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any
from xml.sax.saxutils import escape

import numpy as np

from pilotchart.support.arrays import Bools, Floats, Ints, Numbers

# A spreadsheet runs a cell that starts with one of these. The apostrophe is here so that
# taking one off always gives the id back.
_FORMULA_STARTS = ("=", "+", "-", "@", "'")
# A spreadsheet opens these as numbers or dates, and shows them changed: 007, 1E5, 3-4, an IMSI.
_ALTERED_ID = re.compile(r"0\d+|\d{12,}|\d+[eE][+-]?\d+|\d*\.\d*0|\d{1,4}([-/:]\d{1,4}){1,2}")
_OOXML = "http://schemas.openxmlformats.org"
_RELATION = (
    f'<Relationships xmlns="{_OOXML}/package/2006/relationships"><Relationship Id="r1" '
    f'Type="{_OOXML}/officeDocument/2006/relationships/{{}}" Target="{{}}"/></Relationships>'
)
_PART = "application/vnd.openxmlformats-officedocument.spreadsheetml"
# All of a workbook but its one sheet.
_WORKBOOK = {
    "[Content_Types].xml": f'<Types xmlns="{_OOXML}/package/2006/content-types"><Default '
    'Extension="rels" ContentType="application/vnd.openxmlformats-package.relationships+xml"/>'
    f'<Override PartName="/xl/workbook.xml" ContentType="{_PART}.sheet.main+xml"/>'
    f'<Override PartName="/xl/sheet.xml" ContentType="{_PART}.worksheet+xml"/></Types>',
    "_rels/.rels": _RELATION.format("officeDocument", "xl/workbook.xml"),
    "xl/_rels/workbook.xml.rels": _RELATION.format("worksheet", "sheet.xml"),
    "xl/workbook.xml": f'<workbook xmlns="{_OOXML}/spreadsheetml/2006/main" '
    f'xmlns:r="{_OOXML}/officeDocument/2006/relationships"><sheets>'
    '<sheet name="pilots" sheetId="1" r:id="r1"/></sheets></workbook>',
}


@dataclass(frozen=True, eq=False)
class Sites:
    """What a network's result has beside a cell's."""

    ids: Sequence[str]
    serving: Bools
    """(N, L)."""
    nmse_db: dict[str, float]
    """Over the UEs that each site serves. A site that serves none is left out."""

    def of_each_ue(self) -> list[list[str]]:
        return [[self.ids[site] for site in row.nonzero()[0].tolist()] for row in self.serving]


@dataclass(frozen=True, eq=False)
class Result:
    """Each UE's pilot, from 0, and expected NMSE; and the whole's, which needs a UE."""

    ids: Sequence[str]
    pilots: Ints
    ue_nmse_db: Floats
    method: str
    pilot_count: int
    errors_db: dict[str, float | None]
    """`nmse_db`, `mean_nmse_db` and `floor_db`."""
    warnings: list[str]
    read_as: str = ""
    network: Sites | None = None
    resources: dict[str, Ints] = field(default_factory=dict)
    """With `srs`, each UE's `comb_offset` and the like, as TS 38.331 counts them."""

    def rows(self) -> Iterator[tuple[str, int, float]]:
        return zip(self.ids, self.pilots.tolist(), self.ue_nmse_db.tolist(), strict=True)


def as_table(result: Result) -> bytes:
    """Plain text. Ids come last, where no length or script can disturb the columns."""
    sites = [""] * (len(result.ids) + 1)
    if result.network:
        served = result.network.of_each_ue()
        sites = [
            "served by",
            *(_printable(s[0]) if len(s) == 1 else f"{len(s)} sites" for s in served),
        ]
        width = max(map(len, sites)) + 2
        sites = [text.ljust(width) for text in sites]
    for name, values in reversed(result.resources.items()):
        column = [name, *map(str, values)]
        sites = [f"{a:>{len(name)}}  {b}" for a, b in zip(column, sites, strict=True)]
    lines = [f"pilot  nmse_db  {sites[0]}id"]
    for (ue, pilot, db), site in zip(result.rows(), sites[1:], strict=True):
        lines.append(f"{pilot:5d}  {db:7.1f}  {site}{_printable(ue)}")
    return "".join(f"{line}\n" for line in lines).encode()


def as_csv(result: Result) -> bytes:
    return "".join(f"{','.join(map(_csv_cell, row))}\n" for row in _sheet(result)).encode()


def _sheet(result: Result) -> list[tuple[str | float, ...]]:
    """A header, and a row for each UE."""
    columns: dict[str, Sequence[str | float]] = {
        "id": result.ids,
        "pilot": result.pilots.tolist(),
        "nmse_db": [round(db, 3) for db in result.ue_nmse_db.tolist()],
    }
    if result.network:
        columns["serving"] = list(map("|".join, result.network.of_each_ue()))
    columns |= {name: values.tolist() for name, values in result.resources.items()}
    return [tuple(columns), *zip(*columns.values(), strict=True)]


def _csv_cell(value: str | float) -> str:
    if isinstance(value, str):
        return _text_cell(value)
    return str(value) if isinstance(value, int) else f"{value:.3f}"


def altered_by_spreadsheets(ids: Sequence[str]) -> list[str]:
    """The ids that do not survive a CSV file's opening in a spreadsheet."""
    return list(filter(_ALTERED_ID.fullmatch, ids))


def as_xlsx(result: Result) -> bytes:
    """The CSV's columns, with ids as text cells, which are neither converted nor run."""
    cells = "".join(f"<row>{''.join(map(_xml_cell, row))}</row>" for row in _sheet(result))
    sheet = f'<worksheet xmlns="{_OOXML}/spreadsheetml/2006/main"><sheetData>{cells}</sheetData>'
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as book:
        for name, text in (_WORKBOOK | {"xl/sheet.xml": f"{sheet}</worksheet>"}).items():
            book.writestr(name, text)
    return file.getvalue()


def _xml_cell(value: str | float) -> str:
    if not isinstance(value, str):
        return f"<c><v>{value}</v></c>"
    # The format spells a character as _xHHHH_, which XML needs for two and that spelling for "_".
    text = re.sub("_(?=x[0-9A-Fa-f]{4}_)|[\ufffe\uffff]", lambda c: f"_x{ord(c[0]):04X}_", value)
    return f'<c t="inlineStr"><is><t xml:space="preserve">{escape(text)}</t></is></c>'


def as_json(result: Result) -> bytes:
    document: dict[str, Any] = {
        "method": result.method,
        "pilot_count": result.pilot_count,
        **result.errors_db,
        "pilots": {ue: pilot for ue, pilot, _ in result.rows()},
        "ue_nmse_db": {ue: db for ue, _, db in result.rows()},
    }
    if network := result.network:
        document["serving"] = dict(zip(result.ids, network.of_each_ue(), strict=True))
        document["site_nmse_db"] = network.nmse_db
    for name, values in result.resources.items():
        document[name] = dict(zip(result.ids, values.tolist(), strict=True))
    document |= {"read_as": result.read_as, "warnings": result.warnings}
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
    if result.network:
        arrays["site_ids"] = np.array(result.network.ids, object)
    note = "Pilots count from 1: the UE ids{k} uses pilot pilots(k)."
    arrays["note"] = np.array(note + " SRS resources count from 0." * bool(result.resources))
    file = io.BytesIO()
    savemat(file, arrays, oned_as="column")
    return file.getvalue()


WRITERS: dict[str, Callable[[Result], bytes]] = {
    "table": as_table,
    "csv": as_csv,
    "xlsx": as_xlsx,
    "json": as_json,
    "mat": as_mat,
    "npz": as_npz,
}


def _arrays(result: Result, first_pilot: int) -> dict[str, Numbers]:
    arrays = {
        "ids": np.array(result.ids, str),
        "pilots": result.pilots.astype(np.int64) + first_pilot,
        "first_pilot": np.array(first_pilot),
        "pilot_count": np.array(result.pilot_count),
        "method": np.array(result.method),
        "ue_nmse_db": result.ue_nmse_db,
        **{name: np.array(value, float) for name, value in result.errors_db.items()},
        "read_as": np.array(result.read_as),
        **result.resources,
    }
    if network := result.network:
        by_site = [network.nmse_db.get(site, np.nan) for site in network.ids]
        arrays["site_ids"], arrays["site_nmse_db"] = np.array(network.ids, str), np.array(by_site)
        arrays["serving"] = network.serving
    return arrays


def _printable(text: str) -> str:
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _text_cell(text: str) -> str:
    if unicodedata.normalize("NFKC", text).lstrip().startswith(_FORMULA_STARTS):
        text = f"'{text}"
    # In many countries a spreadsheet splits at semicolons.
    if text != text.strip() or any(c in text for c in ',;"'):
        text = '"' + text.replace('"', '""') + '"'
    return text
