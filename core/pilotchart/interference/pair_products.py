"""Approximate pair errors at one site, as dot products: memory and time linear in its links."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_array

from pilotchart.channel.cost_features import stacked
from pilotchart.interference.sets import Sets
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.compiled import in_parallel
from pilotchart.ues.prepared import PreparedLink, each


class PairProducts:
    """Link i suffers about features[i]·features[j]·scales[i] from j. It stands for a PairTable."""

    def __init__(self, links: Sequence[PreparedLink]) -> None:
        self.features = stacked(each(links, "features"))
        self.scales = np.array([one.served / one.modes.power for one in links])
        self.nbytes = self.features.nbytes

    def within(self, sets: Sets, weights: Floats) -> Floats:
        products, factors = np.empty(len(sets.members)), weights.astype(np.float32)
        for start, end in pairwise(sets.bounds.tolist()):
            some, own = self.features[sets.members[start:end]], factors[start:end]
            products[start:end] = np.vecdot(some, own @ some - own[:, None] * some)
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
        mutual = (some @ some.T) * (weights + weights.T)
        np.fill_diagonal(mutual, 0)
        out[np.ix_(places, places)] += mutual

    def by_pilot(self, links: Ints, pilots: Ints, count: int) -> Floats:
        some = self._features if len(links) == len(pilots) else self._features[links]
        victim, cause = self._victim[links], self._cause[links]
        order = np.argsort(pilots, kind="stable")[np.count_nonzero(pilots < 0) :]
        bounds = np.searchsorted(pilots[order], np.arange(count + 1))

        def products(weights: Floats) -> Floats:
            holders = csr_array((weights[order], order, bounds), (count, len(pilots)))
            return some @ (holders @ self._features).T

        suffered, caused = in_parallel(products, [self._cause, self._victim])
        costs = suffered * victim[:, None] + caused * cause[:, None]
        held = np.flatnonzero(pilots[links] >= 0)
        costs[held, pilots[links[held]]] -= (2 * victim * cause * np.vecdot(some, some))[held]
        return costs
