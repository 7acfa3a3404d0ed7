"""A cell's UEs in a fixed order, with everything computed from them together."""

from collections.abc import Mapping

import numpy as np

from pilotchart.chart.dimension import Chart
from pilotchart.chart.isomap import isomap
from pilotchart.chart.pca import pca
from pilotchart.chart.similarity import Similarity
from pilotchart.errors import InputError
from pilotchart.interference.collisions import Collisions
from pilotchart.interference.costs import Costs, costs_of
from pilotchart.quality.expected import expected_excess
from pilotchart.settings import Settings
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.lazy import lazy
from pilotchart.ues.prepared import Prepared, each


class Population:
    """What an assignment method works on. The order follows the ids, not their arrival."""

    def __init__(
        self, settings: Settings, by_id: Mapping[str, Prepared], earlier: "Population | None" = None
    ) -> None:
        self.settings, self.by_id = settings, by_id
        self._earlier_costs: Costs | None = None if earlier is None else earlier.known_costs()

    def __len__(self) -> int:
        return len(self.by_id)

    @lazy
    def ids(self) -> list[str]:
        # Shorter first, so that "2" comes before "10".
        return sorted(sorted(self.by_id), key=len)

    @lazy
    def rows(self) -> dict[str, int]:
        return {ue: row for row, ue in enumerate(self.ids)}

    @lazy
    def members(self) -> list[Prepared]:
        return [self.by_id[ue] for ue in self.ids]

    @property
    def active(self) -> int:
        return self.settings.active_count(len(self))

    @property
    def overlap(self) -> float:
        """The chance that a given other UE is active along with an active one."""
        return (self.active - 1) / max(len(self) - 1, 1)

    @property
    def usable_pilots(self) -> int:
        """More pilots than UEs are of no use to a search."""
        return min(self.settings.pilots, len(self))

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.settings.seed)

    @lazy
    def similarity(self) -> Similarity:
        return Similarity(each(self.members, "signature"))

    @lazy
    def chart(self) -> Chart:
        return isomap(self.similarity, self.settings.chart, self.settings.seed)

    @lazy
    def linear_chart(self) -> Chart:
        return pca(self.similarity, self.settings.chart, self.settings.seed)

    @lazy
    def costs(self) -> Costs:
        return costs_of(self.members, self.settings, self._earlier_costs)

    def known_costs(self) -> Costs | None:
        """The latest costs computed for this population or one it came from."""
        if "costs" not in vars(self):
            return self._earlier_costs
        self._earlier_costs = None
        return self.costs

    @lazy
    def floor(self) -> float:
        """Mean NMSE with no pilot shared."""
        return float(np.mean([modes.alone for modes in each(self.members, "modes")]))

    def collisions(self) -> Collisions:
        return Collisions(each(self.members, "modes"))

    def expected_excess(self, pilots: Ints, samples: int) -> Floats:
        if len(np.unique(pilots)) == len(pilots):
            return np.zeros(len(pilots))
        return expected_excess(pilots, self.active, self.costs, self.collisions(), samples)

    def azimuths_deg(self, method: str) -> Floats:
        """True azimuths, for the methods that need them."""
        if missing := [ue for ue in self.ids if self.by_id[ue].ue.link.azimuth_deg is None]:
            raise InputError(
                f"method {method!r} needs each UE's position, but UE {missing[0]!r} has no azimuth "
                f"({len(missing)} in all); give `azimuth_deg` or use another method"
            )
        return np.array([one.ue.link.azimuth_deg for one in self.members], float)
