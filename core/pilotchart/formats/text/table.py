"""UEs from a table: of directions or positions under the one-ring model, or of gains alone."""

import math
from dataclasses import replace

import numpy as np

from pilotchart.channel.one_ring import free_space_gain
from pilotchart.errors import InputError
from pilotchart.formats import gains
from pilotchart.formats.dataset import Dataset, Reading, checked_ids, listed, quoted
from pilotchart.formats.origin import warn_of_map_coordinates
from pilotchart.formats.pilot_use import FIELDS, with_pilot_use
from pilotchart.formats.text.decoding import decoded
from pilotchart.formats.text.header import HEADER_REMEDY
from pilotchart.formats.text.numbers import loose_number
from pilotchart.formats.text.records import Point, Table
from pilotchart.formats.text.stations import offset_m, take_stations
from pilotchart.limits import Size
from pilotchart.settings import SOLE_SITE, Array, Site
from pilotchart.support.ids import check_id
from pilotchart.support.validation import validated
from pilotchart.ues.link import Geometry, Link, from_geometry
from pilotchart.ues.ue import UE

# What Python may spend on each byte of a table.
_PARSED_BYTES = 32
# So many azimuths do not all lie within 2π degrees of zero by chance, nor so many rows in order.
_ENOUGH_AZIMUTHS, _ENOUGH_ROWS = 4, 8

Owners = dict[int, str]
"""Each line's UE."""
LinksOf = dict[str, dict[str, Link]]
"""By UE and site."""


def read_csv(data: bytes, reading: Reading) -> Dataset:
    size = _PARSED_BYTES * len(data)
    reading.limits.check("max_unpacked_bytes", size, "the table's size in bytes once parsed")
    table = Table(decoded(data, reading.warnings), reading)
    stations = take_stations(table, reading)
    owners = _owners(table)
    form = None
    if _has_directions(table, owners, stations):
        links, arrays = _one_ring_links(table, owners, stations, reading)
    else:
        links, arrays, form = _gain_links(table, owners, reading)
    if silent := [repr(ue) for ue in dict.fromkeys(owners.values()) if ue not in links]:
        reading.warnings.append(f"no site hears UE {listed(silent)}; left out, with no pilot")
    places = {}
    # A UE that moves is where its last row puts it.
    for ue, line in {ue: line for line, ue in owners.items() if ue in links}.items():
        with table.on_line(line, ue):
            if place := table.point(line):
                places[ue] = place
    ues = {ue: UE(found) for ue, found in links.items()}
    uses = {
        name: {
            ue: loose_number(cell) for at, ue in owners.items() if (cell := table.cell(at, name))
        }
        for name in FIELDS
    }
    ues = with_pilot_use(ues, uses, reading)
    if SOLE_SITE in arrays:
        offsets = _from_station(table, places, stations.get(SOLE_SITE), reading)
        complete = offsets if offsets and len(offsets) == len(ues) else None
        return reading.dataset(ues, arrays[SOLE_SITE], None, complete, form)
    # Degrees become metres from the first station, or else from the first UE.
    origin = next(iter([*stations.values(), *places.values()])) if places or stations else None
    origin = origin if origin and table.in_degrees else (0.0, 0.0)
    stations, places = (
        {name: offset_m(place, origin, table.in_degrees) for name, place in each.items()}
        for each in (stations, places)
    )
    ues = {name: replace(ue, position_m=places.get(name)) for name, ue in ues.items()}
    sites = {
        site: validated(Site, {"array": array, "position_m": stations.get(site)})
        for site, array in arrays.items()
    }
    return reading.dataset(ues, next(iter(arrays.values())), sites, form=form)


def _owners(table: Table) -> Owners:
    links = table.columns.links
    if "id" not in table.columns.named:
        if len(links) == 1 and isinstance(links[0].site, int):
            raise InputError(
                "each row is a link, but no column says whose; name it with --columns id=…"
            )
        return {line: str(row) for row, line in enumerate(table.rows)}
    owners = {line: table.cell(line, "id") for line in table.rows}
    for ue, line in {ue: line for line, ue in reversed(owners.items())}.items():
        with table.on_line(line):
            if not ue:
                raise InputError("the id is empty; fill it in, or remove the column or the row")
            check_id(ue)
    return owners


def _has_directions(table: Table, owners: Owners, stations: dict[str, Point]) -> bool:
    """Whether each link has one direction. Reports over time, or of many sites a row, have not."""
    links, named = table.columns.links, table.columns.named
    if not links or links[0].gain is None or (len(links) == 1 and "azimuth_deg" in named):
        return True
    if len(links) > 1 or named.keys().isdisjoint(("x_m", "lat")):
        return False
    pairs = {(ue, table.site(line, links[0].site)) for line, ue in owners.items()}
    placed = {site for _, site in pairs} <= {SOLE_SITE, *stations}
    return placed and len(pairs) == len(owners)


def _arrays(sites: list[str], ues: int, by_gains: bool, reading: Reading) -> dict[str, Array]:
    """Each site's array, once the sites are seen to fit the caller's and the limits."""
    if sites == [SOLE_SITE]:
        return {SOLE_SITE: reading.assumed_array(ues)}
    if not sites or reading.array is not None:
        raise InputError(
            f"the table has {len(sites):,} site(s) by name; "
            + ("send it to a network, as a cell is one" if sites else "give at least one link")
        )
    reading.limits.check("max_sites", len(sites), "the number of sites")
    reading.limits.check_network(Size(ues))
    checked_ids(sites, "site")
    if reading.arrays is None:
        array = reading.uncorrelated_array() if by_gains else reading.assumed_array(0)
        return dict.fromkeys(sites, array)
    if unknown := [site for site in sites if site not in reading.arrays]:
        raise InputError(
            f"the network has no site {listed(map(quoted, unknown))}; "
            "check the table's ids, or add them to `sites`"
        )
    return {site: reading.arrays[site] for site in sites}


def _gain_links(
    table: Table, owners: Owners, reading: Reading
) -> tuple[LinksOf, dict[str, Array], str]:
    """Links of uncorrelated antennas. A link's reports are averaged as linear powers."""
    values, unit = table.gains(reading.warnings)
    columns, lines, present = table.columns.links, list(owners), ~np.isnan(values)
    wide = [site for site, _ in columns if isinstance(site, str)]
    ranked = len(values) >= _ENOUGH_ROWS and not (np.diff(values) > 0).any()
    if ranked and len(wide) > 1 and present[:, 1].any() and not reading.columns:
        raise InputError(
            "the gains fall from column to column in every row, so the columns look like ranks; "
            "add the site of each, or if each is a site, name them with --columns, as rsrp=rsrp*"
        )
    rows, ranks = present.nonzero()
    site_numbers = {site: number for number, site in enumerate(wide)}
    ue_numbers = {ue: number for number, ue in enumerate(dict.fromkeys(owners.values()))}
    what = f"column {quoted(table.columns.gain)}"
    linear = gains.linear_gains(values[present], unit, what, reading.warnings)
    rows, ranks, linear = rows[linear != 0], ranks[linear != 0], linear[linear != 0]
    sites = np.zeros(len(rows), int)
    for at, (row, rank) in enumerate(zip(rows.tolist(), ranks.tolist(), strict=True)):
        if not (site := table.site(lines[row], columns[rank].site)):
            raise InputError(f"line {lines[row]} has a gain without its site; fill that in")
        sites[at] = site_numbers.setdefault(site, len(site_numbers))
    arrays, ids = _arrays(list(site_numbers), len(ue_numbers), True, reading), list(ue_numbers)
    ues, in_order = np.array([ue_numbers[ue] for ue in owners.values()], int), list(arrays.items())
    links: LinksOf = {}
    for (ue, at), link in gains.gain_links(
        ues[rows], sites, linear, ids, in_order, reading
    ).items():
        links.setdefault(ids[ue], {})[in_order[at][0]] = link
    first = quoted(table.header[columns[0].gain or 0])
    return links, arrays, f"{gains.UNIT_NAMES[unit]} from {first}{' and more' * bool(columns[1:])}"


def _one_ring_links(
    table: Table, owners: Owners, stations: dict[str, Point], reading: Reading
) -> tuple[LinksOf, dict[str, Array]]:
    """Each row's link to the site that it names, or else to every station."""
    if table.columns.named.keys().isdisjoint(("azimuth_deg", "x_m", "lat")):
        raise InputError(f"the table has no directions, nor gains by site; {HEADER_REMEDY}")
    column = next((site for site, _ in table.columns.links), None)
    every = list(stations) or [SOLE_SITE]
    sites = {line: every if column is None else [table.site(line, column)] for line in owners}
    named = every if column is None else list(dict.fromkeys(each[0] for each in sites.values()))
    if isinstance(column, int) and "" in named:
        raise InputError(f"line {next(k for k in sites if '' in sites[k])} has no site; fill it in")
    arrays = _arrays(named, len(set(owners.values())), False, reading)
    reading.limits.check("max_links", sum(map(len, sites.values())), "the number of links")
    gains_db = _gains_db(table, reading)
    links: LinksOf = {}
    lines: dict[tuple[str, str], int] = {}
    for line, ue in owners.items():
        with table.on_line(line, ue):
            for site in sites[line]:
                if (first := lines.setdefault((ue, site), line)) != line:
                    raise InputError(
                        f"line {first} has this id too; give each UE one row, or one for each "
                        "`site`, or if a row is a path, save path lists as .npz or JSON"
                    )
                station = stations.get(site, (0, 0) if site == SOLE_SITE else None)
                geometry = _geometry(table, line, station, gains_db[line])
                links.setdefault(ue, {})[site] = from_geometry(geometry)
    _warn(table, gains_db, reading)
    return links, arrays


def _gains_db(table: Table, reading: Reading) -> dict[int, float | None]:
    """Each line's gain, if it has one."""
    if not any(gain is not None for _, gain in table.columns.links):
        found = {}
        for line in table.rows:
            with table.on_line(line):
                found[line] = table.number(line, "gain_db")
        values = np.array([*found.values()], float)
        gains.warn_of_losses(values, "gain_db", "gain_db", reading.warnings)
        return found
    values, unit = table.gains(reading.warnings)
    gains.warn_of_losses(values, unit, f"column {quoted(table.columns.gain)}", reading.warnings)
    with np.errstate(all="ignore"):
        db = {"gain_db": values, "loss_db": -values, "gain": 10 * np.log10(values)}[unit][:, 0]
    blank = np.isnan(values[:, 0])
    return {line: None if blank[row] else float(db[row]) for row, line in enumerate(table.rows)}


def _geometry(table: Table, line: int, station: Point | None, gain_db: float | None) -> Geometry:
    given = {name: table.number(line, name) for name in ("azimuth_deg", "spread_deg")}
    values = {k: v for k, v in (given | {"gain_db": gain_db}).items() if v is not None}
    if (place := table.point(line)) and station:
        x, y = offset_m(place, station, table.in_degrees)
        values.setdefault("azimuth_deg", math.degrees(math.atan2(y, x)))
        gain = free_space_gain(math.hypot(x, y))
        values.setdefault("gain_db", 10 * math.log10(gain) if gain else -math.inf)
    if "azimuth_deg" not in values:
        remedy = "both x_m and y_m" if station else "the positions of the UE and of its site"
        raise InputError(f"the direction is missing; fill in azimuth_deg, or {remedy}")
    shape = {"distribution": name.lower()} if (name := table.cell(line, "distribution")) else {}
    return validated(Geometry, values | shape)


def _from_station(
    table: Table, places: dict[str, Point], station: Point | None, reading: Reading
) -> dict[str, Point]:
    """A cell's UEs in metres from its base station, which is at (0, 0) unless it is placed."""
    if not station:
        warn_of_map_coordinates(
            np.array([*places.values()]), "in a row with the id BS", reading.warnings
        )
        return places
    if places:
        where = "latitude {1:.10g}, longitude {0:.10g}" if table.in_degrees else "{:.10g},{:.10g}"
        reading.notes.append(f"base station at {where.format(*station)}")
    return {ue: offset_m(place, station, table.in_degrees) for ue, place in places.items()}


def _warn(table: Table, gains_db: dict[int, float | None], reading: Reading) -> None:
    named = table.columns.named
    has_gains = "gain_db" in named or any(gain is not None for _, gain in table.columns.links)
    blanks = {
        "spread_deg": [
            k for k in table.rows if "spread_deg" in named and not table.cell(k, "spread_deg")
        ],
        "gain_db": [line for line, gain in gains_db.items() if has_gains and gain is None],
    }
    for name, blank in blanks.items():
        if blank:
            lines = listed(map(str, blank))
            reading.warnings.append(f"{name} is empty on line {lines}; the default is used")
    given = {
        azimuth for line in table.rows if (azimuth := table.number(line, "azimuth_deg")) is not None
    }
    small = len(given) >= _ENOUGH_AZIMUTHS and max(map(abs, given)) <= 2 * math.pi + 0.01
    if small and any(azimuth % 0.5 for azimuth in given):
        reading.warnings.append(
            "every azimuth_deg is within ±6.3, like radians, but is taken for degrees; "
            "if they are radians, multiply them by 180/π"
        )
