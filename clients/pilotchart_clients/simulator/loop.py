"""The scenario `loop`: the service hears only soundings, and its changes take effect late."""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from pilotchart.plan.plan import Plan as LivePlan
from pilotchart.settings import Settings
from pilotchart.ues.ue import UE
from pilotchart_clients.http.client import Client
from pilotchart_clients.simulator import screen
from pilotchart_clients.simulator.air import Air, Slot
from pilotchart_clients.simulator.cells import simulated_cell
from pilotchart_clients.simulator.plan import DELAY_SLOTS, LOOP_SLOTS, LOOP_SNAPSHOTS, Plan

_SCORINGS = 16


@dataclass
class Course:
    """A run that serves the requests for training, or ignores them. Lists follow `slots`."""

    trained: bool
    true_db: list[float] = field(default_factory=list)
    """Expected NMSE of the pilots on the air, from the true covariances."""
    reported_db: list[float] = field(default_factory=list)
    """What the service says of its own."""
    changes: list[int] = field(default_factory=list)
    """Reconfigurations so far, after each UE's first."""
    training: list[int] = field(default_factory=list)
    """Lone soundings so far."""
    errors: list[tuple[float, float]] = field(default_factory=list)
    """The measured and the claimed NMSE of the estimates returned in the last quarter."""
    warnings: list[str] = field(default_factory=list)
    """Of the last forecast."""

    @property
    def name(self) -> str:
        return "served" if self.trained else "ignored"


@dataclass(frozen=True)
class LoopStudy:
    slots: list[int]
    """When it was scored."""
    courses: list[Course]
    known_db: float
    """Of an assignment from the true covariances."""
    start_db: float
    """Of the pilots handed out in turn."""


def close_the_loop(
    client: Client, settings: Settings, plan: Plan, ues: Mapping[str, UE]
) -> LoopStudy:
    """With and without training, each time into an empty cell. The truth stays here."""
    count = max(LOOP_SLOTS if plan.steps is None else plan.steps, 1)
    marks = sorted(set(np.linspace(1, count, _SCORINGS + 1).round().astype(int).tolist()))
    truth, courses = LivePlan(settings).put(ues), [Course(True), Course(False)]
    with screen.progress(2 * count) as advance:
        for course in courses:
            air = Air(settings, plan.snapshots or LOOP_SNAPSHOTS, np.random.default_rng(plan.seed))
            air.place(ues)
            with simulated_cell(client, settings, plan) as cell:
                station = _Station(client, cell.id, settings, air, plan)
                for number in range(1, count + 1):
                    course.errors += station.period(course.trained)
                    if number in marks:
                        station.score(course, truth)
                    if number == count * 3 // 4:
                        course.errors.clear()
                    advance(f"requests {course.name}")
    return LoopStudy(
        marks, courses, truth.expected().nmse_db, truth.expected(air.in_turn()).nmse_db
    )


class _Station:
    """A base station that reports what it hears, and takes up new pilots after a delay."""

    def __init__(self, client: Client, cell: str, settings: Settings, air: Air, plan: Plan) -> None:
        self._client, self._cell, self._air, self._noise = client, cell, air, settings.pilot_noise
        self._on_air, self._changes, self._training = air.in_turn(), 0, 0
        delay = DELAY_SLOTS if plan.delay is None else plan.delay
        self._underway: deque[dict[str, int]] = deque({} for _ in range(delay))
        self._configured: set[str] = set()

    def period(self, trained: bool) -> list[tuple[float, float]]:
        """A slot on the shared pilots, and one lone sounding if asked for. Gives the errors."""
        self._underway.append({})
        errors = self._report(self._air.slot(self._on_air))
        if trained and (asked := self._client.training(self._cell, 1)):
            self._report(self._air.slot(self._on_air, asked))
            self._training += 1
        for ue, pilot in self._underway.popleft().items():
            self._changes += ue in self._configured and self._on_air[ue] != pilot
            self._on_air[ue] = pilot
            self._configured.add(ue)
        return errors

    def score(self, course: Course, truth: LivePlan) -> None:
        reported = self._client.expected_quality(self._cell)
        course.true_db.append(truth.expected(self._on_air).nmse_db)
        course.reported_db.append(screen.decibels(reported.nmse or 0))
        course.changes.append(self._changes)
        course.training.append(self._training)
        course.warnings = reported.warnings

    def _report(self, slot: Slot) -> list[tuple[float, float]]:
        heard = self._client.add_soundings(
            self._cell, slot.soundings, noise_power=self._noise, estimates=True
        )
        self._underway[-1] |= heard.pilots | heard.changes
        return slot.errors(heard.estimates)


def print_loop(study: LoopStudy, title: str) -> None:
    rows = [
        [
            one.name,
            *(f"{figure:.2f}" for figure in (one.true_db[-1], one.reported_db[-1])),
            *(f"{screen.decibels(mean):.2f}" for mean in np.mean(one.errors, axis=0)),
            *(f"{count:,}" for count in (one.training[-1], one.changes[-1])),
        ]
        for one in study.courses
    ]
    warned = [f"\nRequests {one.name}: {words}." for one in study.courses for words in one.warnings]
    screen.print_table(
        title,
        ("Requests", "True", "Reported", "Estimates", "Claimed", "Training", "Pilot changes"),
        rows,
        f"NMSE in dB after {study.slots[-1]:,} slots; the estimates' is over the last quarter. "
        f"Lower is better.\nPilots in turn give {study.start_db:.2f} dB, and known covariances "
        f"{study.known_db:.2f} dB.{''.join(warned)}",
    )
