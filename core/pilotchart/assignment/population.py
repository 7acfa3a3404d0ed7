"""A plan's UEs in a fixed order, with everything computed from them together."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from operator import methodcaller

import numpy as np

from pilotchart.chart.dimension import Chart
from pilotchart.chart.isomap import isomap
from pilotchart.chart.pca import pca
from pilotchart.chart.similarity import Similarity, similarity_of
from pilotchart.errors import InputError
from pilotchart.interference.costs import Costs, SiteCosts
from pilotchart.interference.coverage import Coverage
from pilotchart.interference.rate_costs import RATE_FLOOR, RateCosts
from pilotchart.interference.site import SiteInterference
from pilotchart.interference.site_ues import FEW_CHANGES, in_order, place_of
from pilotchart.interference.weights import Weights
from pilotchart.quality.activity import Activity, FixedCount, Independent
from pilotchart.quality.expected import expected_errors
from pilotchart.quality.nmse import Nmse
from pilotchart.settings import PlanSettings
from pilotchart.srs.layout import PilotLayout
from pilotchart.support import overlay
from pilotchart.support.arrays import Bools, Floats, Ints
from pilotchart.support.lazy import lazy
from pilotchart.support.sizes import DENSE_UP_TO
from pilotchart.ues.prepared import Prepared, each
from pilotchart.ues.ue import UE

# Among fewer UEs, picking out those around a change takes as long as going through all.
_LOCAL_FROM = 2048


class Population:
    """What an assignment method works on. A UE's row follows its id, not its arrival.

    It is immutable. A change visits only the UEs and sites that it touches, and shares the rest.
    """

    def __init__(self, settings: PlanSettings) -> None:
        """With no UEs."""
        self.settings = settings
        self.ues: Mapping[str, UE] = {}
        self.by_id: Mapping[str, Prepared] = {}
        self.sites: dict[str, SiteInterference] = {}
        """Those with a link to any UE."""
        self.pinned: frozenset[str] = frozenset()
        """Those that no method may move, the foreign ones among them."""
        self._activities: Mapping[str, float] = {}
        self._earlier_order: tuple[list[str], set[str]] | None = None
        """The `ids` of an earlier population, and the few UEs that have changed since."""

    def __len__(self) -> int:
        return len(self.by_id)

    def changed(self, ues: Mapping[str, UE], removed: Collection[str] = ()) -> "Population":
        """Without `removed`, and then with `ues` joined or replaced."""
        new, touched = self._copy(self.settings), {*ues, *removed}
        by_site: dict[str, dict[str, Prepared]] = {}
        touched_at: dict[str, set[str]] = defaultdict(set)

        def ues_at(site: str, name: str) -> dict[str, Prepared]:
            touched_at[site].add(name)
            if site not in by_site:
                by_site[site] = dict(self.sites[site].by_id) if site in self.sites else {}
            return by_site[site]

        for name in touched:
            for site in self.ues[name].links if name in self.ues else ():
                del ues_at(site, name)[name]
        prepared = {id: Prepared(ue, self.settings, self.by_id.get(id)) for id, ue in ues.items()}
        for name, one in prepared.items():
            for site in one.ue.links:
                ues_at(site, name)[name] = one
        new.ues = overlay.changed(self.ues, ues, removed)
        new.by_id = overlay.changed(self.by_id, prepared, removed)
        activities = {name: ue.activity for name, ue in ues.items() if ue.activity}
        new._activities = overlay.changed(self._activities, activities, touched)
        for site, by_id in by_site.items():
            new.sites[site] = SiteInterference(site, by_id, self.sites.get(site), touched_at[site])
            if not by_id:
                del new.sites[site]
        if (pins := {name for name, ue in ues.items() if ue.keeps_pilot}) != self.pinned & touched:
            new.pinned = (self.pinned - touched) | pins
        if (order := new._earlier_order) is not None:
            since = order[1] | touched
            new._earlier_order = (order[0], since) if len(since) <= FEW_CHANGES else None
        return new

    def around(self, sites: Iterable[str], ids: Iterable[str]) -> "Population":
        """The part that the costs of `ids` and of the UEs served by `sites` depend on.

        That is every site with a link to one of them, and all the UEs of those sites. In a large
        network this keeps the work of a repair from growing with the whole.
        """
        local = self.settings.objective == "nmse" and self.settings.serving != "clusters"
        if not local or len(self.sites) == 1 or len(self) <= _LOCAL_FROM:
            return self
        served = [self.by_id[name] for name in ids]
        for site in (self.sites[id] for id in sites if id in self.sites):
            served += site.members[: site.served]
        part = Population(self.settings)
        part.sites = {id: self.sites[id] for id in sorted({s for u in served for s in u.ue.links})}
        by_id: dict[str, Prepared] = {}
        for site in part.sites.values():
            by_id.update(zip(site.ues.ids, site.members, strict=True))
        part.ues, part.by_id = self.ues, by_id
        part.pinned = self.pinned and self.pinned.intersection(by_id)
        own = self._activities and {id: a for id, u in by_id.items() if (a := u.ue.activity)}
        vars(part).update(ids=list(by_id), members=list(by_id.values()), _activities=own)
        return part

    def under(self, settings: PlanSettings) -> "Population":
        """The same UEs under other `settings`, with all preparation that still holds."""
        old, needed = self.settings, ("pilot_noise", "power_control", "serving", "band")
        if all(getattr(old, name) == getattr(settings, name) for name in needed) and all(
            old.at_site(site) == settings.at_site(site) for site in self.sites
        ):
            return self._copy(settings)
        return Population(settings).changed(self.ues)

    @lazy
    def ids(self) -> list[str]:
        if self._earlier_order is None:
            return in_order(self.by_id)
        ids, touched = list(self._earlier_order[0]), self._earlier_order[1]
        for name in touched:
            place = place_of(name, ids, 0, len(ids))
            listed = ids[place : place + 1] == [name]
            ids[place : place + listed] = [name] * (name in self.by_id)
        return ids

    @lazy
    def rows(self) -> dict[str, int]:
        return dict(zip(self.ids, range(len(self)), strict=True))

    @lazy
    def members(self) -> list[Prepared]:
        return list(overlay.picked(self.by_id, self.ids))

    @lazy
    def activity(self) -> Activity:
        if not self._activities:
            return FixedCount(len(self), self.settings.active_count(len(self)))
        chances = np.full(len(self), self.settings.activity)
        chances[self.rows_of(self._activities)] = list(self._activities.values())
        return Independent(chances)

    @property
    def usable_pilots(self) -> int:
        """More orthogonal pilots than UEs are of no use."""
        return min(self.settings.pilots, len(self))

    @property
    def searched_pilots(self) -> int:
        """How many a search chooses from: all, unless each UE can have an orthogonal one."""
        return len(self) if len(self) <= self.layout.stride else self.settings.pilots

    @lazy
    def layout(self) -> PilotLayout:
        return self.settings.layout

    @property
    def for_rate(self) -> bool:
        """Whether the costs are those of the objective `rate`, which knows only flat channels."""
        return self.settings.objective == "rate" and not self.settings.band

    def rng(self) -> np.random.Generator:
        return np.random.default_rng(self.settings.seed)

    @property
    def similarity(self) -> Similarity:
        """Kept only among few UEs. Among many it is large, and quick to make beside its uses."""
        return self.kept_similarity if len(self) <= DENSE_UP_TO else similarity_of(self.members)

    @lazy
    def kept_similarity(self) -> Similarity:
        return similarity_of(self.members)

    @lazy
    def chart(self) -> Chart:
        return isomap(self.similarity, self.settings.chart, self.settings.seed)

    @lazy
    def linear_chart(self) -> Chart:
        return pca(self.similarity, self.settings.chart, self.settings.seed)

    @lazy
    def costs(self) -> Costs:
        weights = Weights.of(self.members, self.settings, bool(self._activities))
        at_site: Callable[[SiteInterference], SiteCosts] = methodcaller("costs", weights)
        if self.for_rate:
            at_site = RateCosts(self.sites, self.settings, weights).at
        return Costs(self.members, self.rows, self.sites, at_site, self.layout)

    @lazy
    def coverage(self) -> Coverage:
        ids = sorted(self.sites)
        rows = [self.costs.rows_at(site) for site in ids]
        return Coverage([self.sites[site] for site in ids], rows, len(self))

    def floor(self, rows: Ints) -> float:
        """The mean NMSE of `rows` with no pilot shared, weighted as in the objective."""
        if self.for_rate:
            return RATE_FLOOR
        alone = each([self.members[row] for row in rows.tolist()], "floor")
        return float(np.average(alone, weights=self.activity.chances[rows]))

    def serving_links(self, pilots: Ints) -> Bools:
        """For each link of `coverage`: whether its site serves its UE under `pilots`."""
        if self.settings.serving == "clusters":
            return self.coverage.clustered(pilots)
        return self.coverage.served

    def serving_sites(self, pilots: Ints) -> Mapping[str, tuple[str, ...]]:
        """Each UE's serving sites under `pilots`, the strongest first."""
        if self.settings.serving != "clusters" or not self.ues:
            return self.fixed_serving
        coverage, sites = self.coverage, defaultdict(list)
        links = np.flatnonzero(coverage.clustered(pilots))
        links = links[np.argsort(-coverage.gain[links], kind="stable")]
        for row, site in zip(
            coverage.ue[links].tolist(), coverage.site[links].tolist(), strict=True
        ):
            sites[row].append(coverage.sites[site].id)
        return {name: tuple(sites[row]) for row, name in enumerate(self.ids)}

    @property
    def fixed_serving(self) -> Mapping[str, tuple[str, ...]]:
        """Each UE's serving sites, or under `clusters` those that may serve it."""
        return _Serving(self.by_id)

    def expected(self, pilots: Ints, samples: int) -> Nmse:
        """Errors in expectation over active sets, from about `samples` collisions at most."""
        if not self.ues:
            return Nmse(*np.zeros((4, 0)))
        serving = self.serving_links(pilots)
        return expected_errors(pilots, self.layout, self.activity, self.coverage, serving, samples)

    def rows_of(self, ids: Iterable[str]) -> Ints:
        return np.fromiter(map(self.rows.__getitem__, ids), np.int64)

    def mask(self, ids: Iterable[str]) -> Bools:
        marked = np.zeros(len(self), bool)
        marked[self.rows_of(ids)] = True
        return marked

    def served_at(self, sites: Iterable[str]) -> Ints:
        """The rows of the UEs that any of `sites` serves, ascending."""
        parts = [self.costs.rows_at(s)[: self.sites[s].served] for s in sites if s in self.sites]
        return np.unique(np.concatenate([np.zeros(0, np.int64), *parts]))

    def azimuths_deg(self, method: str) -> Floats:
        """True azimuths, for the methods that need them."""
        azimuths = [self.azimuth_deg(name) for name in self.ids]
        unknown = (ue for ue, known in zip(self.ids, azimuths, strict=True) if known is None)
        if missing := [ue for ue in unknown if not self.ues[ue].foreign]:
            raise InputError(
                f"method {method!r} needs each UE's position, but UE {missing[0]!r} has no azimuth "
                f"({len(missing)} in all); give `azimuth_deg` or use another method"
            )
        return np.array(azimuths, float)

    def azimuth_deg(self, name: str) -> float | None:
        """A UE's true direction from its home site: as given, or from the two positions."""
        ue, home = self.ues[name], self.by_id[name].home_site
        if (given := ue.links[home].azimuth_deg) is not None:
            return given
        site = getattr(self.settings, "sites", {}).get(home)
        if not (ue.position_m and site and site.position_m):
            return None
        east, north = (ue.position_m[axis] - site.position_m[axis] for axis in (0, 1))
        return math.degrees(math.atan2(north, east))

    def _copy(self, settings: PlanSettings) -> "Population":
        new = Population(settings)
        new.ues, new.by_id, new.sites = self.ues, self.by_id, dict(self.sites)
        new.pinned, new._activities = self.pinned, self._activities
        new._earlier_order = (self.ids, set()) if "ids" in vars(self) else self._earlier_order
        return new


class _Serving(Mapping[str, tuple[str, ...]]):
    """Each UE's serving sites. A look-up prepares that UE alone."""

    def __init__(self, by_id: Mapping[str, Prepared]) -> None:
        self._by_id = by_id

    def __len__(self) -> int:
        return len(self._by_id)

    def __getitem__(self, name: str) -> tuple[str, ...]:
        return self._by_id[name].serving

    def __iter__(self) -> Iterator[str]:
        each(list(self._by_id.values()), "serving")
        return iter(self._by_id)
