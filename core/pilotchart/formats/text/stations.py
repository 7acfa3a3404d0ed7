"""Where a table's base stations stand, and its UEs from them in metres."""

import math
import re

from pilotchart.errors import InputError
from pilotchart.formats.dataset import Reading, listed, quoted
from pilotchart.formats.text.columns import STATION
from pilotchart.formats.text.headings import key_of
from pilotchart.formats.text.records import Point, Table
from pilotchart.settings import SOLE_SITE

# WGS 84: the equator's radius, and the squared eccentricity.
_RADIUS_M, _ECCENTRICITY = 6_378_137.0, 6.694379990e-3
# A base station this far from a UE is not its own.
_TOO_FAR_M = 100_000
_PERHAPS_STATION = re.compile(r"(site|station|cell)\d+")


def take_stations(table: Table, reading: Reading) -> dict[str, Point]:
    """The stations that rows or columns place, by id. A station's own row leaves the table.

    A cell's table has at most one, under the id `SOLE_SITE`.
    """
    rows: dict[str, Point] = {}
    lines: dict[Point, int] = {}
    unplaced, links = [], table.columns.links
    ids = {table.cell(line, name) for line in table.rows for name in ("id", "type")}
    stations = {each for each in ids if STATION.fullmatch(key_of(each))}
    lone = {each for each in ids if key_of(each) in ("site", "station")}
    doubtful = sorted(each for each in ids if _PERHAPS_STATION.fullmatch(key_of(each)))
    by_site = len(links) == 1 and isinstance(links[0].site, int)
    in_columns = not table.columns.named.keys().isdisjoint(("bs_x_m", "bs_y_m", "bs_lat"))
    for line in list(table.rows) if stations or lone or in_columns else ():
        with table.on_line(line):
            name, place = table.cell(line, "id"), table.point(line, "bs_")
            if name in stations or name in lone or table.cell(line, "type") in stations:
                if place := table.point(line):
                    rows[name if name not in rows and name else f"line {line}"] = place
                else:
                    unplaced.append(name)
                del table.rows[line]
            elif place and by_site:
                rows.setdefault(table.site(line, links[0].site), place)
        if place:
            lines.setdefault(place, line)
    if (rows or unplaced) and not table.rows:
        raise InputError(
            f"every row is a base station's ({listed(map(quoted, [*rows, *unplaced]))}); "
            "add a row for each UE, or if these are UEs, give them other ids"
        )
    if unplaced:
        names = listed(map(quoted, unplaced))
        reading.warnings.append(f"{names} is taken for a base station; left out, with no pilot")
    if 0 < 2 * len(doubtful) < len(table.rows):
        reading.warnings.append(
            f"{listed(map(quoted, doubtful))} is taken for a UE; "
            "if it is a base station, give it an id such as BS1"
        )
    if any(site != SOLE_SITE for site, _ in links):
        return rows
    if reading.origin:
        return {SOLE_SITE: _origin(table, reading.origin)}
    # A row's azimuth or gain is for one station only.
    positions_alone = not links and table.columns.named.keys().isdisjoint(
        ("azimuth_deg", "gain_db")
    )
    if len(lines) > 1 or (rows and reading.arrays is not None):
        if positions_alone and not in_columns and reading.array is None:
            return rows
        first, second, *_ = *lines.values(), None
        raise InputError(
            f"lines {first} and {second} put base stations in different places "
            f"({listed(map(quoted, rows)) or 'in columns'}), but the rows are one cell's; keep "
            "one, choose with --origin X,Y, or say whose each row is in a column `site`"
        )
    if table.in_degrees and table.rows and not lines:
        raise InputError(
            "the table has latitude and longitude, but no base station; give --origin LAT,LON, "
            "or add a row for each station, with an id such as BS1"
        )
    return {SOLE_SITE: next(iter(lines))} if lines else {}


def _origin(table: Table, origin: Point) -> Point:
    """The caller's origin. Degrees may come in either order, as the UEs show which is meant."""
    ue = next(filter(None, map(table.point, table.rows)), None) if table.in_degrees else None
    if ue is None:
        return origin
    lon_first = table.columns.named["lon"] < table.columns.named["lat"]
    for x, y in (origin, origin[::-1]) if lon_first else (origin[::-1], origin):
        if math.hypot(*offset_m(ue, (x, y), True)) < _TOO_FAR_M:
            return x, y
    raise InputError(
        f"--origin is far from the UE at latitude {ue[1]:g}, longitude {ue[0]:g}; "
        "give the base station's latitude and longitude"
    )


def offset_m(point: Point, origin: Point, in_degrees: bool) -> Point:
    """Metres east and north of `origin`. (Longitude, latitude) go on the local tangent plane."""
    x, y = point[0] - origin[0], point[1] - origin[1]
    if not in_degrees:
        return x, y
    latitude = math.radians(origin[1] + y / 2)
    flattening = 1 - _ECCENTRICITY * math.sin(latitude) ** 2
    radius = _RADIUS_M / math.sqrt(flattening)
    east = math.radians((x + 180) % 360 - 180) * radius * math.cos(latitude)
    return east, math.radians(y) * radius * (1 - _ECCENTRICITY) / flattening
