"""The UEs of a simulation, and how they come, go and walk."""

import math
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

import numpy as np

from pilotchart.channel.one_ring import SPREAD_DEG
from pilotchart.errors import InputError
from pilotchart.formats.arrays.labels import real_values
from pilotchart.formats.arrays.npy import ZIP_MAGIC, open_npz
from pilotchart.formats.dataset import Dataset
from pilotchart.formats.reader import read
from pilotchart.settings import Array
from pilotchart.support.validation import validated
from pilotchart.ues.ue import UE
from pilotchart_clients import drops
from pilotchart_clients.simulator.plan import STRIDE_M, WALK_STEPS, WALKERS, Plan

Step = list[tuple[str, UE | None]]
"""In order, UEs that report a covariance, or with None leave."""
Warn = Callable[[str], None]

_TRACK_COLUMNS = ("ue_track", "ue_step")


@dataclass(frozen=True)
class Crowd:
    array: Array
    ues: dict[str, UE]
    """Those who are there at the start."""
    steps: Iterator[Step]
    """Churn has no end."""


def crowd_for(plan: Plan, warn: Warn) -> Crowd:
    rng = np.random.default_rng(plan.seed)
    if plan.scenario != "mobility":
        return _file_churn(plan.file, plan, rng, warn) if plan.file else _paper_churn(plan, rng)
    if tracks := plan.tracks or plan.file:
        return _traced_walk(tracks, plan, rng, warn)
    return _paper_walk(plan, rng)


def _paper_array(plan: Plan) -> Array:
    sectors = {"sectors": plan.sectors} if plan.sectors else {}
    array = validated(Array, {"antennas": plan.antennas or plan.usual_antennas} | sectors)
    plan.limits.check_ues(plan.ues or plan.usual_ues, array.sectors, array.antennas)
    return array


def _paper_churn(plan: Plan, rng: np.random.Generator) -> Crowd:
    array, ues = _paper_array(plan), drops.drop(plan.ues or plan.usual_ues, rng).ues

    def steps() -> Iterator[Step]:
        present = deque(ues)
        for name in map(str, count(len(ues))):
            present.append(name)
            yield [(present.popleft(), None), *drops.drop([name], rng).ues.items()]

    return Crowd(array, ues, steps())


def _file_churn(file: Path, plan: Plan, rng: np.random.Generator, warn: Warn) -> Crowd:
    dataset = read_ues(file, plan, warn)
    return in_turns(dataset, shuffled(dataset, rng), crowd_size(plan, len(dataset.ues)))


def in_turns(dataset: Dataset, names: list[str], size: int) -> Crowd:
    """The first `size` of `names`. A file has only so many UEs, so leavers queue to come back."""

    def steps() -> Iterator[Step]:
        for turn in count():
            leaver, newcomer = names[turn % len(names)], names[(turn + size) % len(names)]
            yield [(leaver, None), (newcomer, dataset.ues[newcomer])]

    return Crowd(dataset.array, {name: dataset.ues[name] for name in names[:size]}, steps())


def _paper_walk(plan: Plan, rng: np.random.Generator) -> Crowd:
    array, dropped = _paper_array(plan), drops.drop(plan.ues or plan.usual_ues, rng)
    headings = dict(zip(dropped.ues, rng.uniform(0, 2 * math.pi, WALKERS), strict=False))

    def after(name: str, step: int) -> UE:
        heading = headings[name]
        way = step * STRIDE_M * np.array([math.cos(heading), math.sin(heading)])
        # A walker turns back at the cell's edge.
        phase = (dropped.positions_m[name] + way + drops.SIDE_M / 2) % (2 * drops.SIDE_M)
        x, y = drops.SIDE_M / 2 - np.abs(phase - drops.SIDE_M)
        # The same draws at every step, so that its ring of scatterers goes with it.
        return drops.ue_at(
            name, (x, y), SPREAD_DEG, np.random.default_rng([plan.seed, int(name), 1])
        )

    steps: Iterator[Step] = (
        [(name, after(name, step + 1)) for name in headings]
        for step in range(WALK_STEPS if plan.steps is None else plan.steps)
    )
    return Crowd(array, dropped.ues | {name: after(name, 0) for name in headings}, steps)


def _traced_walk(file: Path, plan: Plan, rng: np.random.Generator, warn: Warn) -> Crowd:
    """The tracks in `file`. Beside --tracks, the UEs of --file stand still."""
    standing = read_ues(plan.file, plan, warn) if plan.tracks and plan.file else None
    array, tracks = _tracks(file, plan, standing.array if standing else None, warn)
    names = shuffled(standing, rng) if standing else []
    size = crowd_size(plan, len(tracks) + len(names))
    walkers = {f"walker-{number}": track for number, track in enumerate(tracks[:size])}
    ues = {name: standing.ues[name] for name in names[: size - len(walkers)] if standing}
    steps: Iterator[Step] = (
        [(name, track[step]) for name, track in walkers.items() if step < len(track)]
        for step in range(1, max(map(len, walkers.values())))
    )
    return Crowd(array, ues | {name: track[0] for name, track in walkers.items()}, steps)


def _tracks(
    file: Path, plan: Plan, array: Array | None, warn: Warn
) -> tuple[Array, list[list[UE]]]:
    """Each walker at each of its steps."""
    with file.open("rb") as content:
        variables = open_npz(content, plan.limits) if content.read(4) in ZIP_MAGIC else {}
        if not all(column in variables for column in _TRACK_COLUMNS):
            raise InputError(
                f"{file} has no tracks; give --tracks a .npz of UEs with `ue_track` and `ue_step`"
            )
        track, step = (real_values(variables, column).ravel() for column in _TRACK_COLUMNS)
    dataset = read_ues(file, plan, warn, array)
    rows = dict(enumerate(dataset.ues.values()))
    if len(rows) < len(track) and all(name.isdecimal() for name in dataset.ues):
        # Places that no path reaches were left out, and the others are named by their rows.
        rows = {int(name): ue for name, ue in dataset.ues.items()}
    elif len(rows) != len(track):
        rows = {}
    if not rows or len(step) != len(track) or max(rows) >= len(track):
        raise InputError(f"{file}: give `ue_track` and `ue_step` one entry for each UE in the file")
    tracks: dict[float, list[UE]] = {}
    for row in sorted(rows, key=lambda row: (track[row], step[row])):
        tracks.setdefault(track[row], []).append(rows[row])
    return dataset.array, list(tracks.values())


def read_ues(file: Path, plan: Plan, warn: Warn, array: Array | None = None) -> Dataset:
    """The UEs of a file, which must be a network's if and only if the scenario is."""
    variable = plan.variable if file == plan.file else None
    dataset = read(
        file,
        array=array,
        sectors=plan.sectors,
        antennas=plan.antennas,
        variable=variable,
        limits=plan.limits,
    )
    for warning in dataset.warnings:
        warn(warning)
    if not dataset.ues:
        raise InputError(f"{file} holds no UE; give a file with at least one")
    if dataset.sites is not None and plan.scenario != "network":
        raise InputError(f"{file} is a network's file; add --scenario network")
    if dataset.sites is None and plan.scenario == "network":
        raise InputError(f"{file} names no sites, so it is a cell's; leave out --scenario network")
    return dataset


def shuffled(dataset: Dataset, rng: np.random.Generator) -> list[str]:
    names = list(dataset.ues)
    rng.shuffle(names)
    return names


def crowd_size(plan: Plan, available: int) -> int:
    if plan.ues and plan.ues > available:
        raise InputError(f"--ues is {plan.ues:,}, but there are only {available:,} UEs; lower it")
    return plan.ues or min(plan.usual_ues, available)
