"""How many pilots it takes to reach an estimation error."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pilotchart.api import Assignment, assign
from pilotchart.errors import InputError
from pilotchart.formats.dataset import Dataset, counted
from pilotchart.limits import Limits
from pilotchart.plan.plan import Plan
from pilotchart.settings import NetworkMethod
from pilotchart.support.progress import stage
from pilotchart.support.validation import validated

# Until two counts have been tried, twice the pilots are taken to gain this much.
_DB_A_DOUBLING = 7
# While the answer is not bracketed, a step multiplies or divides the count by at most this.
_WIDEST_STEP = 8
_CURVE_POINTS = 8


class Need(NamedTuple):
    """A count of pilots, and the expected NMSE that `method` gives with them."""

    method: NetworkMethod
    pilots: int
    nmse_db: float
    enough: bool
    """Whether that reaches the target."""


class Sizing:
    """The fewest pilots that reach `target_db`, beside what an unplanned assignment needs."""

    def __init__(self, trials: "_Trials", method: NetworkMethod) -> None:
        self._trials, self.target_db = trials, trials.target_db
        self.need: Need = trials.fewest(method)
        if not (need := self.need).enough:
            raise InputError(trials.why_unreachable(need))
        self.pilots, self.nmse_db = need.pilots, need.nmse_db
        self.assignment: Assignment = trials.assignment(need)
        """What `assign` gives with that many."""
        self.baseline: Need = trials.fewest("random", 2 * need.pilots)
        """The same for a random assignment. If no count is `enough`, the highest tried."""

    def __repr__(self) -> str:
        return f"<Sizing: {counted(self.pilots, 'pilot')} for {self.target_db:g} dB>"

    @property
    def tried(self) -> list[Need]:
        """Every plan that has been made, by method and count."""
        return sorted(self._trials.needs.values())

    def curve(self) -> list[Need]:
        """`tried`, after more plans from a quarter of the pilots to twice the baseline's."""
        span = np.geomspace(self.pilots / 4, 2 * self.baseline.pilots, _CURVE_POINTS).round()
        counts = np.unique(span.clip(self._trials.least, self._trials.most)).astype(int).tolist()
        with stage("drawing the curve", len(counts)) as work:
            for count in counts:
                for method in (self.need.method, self.baseline.method):
                    self._trials.need(method, count)
                work.done += 1
        return self.tried


def size(covariances: ArrayLike | Dataset, target_db: float, **options: Any) -> Sizing:
    """Find the fewest pilots with which the expected NMSE is `target_db` or lower.

    >>> ues = pilotchart.read("examples/munich.npz", antennas=32)
    >>> result = pilotchart.size(ues, target_db=-20)
    >>> result.pilots, result.baseline.pilots, result.assignment.pilots

    `assign` reaches the target with `result.pilots`, and misses it with one fewer. The count is
    found by interpolation, in about five plans.

    Args:
        covariances: The UEs, as for `assign`.
        target_db: The highest acceptable `expected.nmse_db`, such as −20.
        options: Any argument of `assign` but `pilots` and `max_moves`. Unless `pilot_length` is
            given, more pilots are also longer ones, and so less noisy. Of the pilots that the
            UEs have now, only the pinned ones count.

    Raises:
        InputError: also for a target that no count of pilots reaches.
    """
    if isinstance(target_db, bool) or not isinstance(target_db, Real) or not -300 < target_db < 0:
        raise InputError(f"the target is {target_db!r}; give an NMSE in dB under 0, such as -20")
    if given := options.keys() & {"pilots", "max_moves"}:
        raise InputError(f"size chooses the count and plans afresh; leave out {min(given)}")
    method = options.pop("method", "refined")
    # Any assignment will do: it only serves to check and register the UEs.
    registered = assign(covariances, Limits().max_pilots, method="random", **options)
    if not registered._plan.serves_anyone:
        raise InputError("there is no UE to serve, and so no error to reach")
    file = covariances if isinstance(covariances, Dataset) else None
    return Sizing(_Trials(registered._plan, file, float(target_db)), method)


class _Trials:
    """Plans of the same UEs on different counts of pilots."""

    def __init__(self, plan: Plan, file: Dataset | None, target_db: float) -> None:
        self.target_db = target_db
        self._settings, self._population = plan.settings, plan.population
        self._read = (file.warnings, file.read_as) if file else ((), "")
        self._pins = {name: plan.pilots[name] for name in plan.population.pinned}
        self.least = 1 + max(self._pins.values(), default=0)
        self.most = max(self.least, min(len(plan.ues), plan.settings.pilots))
        self.needs: dict[tuple[NetworkMethod, int], Need] = {}
        self._pilots: dict[Need, dict[str, int]] = {}
        self._floor_db = math.nan

    def fewest(self, method: NetworkMethod, guess: int | None = None) -> Need:
        """The least that reaches the target, or else the most."""
        guess = guess or self._settings.active_count(len(self._population))

        def excess_db(count: int) -> float:
            return self.need(method, count).nmse_db - self.target_db

        return self.need(method, fewest(excess_db, self.least, self.most, guess))

    def need(self, method: NetworkMethod, count: int) -> Need:
        if (method, count) not in self.needs:
            with stage(f"trying {counted(count, 'pilot')} by {method}"):
                plan = self._unassigned(method, count).rebuilt()
                errors = plan.expected()
            need = Need(method, count, errors.nmse_db, errors.nmse_db <= self.target_db)
            self.needs[method, count] = need
            self._pilots[need], self._floor_db = dict(plan.pilots), errors.floor_db
        return self.needs[method, count]

    def assignment(self, need: Need) -> Assignment:
        plan = self._unassigned(need.method, need.pilots).synced(pilots=self._pilots[need])
        return Assignment(plan, *self._read)

    def why_unreachable(self, most: Need) -> str:
        pilots, target_db = counted(most.pilots, "pilot"), self.target_db
        if self._floor_db > target_db:
            return (
                f"the target of {target_db:g} dB is under the floor: with {pilots} and none "
                f"shared, noise alone leaves an NMSE of {self._floor_db:.1f} dB; "
                "raise the target, the SNR or the pilot length"
            )
        return (
            f"{most.method} reaches only {most.nmse_db:.1f} dB with {pilots}, the most that are "
            f"tried; raise the target of {target_db:g} dB"
        )

    def _unassigned(self, method: NetworkMethod, count: int) -> Plan:
        """It takes over what the last plan prepared, if the noise is the same."""
        kind = type(self._settings)
        fields = {name: getattr(self._settings, name) for name in kind.model_fields}
        settings = validated(kind, fields | {"pilots": count, "method": method})
        self._population = self._population.under(settings)
        return Plan(settings, self._population, self._pins)


def fewest(excess_db: Callable[[int], float], least: int, most: int, guess: int) -> int:
    """A count whose `excess_db` is at most 0 while that of one fewer is not; or `most`, if none is.

    Each step is a secant step in the logarithm of the count, from the two results nearest to 0.
    Once both sides are known, a bisection follows any three steps that did not halve the bracket.
    """
    misses, reaches = least - 1, most + 1
    results: dict[int, float] = {}
    widths: list[int] = []
    while reaches - misses > 1:
        count = min(max(guess, misses + 1), reaches - 1)
        results[count] = excess_db(count)
        misses, reaches = (misses, count) if results[count] <= 0 else (count, reaches)
        near, *others = sorted(results, key=lambda tried: abs(results[tried]))
        slope = -float(_DB_A_DOUBLING)
        if others:
            slope = (results[others[0]] - results[near]) / math.log2(others[0] / near)
        widest = math.log2(_WIDEST_STEP)
        if slope < 0:
            guess = math.ceil(near * 2 ** np.clip(-results[near] / slope, -widest, widest))
        if misses in results and reaches in results:
            widths.append(reaches - misses)
            stalled = len(widths) > 3 and 2 * widths[-1] > widths[-4]
            if slope >= 0 or stalled or not misses <= guess <= reaches + 1:
                guess = round(math.sqrt(misses * reaches))
        elif slope >= 0 or len(results) > 4:
            guess = count // 2 if results[count] <= 0 else 2 * count
    return min(reaches, most)
