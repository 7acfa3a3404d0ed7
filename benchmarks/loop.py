"""What a cell loses by learning from soundings alone, and what a slot of them costs."""

import tempfile
from collections.abc import Iterable
from functools import partial

import numpy as np

from benchmarks.cells import Rows, db, dense, seconds_of, ues_of
from pilotchart import Array, Settings
from pilotchart.learning.sounding import Sounding
from pilotchart.learning.training import requests
from pilotchart.plan.plan import Plan
from pilotchart.plan.soundings import sounded
from pilotchart.settings import SOLE_SITE
from pilotchart.ues.ue import UE
from pilotchart_clients import Client
from pilotchart_clients.simulator.air import Air
from pilotchart_clients.simulator.crowds import crowd_for
from pilotchart_clients.simulator.plan import Plan as Simulation
from pilotchart_service.operations.differences import moved
from tests.reference import FOLDER
from tests.servers import Server

MUNICH = Settings(pilots=16, array=Array(antennas=16))
PERIODIC = Settings(pilots=8, array=Array(antennas=16), activity=1)
PAPER = Settings(pilots=64, array=Array(antennas=64))
SNAPSHOTS, SENDERS, SEEDS = 8, 16, range(3)


class _Loop:
    """New pilots take effect at once."""

    def __init__(self, plan: Plan, ues: dict[str, UE], seed: int) -> None:
        self.plan, self.changes, self.training, self.errors = plan, 0, 0, []
        self.air = Air(plan.settings, SNAPSHOTS, np.random.default_rng(seed))
        self.air.place(ues)

    def run(self, active_sets: Iterable[list[str] | None], trained: bool = False) -> None:
        self.errors = []
        for active in active_sets:
            self.errors += self._slot(active)
            if trained and (asked := requests(self.plan.population.by_id)[:1]):
                self._slot(asked)
                self.training += 1

    def _slot(self, active: list[str] | None) -> list[tuple[float, float]]:
        settings = self.plan.settings
        slot = self.air.slot(self.air.in_turn() | dict(self.plan.pilots), active)
        heard = [Sounding.of(0, ues, y, settings.array) for ues, y in slot.soundings]
        done = sounded(self.plan, SOLE_SITE, heard, settings.pilot_noise, estimates=True)
        self.changes += len(moved(self.plan.pilots, done.plan.pilots))
        self.plan = done.plan
        return slot.errors(done.estimates)


def learning() -> Rows:
    """Munich: 32 UEs that all send on 8 pilots, and 128 on 16 of which 16 send in each slot."""
    for case, settings, count, given, trained in (
        ("Periodic, trained", PERIODIC, 32, False, True),
        ("Periodic, requests ignored", PERIODIC, 32, False, False),
        ("Periodic, true covariances given", PERIODIC, 32, True, False),
        ("Changing company", MUNICH, 128, False, False),
    ):
        for seed in SEEDS:
            ues = {str(row): ue for row, ue in enumerate(ues_of("Munich", count, seed))}
            known = Plan(settings).put(ues)
            loop = _Loop(known if given else Plan(settings), ues, seed)
            loop.run([None] * 200, trained)
            loop.run([None] * 120, trained)
            last = loop.plan if given else loop.plan.rebuilt()
            true = known.expected(last.pilots).nmse_db
            measured, forecast = 10 * np.log10(np.mean(loop.errors, axis=0))
            yield {
                "Case": case,
                "Seed": str(seed),
                "True NMSE, dB": db(true),
                "Behind known, dB": db(true - known.expected().nmse_db),
                "Reported less true, dB": db(last.expected().nmse_db - true),
                "Warns": "yes" if last.warnings() else "no",
                "Lone soundings": str(loop.training),
                "Pilot changes": str(loop.changes),
                "Estimates' error less forecast, dB": db(measured - forecast),
            }


def walking() -> Rows:
    """40 UEs on ray-traced tracks and 5 pilots. After each step everyone sounds twice."""
    if not (tracks := FOLDER / "munich-tracks.npz").exists():
        return
    crowd = crowd_for(Simulation("mobility", tracks=tracks, antennas=16), lambda warning: None)
    settings, steps = Settings(pilots=5, array=crowd.array), list(map(dict, crowd.steps))
    truths = [Plan(settings).put(step) for step in steps]
    for budget in (0, 2):
        behind, changes, off = [], [], []
        for seed in range(2 * len(SEEDS)):
            start = Plan(settings.model_copy(update={"move_budget": budget})).put(crowd.ues)
            loop, rng = _Loop(start, crowd.ues, seed), np.random.default_rng(seed)
            for step, truth in zip(steps, truths, strict=True):
                loop.air.place(step)
                order = np.concatenate([rng.permutation(list(step)) for _ in range(2)])
                loop.run(order.reshape(-1, 5).tolist())
                behind.append(truth.expected(loop.plan.pilots).nmse_db - truth.expected().nmse_db)
                off += loop.errors
            changes.append(loop.changes)
        by_seed, (measured, forecast) = np.reshape(behind, (-1, len(steps))), np.mean(off, axis=0)
        yield {
            "`move_budget`": str(budget),
            "Behind a fresh assignment on the way, dB": db(by_seed.mean()),
            "By seed": ", ".join(map(db, by_seed.mean(1))),
            "At the last step": db(by_seed[:, -1].mean()),
            "Pilot changes": f"{np.mean(changes):.0f}",
            "Estimates' error less forecast, dB": db(10 * np.log10(measured / forecast)),
        }


def slots(repeats: int = 40) -> Rows:
    """A slot of 16 senders over HTTP as a .npz, in turn with a join of a full matrix."""
    for name, settings, count in (("Munich", MUNICH, 128), ("paper", PAPER, 512)):
        drawn = ues_of(name, count + 1)
        stack, ids = dense(drawn, settings.array), [str(row) for row in range(count)]
        air, rng = Air(settings, SNAPSHOTS, np.random.default_rng(0)), np.random.default_rng(1)
        air.place(dict(zip(ids, drawn, strict=False)))
        with (
            tempfile.TemporaryDirectory() as folder,
            Server(folder) as server,
            Client(server.url) as client,
        ):
            for cell in ("known", "empty"):
                client.put_cell(cell, settings, auto_rebuild=False)
            client.put_ues("known", stack[:-1])
            for what, cell, estimates in [
                ("Known UEs", "known", False),
                ("Known UEs, with estimates", "known", True),
                ("The first slots from nothing", "empty", False),
            ]:
                joins, times, soundings = [], [], 0
                for _ in range(repeats):
                    joins.append(seconds_of(partial(client.put_ue, "known", "new", stack[-1])))
                    client.delete_ue("known", "new")
                    pilots = air.in_turn() | client.assignment(cell).pilots
                    heard = air.slot(pilots, rng.choice(ids, SENDERS, False).tolist()).soundings
                    options = {"noise_power": settings.pilot_noise, "estimates": estimates}
                    times.append(seconds_of(partial(client.add_soundings, cell, heard, **options)))
                    soundings += len(heard)
                yield {
                    "Cell": f"{name}, {count} UEs on 3×{settings.array.antennas}",
                    "Slot": what,
                    "Median, ms": f"{1e3 * np.median(times):.0f}",
                    "Join, ms": f"{1e3 * np.median(joins):.1f}",
                    "Slot ÷ join": f"{np.median(times) / np.median(joins):.1f}",
                    "Soundings a second": f"{soundings / sum(times):.0f}",
                }
