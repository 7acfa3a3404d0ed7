"""The live plan of a cell or a network: its UEs, their pilots, their changes and quality."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import get_args

import numpy as np

from pilotchart.assignment.baselines import random
from pilotchart.assignment.methods import reassigned
from pilotchart.assignment.population import Population
from pilotchart.assignment.refined import adopted
from pilotchart.assignment.relabel import moved
from pilotchart.assignment.repair import repair
from pilotchart.chart.similarity import similarity_of
from pilotchart.errors import InputError
from pilotchart.interference.collisions import semidefinite
from pilotchart.interference.sets import Sets, groups
from pilotchart.plan.memory import held_bytes
from pilotchart.plan.warnings import doubts
from pilotchart.quality.nmse import Nmse, exact_errors, some_of
from pilotchart.quality.uplink import Uplink, simulate_uplink, site_links
from pilotchart.settings import NetworkMethod, PlanSettings
from pilotchart.support import overlay
from pilotchart.support.arrays import Complexes, Floats, Ints
from pilotchart.support.compiled import single_blas
from pilotchart.support.lazy import lazy
from pilotchart.ues.codec import planned_alike
from pilotchart.ues.prepared import Prepared
from pilotchart.ues.ue import UE, check_pilot

# Collisions sampled for an expected error, which is then good to about 0.05 dB.
_SAMPLES = 3000
# Settings that change no pilot by themselves. The sites and `srs` are compared apart.
_HARMLESS = ("move_budget", "sites", "array", "srs")


class Plan:
    """Immutable, so any Plan is a snapshot. Successors share all preparation that still holds."""

    def __init__(
        self,
        settings: PlanSettings,
        _population: Population | None = None,
        _pilots: Mapping[str, int] | None = None,
    ) -> None:
        self.settings = settings
        self.population = Population(settings) if _population is None else _population
        self.ues: Mapping[str, UE] = self.population.ues
        self.pilots: Mapping[str, int] = _pilots or {}

    # Changes

    def synced(
        self,
        ues: Mapping[str, UE] | None = None,
        pilots: Mapping[str, int] | None = None,
        removed: Iterable[str] = (),
    ) -> "Plan":
        """Adopt UEs and pilots that were decided elsewhere. Removals come first."""
        population = self.population
        if (removed := list(removed)) or ues:
            population = population.changed(ues or {}, removed)
        return Plan(self.settings, population, overlay.changed(self.pilots, pilots or {}, removed))

    def registered(self, ues: Mapping[str, UE]) -> "Plan":
        """With `ues` checked and added, on the pilots that they say they have or else on none."""
        for name, ue in ues.items():
            ue.check_fit(name, self.settings)
            if ue.foreign and ue.pilot is None and name not in self.pilots:
                raise InputError(
                    f"UE {name!r} has no serving site, so it is another network's; "
                    "give the `pilot` that it sends, or name a site that serves it"
                )
        given = {name: ue.pilot for name, ue in ues.items() if ue.pilot is not None}
        plain = {name: replace(ue, pilot=None) if name in given else ue for name, ue in ues.items()}
        return self.synced(plain, given)

    @single_blas
    def put(
        self, ues: Mapping[str, UE], left: Sequence[str] = (), budget_each: bool = False
    ) -> "Plan":
        """Join or update `ues`, and let those that `left` go, moving at most `move_budget` others.

        Those that say which `pilot` they have keep it. Nobody moves unless one left or is
        `unsettled`. With `budget_each` each such UE adds a budget, and the rest of `ues` stay put.
        """
        plan = (self.synced(removed=left) if left else self).registered(ues)
        if ues and self.settings.method in ("position", "aoa"):
            plan.population.azimuths_deg(self.settings.method)
        if (unsettled := plan.unsettled(self, ues)) or left:
            budget = self.settings.move_budget if self.pilots else None
            staying = [id for id, ue in ues.items() if ue.pilot is not None]
            changed = unsettled + staying
            if budget_each:
                budget = budget and budget * (len(unsettled) + len(left))
                staying = [id for id in ues if id not in unsettled]
            sites = self._sites_of([*changed, *left]) | plan._sites_of(changed)
            plan = plan._repaired(budget, sites, changed, staying)
        return plan._kept_up(self)

    def unsettled(self, earlier: "Plan", reports: Mapping[str, UE]) -> list[str]:
        """Of the `reports` that led here from `earlier`, those that call for better pilots.

        They name no pilot, and are new, unpinned, or changed in what the plan depends on.
        """
        before, after = earlier.population.by_id, self.population.by_id
        by_azimuth = self.settings.method in ("position", "aoa")

        def changed(old: Prepared, new: Prepared) -> bool:
            if (old.ue.keeps_pilot and not new.ue.keeps_pilot) or not new.costs_like(old):
                return True
            azimuths = {one.ue.links[one.home_site].azimuth_deg for one in (old, new)}
            return by_azimuth and len(azimuths) > 1

        return [
            name
            for name, ue in reports.items()
            if ue.pilot is None
            and (name not in earlier.pilots or changed(before[name], after[name]))
        ]

    def remove(self, ids: Iterable[str]) -> "Plan":
        """Let `ids` leave, moving at most `move_budget` others."""
        return self.put({}, list(ids))

    @single_blas
    def with_settings(self, settings: PlanSettings) -> "Plan":
        """The same UEs under `settings`, reassigned if anything that decides pilots changed."""
        for name, ue in self.ues.items():
            ue.check_fit(name, settings)
            if ue.keeps_pilot and self.pilots[name] >= settings.pilots:
                remedy = "remove this foreign UE" if ue.foreign else "unpin it"
                raise InputError(
                    f"UE {name!r} is pinned to pilot {self.pilots[name]}, and there would be only "
                    f"{settings.pilots}; {remedy} first, or keep more pilots"
                )
        kept = {name: pilot for name, pilot in self.pilots.items() if pilot < settings.pilots}
        changed, old = Plan(settings, self.population.under(settings), kept), self.settings
        deciding = type(settings).model_fields.keys() - _HARMLESS
        if (
            all(getattr(settings, name) == getattr(old, name) for name in [*deciding, "band"])
            and all(settings.at_site(site) == old.at_site(site) for site in self.population.sites)
            and settings.layout.same_as(old.layout)
        ):
            return changed
        return changed.rebuilt()

    @single_blas
    def rebuilt(self, method: NetworkMethod | None = None, max_moves: int | None = None) -> "Plan":
        """Assign anew, under the labels that change the fewest UEs, and at most `max_moves`."""
        known = get_args(type(self.settings).model_fields["method"].annotation)
        if (method := method or self.settings.method) not in known:
            raise InputError(
                f"a {self.settings.noun} has no method {method!r}; choose from {', '.join(known)}"
            )
        current = self._array()
        return self._with_pilots(
            reassigned(self.population, method, current, self._pins(), max_moves)
        )

    @single_blas
    def merged(
        self,
        base: "Plan",
        rebuilt: "Plan",
        max_moves: int | None = None,
        method: NetworkMethod | None = None,
    ) -> "Plan":
        """This plan with the pilots of `rebuilt`, which `method` made from the earlier `base`."""
        same = {
            name: rebuilt.pilots[name]
            for name, ue in self.ues.items()
            if planned_alike(ue, base.ues.get(name)) and name in rebuilt.pilots
        }
        if len(same) == len(self.ues) == len(base.ues) and self.pilots == base.pilots:
            return self.synced(pilots=same)
        if not self.ues:
            return self
        population, present, pins = self.population, self._array(), self._pins()
        target = np.where(pins >= 0, pins, self.synced(pilots=same)._array())
        target = repair(population, target, pins, 0, ~population.mask(same))
        if (method or base.settings.method) == "refined":
            # Repairs made meanwhile may have left the plan better than the rebuild would.
            target = adopted(population, present, target, pins, max_moves)
        elif max_moves is not None and moved(target, present) > max_moves:
            target = repair(population, present, pins, max_moves)
        return self._with_pilots(target)

    @single_blas
    def warm(self) -> None:
        """Compute now what the next join would have to."""
        self._kept_up(None)

    # Quality

    def trying(self, pilots: Mapping[str, int] | None) -> "Plan":
        """With `pilots`, once checked, in place of those of the UEs that it names."""
        self._rows(pilots or ())
        for name, pilot in (pilots or {}).items():
            check_pilot(name, pilot, self.settings)
        return self.synced(pilots=pilots) if pilots else self

    @property
    def serves_anyone(self) -> bool:
        """Whether it has a UE that is not foreign, and so has figures of quality."""
        return not all(ue.foreign for ue in self.ues.values())

    @lazy
    def serving(self) -> Mapping[str, tuple[str, ...]]:
        """Each UE's serving sites, the strongest first."""
        if self.settings.serving != "clusters":
            return self.population.fixed_serving
        return self.population.serving_sites(self._array())

    @single_blas
    def quality(self, active: Sequence[str], pilots: Mapping[str, int] | None = None) -> Nmse:
        """Exact errors of `active`, in its order. `pilots` overrides those it names."""
        tried, members = self.trying(pilots), self._members(active)
        held = np.array([tried.pilots[name] for name in active], np.int64)
        return exact_errors(
            members, held, self.population.layout, [tried.serving[name] for name in active]
        )

    @single_blas
    def uplink(
        self, active: Sequence[str], pilots: Mapping[str, int] | None, realizations: int
    ) -> Uplink:
        """Rates of `active` by Monte Carlo, in its order. `pilots` overrides those it names."""
        members, tried = self._members(active), self.trying(pilots)
        sites = site_links(members, [tried.serving[name] for name in active])
        held = [tried.pilots[name] for name in active]
        return simulate_uplink(sites, held, self.settings, realizations)

    @single_blas
    def expected(self, pilots: Mapping[str, int] | None = None) -> Nmse:
        """Errors in expectation over random active sets, in the order of `ues`."""
        return self._expected(self.trying(pilots)._array())

    @single_blas
    def expected_random(self) -> Nmse:
        return self._expected(random(self.population))

    def by_site(self, errors: Nmse, ids: Sequence[str]) -> dict[str, Nmse]:
        """The `errors` of `ids`, for the UEs that each site serves."""
        rows = defaultdict(list)
        for row, name in enumerate(ids):
            for site in self.serving[name]:
                rows[site].append(row)
        return {site: some_of(errors, np.array(rows[site])) for site in sorted(rows)}

    @single_blas
    def interference(self, ue: str, others: Sequence[str]) -> tuple[Floats, Floats]:
        """The NMSE that each of `others` would add to `ue`'s, and `ue` to theirs.

        That is if their pilots met, each keeping its cyclic shift.
        """
        population, (own, *rest) = self.population, self._rows([ue, *others])
        shares = population.coverage.shares(population.serving_links(self._array()))
        pairs = Sets.of([np.array([own, other]) for other in rest])
        shifts = population.layout.shifts[self._held]
        suffers, causes = population.coverage.excess(pairs, shares, shifts).reshape(-1, 2).T
        return suffers, causes

    @single_blas
    def similarity_sum(
        self, ids: Sequence[str] | None = None, pilots: Mapping[str, int] | None = None
    ) -> float:
        """The paper's objective (14): δ summed over the pairs of `ids` that share a pilot."""
        ids = self.population.ids if ids is None else ids
        members, held = self._members(ids), self.trying(pilots)._array()[self._rows(ids)]
        co_pilot = ([members[ue] for ue in group] for group in groups(held) if len(group) > 1)
        return float(sum(similarity_of(group).pair_sum() for group in co_pilot))

    def warnings(self, ids: Iterable[str] | None = None) -> list[str]:
        """What makes the quality figures of `ids`, or of the whole plan, doubtful."""
        return doubts(self.population, self.ues if ids is None else list(ids))

    # Data

    @single_blas
    def covariances(self, ids: Sequence[str]) -> Complexes:
        """(K, S, M, M) at each UE's home site, after power control."""
        array = next(iter(self.settings.arrays.values()))
        blocks = [semidefinite(one.home) for one in self._members(ids)]
        return (
            np.array(blocks)
            if blocks
            else np.zeros((0, array.sectors, *[array.antennas] * 2), complex)
        )

    @property
    def nbytes(self) -> int:
        """Roughly the memory held now, which grows as more is prepared."""
        return held_bytes(self.population)

    def _repaired(
        self,
        budget: int | None,
        sites: Collection[str],
        changed: Collection[str] = (),
        given: Collection[str] = (),
    ) -> "Plan":
        """Repaired after `changed` came or went at `sites`, moving at most `budget` others.

        The UEs in `given` said which pilot they have, and keep it.
        """
        if budget is None:
            method, pins = self.settings.method, self._pins(given)
            return self._with_pilots(reassigned(self.population, method, self._array(), pins, None))
        near = Plan(self.settings, self.population.around(sites, [*changed, *given]), self.pilots)
        free = near.population.mask(changed)
        repaired = repair(near.population, near._array(), near._pins(given), budget, free, sites)
        return self.synced(pilots=near._moves(repaired))

    def _kept_up(self, earlier: "Plan | None") -> "Plan":
        """Update the pair errors of the sites changed since `earlier`, so that no change stalls."""
        for id, site in self.population.sites.items():
            if earlier is None or (site is not earlier.population.sites.get(id) and site.live):
                site.keep_up()
        return self

    def _expected(self, pilots: Ints) -> Nmse:
        # A sample covers every site, so it is the UEs of one that must each get their turn.
        a_site = len(pilots) // max(len(self.population.sites), 1)
        for_each = self.population.activity.samples_for_each(a_site, self.population.layout.stride)
        errors = self.population.expected(pilots, max(_SAMPLES, for_each))
        return some_of(errors, self.population.rows_of(self.ues))

    def _with_pilots(self, pilots: Ints) -> "Plan":
        """With (N,) `pilots`, in the population's order."""
        return self.synced(pilots=self._moves(pilots))

    def _moves(self, pilots: Ints) -> dict[str, int]:
        rows, ids = np.flatnonzero(pilots != self._held), self.population.ids
        return {ids[row]: int(pilots[row]) for row in rows.tolist()}

    def _array(self) -> Ints:
        """Pilots in the population's order, −1 where there is none yet."""
        return self._held.copy()

    @lazy
    def _held(self) -> Ints:
        ids = self.population.ids
        return np.fromiter(overlay.picked(self.pilots, ids, -1), np.int64, len(ids))

    def _pins(self, also: Collection[str] = ()) -> Ints:
        """As `_array` for the pinned UEs and those `also` named, and −1 for the rest."""
        return np.where(self.population.mask([*self.population.pinned, *also]), self._held, -1)

    def _sites_of(self, ids: Iterable[str]) -> set[str]:
        return {site for name in ids if name in self.ues for site in self.ues[name].links}

    def _rows(self, ids: Iterable[str]) -> Ints:
        rows, known = {}, self.population.rows
        for name in ids:
            if name not in known:
                raise InputError(
                    f"UE {name!r} is not in this {self.settings.noun}; register it or leave it out"
                )
            if name in rows:
                raise InputError(f"UE {name!r} is listed twice; list each UE once")
            rows[name] = known[name]
        return np.array(list(rows.values()), np.int64)

    def _members(self, ids: Iterable[str]) -> list[Prepared]:
        return [self.population.members[row] for row in self._rows(ids)]
