"""Arrays of large-scale gains: alone, or in dB beside covariances of unit gain."""

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.validity import check_gain
from pilotchart.errors import InputError
from pilotchart.formats.arrays.labels import beside, real_values, scalar
from pilotchart.formats.arrays.layout import Layout
from pilotchart.formats.arrays.stored import Stored, Variables, field
from pilotchart.formats.arrays.textbooks import TEXTBOOK_GAINS
from pilotchart.formats.dataset import Reading, quoted
from pilotchart.formats.gains import (
    UNIT_NAMES,
    Arrays,
    Links,
    check_links,
    gain_links,
    linear_gains,
    unit_of,
)
from pilotchart.ues.link import Link

_NAMES = (*TEXTBOOK_GAINS, "gain_db", "gains_db", "gaindb", "beta_db", "path_gain_db")
# Gains this close, in dB, are one and the same but for rounding.
_SAME_DB = 0.1


def gain_matrix_links(
    layout: Layout, ids: list[str], arrays: Arrays, reading: Reading
) -> tuple[Links, str]:
    """A link for each gain, and their unit in words. NaN, −∞ dB and a linear 0 are no link."""
    name, what = field(layout.stored.name), f"variable {quoted(layout.stored.name)}"
    parts, count = [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))], 0
    for rows, sites, part in layout.parts():
        values = part[..., 0, 0].astype(float)
        present = (values > -np.inf) & ((values != 0) | ("db" in name))
        count += int(present.any(2).sum())
        check_links(count, reading)
        ue, site, _ = present.nonzero()
        parts.append((rows[ue], sites.start + site, values[present]))
    ues, site_numbers, values = map(np.concatenate, zip(*parts, strict=True))
    unit = unit_of(name, values, what, reading.warnings)
    gains = linear_gains(values, unit, what, reading.warnings)
    return gain_links(ues, site_numbers, gains, ids, arrays, reading), UNIT_NAMES[unit]


def with_gains(
    links: Links, ids: list[str], variables: Variables, layout: Layout, reading: Reading
) -> Links:
    """`links` scaled by the gains beside them, unless they have gains already."""
    main = layout.stored.name
    for name in filter(None, (beside(variables, main, each) for each in _NAMES)):
        found = variables[name]
        wanted = layout.count("ue") * layout.count("site")
        if isinstance(found, Stored) and found.dtype.kind in "iuf" and found.size == wanted:
            table = layout.per_link(values := real_values(variables, name))
            if table is None and values.shape[0] in (wanted, layout.count("ue")):
                table = values.reshape(layout.count("ue"), -1)
            if table is not None and links:
                break
    else:
        return links
    sources = {
        key: link.source for key, link in links.items() if isinstance(link.source, Covariance)
    }
    own_db = 10 * np.log10([source.gain for source in sources.values()])
    given_db = table[tuple(np.transpose(list(sources)))]
    with np.errstate(all="ignore"):
        unit = np.ptp(own_db) < _SAME_DB and (len(own_db) > 1 or abs(own_db[0]) < _SAME_DB)
        if not unit:
            if layout.count("sector") == 1 and not np.ptp(own_db - given_db) < _SAME_DB:
                reading.warnings.append(
                    f"variable {quoted(name)} is not applied: the matrices of {quoted(main)} are "
                    "not of unit gain, and their own gains, which differ from it, are used"
                )
            return links
        if np.abs(own_db - given_db).max() < _SAME_DB:
            return links
        if field(name) == "channelgaindb":
            given_db = given_db - (scalar(variables, main, "noisevariancedbm") or 0)
        factors = 10 ** (given_db / 10)
    scaled = {}
    for (key, source), factor in zip(sources.items(), factors.tolist(), strict=True):
        if np.isnan(factor):
            raise InputError(f"UE {ids[key[0]]!r}: {quoted(name)} is NaN; give a gain in dB")
        # −∞ dB is no link.
        if factor or layout.count("site") == 1:
            check_gain(factor * source.gain, ids[key[0]])
            scaled[key] = Link(Covariance(source.values.astype(complex) * factor))
    reading.notes.append(f"scaled by {quoted(name)}")
    return scaled
