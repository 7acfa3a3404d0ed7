"""Which of a table's columns mean what: as the caller says, or else by their headings."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

from pilotchart.errors import InputError
from pilotchart.formats.dataset import Reading, listed, quoted
from pilotchart.formats.options import COLUMNS, GAIN_COLUMNS
from pilotchart.formats.text import headings
from pilotchart.formats.text.headings import LinkColumns, key_of

NUMERIC = ("azimuth_deg", "x_m", "y_m", "spread_deg", "gain_db", "bs_x_m", "bs_y_m")
STATION = re.compile(r"(bs|basestation|ap|accesspoint|[ge]nb|[ge]nodeb|trp|rrh|ru)\d*")
"""A base station's id or type, as `key_of` gives it."""
# By a heading's letters and digits alone.
_PROPER = {key_of(name): name for name in ("id", "distribution", *NUMERIC, *COLUMNS[-3:])} | {
    "azimuthdegrees": "azimuth_deg",
    "spreaddegrees": "spread_deg",
}
# These count only where no column has the proper name.
_OTHER_IDS = ("ueid", "ids", "ue", "name", "userid", "user", "deviceid", "imsi", "rnti")
_LINK_IDS = re.compile(r"(^|[\W_])(ue|user|device)[\W_]?(id|idx|index|name)$", re.IGNORECASE)
_INDEXES = ("", "unnamed0", "index")
_LAT, _LON, _BS = "lat(itude)?(deg)?", "(lon|long|lng|longitude)(deg)?", "(bs|cell|site|gnb|ap)"
_POSITIONS = (
    ("x_m", "y_m", "eastingm", "northingm"),
    ("x_m", "y_m", "x", "y"),
    ("x_m", "y_m", "easting", "northing"),
    ("lon", "lat", f"(ue)?{_LON}", f"(ue)?{_LAT}"),
)
_STATIONS = {
    "x_m": ("bs_x_m", "bs_y_m", "bsx", "bsy"),
    "lon": ("bs_lon", "bs_lat", _BS + _LON, _BS + _LAT),
}
# Ignoring such a column would quietly put a default in its place.
_NEAR_MISS = re.compile(r"spread|gain|^asd|pathloss")

Rows = Sequence[Sequence[str]]


class Columns(NamedTuple):
    named: dict[str, int]
    links: list[LinkColumns]
    """A network's links in each row. A cell's table has none."""
    gain: str
    """The name that tells the gains' unit."""


def names_columns(cells: list[str], loosely: bool, spaced: bool) -> bool:
    """Whether a row has the headings needed: their proper names, or `loosely` any that is known."""
    keys = list(map(key_of, cells))
    names = set(map(_PROPER.get, keys))
    # Split at spaces, a title's words may be headings by chance.
    if "azimuth_deg" in names or {"x_m", "y_m"} <= names:
        return not spaced or "id" in names or None not in names
    if not loosely:
        return False
    gains, has_ids = headings.gain_columns(cells), _id_column(cells, True) is not None
    links = len(gains) + len(headings.site_columns(cells))
    if gains and links > (1 if has_ids or keys[0] in _INDEXES else 3) and (has_ids or not spaced):
        return True
    plain = not spaced or set(keys) <= {*_PROPER, *_OTHER_IDS, "x", "y", "z", "lat", "lon"}
    return plain and any(_pair(keys, *each) for each in _POSITIONS)


def find_columns(header: list[str], rows: Rows, reading: Reading) -> Columns:
    chosen = _chosen(header, reading)
    taken = {index for indices in chosen.values() for index in indices}
    # What the caller has named, or has left empty, is not looked for.
    free = ["-" if index in taken else cell for index, cell in enumerate(header)]
    keys = ["-" if index in taken else key_of(cell) for index, cell in enumerate(header)]
    named = {name: indices[0] for name, indices in chosen.items() if indices}
    for index, key in enumerate(keys):
        if (name := _PROPER.get(key)) and name not in chosen:
            if name in named:
                raise InputError(f"the column `{name}` appears twice; keep one")
            named[name] = index
    _add_positions(named, keys, reading)
    for index in (i for i, key in enumerate(keys) if key in ("type", "nodetype", "kind", "role")):
        if any(STATION.fullmatch(key_of(cell)) for cell in set(_cells(rows, index))):
            named.setdefault("type", index)
    ids = _id_column(free, bool(headings.gain_columns(header) or "site" in chosen))
    # pandas writes its index first, with no heading. A UE's id repeats only in a table of links.
    if ids is None and keys[0] in _INDEXES and all(index_cells := _cells(rows, 0)):
        long = len(headings.site_columns(header)) == len(headings.gain_columns(header)) == 1
        ids = 0 if _repeats(index_cells) == long else None
    if ids is not None and "id" not in chosen:
        named.setdefault("id", ids)
    stated = next((name for name in GAIN_COLUMNS if name in chosen), None)
    gains = [index for index in chosen.get(stated or "", ()) if index not in _others(named)]
    links = _links(
        header, free, rows, named, chosen.get("site"), gains if stated else None, reading
    )
    if not links and len(gains) == 1:
        links = [LinkColumns("", gains[0])]
    used = {*named.values(), *(index for link in links for index in link)}
    gain = stated or next((header[g] for _, g in links if g is not None), "gain_db")
    for name in ("site", *GAIN_COLUMNS) if links else ():
        named.pop(name, None)
    _warn_of_unused(header, rows, used, named, bool(links), reading)
    return Columns(named, links, gain)


def _others(named: dict[str, int]) -> set[int]:
    return {index for name, index in named.items() if name not in GAIN_COLUMNS}


def _cells(rows: Rows, index: int) -> list[str]:
    return [row[index] if index < len(row) else "" for row in rows]


def _repeats(cells: list[str]) -> bool:
    return len(set(cells)) < len(cells)


def _chosen(header: list[str], reading: Reading) -> dict[str, list[int]]:
    chosen = {
        name: list(dict.fromkeys(i for each in patterns for i in headings.matching(each, header)))
        for name, patterns in reading.columns.items()
    }
    several = [n for n, found in chosen.items() if found[1:] and n not in ("site", *GAIN_COLUMNS)]
    if several or len(chosen.keys() & set(GAIN_COLUMNS)) > 1:
        raise InputError(f"--columns: `{[*several, 'gain'][0]}` is given more than once; name one")
    # A bare `*` is whatever has no other meaning.
    for name in (name for name, patterns in reading.columns.items() if patterns == ["*"]):
        known = "|".join([*_PROPER, *_OTHER_IDS, *_INDEXES, "x|y|z|t|time", _LAT, _LON])
        chosen[name] = [i for i in chosen[name] if not re.fullmatch(known, key_of(header[i]))]
    return chosen


def _id_column(header: list[str], in_links: bool) -> int | None:
    keys = list(map(key_of, header))
    found = [keys.index(key) for key in ("id", *_OTHER_IDS) if key in keys]
    found += [index for index, cell in enumerate(header) if in_links and _LINK_IDS.search(cell)]
    return next(iter(found), None)


def _pair(keys: list[str], x: str, y: str, *patterns: str) -> dict[str, int]:
    """The columns of `x` and `y`, if some heading fits each of their `patterns`."""
    found = [[i for i, key in enumerate(keys) if re.fullmatch(each, key)] for each in patterns]
    return {x: found[0][0], y: found[1][0]} if all(found) else {}


def _add_positions(named: dict[str, int], keys: list[str], reading: Reading) -> None:
    if not any(named.keys() >= each for each in ({"azimuth_deg"}, {"x_m", "y_m"}, {"lat", "lon"})):
        named |= next(filter(None, (_pair(keys, *each) for each in _POSITIONS)), {})
        if "x_m" in named and (x := keys[named["x_m"]]) in ("x", "easting"):
            reading.warnings.append(
                f"`{x}` and `{keys[named['y_m']]}` have no unit, so metres are assumed; "
                "name them x_m and y_m to confirm that"
            )
    for name, station in _STATIONS.items():
        if name in named and station[0] not in named:
            named |= _pair(keys, *station)


def _links(
    header: list[str],
    free: list[str],
    rows: Rows,
    named: dict[str, int],
    sites: list[int] | None,
    gains: list[int] | None,
    reading: Reading,
) -> list[LinkColumns]:
    """The links in each row, from the caller's `sites` and `gains` or from the headings."""
    stated, directed = gains is not None, "azimuth_deg" in named or "x_m" in named
    if gains is None:
        gains = [named["gain_db"]] if "gain_db" in named else headings.gain_columns(free)
    if sites:
        if len(gains) != len(sites) and (gains or len(sites) > 1):
            raise InputError(
                f"--columns: {len(sites)} column(s) of sites meet {len(gains)} of gains; "
                "name as many of each, as site=*pci,rsrp=*rsrp"
            )
        return [LinkColumns(*pair) for pair in zip(sites, [*gains, None], strict=False)]
    found = headings.site_columns(free) if sites is None else {}
    # With a row for each UE, directions make a cell's table, which may mention a site and an RSRP.
    one_row_each = "id" not in named or not _repeats(_cells(rows, named["id"]))
    numbered = [gain for gain in gains if stated or re.search(r"\d", header[gain])]
    many_sites = len(gains) > 1 and (len(found) > 1 or len(numbered) == len(gains))
    if directed and one_row_each and not many_sites and reading.arrays is None:
        return []
    if links := headings.paired_links(header, found, gains):
        return links
    wide = stated or (len(gains) > 1 and "azimuth_deg" not in named)
    return headings.column_a_site(header, gains, stated) if wide else []


def _warn_of_unused(
    header: list[str],
    rows: Rows,
    used: Collection[object],
    named: dict[str, int],
    links: bool,
    reading: Reading,
) -> None:
    unused = [index for index in range(len(header)) if index not in used]
    for index in unused:
        if near := _NEAR_MISS.search(key_of(header[index])):
            meant = "spread_deg" if near[0] in ("spread", "asd") else "gain_db"
            if meant not in named and not links and meant not in reading.columns:
                raise InputError(
                    f"the column {quoted(header[index])} is not known; if it is meant as "
                    f"`{meant}`, convert it and name it so, or else remove it"
                )
    # Beside ids, a first column without a heading only numbers the rows.
    shown = [
        quoted(header[index]) if header[index] else f"number {index + 1}"
        for index in unused
        if key_of(header[index]) or ((index or "id" not in named) and any(_cells(rows, index)))
    ]
    if shown:
        reading.warnings.append(
            f"ignored column(s) {listed(shown)}; to use one, say what it is with --columns, such "
            "as id=imsi,site=pci,rsrp=rx_dbm, or rsrp=b* if each of b1, b2, … is a site's"
        )
