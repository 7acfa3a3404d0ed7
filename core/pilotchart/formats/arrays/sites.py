"""A network's optional variables: site ids, serving sites, and the positions of sites and UEs."""

import numpy as np

from pilotchart.errors import InputError
from pilotchart.formats.arrays.labels import beside, find_positions, is_mask, read_ids
from pilotchart.formats.arrays.layout import Layout
from pilotchart.formats.arrays.stored import Variables, needed
from pilotchart.formats.dataset import Reading, listed, quoted
from pilotchart.settings import Site
from pilotchart.support.arrays import Bools, Floats
from pilotchart.support.validation import validated
from pilotchart.ues.ue import UE

SITE_POSITIONS = ("site_position", "appositions", "bspositions")
UE_POSITIONS = ("ue_position", "uepositions")


def site_ids(variables: Variables, main: str, count: int, reading: Reading) -> list[str]:
    """The ids of a file's `count` sites, which must be the caller's if it has any."""
    known = reading.arrays
    if name := beside(variables, main, "site_ids"):
        ids = read_ids(needed(variables, name, "iufSU"), count, "site")
    else:
        ids = read_ids(None, count)
        if known and len(known) == count and not known.keys() >= set(ids):
            ids = list(known)
            if count > 1:
                reading.warnings.append(
                    "the file has no `site_ids`, so its sites are taken in the network's order: "
                    + listed(map(quoted, ids))
                )
    if known and (unknown := [site for site in ids if site not in known]):
        raise InputError(
            f"the file has {count:,} site(s), and the network has no site "
            f"{listed(map(quoted, unknown))}; name the file's in `site_ids`, or add them to `sites`"
        )
    return ids


def sites_with_positions(
    ids: list[str], positions: Floats | None, reading: Reading
) -> dict[str, Site]:
    places = [None] * len(ids) if positions is None else positions.tolist()
    arrays = reading.arrays or {}
    return {
        site: validated(Site, {"array": arrays.get(site), "position_m": place})
        for site, place in zip(ids, places, strict=True)
    }


def positions_beside(
    variables: Variables, main: str, names: tuple[str, ...], count: int, reading: Reading
) -> Floats | None:
    """(count, 2 or 3) from the first of `names`. They are optional, so a fault only warns."""
    try:
        positions = find_positions(variables, main, names, reading)
    except InputError as error:
        reading.warnings.append(f"positions are ignored: {error}")
        return None
    if positions is not None and len(positions) != count:
        reading.warnings.append(f"{names[0]} is ignored: it has {len(positions)} rows for {count}")
        return None
    return positions


def serving_mask(
    variables: Variables, main: str, shape: tuple[int, int], layout: Layout | None = None
) -> Bools | None:
    """(N, L): who serves whom, if the file says so.

    That is by `serving`, by the cell-free textbook's clusters `D`, or by holding the UEs cell by
    cell, as the multi-cell textbook does.
    """
    if name := beside(variables, main, "serving"):
        stored = needed(variables, name, "biuf")
        values = stored.load()
        turned = layout.per_link(values) if layout and values.shape != shape[::-1] else values.T
        mask = values if values.shape == shape else turned
        if mask is None or mask.shape != shape or not is_mask(stored):
            raise InputError(
                f"variable {stored.label} must be {shape[0]:,} UEs × {shape[1]:,} sites, "
                "with 1 where the site serves the UE and 0 elsewhere"
            )
        return mask != 0
    if layout is None:
        return None
    clusters = variables.get(beside(variables, main, "d") or "")
    if is_mask(clusters) and (mask := layout.per_link(clusters.load())) is not None:
        return mask != 0
    lengths = layout.lengths("ue")
    if layout.roles[-3:] == ("ue", "ue", "site") and lengths[1:] == [shape[1]]:
        own = np.broadcast_to(np.eye(shape[1], dtype=bool), (*lengths, shape[1]))
        return layout.per_link(own)
    return None


def with_serving_and_positions(
    ues: dict[str, UE],
    ids: list[str],
    sites: list[str],
    serving: Bools | None,
    positions: Floats | None,
) -> dict[str, UE]:
    """`ues` with their serving sites and positions, from rows in the order of `ids`.

    A UE that no site serves is left to the network's rule.
    """
    placed = {}
    for row, name in enumerate(ids):
        if ue := ues.get(name):
            own = () if serving is None else tuple(sites[s] for s in np.flatnonzero(serving[row]))
            if unlinked := [site for site in own if site not in ue.links]:
                raise InputError(
                    f"UE {name!r} has no link to its serving site {quoted(unlinked[0])}; "
                    "give that link, or let a site that hears it serve it"
                )
            position = None if positions is None else tuple(positions[row].tolist())
            placed[name] = UE(ue.links, own or None, position_m=position)
    return placed
