"""How much a plan's UEs have changed, which tells when what was derived from them is outdated."""

import math
from collections.abc import Collection

from pilotchart.channel.signature import signature
from pilotchart.plan.plan import Plan
from pilotchart.support.sampling import sample
from pilotchart.ues.prepared import Prepared
from pilotchart.ues.prepared_link import PreparedLink

# Of a larger batch of updates, so many are compared.
_COMPARED = 32


def drift(old: Plan, new: Plan, ids: Collection[str]) -> float:
    """The sum over `ids` of 1 for a join or a leave, and of `_distance` for an update."""
    before, after = old.population.by_id, new.population.by_id
    updated = sorted(id for id in ids if id in before and id in after)
    some = sample(updated, _COMPARED)
    moved = sum(_distance(before[id], after[id]) for id in some)
    return len(ids) - len(updated) + moved * len(updated) / max(len(some), 1)


def _distance(old: Prepared, new: Prepared) -> float:
    """‖R − R′‖ / max(‖R‖, ‖R′‖) over all links after power control, at most 1.

    Unlike the chart's 1 − δ this grows in proportion to a small move, so that steps add up.
    """
    if old.role != new.role:
        return 1
    if all(
        old.ue.links.keys() == new.ue.links.keys() and link.source is old.ue.links[site].source
        for site, link in new.ue.links.items()
    ):
        return 0
    own, other, shared = 0.0, 0.0, 0.0
    for site in old.links.keys() | new.links.keys():
        products = _products(old.links.get(site), new.links.get(site))
        own, other, shared = own + products[0], other + products[1], shared + products[2]
    return math.sqrt(min(1, max(0, own + other - 2 * shared) / max(own, other)))


def _products(old: PreparedLink | None, new: PreparedLink | None) -> tuple[float, float, float]:
    """‖R‖², ‖R′‖² and tr(RᴴR′). Flat signatures are not kept, as no join needs them."""
    known = [
        link and (link.gain, link.signature if link.band else signature(link.covariance))
        for link in (old, new)
    ]
    own, other = (each[0] * each[1].norm if each else 0.0 for each in known)
    delta = known[0][1].similarity(known[1][1]) if known[0] and known[1] else 0.0
    return own**2, other**2, own * other * delta
