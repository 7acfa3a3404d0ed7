"""A ray tracer's path lists: one row a path, with the UE and perhaps the site it belongs to."""

from collections.abc import Iterator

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
from pilotchart.formats.arrays.path_rows import PathRows, read_rows
from pilotchart.formats.arrays.stored import Variables, needed
from pilotchart.formats.dataset import Dataset, Reading, at_site, listed
from pilotchart.formats.origin import doubt_origin
from pilotchart.limits import Size
from pilotchart.settings import SOLE_SITE, Array
from pilotchart.support.arrays import Floats, Ints
from pilotchart.ues.link import Link, Paths, from_paths
from pilotchart.ues.ue import UE

# Gains within these pass every check of `from_paths`.
_SURE_GAINS = (1e-90, 1e90)


def read_paths(variables: Variables, main: str, matlab: bool, reading: Reading) -> Dataset:
    """The UEs of the path list that the variable `main` is part of."""
    rows = read_rows(variables, main, reading)
    positions = find_positions(variables, main, ("ue_position",), reading)
    ids, owners = _ue_ids(variables, main, rows.ue, positions, matlab, reading)
    several = (rows.site != rows.site[:1]).any()
    if beside(variables, main, "path_site") and (reading.array is None or several):
        places = find_positions(variables, main, ("site_position",), reading)
        site_ids, hearers = _site_ids(variables, main, rows.site, places, matlab, reading)
    else:
        places = _station(variables, main, positions, reading)
        site_ids, hearers = [SOLE_SITE], np.zeros_like(owners)
    rows = rows._replace(ue=owners, site=hearers)
    array = _array(rows, len(ids), site_ids, reading)
    ues = _ues(rows, ids, site_ids, positions, places)
    if silent := [repr(ue) for ue in ids if ue not in ues]:
        reading.warnings.append(f"no path reaches UE {listed(silent)}; left out, with no pilot")
    placed = offsets = None
    if site_ids != [SOLE_SITE]:
        mask = sites.serving_mask(variables, main, (len(ids), len(site_ids)))
        ues = sites.placed_ues(ues, ids, site_ids, mask, positions)
        placed = sites.placed_sites(site_ids, places, reading)
    elif positions is not None and places is not None:
        from_station = zip(ids, (positions[:, :2] - places[0]).tolist(), strict=True)
        offsets = {ue: (x, y) for ue, (x, y) in from_station if ue in ues} or None
    ues = with_labels(ues, ids, variables, main, matlab, reading)
    return reading.dataset(ues, array, placed, offsets)


def _ue_ids(
    variables: Variables,
    main: str,
    numbers: Ints,
    positions: Floats | None,
    matlab: bool,
    reading: Reading,
) -> tuple[list[str], Ints]:
    """Every UE's id, and each path's row among them."""
    stored = find_ids(variables, main)
    if not stored and positions is not None:
        stored = likely_ids(variables, main, len(positions), reading)
    count = stored.size if stored else None if positions is None else len(positions)
    if positions is not None and len(positions) != count:
        raise InputError(f"ue_position has {len(positions)} rows for {count} ids; give one a UE")
    if count is None:
        named, rows = np.unique(numbers, return_inverse=True)
        reading.limits.check_network(Size(ues=len(named)))
        return list(map(str, named.tolist())), rows
    reading.limits.check_network(Size(ues=count))
    return read_ids(stored, count), _from_zero(numbers, count, "UE", matlab, reading)


def _site_ids(
    variables: Variables,
    main: str,
    numbers: Ints,
    places: Floats | None,
    matlab: bool,
    reading: Reading,
) -> tuple[list[str], Ints]:
    """Every site's id, and each path's row among them."""
    if reading.array is not None:
        raise InputError("path_site names several sites, but a cell is one; send it to a network")
    name = beside(variables, main, "site_ids")
    count = needed(variables, name, "iufSU").size if name else None
    if places is not None and count not in (None, len(places)):
        raise InputError(f"site_position has {len(places)} rows for {count} ids; give one a site")
    if count is None and places is None:
        named, rows = np.unique(numbers, return_inverse=True)
        reading.limits.check("max_sites", len(named), "the number of sites")
        ids = list(map(str, named.tolist()))
        if not reading.arrays or reading.arrays.keys() >= set(ids):
            return ids, rows
    count = count or (len(reading.arrays or ()) if places is None else len(places))
    reading.limits.check("max_sites", count, "the number of sites")
    ids = sites.site_ids(variables, main, count, reading)
    return ids, _from_zero(numbers, count, "site", matlab, reading)


def _from_zero(numbers: Ints, count: int, what: str, matlab: bool, reading: Reading) -> Ints:
    """`numbers` as rows of a list of `count` UEs or sites, though they may count from 1."""
    if not len(numbers):
        return numbers
    name, least, most = f"path_{what.lower()}", numbers.min(), numbers.max()
    if least >= 1 and most == count:
        reading.warnings.append(f"{name} runs up to {count}, so it is taken to count from 1")
        return numbers - 1
    if most >= count:
        raise InputError(
            f"{name} holds {most}, but there are {count} {what}s; "
            f"give each path the row of its {what}, from 0"
        )
    if least >= 1:
        doubt = f"{name} runs from {least} to {most} for {count} {what}s"
        remedy = f"give each {what} that has no path one of power 0"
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
        doubt_origin(positions[:, :2], "in a variable `bs_position`", reading.warnings)
        return np.zeros((1, 2))
    if needed(variables, name, "iuf").size not in (2, 3):
        raise InputError("variable 'bs_position' must be one x, y and z; give one base station")
    station = real_values(variables, name).reshape(1, -1)[:, :2]
    if not np.isfinite(station).all():
        raise InputError("bs_position holds NaN or infinity; give metres")
    return station


def _array(rows: PathRows, ues: int, site_ids: list[str], reading: Reading) -> Array:
    """The array of the first site, once all links are seen to be within the limits."""
    if not site_ids:
        raise InputError("the file has no path and no site; give at least one")
    if site_ids == [SOLE_SITE]:
        return reading.assumed_array(ues)
    known = reading.arrays or {}
    array = known.get(site_ids[0]) or reading.assumed_array(0)
    arrays = [known.get(site, array) for site in site_ids]
    sizes = np.array([16 * each.sectors * each.antennas**2 for each in arrays])
    hearers = np.unique(rows.ue * len(site_ids) + rows.site) % len(site_ids)
    reading.limits.check_network(Size(ues, len(hearers), int(sizes[hearers].sum())))
    return array


def _ues(
    rows: PathRows,
    ids: list[str],
    site_ids: list[str],
    positions: Floats | None,
    places: Floats | None,
) -> dict[str, UE]:
    links: dict[str, dict[str, Link]] = {}
    for row, number, azimuth, paths, sound in _by_link(rows, len(site_ids), positions, places):
        if not sound:
            with at_site(site_ids[number]):
                from_paths(ids[row], paths.azimuth_deg, paths.power, paths.zenith_deg)
        links.setdefault(ids[row], {})[site_ids[number]] = Link(paths, azimuth)
    return {ue: UE(found) for ue, found in links.items()}


def _by_link(
    rows: PathRows, site_count: int, positions: Floats | None, places: Floats | None
) -> Iterator[tuple[int, int, float | None, Paths, bool]]:
    """Each link that has power: its UE, site, true direction and paths, and if these are sound.

    All links are checked at once, as a network has a great many.
    """
    keys = rows.ue * site_count + rows.site
    order = np.argsort(keys, kind="stable")
    keys, starts = np.unique(keys[order], return_index=True)
    if not len(keys):
        return
    owners, hearers = np.divmod(keys, site_count)
    azimuth, zenith, power = rows.azimuth[order], rows.zenith[order], rows.power[order]
    usable = np.isfinite(azimuth) & np.isfinite(zenith) & (power >= 0) & (power < _SURE_GAINS[1])
    sound = np.logical_and.reduceat(usable, starts)
    sound &= np.logical_or.reduceat(power > _SURE_GAINS[0], starts)
    heard = np.logical_or.reduceat(power != 0, starts)
    directions = [None] * len(keys)
    if positions is not None and places is not None:
        east, north = (positions[owners, :2] - places[hearers, :2]).T
        directions = np.degrees(np.arctan2(north, east)).tolist()
    bounds = [*starts.tolist(), len(order)]
    for link in np.flatnonzero(heard).tolist():
        span = slice(bounds[link], bounds[link + 1])
        # Copies, so that one link that stays does not keep the whole file in memory.
        paths = Paths(azimuth[span].copy(), zenith[span].copy(), power[span].copy())
        yield int(owners[link]), int(hearers[link]), directions[link], paths, bool(sound[link])
