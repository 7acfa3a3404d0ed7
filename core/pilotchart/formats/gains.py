"""Links of which only the large-scale gain β is known: R = β·I, as for uncorrelated antennas."""

import re
from collections.abc import Sequence
from typing import Literal

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.validity import GAIN_RANGE
from pilotchart.errors import InputError
from pilotchart.formats.dataset import Reading, counted, quoted
from pilotchart.limits import Size
from pilotchart.settings import Array
from pilotchart.support.arrays import Floats, Ints
from pilotchart.ues.link import Link

Unit = Literal["gain", "gain_db", "loss_db"]
UNIT_NAMES = {"gain": "linear gains", "gain_db": "gains in dB", "loss_db": "losses in dB"}
Links = dict[tuple[int, int], Link]
"""By the numbers of the UE and of the site."""
Arrays = list[tuple[str, Array]]
"""Each site's id and array, in the file's order."""

# Even over the noise power, no link gains the first, and no network's weakest link the second.
_LOSS_FROM_DB, _ALL_LOSSES_FROM_DB = 90, 40
# Losses in dB lie here. Linear gains are under 1, or else spread over many powers of ten.
_LOSSES_DB = (20, 400)
# Placeholders such as −999 lie below this.
_NO_LINK_DB = -400
# Where all else is weaker than this, 0 dB is a placeholder too.
_WEAK_DB = -20


def uncorrelated(gain: float, array: Array) -> Link:
    """The link with the linear `gain` at every antenna of every sector."""
    first_columns = np.zeros((array.sectors, array.antennas), complex)
    first_columns[:, 0] = gain
    return Link(Covariance(first_columns))


def check_links(count: int, reading: Reading) -> None:
    what = "the number of links so far (leave out those too weak to matter)"
    reading.limits.check("max_links", count, what)


def gain_links(
    ues: Ints, sites: Ints, gains: Floats, ids: Sequence[str], arrays: Arrays, reading: Reading
) -> Links:
    """Links from lists of a UE's number, a site's and a linear gain. Repeats are averaged."""
    heard = gains != 0
    wrong = heard & ~((gains >= GAIN_RANGE[0]) & (gains <= GAIN_RANGE[1]))
    for at in np.flatnonzero(wrong)[:1]:
        raise InputError(
            f"UE {ids[ues[at]]!r}: its linear gain at site {quoted(arrays[sites[at]][0])} is "
            f"{gains[at]:.3g}; give {GAIN_RANGE[0]:g} to {GAIN_RANGE[1]:g}, or 0 for no link"
        )
    keys, link, counts = np.unique((ues * len(arrays) + sites)[heard], False, True, True)
    ues, sites = np.divmod(keys, len(arrays))
    values = np.array([each.sectors * each.antennas for _, each in arrays], np.int64)
    reading.limits.check_network(Size(len(ids), len(keys)))
    reading.check_held(16 * int(values[sites].sum()))
    if counts.max(initial=0) > 1:
        reading.notes.append(f"each the mean of up to {counts.max():,} reports")
    means = np.bincount(link, gains[heard]) / counts
    found = zip(ues.tolist(), sites.tolist(), means.tolist(), strict=True)
    return {(ue, site): uncorrelated(gain, arrays[site][1]) for ue, site, gain in found}


def unit_of(name: str, values: Floats, what: str, warnings: list[str]) -> Unit:
    """The unit that a variable's or a column's `name` states, or else that its values suggest."""
    name, values = name.lower(), values[np.isfinite(values)]
    loss = re.search(r"loss|^pl(_|db|$)", name)
    if "db" in name or "channelgainovernoise" in name:
        return "loss_db" if loss else "gain_db"
    negative, large = values.min(initial=0) < -1, values.max(initial=0) > 1
    if "rsrp" in name and large and not negative:
        raise InputError(
            f"{what} runs up to {values.max():g}, like the numbers of RSRP report ranges; "
            "convert them to dBm, which in NR is the number less 156"
        )
    unit: Unit = "gain_db" if negative else "loss_db" if loss and large else "gain"
    if unit != "gain" and "rsrp" not in name:
        warnings.append(
            f"{what} names no unit, and is taken for {UNIT_NAMES[unit]}; "
            f"call it {unit} to confirm that"
        )
    return unit


def linear_gains(values: Floats, unit: Unit, what: str, warnings: list[str]) -> Floats:
    """`values` as linear gains, with 0 for no link. `what` names them in a warning."""
    warn_of_losses(values, unit, what, warnings)
    if unit == "gain":
        return values
    db = -values if unit == "loss_db" else values
    missing = db <= _NO_LINK_DB
    if (zeros := db == 0).any() and -np.inf < db.max(initial=-np.inf, where=~zeros) < _WEAK_DB:
        warnings.append(f"{what} has {counted(zeros.sum(), 'zero')} in dB, taken for no link")
        missing |= zeros
    with np.errstate(over="ignore"):
        return np.where(missing, 0, 10 ** (db / 10))


def warn_of_losses(values: Floats, unit: Unit, what: str, warnings: list[str]) -> None:
    """Warn of gains that look like path losses in dB, and of the reverse."""
    if not len(values := values[np.isfinite(values) & (values != 0)]):
        return
    runs = f"{what} runs from {values.min():.3g} to {values.max():.3g}"
    db = -values if unit == "loss_db" else values
    if unit == "gain" and _LOSSES_DB[0] <= values.min() and values.max() <= _LOSSES_DB[1]:
        warnings.append(
            f"{runs}, like a loss in dB, but is taken for a linear gain; "
            "if it is a loss, save 10**(-loss/10) instead"
        )
    elif unit != "gain" and (db.max() >= _LOSS_FROM_DB or db.min() >= _ALL_LOSSES_FROM_DB):
        like, taken = ("a path loss", "a gain")[:: 1 if unit == "gain_db" else -1]
        warnings.append(f"{runs} dB, like {like}, but is taken for {taken}; if so, change its sign")
