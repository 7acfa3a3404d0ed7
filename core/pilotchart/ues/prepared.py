"""What is computed once for a UE under a plan's settings, each part when it is first needed."""

from collections.abc import Mapping, Sequence
from typing import Any

from pilotchart.settings import PlanSettings
from pilotchart.support.compiled import in_parallel
from pilotchart.support.lazy import lazy
from pilotchart.support.progress import stage
from pilotchart.ues.prepared_link import PreparedLink, WidebandLink
from pilotchart.ues.timing import delay_offsets_s
from pilotchart.ues.ue import TRAITS, UE

_ITEMS_A_TASK = 32
# Every other trait is taken to bear on the costs. `serving` does so through the links.
_NOT_IN_COSTS = ("serving", "pinned", "position_m")


class Prepared:
    """A UE as its sites receive it. Links that an `earlier` state prepared alike are reused."""

    def __init__(self, ue: UE, settings: PlanSettings, earlier: "Prepared | None" = None) -> None:
        self.ue, self._settings = ue, settings
        self._earlier: Mapping[str, PreparedLink] = {}
        if earlier is not None:
            self._earlier = vars(earlier).get("links", earlier._earlier)

    @lazy
    def links(self) -> Mapping[str, PreparedLink]:
        """By site, the strongest first."""
        settings, earlier, self._earlier = self._settings, self._earlier, {}
        covariances = {}
        for site, link in self.ue.links.items():
            known = site in earlier and earlier[site].source is link.source
            covariances[site] = (
                earlier[site].covariance if known else link.covariance(settings.arrays[site])
            )
        gains = {site: covariance.gain for site, covariance in covariances.items()}
        sites = sorted(gains, key=lambda site: (-gains[site], site))
        if (serving := self.ue.serving) is None:
            serving = tuple(sites[:1] if settings.serving == "strongest" else sites)
        unit = max(gains[site] for site in serving) if settings.power_control and serving else 1
        links, noise, band = {}, settings.pilot_noise, settings.band
        home = next((site for site in sites if site in serving), sites[0])
        offsets = delay_offsets_s(self.ue, home, settings) if band else {}
        for site in sites:
            source, gain = self.ue.links[site].source, gains[site] / unit
            new = PreparedLink(source, covariances[site], gain, noise, site in serving)
            if band:
                new = WidebandLink(new, settings.arrays[site], band, offsets[site])
            links[site] = old if (old := earlier.get(site)) and old.same_as(new) else new
        return links

    @lazy
    def serving(self) -> tuple[str, ...]:
        """The sites that serve it, or under `clusters` may. The strongest is first."""
        if len(self.ue.links) == 1 and not self.ue.foreign:
            return tuple(self.ue.links)
        return tuple(site for site, link in self.links.items() if link.served)

    @property
    def home_site(self) -> str:
        """Its strongest serving site, or for a foreign UE the first by id that it has a link to."""
        return self.serving[0] if self.serving else min(self.ue.links)

    @property
    def home(self) -> PreparedLink:
        return self.links[self.home_site]

    @property
    def role(self) -> tuple[object, ...]:
        """Everything besides its covariances that the costs depend on."""
        # Under `clusters`, a UE that names its sites competes for none.
        competes = self._settings.serving == "clusters" and self.ue.serving is None
        others = (getattr(self.ue, name) for name in TRAITS if name not in _NOT_IN_COSTS)
        return self.serving, competes, *others

    def costs_like(self, other: "Prepared") -> bool:
        """Whether a plan has the same costs and errors with either."""
        return (
            self.role == other.role
            and self.links.keys() == other.links.keys()
            and all(link.received_like(other.links[site]) for site, link in self.links.items())
        )

    @lazy
    def trace(self) -> float:
        """tr R after power control, summed over its serving sites."""
        return sum(self.links[site].trace for site in self.serving)

    @lazy
    def floor(self) -> float:
        """Its NMSE without pilot contamination, in the search's model. A foreign UE has 0."""
        served = (self.links[site] for site in self.serving)
        return sum(link.trace * link.floor for link in served) / (self.trace or 1)


def each(items: Sequence[Prepared] | Sequence[PreparedLink], part: str) -> list[Any]:
    """The attribute `part` of every item, computing the missing ones on all cores."""
    values = [one.__dict__.get(part) for one in items]
    missing = [row for row, value in enumerate(values) if value is None]

    def compute(start: int) -> None:
        for row in missing[start : start + step]:
            values[row] = getattr(items[row], part)
            work.done += 1

    step = min(_ITEMS_A_TASK, 1 + len(missing) // 4)
    if missing:
        with stage("preparing the UEs", len(missing)) as work:
            in_parallel(compute, range(0, len(missing), step))
    return values
