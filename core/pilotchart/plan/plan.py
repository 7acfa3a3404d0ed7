"""A live cell: its UEs, their pilots, and every operation on them."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

from pilotchart.assignment.baselines import random
from pilotchart.assignment.methods import METHODS, reassigned
from pilotchart.assignment.population import Population
from pilotchart.assignment.refined import adopted
from pilotchart.assignment.relabel import moved
from pilotchart.assignment.repair import repair
from pilotchart.chart.directions import estimated_azimuths_deg
from pilotchart.chart.kept_chart import KeptChart, oriented, out_of_sample
from pilotchart.errors import InputError
from pilotchart.interference import pairs
from pilotchart.plan.warnings import doubts
from pilotchart.quality.nmse import Nmse, exact_errors, groups, semidefinite, with_excess
from pilotchart.settings import Method, Settings
from pilotchart.support.arrays import Complexes, Floats, Ints
from pilotchart.support.compiled import single_blas
from pilotchart.support.lazy import lazy
from pilotchart.support.sizes import DENSE_UP_TO
from pilotchart.ues.codec import same_ue
from pilotchart.ues.prepared import Prepared, each
from pilotchart.ues.ue import UE

P = ParamSpec("P")
T = TypeVar("T")

_SAMPLES = 3000


def _numeric(method: Callable[P, T]) -> Callable[P, T]:
    @wraps(method)
    def held(*args: P.args, **kwargs: P.kwargs) -> T:
        with single_blas:
            return method(*args, **kwargs)

    return held


class Plan:
    """Immutable, so any Plan is a snapshot. Successors share all preparation that still holds."""

    def __init__(
        self,
        settings: Settings,
        _population: Population | None = None,
        _pilots: Mapping[str, int] | None = None,
    ) -> None:
        self.settings = settings
        self.population = Population(settings, {}) if _population is None else _population
        self.pilots: Mapping[str, int] = _pilots or {}

    @lazy
    def ues(self) -> Mapping[str, UE]:
        return {name: one.ue for name, one in self.population.by_id.items()}

    def synced(
        self,
        ues: Mapping[str, UE] | None = None,
        pilots: Mapping[str, int] | None = None,
        removed: Iterable[str] = (),
    ) -> "Plan":
        """Adopt UEs and pilots that were decided elsewhere. Removals come first."""
        population, held = self.population, dict(self.pilots)
        if (removed := list(removed)) or ues:
            by_id = dict(population.by_id)
            for name in removed:
                by_id.pop(name, None)
                held.pop(name, None)
            by_id |= {name: Prepared(ue, self.settings) for name, ue in (ues or {}).items()}
            population = Population(self.settings, by_id, population)
        return Plan(self.settings, population, held | dict(pilots or {}))

    @_numeric
    def put(self, ues: Mapping[str, UE]) -> "Plan":
        """Join or update `ues`, moving at most `move_budget` others."""
        for name, ue in ues.items():
            ue.check_fit(name, self.settings)
        grown = self.synced(ues)
        if self.settings.method in ("position", "aoa"):
            grown.population.azimuths_deg(self.settings.method)
        return grown._repaired(ues) if self.pilots else grown.rebuilt()

    @_numeric
    def remove(self, ids: Iterable[str]) -> "Plan":
        """Let `ids` leave, moving at most `move_budget` others."""
        return self.synced(removed=ids)._repaired(())

    @_numeric
    def with_settings(self, settings: Settings) -> "Plan":
        """The same UEs under `settings`, reassigned unless only the budget changed."""
        for name, ue in self.ues.items():
            ue.check_fit(name, settings)
        if Prepared.carries_over(self.settings, settings):
            population = Population(settings, self.population.by_id, self.population)
        else:
            population = Plan(settings).synced(self.ues).population
        kept = {name: pilot for name, pilot in self.pilots.items() if pilot < settings.pilots}
        changed = Plan(settings, population, kept)
        deciding = Settings.model_fields.keys() - {"move_budget"}
        if all(getattr(settings, name) == getattr(self.settings, name) for name in deciding):
            return changed
        return changed.rebuilt()

    @_numeric
    def rebuilt(self, method: Method | None = None, max_moves: int | None = None) -> "Plan":
        """Assign anew, under the labels that change the fewest UEs, and at most `max_moves`."""
        if (method := method or self.settings.method) not in METHODS:
            raise InputError(f"there is no method {method!r}; choose from {', '.join(METHODS)}")
        return self._holding(reassigned(self.population, method, self._array(), max_moves))

    @_numeric
    def merged(
        self,
        base: "Plan",
        rebuilt: "Plan",
        max_moves: int | None = None,
        method: Method | None = None,
    ) -> "Plan":
        """This cell with the pilots of `rebuilt`, which `method` made from the earlier `base`."""
        same = {
            name: rebuilt.pilots[name]
            for name, ue in self.ues.items()
            if same_ue(ue, base.ues.get(name)) and name in rebuilt.pilots
        }
        if len(same) == len(self.ues) == len(base.ues) and self.pilots == base.pilots:
            return self.synced(pilots=same)
        if not self.ues:
            return self
        present = self._array()
        target = self.synced(pilots=same)._array()
        late = np.array([name not in same for name in self.population.ids])
        target = repair(self.population, target, 0, late)
        if (method or base.settings.method) == "refined":
            # Repairs made meanwhile may have left the cell better than the rebuild would.
            target = adopted(self.population, present, target, max_moves)
        elif max_moves is not None and moved(target, present) > max_moves:
            target = repair(self.population, present, max_moves)
        return self._holding(target)

    @_numeric
    def draw_chart(self, previous: KeptChart | None = None) -> KeptChart:
        """The Isomap chart, oriented like `previous`. It moves no pilot."""
        return oriented(self.population.chart, self.population.ids, previous)

    @_numeric
    def points(self, kept: KeptChart, changed: Collection[str] = ()) -> dict[str, Floats]:
        """A point for every UE. Those not on the map, or `changed` since, go out of sample."""
        population, stale = self.population, set(changed)
        points = {
            name: point
            for name, point in zip(kept.ids, kept.points, strict=True)
            if name in population.by_id and name not in stale
        }
        if late := [name for name in population.ids if name not in points]:
            if not points:
                axes = population.chart.points[:, : kept.dimensions]
                placed = np.pad(axes, ((0, 0), (0, kept.dimensions - axes.shape[1])))
            else:
                known = np.array(list(points.values()))
                placed = out_of_sample(
                    population.similarity, self._rows(late), self._rows(points), known
                )
            points |= zip(late, placed, strict=True)
        return {name: points[name] for name in population.by_id}

    @_numeric
    def quality(self, active: Sequence[str], pilots: Mapping[str, int] | None = None) -> Nmse:
        """Exact errors of `active`, in its order. `pilots` overrides those it names."""
        chosen = self._array(pilots)[self._rows(active)]
        return exact_errors(self._members(active), chosen, self.settings.pilot_noise)

    @_numeric
    def expected(self, pilots: Mapping[str, int] | None = None) -> Nmse:
        """Errors in expectation over random active sets, in the order of `ues`."""
        return self._expected(self._array(pilots))

    @_numeric
    def expected_random(self) -> Nmse:
        return self._expected(random(self.population))

    @_numeric
    def covariances(self, ids: Sequence[str]) -> Complexes:
        """(K, S, M, M) after power control."""
        array = self.settings.array
        blocks = np.array([semidefinite(one) for one in self._members(ids)], complex)
        return blocks.reshape(len(ids), array.sectors, array.antennas, array.antennas)

    @_numeric
    def interference(self, ue: str, others: Sequence[str]) -> tuple[Floats, Floats]:
        """The NMSE that each of `others` would add to `ue`'s, and `ue` to theirs."""
        own, *rest = each(self._members([ue, *others]), "modes")
        if not rest:
            return np.zeros(0), np.zeros(0)
        suffers, causes = pairs.with_others([own], pairs.by_rank(rest))[:, 0]
        return suffers, causes

    @_numeric
    def similarity_sum(
        self, ids: Sequence[str] | None = None, pilots: Mapping[str, int] | None = None
    ) -> float:
        """The paper's objective: δ summed over the pairs of `ids` that share a pilot."""
        ids = self.population.ids if ids is None else ids
        signatures = each(self._members(ids), "signature")
        total = 0.0
        for group in groups(self._array(pilots)[self._rows(ids)]):
            for part in ("toeplitz", "rest"):
                rows = [row for ue in group if (row := getattr(signatures[ue], part)) is not None]
                if len(rows) > 1:
                    stacked = np.array(rows, float)
                    total += (np.sum(stacked.sum(0) ** 2) - np.sum(stacked**2)) / 2
        return max(float(total), 0.0)

    @_numeric
    def directions_deg(self) -> dict[str, float]:
        """Each UE's azimuth: the known one, or else estimated from its covariance."""
        directions = {name: ue.link.azimuth_deg or 0.0 for name, ue in self.ues.items()}
        if unknown := [name for name, ue in self.ues.items() if ue.link.azimuth_deg is None]:
            signatures = each(self._members(unknown), "signature")
            estimates = estimated_azimuths_deg(signatures, self.settings.array)
            directions |= zip(unknown, estimates.tolist(), strict=True)
        return directions

    def warnings(self, ids: Iterable[str] | None = None) -> list[str]:
        """What makes the quality figures of `ids`, or of the whole cell, doubtful."""
        return doubts(self.population, self.population.by_id if ids is None else ids)

    @_numeric
    def warm(self) -> None:
        """Compute now what the next join would have to."""
        if len(self.population) >= self.settings.pilots:
            self.population.costs  # noqa: B018

    @property
    def nbytes(self) -> int:
        """Roughly the memory held once warm."""
        count = len(self.population)
        tables = 20 * count**2 if count <= DENSE_UP_TO else 0
        return tables + sum([one.nbytes for one in self.population.by_id.values()])

    def _repaired(self, exempt: Collection[str]) -> "Plan":
        if self.settings.move_budget is None:
            return self.rebuilt()
        free = np.zeros(len(self.population), bool)
        free[self._rows(exempt)] = True
        return self._holding(
            repair(self.population, self._array(), self.settings.move_budget, free)
        )

    def _expected(self, pilots: Ints) -> Nmse:
        excess = self.population.expected_excess(pilots, max(_SAMPLES, len(pilots)))
        by_id = self.population.by_id
        return with_excess(list(by_id.values()), excess[self._rows(by_id)])

    def _holding(self, pilots: Ints) -> "Plan":
        held = dict(zip(self.population.ids, pilots.tolist(), strict=True))
        return Plan(self.settings, self.population, held)

    def _array(self, instead: Mapping[str, int] | None = None) -> Ints:
        """Pilots in the population's order, -1 where there is none yet."""
        pilots = np.array([self.pilots.get(name, -1) for name in self.population.ids], np.int64)
        for row, (name, pilot) in zip(
            self._rows(instead or ()), (instead or {}).items(), strict=True
        ):
            if not 0 <= pilot < self.settings.pilots:
                raise InputError(
                    f"UE {name!r}: there is no pilot {pilot}; "
                    f"this cell's run from 0 to {self.settings.pilots - 1}"
                )
            pilots[row] = pilot
        return pilots

    def _rows(self, ids: Iterable[str]) -> Ints:
        rows, known = {}, self.population.rows
        for name in ids:
            if name not in known:
                raise InputError(f"UE {name!r} is not in this cell; register it or leave it out")
            if name in rows:
                raise InputError(f"UE {name!r} is listed twice; list each UE once")
            rows[name] = known[name]
        return np.array(list(rows.values()), np.int64)

    def _members(self, ids: Iterable[str]) -> list[Prepared]:
        return [self.population.members[row] for row in self._rows(ids)]
