"""Links from a tensor of impulse responses and their delays, such as Sionna's `a` and `tau`."""

import numpy as np

from pilotchart.formats.arrays.layout import Layout, ordered
from pilotchart.formats.arrays.rows import fitted_taps, in_seconds
from pilotchart.formats.dataset import Reading, at_site
from pilotchart.formats.gains import Arrays, Links

# Timing advance locks on to the first path with this share of the strongest one's power.
_STRONG_SHARE = 0.1


def tap_links(layout: Layout, ids: list[str], arrays: Arrays, reading: Reading) -> Links | None:
    """A tap for each path, UE port and time, so that R = Σ over paths of the mean of h·hᴴ.

    Each UE's delays are counted from its first strong path at its strongest site, as timing
    advance would leave them. None if the delays are missing or unusable.
    """
    stored, roles = layout.stored, layout.roles
    if layout.delays is None or layout.path_axis is None:
        return None
    size = 16 * stored.size * layout.count("sector")
    reading.limits.check("max_unpacked_bytes", size, "the taps' size in bytes")
    draws = layout.count("sample") // stored.shape[layout.path_axis]
    values = ordered(stored.load(), roles) / draws**0.5
    # Across an array a delay differs by nanoseconds, and where a path is missing it is −1.
    across = tuple(layout.axes("row", "antenna", "iq"))
    delays = np.broadcast_to(layout.delays, stored.shape).max(across, keepdims=True)
    delays = ordered(delays, ["sample" if role == "iq" else role for role in roles])[..., 0]
    with np.errstate(all="ignore"):
        powers = np.square(np.abs(values), dtype=float).sum(4)
    if (seconds := in_seconds(delays, powers != 0, "delay", reading)) is None:
        return None
    links: Links = {}
    for ue, vectors, power, delay in zip(
        layout.ue_numbers.ravel().tolist(), values, powers, seconds, strict=True
    ):
        home = power.sum((1, 2)).argmax()
        strong = power[home] >= _STRONG_SHARE * power[home].max()
        advance = delay[home][strong].min() if strong.any() else 0
        for site in np.flatnonzero(power.any((1, 2))).tolist():
            # A tool that models sectors as stations gives each its own paths.
            path, sector = power[site].nonzero()
            taps = np.zeros((len(path), *vectors.shape[2:]), vectors.dtype)
            taps[np.arange(len(path)), sector] = vectors[site, path, sector]
            with at_site(arrays[site][0]):
                aligned = delay[site, path, sector] - advance
                links[ue, site] = fitted_taps(ids[ue], aligned, taps, arrays[site][1])
    firsts = seconds.min((2, 3), where=powers != 0, initial=np.inf)
    if len(arrays) > 1 and not firsts[firsts < np.inf].any():
        reading.notes.append("every link's delays start at 0, so far sites are not heard later")
    return links
