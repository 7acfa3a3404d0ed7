"""The exact extra NMSE that two UEs cause each other when they alone share a pilot.

With both UEs' modes scaled by √p, p = λ/(λ+1), let C hold their inner products and G = I − C·Cᴴ.
In units of the pilot noise, the first UE's error grows by Σ p·diag(G⁻¹ − I) and the second's by
Σ p·diag(Cᴴ·G⁻¹·C).
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pilotchart.arrays import Floats, Ints, Numbers
from pilotchart.compiled import in_parallel, kernel
from pilotchart.quality.modes import Bank, Modes

# The matrices are too small to vectorise along a row, so this many pairs are solved abreast.
_LANES = 32
_SHARES = 8


Banks = list[tuple[Ints, Bank]]
"""For each sector, an order of the UEs and their modes in that order."""


def by_rank(modes: Sequence[Modes]) -> Banks:
    """Like ranks side by side, so that lanes need little padding."""
    orders = np.argsort([one.ranks for one in modes], axis=0, kind="stable").T
    return [(order, Bank.of([modes[ue] for ue in order], s)) for s, order in enumerate(orders)]


def work(modes: Sequence[Modes]) -> float:
    """About how many real multiplications `all_pairs` takes."""
    ranks = np.array([one.ranks for one in modes], float)
    antennas = modes[0].vectors[0].shape[1]
    pair = antennas * ranks.mean(0) ** 2 + 2 * (ranks**3).mean(0)
    return (1 if all(one.real for one in modes) else 4) * pair.sum() * len(modes) ** 2 / 2


def all_pairs(banks: Banks) -> Floats:
    """(N, N): entry [i, j] is what i suffers from j."""
    count = len(banks[0][0])
    table = np.zeros((count, count))
    for order, bank in banks:
        part = np.zeros((count, count))
        in_parallel(partial(_fill, bank, part), range(_SHARES))
        table[np.ix_(order, order)] += part
    return table


def with_others(ues: Sequence[Modes], banks: Banks) -> Floats:
    """(2, len(ues), N): what each UE suffers from, and what it causes, each UE of `banks`."""

    def in_sector(sector: int) -> Floats:
        order, bank = banks[sector]
        both = np.zeros((2, len(ues), len(order)))
        for row, ue in enumerate(ues):
            both[:, row, order] = _against(ue.vectors[sector], ue.values[sector], ue.power, bank, 0)
        return both

    worth_threads = len(ues) * len(banks[0][0]) > 4 * _LANES
    sectors = range(len(banks))
    return np.sum(
        in_parallel(in_sector, sectors) if worth_threads else [*map(in_sector, sectors)], 0
    )


def _fill(bank: Bank, table: Floats, share: int) -> None:
    for ue in range(share, len(table) - 1, _SHARES):
        rows = slice(*bank.starts[ue : ue + 2])
        table[ue, ue + 1 :], table[ue + 1 :, ue] = _against(
            bank.vectors[rows], bank.values[rows], bank.powers[ue], bank, ue + 1
        )


def _against(
    vectors: Numbers, values: Floats, power: float, bank: Bank, first: int
) -> tuple[Floats, Floats]:
    """One UE's modes against those of the bank's UEs from `first` on."""
    starts = bank.starts[first:]
    suffers, causes = np.zeros((2, len(starts) - 1))
    rank, most = len(values), starts[-1] - starts[-2]
    if rank and most:
        dtype = np.result_type(vectors, bank.vectors)
        _solve(
            np.ascontiguousarray(vectors.conj().T, dtype),
            values / (values + 1),
            bank.vectors.astype(dtype, copy=False),
            bank.values,
            starts,
            np.empty((rank, 2 * rank + most, _LANES), dtype),
            np.empty((4, _LANES), dtype),
            np.empty((rank + most, _LANES)),
            suffers,
            causes,
        )
    return suffers.clip(0) / power, causes / bank.powers[first:]


@kernel
def _solve(
    own: Numbers,
    shares: Floats,
    vectors: Numbers,
    values: Floats,
    starts: Ints,
    work: Numbers,
    held: Numbers,
    norms: Floats,
    suffers: Floats,
    causes: Floats,
) -> None:
    """Eliminate on [G | C | I] in `work`, which leaves [Lᴴ | L⁻¹C | L⁻¹] for G = L·Lᴴ."""
    rank, count = len(shares), len(starts) - 1
    for first in range(0, count, _LANES):
        lanes = min(_LANES, count - first)
        wide = starts[first + lanes] - starts[first + lanes - 1]
        if not wide:
            continue
        eye = rank + wide
        cross = np.dot(vectors[starts[first] : starts[first + lanes]], own)
        for a in range(rank):
            for b in range(a, eye + rank):
                for lane in range(_LANES):
                    work[a, b, lane] = 0
            for lane in range(lanes):
                begin = starts[first + lane] - starts[first]
                for b in range(starts[first + lane + 1] - starts[first + lane]):
                    work[a, rank + b, lane] = cross[begin + b, a]
            for lane in range(_LANES):
                work[a, a, lane] = 1
                work[a, eye + a, lane] = 1
        for b in range(eye):
            for lane in range(_LANES):
                norms[b, lane] = 0
        for a in range(rank):
            _gram_row(work, held, a, rank, eye)
            _eliminate_row(work, held, a, eye)
            for b in range(wide + a + 1):
                for lane in range(_LANES):
                    entry = work[a, rank + b, lane]
                    norms[b, lane] += (entry * np.conj(entry)).real
        for lane in range(lanes):
            begin = starts[first + lane]
            for a in range(rank):
                suffers[first + lane] += shares[a] * (norms[wide + a, lane] - 1)
            for b in range(starts[first + lane + 1] - begin):
                causes[first + lane] += values[begin + b] / (values[begin + b] + 1) * norms[b, lane]


@kernel
def _gram_row(work: Numbers, held: Numbers, a: int, rank: int, eye: int) -> None:
    """Subtract row `a` of C·Cᴴ, from the diagonal on."""
    whole = eye - (eye - rank) % 4
    for k in range(a, rank):
        for lane in range(_LANES):
            held[0, lane] = 0
        for b in range(rank, whole, 4):
            for lane in range(_LANES):
                held[0, lane] += (
                    work[a, b, lane] * np.conj(work[k, b, lane])
                    + work[a, b + 1, lane] * np.conj(work[k, b + 1, lane])
                    + work[a, b + 2, lane] * np.conj(work[k, b + 2, lane])
                    + work[a, b + 3, lane] * np.conj(work[k, b + 3, lane])
                )
        for b in range(whole, eye):
            for lane in range(_LANES):
                held[0, lane] += work[a, b, lane] * np.conj(work[k, b, lane])
        for lane in range(_LANES):
            work[a, k, lane] -= held[0, lane]


@kernel
def _eliminate_row(work: Numbers, held: Numbers, a: int, eye: int) -> None:
    """Subtract the finished rows above from row `a`, four at a time, and scale it."""
    whole = a - a % 4
    for k in range(0, whole, 4):
        for step in range(4):
            for lane in range(_LANES):
                held[step, lane] = np.conj(work[k + step, a, lane])
        for b in range(a, eye + k + 4):
            for lane in range(_LANES):
                work[a, b, lane] -= (
                    held[0, lane] * work[k, b, lane]
                    + held[1, lane] * work[k + 1, b, lane]
                    + held[2, lane] * work[k + 2, b, lane]
                    + held[3, lane] * work[k + 3, b, lane]
                )
    for k in range(whole, a):
        for b in range(a, eye + k + 1):
            for lane in range(_LANES):
                work[a, b, lane] -= np.conj(work[k, a, lane]) * work[k, b, lane]
    for lane in range(_LANES):
        held[0, lane] = 1 / np.sqrt(max(work[a, a, lane].real, 1e-14))
    for b in range(a, eye + a + 1):
        for lane in range(_LANES):
            work[a, b, lane] *= held[0, lane]
