"""A warning for positions that are a map's coordinates, and not relative to the base station."""

import numpy as np

from pilotchart.support.arrays import Floats

# No massive MIMO cell reaches this far.
_FARTHEST_M = 20_000
# UEs this many times their own spread away are all in one direction.
_REMOTE = 20
# So many UEs fall in one quadrant when a map's corner is the origin, and seldom otherwise.
_MANY = 12


def warn_of_map_coordinates(offsets: Floats, remedy: str, warnings: list[str]) -> None:
    """Warn if (N, 2) positions look like a map's coordinates. `remedy` is the file's own."""
    if not len(offsets):
        return
    with np.errstate(all="ignore"):
        centre = offsets.mean(0)
        distance, spread = np.hypot(*centre), np.hypot(*(offsets - centre).T).max()
    if distance > _FARTHEST_M or (len(offsets) > 2 and distance > _REMOTE * spread > 0):
        sign = f"lie {distance:,.0f} m from (0, 0), all in one direction"
    elif len(offsets) >= _MANY and (offsets >= 0).all() and offsets.all(1).any():
        sign = "all have positive x and y"
    else:
        return
    warnings.append(
        f"the UEs {sign}, and the base station is taken to stand at (0, 0); "
        f"say where it stands with --origin X,Y, or {remedy}"
    )
