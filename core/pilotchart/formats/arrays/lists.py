"""UEs from a list of paths or of taps: one row each, with its UE and perhaps its site."""

from dataclasses import replace

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.arrays import sites
from pilotchart.formats.arrays.labels import (
    beside,
    find_ids,
    find_positions,
    likely_ids,
    read_ids,
    real_values,
    with_labels,
)
from pilotchart.formats.arrays.rows import Rows
from pilotchart.formats.arrays.stored import Variables, needed
from pilotchart.formats.dataset import Dataset, Reading, at_site, listed
from pilotchart.formats.gains import Arrays
from pilotchart.formats.origin import warn_of_map_coordinates
from pilotchart.limits import Size
from pilotchart.settings import SOLE_SITE, Array
from pilotchart.support.arrays import Floats, Ints
from pilotchart.ues.link import Link
from pilotchart.ues.ue import UE


def read_list(
    rows: Rows, variables: Variables, main: str, matlab: bool, reading: Reading
) -> Dataset:
    """The UEs of `rows`, with the ids and positions that stand beside the variable `main`."""
    positions = find_positions(variables, main, ("ue_position",), reading)
    ids, owners = _ue_ids(variables, main, rows, positions, matlab, reading)
    several = (rows.site != rows.site[:1]).any()
    if beside(variables, main, f"{rows.noun}_site") and (reading.array is None or several):
        places = find_positions(variables, main, ("site_position",), reading)
        site_ids, site_numbers = _site_ids(variables, main, rows, places, matlab, reading)
    else:
        places = _station(variables, main, positions, reading)
        site_ids, site_numbers = [SOLE_SITE], np.zeros_like(owners)
    rows = replace(rows, ue=owners, site=site_numbers)
    arrays = _arrays(rows, len(ids), site_ids, reading)
    ues = _ues(rows, ids, list(zip(site_ids, arrays, strict=True)), positions, places)
    if silent := [repr(ue) for ue in ids if ue not in ues]:
        reading.warnings.append(
            f"no {rows.noun} reaches UE {listed(silent)}; left out, with no pilot"
        )
    placed = offsets = None
    if site_ids != [SOLE_SITE]:
        mask = sites.serving_mask(variables, main, (len(ids), len(site_ids)))
        ues = sites.with_serving_and_positions(ues, ids, site_ids, mask, positions)
        placed = sites.sites_with_positions(site_ids, places, reading)
    elif positions is not None and places is not None:
        from_station = zip(ids, (positions[:, :2] - places[0]).tolist(), strict=True)
        offsets = {ue: (x, y) for ue, (x, y) in from_station if ue in ues} or None
    ues = with_labels(ues, ids, variables, main, matlab, reading)
    return reading.dataset(ues, arrays[0], placed, offsets)


def _ue_ids(
    variables: Variables,
    main: str,
    rows: Rows,
    positions: Floats | None,
    matlab: bool,
    reading: Reading,
) -> tuple[list[str], Ints]:
    """Every UE's id, and each row's place among them."""
    stored = find_ids(variables, main)
    if not stored and positions is not None:
        stored = likely_ids(variables, main, len(positions), reading)
    count = stored.size if stored else None if positions is None else len(positions)
    if positions is not None and len(positions) != count:
        raise InputError(f"ue_position has {len(positions)} rows for {count} ids; give one a UE")
    if count is None:
        named, numbers = np.unique(rows.ue, return_inverse=True)
        reading.limits.check_network(Size(ues=len(named)))
        return list(map(str, named.tolist())), numbers
    reading.limits.check_network(Size(ues=count))
    return read_ids(stored, count), _zero_based(rows, count, "UE", matlab, reading)


def _site_ids(
    variables: Variables,
    main: str,
    rows: Rows,
    places: Floats | None,
    matlab: bool,
    reading: Reading,
) -> tuple[list[str], Ints]:
    """Every site's id, and each row's place among them."""
    if reading.array is not None:
        raise InputError(
            f"{rows.noun}_site names several sites, but a cell is one; send it to a network"
        )
    name = beside(variables, main, "site_ids")
    count = needed(variables, name, "iufSU").size if name else None
    if places is not None and count not in (None, len(places)):
        raise InputError(f"site_position has {len(places)} rows for {count} ids; give one a site")
    if count is None and places is None:
        named, numbers = np.unique(rows.site, return_inverse=True)
        reading.limits.check("max_sites", len(named), "the number of sites")
        ids = list(map(str, named.tolist()))
        if not reading.arrays or reading.arrays.keys() >= set(ids):
            return ids, numbers
    count = count or (len(reading.arrays or ()) if places is None else len(places))
    reading.limits.check("max_sites", count, "the number of sites")
    ids = sites.site_ids(variables, main, count, reading)
    return ids, _zero_based(rows, count, "site", matlab, reading)


def _zero_based(rows: Rows, count: int, what: str, matlab: bool, reading: Reading) -> Ints:
    """Each row's place in a list of `count` UEs or sites, though the file may count from 1."""
    numbers = rows.ue if what == "UE" else rows.site
    if not len(numbers):
        return numbers
    name, least, most = f"{rows.noun}_{what.lower()}", numbers.min(), numbers.max()
    if least >= 1 and most == count:
        reading.warnings.append(f"{name} runs up to {count}, so it is taken to count from 1")
        return numbers - 1
    if most >= count:
        raise InputError(
            f"{name} holds {most}, but there are {count} {what}s; "
            f"give each {rows.noun} the row of its {what}, from 0"
        )
    if least >= 1:
        doubt = f"{name} runs from {least} to {most} for {count} {what}s"
        remedy = f"give each {what} that has no {rows.noun} one of power 0"
        if matlab:
            raise InputError(f"{doubt}, so it is ambiguous if it counts from 0 or from 1; {remedy}")
        reading.warnings.append(f"{doubt}, and is taken to count from 0; to be sure, {remedy}")
    return numbers


def _station(
    variables: Variables, main: str, positions: Floats | None, reading: Reading
) -> Floats | None:
    """(1, 2): where a cell's base station stands, which is the origin unless it is placed."""
    if positions is None:
        return None
    if reading.origin:
        return np.array([reading.origin])
    if not (name := beside(variables, main, "bs_position")):
        warn_of_map_coordinates(positions[:, :2], "in a variable `bs_position`", reading.warnings)
        return np.zeros((1, 2))
    if needed(variables, name, "iuf").size not in (2, 3):
        raise InputError("variable 'bs_position' must be one x, y and z; give one base station")
    station = real_values(variables, name).reshape(1, -1)[:, :2]
    if not np.isfinite(station).all():
        raise InputError("bs_position holds NaN or infinity; give metres")
    return station


def _arrays(rows: Rows, ues: int, site_ids: list[str], reading: Reading) -> list[Array]:
    """Each site's array, once all links are seen to be within the limits."""
    if not site_ids:
        raise InputError(f"the file has no {rows.noun} and no site; give at least one")
    if site_ids == [SOLE_SITE]:
        return [rows.array(ues, reading)]
    known = reading.arrays or {}
    array = known.get(site_ids[0]) or rows.array(0, reading)
    arrays = [known.get(site, array) for site in site_ids]
    sizes = np.array([16 * each.sectors * each.antennas**2 for each in arrays])
    linked = np.unique(rows.ue * len(site_ids) + rows.site) % len(site_ids)
    reading.limits.check_network(Size(ues, len(linked), int(sizes[linked].sum())))
    return arrays


def _ues(
    rows: Rows, ids: list[str], arrays: Arrays, positions: Floats | None, places: Floats | None
) -> dict[str, UE]:
    """The UEs whose links have power, each link with its true direction if that is known."""
    keys = rows.ue * len(arrays) + rows.site
    order = np.argsort(keys, kind="stable")
    keys, starts = np.unique(keys[order], return_index=True)
    if not len(keys):
        return {}
    owners, site_numbers = np.divmod(keys, len(arrays))
    directions = [None] * len(keys)
    if positions is not None and places is not None:
        east, north = (positions[owners, :2] - places[site_numbers, :2]).T
        directions = np.degrees(np.arctan2(north, east)).tolist()
    bounds = [*starts.tolist(), len(order)]
    links: dict[str, dict[str, Link]] = {}
    for at in np.flatnonzero(np.logical_or.reduceat(rows.has_power[order], starts)).tolist():
        ue, (site, array) = ids[owners[at]], arrays[site_numbers[at]]
        with at_site(site):
            source = rows.link(ue, order[bounds[at] : bounds[at + 1]], array).source
        links.setdefault(ue, {})[site] = Link(source, directions[at])
    return {ue: UE(found) for ue, found in links.items()}
