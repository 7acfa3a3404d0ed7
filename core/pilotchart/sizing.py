"""How many pilots it takes to reach an estimation error."""

import math
from collections.abc import Callable, Mapping
from functools import partial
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
from pilotchart.srs.settings import Srs
from pilotchart.support.progress import counting, stage
from pilotchart.support.validation import validated

# Until two counts have been tried, twice the pilots are taken to gain this much.
_DB_A_DOUBLING = 7
# While the answer is not bracketed, a step multiplies or divides the count by at most this.
_WIDEST_STEP = 8
_CURVE_POINTS = 8


class Need(NamedTuple):
    """A count of pilots, and the expected NMSE that `method` gives with them."""

    method: NetworkMethod
    symbols: int | None
    """With `srs`, the symbols of each sounding slot that the pilots lie on."""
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
        self.pilots, self.symbols, self.nmse_db = need.pilots, need.symbols, need.nmse_db
        self.assignment: Assignment = trials.assignment(need)
        """What `assign` gives with that many."""
        self.baseline: Need = trials.fewest("even" if need.symbols else "random", need)
        """The same for `random`, or with `srs` for `even`. If none is `enough`, the most tried."""

    def __repr__(self) -> str:
        return f"<Sizing: {counted(self.pilots, 'pilot')} for {self.target_db:g} dB>"

    @property
    def tried(self) -> list[Need]:
        """Every plan that has been made, by method and count."""
        return sorted(self._trials.needs.values())

    def curve(self) -> list[Need]:
        """Both methods' plans over a range around their needs; with `srs`, on whole symbols."""
        trials, points = self._trials, list[tuple[int | None, int]]()
        if self.symbols and self.baseline.symbols:
            last = max(self.symbols, self.baseline.symbols) + 1
            points += [(s, trials.most_on(s)) for s in trials.symbols if s <= last]
        else:
            span = np.geomspace(self.pilots / 4, 2 * self.baseline.pilots, _CURVE_POINTS).round()
            counts = np.unique(span.clip(trials.least, trials.most_on(None)))
            points += [(None, int(count)) for count in counts]
        for point in counting("drawing the curve", points):
            for method in (self.need.method, self.baseline.method):
                trials.need(method, *point)
        return [n for n in self.tried if not n.symbols or (n.symbols, n.pilots) in points]


def size(covariances: ArrayLike | Dataset, target_db: float, **options: Any) -> Sizing:
    """Find the fewest pilots with which the expected NMSE is `target_db` or lower.

    >>> ues = pilotchart.read("examples/munich.npz", antennas=32)
    >>> result = pilotchart.size(ues, target_db=-20)
    >>> result.pilots, result.baseline.pilots, result.assignment.pilots

    `assign` reaches the target with `result.pilots`, and misses it with one fewer. The count is
    found by interpolation, in about five plans. With `srs` it first finds the fewest `symbols`,
    whatever number is given there, and then the fewest pilots on those.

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
    srs = None if (fields := options.pop("srs", None)) is None else validated(Srs, fields)
    # Any assignment will do: it only serves to check and register the UEs.
    registered = assign(covariances, Limits().max_pilots, method="random", **options)
    if not registered._plan.serves_anyone:
        raise InputError("there is no UE to serve, and so no error to reach")
    file = covariances if isinstance(covariances, Dataset) else None
    return Sizing(_Trials(registered._plan, srs, file, float(target_db)), method)


class _Trials:
    """Plans of the same UEs on different counts of pilots and symbols."""

    def __init__(self, plan: Plan, srs: Srs | None, file: Dataset | None, target_db: float) -> None:
        self._settings, self._population, self._srs = plan.settings, plan.population, srs
        self._read = (file.warnings, file.read_as) if file else ((), "")
        self._pins = {name: plan.pilots[name] for name in plan.population.pinned}
        self.target_db, self.least = target_db, 1 + max(self._pins.values(), default=0)
        self.symbols = range(0)
        if srs:
            first = min(math.ceil(self.least / srs.resources_a_symbol), srs.most_symbols)
            self.symbols = range(first, srs.most_symbols + 1)
        self.needs: dict[tuple[NetworkMethod, int | None, int], Need] = {}
        self._results: dict[Need, tuple[Mapping[str, int], float]] = {}
        """Each plan's pilots, and its floor in dB."""

    def most_on(self, symbols: int | None) -> int:
        """More orthogonal pilots than UEs are of no use, but more cyclic shifts can be."""
        srs, most = self._srs, self._settings.pilots
        if srs and symbols:
            most = min(most, symbols * srs.resources_a_symbol)
        if not (srs and srs.subcarrier_spacing_khz):
            most = min(most, len(self._population))
        return max(most, self.least)

    def fewest(self, method: NetworkMethod, better: Need | None = None) -> Need:
        """The fewest symbols that reach the target, and the fewest pilots on them; or the most.

        The search starts above what a `better` method needs.
        """
        symbols = None
        guess = 2 * better.pilots if better else self._settings.active_count(len(self._population))

        def excess_db(symbols: int | None, count: int) -> float:
            return self.need(method, symbols, count).nmse_db - self.target_db

        if self.symbols:
            first, last, start = self.symbols[0], self.symbols[-1], better and better.symbols
            symbols = fewest(lambda s: excess_db(s, self.most_on(s)), first, last, start or first)
            guess = self.most_on(symbols)
        count = fewest(partial(excess_db, symbols), self.least, self.most_on(symbols), guess)
        return self.need(method, symbols, count)

    def need(self, method: NetworkMethod, symbols: int | None, count: int) -> Need:
        if (key := (method, symbols, count)) not in self.needs:
            with stage(f"trying {amount(symbols, count)} by {method}"):
                plan = self._unassigned(*key).rebuilt()
                errors = plan.expected()
            self.needs[key] = need = Need(*key, errors.nmse_db, errors.nmse_db <= self.target_db)
            self._results[need] = plan.pilots, errors.floor_db
        return self.needs[key]

    def assignment(self, need: Need) -> Assignment:
        plan = self._unassigned(need.method, need.symbols, need.pilots)
        return Assignment(plan.synced(pilots=self._results[need][0]), *self._read)

    def why_unreachable(self, most: Need) -> str:
        target, tried = f"the target of {self.target_db:g} dB", amount(most.symbols, most.pilots)
        if (floor_db := self._results[most][1]) > self.target_db:
            return (
                f"{target} is under the floor: even if no UE shared, noise would leave an NMSE of "
                f"{floor_db:.1f} dB with {tried}; raise the target or the SNR"
            )
        remedy = "add `slot_offsets` to `srs`, or raise" if most.symbols else "raise"
        return (
            f"{most.method} reaches only {most.nmse_db:.1f} dB with {tried}, the most that are "
            f"tried; {remedy} {target}"
        )

    def _unassigned(self, method: NetworkMethod, symbols: int | None, count: int) -> Plan:
        """It takes over what the last plan prepared, if the noise is the same."""
        kind, srs = type(self._settings), self._srs
        fields = {name: getattr(self._settings, name) for name in kind.model_fields}
        fields["srs"] = srs and srs.model_copy(update={"symbols": symbols})
        settings = validated(kind, fields | {"pilots": count, "method": method})
        self._population = self._population.under(settings)
        return Plan(settings, self._population, self._pins)


def amount(symbols: int | None, pilots: int) -> str:
    return counted(pilots, "pilot") + (f" on {counted(symbols, 'symbol')}" if symbols else "")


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
