"""The scenario `loop`: the service hears only shared pilots, and its changes take effect late."""

import statistics
from collections import deque
from collections.abc import Callable, Mapping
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
    """One way of reporting. The lists have an entry for each of the study's `slots`."""

    route: str
    true_db: list[float] = field(default_factory=list)
    """Expected NMSE of the pilots on the air, from the true covariances."""
    reported_db: list[float] = field(default_factory=list)
    """What the service says of its own."""
    changes: list[int] = field(default_factory=list)
    """Reconfigurations so far, after each UE's first."""


@dataclass(frozen=True)
class LoopStudy:
    slots: list[int]
    courses: list[Course]
    known_db: float
    """Of an assignment from the true covariances."""
    start_db: float
    """Of the pilots handed out in turn."""
    estimates_db: tuple[float, float]
    """The measured and the forecast NMSE of the returned estimates, in the last half."""


@dataclass
class _Reporter:
    """Sends a slot to the service, and gives the pilots in its answers."""

    client: Client
    cell: str
    noise_power: float
    errors: list[tuple[float, float]] = field(default_factory=list)

    def soundings(self, slot: Slot) -> dict[str, int]:
        heard = self.client.add_soundings(
            self.cell, slot.soundings, noise_power=self.noise_power, estimates=True
        )
        forecasts = (one.nmse for one in heard.estimates)
        self.errors += zip(slot.squared_errors(heard.estimates), forecasts, strict=True)
        return heard.pilots | heard.changes

    def snapshots(self, slot: Slot) -> dict[str, int]:
        """The naive way: what was heard on a UE's pilot passes for its own channel."""
        pilots: dict[str, int] = {}
        for ues, heard in slot.soundings:
            for ue in ues:
                joined = self.client.add_snapshots(
                    self.cell, ue, heard, noise_power=self.noise_power
                )
                pilots |= joined.changes | {ue: joined.pilot}
        return pilots


def close_the_loop(
    client: Client, settings: Settings, plan: Plan, ues: Mapping[str, UE]
) -> LoopStudy:
    """The same slots by each route, into a cell that starts empty. The truth stays here."""
    count = max(LOOP_SLOTS if plan.steps is None else plan.steps, 1)
    marks = sorted(set(np.linspace(1, count, _SCORINGS + 1).round().astype(int).tolist()))
    truth, courses, errors = LivePlan(settings).put(ues), [], []
    with screen.progress(2 * count) as advance:
        for route in (_Reporter.soundings, _Reporter.snapshots):
            air = Air(settings, plan.snapshots or LOOP_SNAPSHOTS, np.random.default_rng(plan.seed))
            air.place(ues)
            with simulated_cell(client, settings, plan) as cell:
                reporter = _Reporter(client, cell.id, settings.pilot_noise)
                courses.append(_run(route, reporter, air, truth, plan, marks, advance))
            errors += reporter.errors
    measured, forecast = (
        screen.decibels(statistics.fmean(part))
        for part in zip(*errors[len(errors) // 2 :], strict=True)
    )
    known_db, start_db = truth.expected().nmse_db, truth.expected(air.in_turn()).nmse_db
    return LoopStudy(marks, courses, known_db, start_db, (measured, forecast))


def _run(
    route: Callable[[_Reporter, Slot], dict[str, int]],
    reporter: _Reporter,
    air: Air,
    truth: LivePlan,
    plan: Plan,
    marks: list[int],
    advance: screen.Advance,
) -> Course:
    course, on_air, changes = Course(route.__name__), air.in_turn(), 0
    delay = DELAY_SLOTS if plan.delay is None else plan.delay
    underway: deque[dict[str, int]] = deque({} for _ in range(delay))
    configured: set[str] = set()
    for number in range(1, marks[-1] + 1):
        underway.append(route(reporter, air.slot(on_air)))
        arrived = underway.popleft()
        changes += sum(ue in configured and on_air[ue] != pilot for ue, pilot in arrived.items())
        on_air |= arrived
        configured |= arrived.keys()
        if number in marks:
            reported = reporter.client.expected_quality(reporter.cell).nmse
            course.true_db.append(truth.expected(on_air).nmse_db)
            course.reported_db.append(screen.decibels(reported or 0))
            course.changes.append(changes)
        advance(f"as {course.route}")
    return course


def print_loop(study: LoopStudy, title: str) -> None:
    rows = [
        [one.route, f"{one.true_db[-1]:.2f}", f"{one.reported_db[-1]:.2f}", f"{one.changes[-1]:,}"]
        for one in study.courses
    ]
    measured, forecast = study.estimates_db
    screen.print_table(
        title,
        ("Sent as", "True NMSE (dB)", "Reported NMSE (dB)", "Pilot changes"),
        rows,
        f"After {study.slots[-1]:,} slots. Lower is better. Pilots in turn give "
        f"{study.start_db:.2f} dB, and known covariances {study.known_db:.2f} dB.\n"
        "As snapshots, the naive way, each sum is taken for its senders' own channels.\n"
        f"The estimates returned in the last half had an NMSE of {measured:.2f} dB, "
        f"where {forecast:.2f} dB was forecast.",
    )
