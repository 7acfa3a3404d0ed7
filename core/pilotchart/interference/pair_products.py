"""Approximate pair errors at one site, as dot products: memory and time linear in its links."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from pilotchart.channel.cost_features import stacked
from pilotchart.interference.correlation import correlate
from pilotchart.interference.sets import Sets
from pilotchart.srs.layout import PilotLayout
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.compiled import in_parallel
from pilotchart.ues.prepared import each
from pilotchart.ues.prepared_link import PreparedLink


class PairProducts:
    """In place of a PairTable: link i's error from j is about features[i]·features[j]·scales[i].

    A link's features have D rows, which its cyclic shift rolls.
    """

    def __init__(self, links: Sequence[PreparedLink]) -> None:
        self.features = stacked(each(links, "features"))
        self.scales = np.array([one.served / one.power for one in links])
        self.nbytes = self.features.nbytes

    def within(self, sets: Sets, shifts: Ints, weights: Floats) -> Floats:
        products, factors = np.empty(len(sets.members)), weights.astype(np.float32)
        period = self.features.shape[1]
        rows = (np.arange(period) + shifts[:, None]) % period
        for span in (slice(*ends) for ends in pairwise(sets.bounds.tolist())):
            own = factors[span]
            some = self.features[sets.members[span, None], rows[span]].reshape(len(own), -1)
            products[span] = np.vecdot(some, own @ some - own[:, None] * some)
        # A sketch's error can make a sum negative. Clipping it would bias the control variate.
        return products * self.scales[sets.members]


class ProductCosts:
    """As TableCosts. A pair costs its product times victim[i]·cause[j] + victim[j]·cause[i]."""

    def __init__(self, features: Floats, victim: Floats, cause: Floats) -> None:
        self._features, self.nbytes = features, 8 * len(victim)
        # A link far under the noise has a huge scale and no features to speak of.
        self._victim, self._cause = (
            victim.clip(max=1e30).astype(np.float32),
            cause.astype(np.float32),
        )

    def add_mutual(self, out: Floats, links: Ints, places: Ints) -> None:
        some, weights = self._features[links], np.outer(self._victim[links], self._cause[links])
        np.fill_diagonal(weights, 0)
        mutual = correlate(some, some) * (weights + weights.T)[:, None]
        out[np.ix_(places, np.arange(out.shape[1]), places)] += mutual

    def by_pilot(self, links: Ints, pilots: Ints, layout: PilotLayout) -> Floats:
        some = self._features if len(links) == len(pilots) else self._features[links]
        victim, cause = self._victim[links], self._cause[links]
        holders, steps = np.flatnonzero(pilots >= 0)[:, None], np.arange(period := layout.period)
        groups, shifts = layout.groups[pilots[holders]], layout.shifts[pilots[holders]]
        # Row m of a holder's features arrives in row m − shift of its group's sum.
        entries = (
            (groups * period + (steps - shifts) % period).ravel(),
            (holders * period + steps).ravel(),
        )
        rows = self._features.reshape(len(pilots) * period, -1)

        def products(weights: Floats) -> Floats:
            shape = layout.stride * period, len(rows)
            sums = csr_array((weights[holders.ravel()].repeat(period), entries), shape) @ rows
            found = correlate(some, sums.reshape(layout.stride, period, -1))
            return found[:, -layout.shifts, layout.groups]

        suffered, caused = in_parallel(products, [self._cause, self._victim])
        costs = suffered * victim[:, None] + caused * cause[:, None]
        # A holder is in its own group's sum.
        gram = np.vecdot(some[:, :, None], some[:, None])
        own = (
            gram[:, steps, (steps + steps[:, None]) % period].sum(2) * (2 * victim * cause)[:, None]
        )
        held, met, lags = layout.meetings(pilots[links])
        costs[held, met] -= own[held, lags]
        return costs
