"""The objective `rate` as pair costs: what two UEs on one pilot take from Σ ln(rate).

A UE with SINR S is worth u(S) = ln ln(1 + S), and S is the sum of its links' budgets. At each site,
sharing a pilot costs in three ways: a UE's estimate shrinks, both UEs' errors become noise to it
and to all others there, and under `clusters` the weaker UE loses the site. The exact pair errors
bring in the links' spatial correlation. A site's costs depend only on the sites that serve its UEs,
so a join stays local.
"""

from collections.abc import Mapping
from weakref import WeakKeyDictionary

import numpy as np

from pilotchart.channel.cost_features import stacked
from pilotchart.interference.costs import SiteCosts
from pilotchart.interference.link_budget import Conditions, LinkBudget
from pilotchart.interference.pair_products import PairProducts, ProductCosts
from pilotchart.interference.pair_table import TableCosts
from pilotchart.interference.site import SiteInterference
from pilotchart.interference.weights import Weights
from pilotchart.settings import PlanSettings
from pilotchart.srs.layout import PilotLayout
from pilotchart.support.arrays import Floats, Ints
from pilotchart.ues.prepared import Prepared, each

RATE_FLOOR = 0.01
"""In place of the NMSE's floor: gains far under 1% of a UE's rate are not worth a move."""

# The share of an error along a UE's own directions that the receiver cannot steer around.
_SELF_NOISE = 0.4
# Weighs the noise that errors add for the other UEs. More favours the mean rate, less the weakest.
_OTHERS = 0.5
# No collision is taken to leave less than this share of a UE's SINR.
_LEAST_LEFT = 1e-3
# Costs between interfering links must be linear too, and are fitted where this share is mixed up.
_TYPICAL_OVERLAP = 0.3
# Where pair errors are only products, costs must be linear in them. They are fitted at this NMSE.
_TYPICAL_ERROR = 0.01
# Pairs worked on at a time, so that the temporary arrays stay in the cache.
_PAIRS_AT_ONCE = 1 << 15

# They only spare work, and go with the site.
_budgets: WeakKeyDictionary[SiteInterference, tuple[Conditions, LinkBudget]] = WeakKeyDictionary()
_costs: WeakKeyDictionary[SiteInterference, tuple[object, SiteCosts]] = WeakKeyDictionary()


class RateCosts:
    """Each site's costs in one population."""

    def __init__(
        self, sites: Mapping[str, SiteInterference], settings: PlanSettings, weights: Weights
    ) -> None:
        self._sites, self._weights = sites, weights
        self._conditions = Conditions(
            settings.pilots, settings.snr_db, settings.activity, settings.serving == "clusters"
        )
        self._parts: dict[str, dict[Prepared, float]] = {}
        self._sinrs: dict[Prepared, float] = {}
        self._found: dict[str, SiteCosts] = {}

    def at(self, site: SiteInterference) -> SiteCosts:
        if site.id not in self._found:
            sinr = np.array([self._sinr(one) for one in site.members[: site.served]])
            key = self._conditions, self._weights.usual_activity, sinr.tobytes()
            if (known := _costs.get(site)) is None or known[0] != key:
                known = _costs[site] = key, self._weighed(site, sinr)
            self._found[site.id] = known[1]
        return self._found[site.id]

    def _budget(self, site: SiteInterference) -> LinkBudget:
        if (known := _budgets.get(site)) is None or known[0] != self._conditions:
            known = _budgets[site] = self._conditions, LinkBudget.of(site, self._conditions)
        return known[1]

    def _sinr(self, one: Prepared) -> float:
        if one not in self._sinrs:
            self._sinrs[one] = sum(self._parts_at(id)[one] for id in one.serving)
        return self._sinrs[one]

    def _parts_at(self, id: str) -> dict[Prepared, float]:
        """What a site is expected to add to the SINR of each UE that it may serve."""
        if id not in self._parts:
            budget = self._budget(site := self._sites[id])
            parts = (budget.serves * budget.sinr)[: site.served].tolist()
            self._parts[id] = dict(zip(site.members, parts, strict=False))
        return self._parts[id]

    def _weighed(self, site: SiteInterference, sinr: Floats) -> SiteCosts:
        budget, served = self._budget(site), site.served
        losses, factors = _Losses(budget, sinr), self._weights.activities(site.members)
        costs = self._of_served(site, losses, factors)
        if served == len(factors):
            return costs
        # The pair errors cover only served links, but those of two others are noise here as well.
        interfering, (weights, scale) = site.links[served:], losses.among_interfering()
        weights, unit = weights * factors[served:], budget.gain[-1] / interfering[-1].modes.power
        features = stacked(each(interfering, "features"))
        return _WithInterferers(
            costs, ProductCosts(features, scale * unit * weights, weights), served
        )

    @staticmethod
    def _of_served(site: SiteInterference, losses: "_Losses", factors: Floats) -> SiteCosts:
        served = site.served
        if isinstance(errors := site.errors, PairProducts):
            victim = errors.scales * factors
            victim[:served] *= losses.typical() / _TYPICAL_ERROR
            return ProductCosts(errors.features, victim, factors)
        table = errors.errors[:, 0]
        costs, step = np.empty_like(table), 1 + _PAIRS_AT_ONCE // len(factors)
        for rows in (slice(first, min(first + step, served)) for first in range(0, served, step)):
            costs[rows] = losses.between(rows, table[rows]) * factors[rows, None] * factors
        np.fill_diagonal(costs, 0)
        return TableCosts(costs.reshape(served, 1, -1))


class _WithInterferers:
    """A site's `costs` for pairs with a served link, plus those `among` the interfering links."""

    def __init__(self, costs: SiteCosts, among: SiteCosts, served: int) -> None:
        self._costs, self._among, self._served = costs, among, served

    def add_mutual(self, out: Floats, links: Ints, places: Ints) -> None:
        self._costs.add_mutual(out, links, places)
        rest = links >= self._served
        self._among.add_mutual(out, links[rest] - self._served, places[rest])

    def by_pilot(self, links: Ints, pilots: Ints, layout: PilotLayout) -> Floats:
        sums, rest = self._costs.by_pilot(links, pilots, layout), links >= self._served
        sums[rest] += self._among.by_pilot(
            links[rest] - self._served, pilots[self._served :], layout
        )
        return sums


class _Losses:
    """What an active pair takes from Σ u at one site. `sinr` is the served UEs' over all sites."""

    def __init__(self, budget: LinkBudget, sinr: Floats) -> None:
        self._budget, self._sinr, self._served = budget, sinr, len(sinr)
        # Each served UE loses S·u'(S)·(its share of S here) for each nat of noise at this site.
        here = (budget.active * budget.serves * budget.sinr)[: len(sinr)]
        exposed = here / ((1 + sinr) * np.log1p(sinr))
        self._all = _OTHERS * exposed.sum() / budget.antennas
        self._others = _OTHERS * (exposed.sum() - exposed) / budget.antennas

    def between(self, rows: slice, errors: Floats) -> Floats:
        """(rows, links) losses, from the extra NMSE e that each served link has from each link."""
        budget, own = self._budget, (rows, None)
        # The other link's error is as large, unless the noise hides that link anyway.
        theirs = np.minimum(errors * (budget.gain / budget.known)[own], budget.gain) * budget.known
        suffered, spread = self._of_errors(rows, errors, theirs, budget.cancelled)
        # Where both are served, each of the two rows counts half of the noise that they spread.
        spread[:, : self._served] /= 2
        spread *= np.maximum(budget.clear[own], budget.clear)
        if budget.competes.any():
            ousted = budget.at_risk[own] & budget.competes & (budget.gain > budget.gain[own])
            # A site is lost even while the stronger UE is silent.
            suffered = np.where(ousted, self._of_own(rows, 1.0) / budget.active, suffered)
        return suffered + spread

    def typical(self) -> Floats:
        """(served,) losses from a typical error, beside a link like its own."""
        rows = slice(0, self._served)
        errors = _TYPICAL_ERROR * self._budget.known[rows, None]
        theirs, harm = errors * self._budget.gain[rows, None], self._budget.cancelled[rows, None]
        suffered, spread = self._of_errors(rows, errors, theirs, harm)
        return ((suffered + spread / 2) / self._budget.known[rows, None])[:, 0]

    def among_interfering(self) -> tuple[Floats, float]:
        """w and c, such that an error E of each of two interfering links costs 2·c·wᵢ·wⱼ·E."""
        budget, rest = self._budget, slice(self._served, None)
        rise = _TYPICAL_OVERLAP * (budget.sinr / budget.dimensions)[rest]
        weights = budget.cancelled[rest] * np.sqrt(np.log1p(rise) / rise)
        return weights, self._all * budget.response

    def _of_errors(
        self, rows: slice, errors: Floats, theirs: Floats, harm: Floats
    ) -> tuple[Floats, Floats]:
        """What the UEs of `rows` lose, and what all others do.

        Both errors raise the noise in the UE's d directions by x = harm·t·(e·g + theirs)/d, where
        `harm` is the share of the other UE that was no noise before. The UE keeps
        (1 − e/κ)/(1 + 0.4·x) of its link's SINR, and the site's noise rises by d·ln(1 + x)/A nats.
        """
        budget, own = self._budget, (rows, None)
        rise = (
            harm * (errors * budget.gain[own] + theirs) * (budget.response / budget.dimensions[own])
        )
        kept = (1 - errors / budget.known[own]).clip(0) / (1 + _SELF_NOISE * rise)
        spread = self._others[own] * budget.dimensions[own] * np.log1p(rise)
        return self._of_own(rows, 1 - kept), spread

    def _of_own(self, rows: slice, share: Floats | float) -> Floats:
        """u(S) − u(S − lost), when the UEs of `rows` lose that `share` of their links' SINR."""
        budget, sinr = self._budget, self._sinr[rows, None]
        lost = share * (budget.serves * budget.sinr)[rows, None]
        return np.log(np.log1p(sinr) / np.log1p(np.maximum(sinr - lost, _LEAST_LEFT * sinr)))
