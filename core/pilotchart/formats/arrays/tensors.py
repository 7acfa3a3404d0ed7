"""UEs from one array of covariances, channel samples, impulse responses or gains."""

from collections.abc import Iterator
from dataclasses import replace
from typing import cast

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.estimate import Estimate, accumulated
from pilotchart.channel.validity import check_gain
from pilotchart.errors import InputError, LimitError
from pilotchart.formats.arrays import sites
from pilotchart.formats.arrays.axes import axes_remedy
from pilotchart.formats.arrays.gains import gain_matrix_links, with_gains
from pilotchart.formats.arrays.impulse_responses import tap_links
from pilotchart.formats.arrays.labels import (
    beside,
    find_ids,
    likely_ids,
    read_ids,
    real_values,
    with_labels,
)
from pilotchart.formats.arrays.layout import PLANAR_REMEDY, Layout
from pilotchart.formats.arrays.matrices import Dropped, covariance_links, warn_of_dropped
from pilotchart.formats.arrays.stored import Variables, needed
from pilotchart.formats.arrays.textbooks import textbook_flags
from pilotchart.formats.dataset import Dataset, Reading, at_site, listed, quoted
from pilotchart.formats.gains import Arrays, Links
from pilotchart.limits import Size
from pilotchart.settings import SOLE_SITE, Array
from pilotchart.support.arrays import Floats, Ints, Numbers
from pilotchart.ues.link import Link
from pilotchart.ues.ue import UE


def read_tensor(variables: Variables, layout: Layout, reading: Reading) -> Dataset:
    main, count = layout.stored.name, layout.count("ue")
    arrays = _arrays(variables, layout, reading)
    stored_ids = find_ids(variables, main) or likely_ids(variables, main, count, reading)
    ids = read_ids(stored_ids, count)
    try:
        links, form = _links(variables, layout, ids, arrays, reading)
        ues = _ues(links, ids, arrays, layout, reading)
    except InputError as error:
        message = str(error)
        if layout.matlab:
            numbering = "" if stored_ids else ", with UEs counted from 0"
            message += f" (in variable {quoted(main)}{numbering})"
        if "not Hermitian" in message and (reading.axes or len(layout.stored.shape) == 2):
            message += f"; {PLANAR_REMEDY if reading.axes else axes_remedy(layout.stored)}"
        raise type(error)(message) from None
    placed, site_ids = None, [site for site, _ in arrays]
    if site_ids != [SOLE_SITE]:
        where = sites.positions_beside(variables, main, sites.SITE_POSITIONS, len(arrays), reading)
        placed = sites.sites_with_positions(site_ids, where, reading)
        mask = sites.serving_mask(variables, main, (count, len(arrays)), layout)
        where = sites.positions_beside(variables, main, sites.UE_POSITIONS, count, reading)
        ues = sites.with_serving_and_positions(ues, ids, site_ids, mask, where)
    ues = with_labels(ues, ids, variables, main, layout.matlab, reading)
    if flags := textbook_flags(variables, main):
        reading.notes.append(f"its own `p` and `tau_p` are not used, but mean {flags}")
    samples = layout.count("sample")
    if layout.covariances and samples > 1:
        reading.notes.append(f"each the mean of {samples:,}")
    dataset = reading.dataset(ues, arrays[0][1], placed, form=form)
    return replace(dataset, variable=layout.stored.label, axes=",".join(layout.roles))


def _links(
    variables: Variables, layout: Layout, ids: list[str], arrays: Arrays, reading: Reading
) -> tuple[Links, str | None]:
    """The links, and what they were made from where their own form does not say it."""
    if layout.gains:
        return gain_matrix_links(layout, ids, arrays, reading)
    if layout.covariances:
        links = _covariances(layout, ids, arrays, reading)
        return with_gains(links, ids, variables, layout, reading), None
    noise = _noise(variables, layout.stored.name, len(ids))
    if layout.path_axis is None:
        return _estimates(layout, ids, arrays, noise, reading), None
    if taps := tap_links(layout, ids, arrays, reading):
        return taps, None
    # Paths fade independently, so R = Σ h·hᴴ over them is exact, and no estimate.
    paths = layout.stored.shape[layout.path_axis]
    means = _estimates(layout, ids, arrays, 0 * noise, reading)
    sums = {key: paths * cast(Estimate, link.source).sample for key, link in means.items()}
    return {key: Link(Covariance(each)) for key, each in sums.items()}, f"up to {paths:,} paths"


def _arrays(variables: Variables, layout: Layout, reading: Reading) -> Arrays:
    """The sites, once their arrays are seen to fit the caller's and the limits."""
    count, length = layout.count("ue"), layout.count("site")
    shape = layout.count("sector"), layout.count("antenna")
    if layout.gains:
        shape = reading.sectors or 1, reading.antennas or 1
    what = f"variable {layout.stored.label}, read as {','.join(layout.roles)}"
    if reading.array is not None and length > 1:
        raise InputError(
            f"{what}: it has {length:,} sites, but a cell is one; send it to a network, or "
            "correct the reading with --axes"
        )
    sited = reading.arrays is not None or (reading.array is None and "site" in layout.roles)
    try:
        if sited:
            reading.limits.check("max_sites", length, "the number of sites")
            reading.limits.check_network(Size(ues=count))
        array = (
            None if reading.arrays else reading.measured_array(0 if sited else count, shape, what)
        )
    except InputError as error:
        hint = f"; {what}" if isinstance(error, LimitError) else ""
        raise type(error)(f"{error}{hint}; --axes corrects the reading") from None
    ids = sites.site_ids(variables, layout.stored.name, length, reading) if sited else [SOLE_SITE]
    arrays = [(site, array or (reading.arrays or {})[site]) for site in ids]
    single = layout.covariances and layout.stored.dtype.char in "fF"
    entries = count * sum(each.sectors * each.antennas**2 for _, each in arrays)
    if not layout.gains:
        reading.check_held(entries * (8 if single else 16))
    return arrays


def _parts_by_site(
    layout: Layout, ids: list[str], arrays: Arrays, reading: Reading
) -> Iterator[tuple[Ints, int, Numbers]]:
    """Parts at one site: the UEs' numbers, the site's, and values cut to the site's array."""
    done, total = 0, layout.stored.size // (2 if "iq" in layout.roles else 1)
    for rows, numbers, part in layout.parts():
        for column, number in enumerate(numbers):
            site, array = arrays[number]
            ues, values = rows, part[:, column]
            if layout.covariances and site != SOLE_SITE:
                linked = values.any((1, 2, 3))
                ues, values = rows[linked], values[linked]
            if len(ues):
                with at_site(site):
                    values = _unpadded(values, array, layout, ids[ues[0]])
                yield ues, number, values
        done += part.size * (layout.count("sample") if layout.covariances else 1)
        reading.progress(done, total)


def _unpadded(values: Numbers, array: Array, layout: Layout, ue: str) -> Numbers:
    """Without the zeros that fill a smaller array's values up to the file's largest."""
    sectors, antennas = layout.count("sector"), layout.count("antenna")
    if (sectors, antennas) in (
        (array.sectors, array.antennas),
        (1, array.sectors * array.antennas),
    ):
        return values
    kept = values[..., : array.antennas]
    if layout.covariances:
        kept = kept[:, : array.sectors, : array.antennas]
    else:
        kept = kept[:, :, : array.sectors]
    smaller = array.sectors <= sectors and array.antennas <= antennas
    if smaller and np.count_nonzero(kept) == np.count_nonzero(values):
        return kept
    if not values.any():
        return np.zeros((*values.shape[:2], array.sectors, array.antennas))
    raise InputError(
        f"UE {ue!r}: variable {layout.stored.label}, read as {','.join(layout.roles)}, is for "
        f"{sectors} sector(s) of {antennas} antennas, but the cell has {array.sectors} of "
        f"{array.antennas}; send that shape, pad it with zeros, or correct the reading with --axes"
    )


def _covariances(layout: Layout, ids: list[str], arrays: Arrays, reading: Reading) -> Links:
    links: Links = {}
    dropped: Dropped = []
    for rows, number, values in _parts_by_site(layout, ids, arrays, reading):
        site, array = arrays[number]
        with at_site(site):
            found = covariance_links([ids[row] for row in rows], values, array, dropped)
        links.update(zip([(row, number) for row in rows.tolist()], found, strict=True))
    warn_of_dropped(dropped, reading.warnings)
    return links


def _estimates(
    layout: Layout, ids: list[str], arrays: Arrays, noise: Floats, reading: Reading
) -> Links:
    """Each link's mean of h·hᴴ over all of its samples. Those that are all zero are no links."""
    sums: dict[tuple[int, int], Estimate] = {}
    with np.errstate(all="ignore"):
        for rows, number, values in _parts_by_site(layout, ids, arrays, reading):
            array = arrays[number][1]
            for row, samples in zip(rows.tolist(), values, strict=True):
                samples = samples.reshape(-1, array.sectors, array.antennas).astype(complex)
                sums[row, number] = accumulated(sums.get((row, number)), samples, 1.0, noise[row])
    links = {}
    for (row, number), estimate in sums.items():
        if estimate.sample.any():
            with at_site(arrays[number][0]):
                _check(ids[row], estimate)
            links[row, number] = Link(estimate)
    return links


def _check(ue: str, estimate: Estimate) -> None:
    if not np.isfinite(estimate.sample).all():
        raise InputError(f"UE {ue!r}: a snapshot holds NaN or infinity; leave it out")
    check_gain(power := estimate.received, ue)
    if not (0 <= estimate.noise_power < np.inf and estimate.possible):
        raise InputError(
            f"UE {ue!r}: noise_power is {estimate.noise_power:.3g}, and the snapshots' power "
            f"{power:.3g}; give the noise per antenna, in their units squared"
        )


def _noise(variables: Variables, main: str, count: int) -> Floats:
    noise = np.zeros(count)
    if name := beside(variables, main, "noise_power"):
        if needed(variables, name).size not in (1, count):
            raise InputError("variable 'noise_power' must be one number, or one for each UE")
        noise[:] = real_values(variables, name).ravel()
    return noise


def _ues(
    links: Links, ids: list[str], arrays: Arrays, layout: Layout, reading: Reading
) -> dict[str, UE]:
    by_site: list[dict[str, Link]] = [{} for _ in ids]
    for row, number in sorted(links):
        by_site[row][arrays[number][0]] = links[row, number]
    ues = {ue: UE(found) for ue, found in zip(ids, by_site, strict=True) if found}
    if silent := [ue for ue in ids if ue not in ues]:
        # A ray tracer gives zeros for a blocked UE, but a covariance of zero is a mistake.
        if layout.covariances or not ues:
            check_gain(0, silent[0])
        reading.warnings.append(
            f"the channel of UE {listed(map(repr, silent))} is zero; left out, with no pilot"
        )
    return ues
