"""The exact extra NMSE that two UEs cause each other when they alone share a pilot.

With both UEs' modes scaled by √p, p = λ/(λ+1), let C hold their inner products and G = I − C·Cᴴ.
In units of the pilot noise, the first UE's error grows by Σ p·diag(G⁻¹ − I) and the second's by
Σ p·diag(Cᴴ·G⁻¹·C). The matrices are too small to vectorise along a row, so pairs are solved
abreast.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pilotchart.channel.modes import Bank, Modes
from pilotchart.support.arrays import Floats, Ints, Numbers
from pilotchart.support.compiled import in_parallel, inlined, kernel
from pilotchart.support.simd import LANES, add_products

_SHARES = 8


Banks = list[tuple[Ints, Bank]]
"""For each sector, an order of the UEs and their modes in that order."""


def by_rank(modes: Sequence[Modes]) -> Banks:
    """Like ranks side by side, so that lanes need little padding."""
    orders = np.argsort([one.ranks for one in modes], axis=0, kind="stable").T
    return [(order, Bank.of([modes[ue] for ue in order], s)) for s, order in enumerate(orders)]


def work(modes: Sequence[Modes]) -> float:
    """About how many real multiplications `all_pairs` takes."""
    ranks = np.concatenate([one.ranks for one in modes]).reshape(len(modes), -1).astype(float)
    antennas = modes[0].vectors[0].shape[1]
    pair = antennas * ranks.mean(0) ** 2 + 2 * (ranks * ranks * ranks).mean(0)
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

    count = len(banks[0][0])
    both = np.zeros((len(banks), 2, len(ues), count))

    def fill(task: tuple[int, int, int]) -> None:
        sector, first, last = task
        order, bank = banks[sector]
        for row, ue in enumerate(ues):
            both[sector][:, row, order[first:last]] = _against(
                ue.vectors[sector], ue.values[sector], ue.power, bank, first, last
            )

    # The higher ranks first, so that the threads finish together.
    cut = count * 5 // 8 if count > 8 * LANES else 0
    parts = [(cut, count), (0, cut)] if cut else [(0, count)]
    in_parallel(fill, [(sector, *part) for part in parts for sector in range(len(banks))])
    return both.sum(0)


def _fill(bank: Bank, table: Floats, share: int) -> None:
    for ue in range(share, len(table) - 1, _SHARES):
        rows = slice(*bank.starts[ue : ue + 2])
        table[ue, ue + 1 :], table[ue + 1 :, ue] = _against(
            bank.vectors[rows], bank.values[rows], bank.powers[ue], bank, ue + 1, len(table)
        )


def _against(
    vectors: Numbers, values: Floats, power: float, bank: Bank, first: int, last: int
) -> tuple[Floats, Floats]:
    """One UE's modes against those of the bank's UEs from `first` up to `last`."""
    starts = bank.starts[first : last + 1]
    suffers, causes = np.zeros((2, len(starts) - 1))
    rank, most = len(values), starts[-1] - starts[-2]
    if rank and most:
        # Real factors whose product with the bank's doubles gives C's real, then imaginary, part.
        if np.iscomplexobj(bank.vectors):
            own = np.vstack([vectors + 0j, vectors * 1j]).view(float)
        else:
            own = np.vstack([vectors.real, -vectors.imag]) if np.iscomplexobj(vectors) else vectors
        planes = len(own) // rank
        slots = planes * rank * (2 * rank + most) + 1
        # Aligned to cache lines, or every load would touch two.
        memory = np.empty(slots * LANES + 8)
        memory = memory[-memory.ctypes.data % 64 // 8 :][: slots * LANES]
        shares = values / (values + 1)
        others = bank.vectors.view(float)
        _solve(own.T.copy(), shares, others, bank.values, starts, memory, suffers, causes)
    return suffers.clip(0) / power, causes / bank.powers[first:last]


@kernel
def _solve(
    own: Floats,
    shares: Floats,
    vectors: Floats,
    values: Floats,
    starts: Ints,
    memory: Floats,
    suffers: Floats,
    causes: Floats,
) -> None:
    """Eliminate on [G | C | I], which leaves [Lᴴ | L⁻¹C | L⁻¹] for G = L·Lᴴ.

    Entry (a, b) is slot a·width + b of `memory`, and its imaginary part, if any, lies `imag` on.
    """
    rank, count = len(shares), len(starts) - 1
    planes = own.shape[1] // rank
    spare = len(memory) // LANES - 1
    for first in range(0, count, LANES):
        lanes = min(LANES, count - first)
        wide = starts[first + lanes] - starts[first + lanes - 1]
        if not wide:
            continue
        eye, width = rank + wide, 2 * rank + wide
        imag = (planes - 1) * rank * width
        cross = np.dot(vectors[starts[first] : starts[first + lanes]], own)
        for entry in range(planes * rank * width * LANES):
            memory[entry] = 0
        for b in range(wide):
            for lane in range(lanes):
                mode = starts[first + lane] + b
                if mode < starts[first + lane + 1]:
                    source = np.uint64(mode - starts[first])
                    for a in range(planes * rank):
                        memory[np.uint64((a * width + rank + b) * LANES + lane)] = cross[source, a]
        for a in range(rank):
            row = a * width
            for lane in range(LANES):
                memory[(row + a) * LANES + lane] = memory[(row + eye + a) * LANES + lane] = 1
            for k in range(a, rank):
                _subtract_inner(memory, row + k, k * width + rank, row + rank, 1, wide, imag)
            for b in range(a, eye + a):
                top = max(0, b - eye)
                _subtract_inner(
                    memory, row + b, top * width + a, top * width + b, width, a - top, imag
                )
            for lane in range(LANES):
                pivot = max(memory[(row + a) * LANES + lane], 1e-14)
                memory[spare * LANES + lane] = 1 / np.sqrt(pivot) - 1
            for plane in range(planes):
                for slot in range(row + plane * imag + a, row + plane * imag + eye + a + 1):
                    add_products(memory, slot, slot, spare, 0, 1, False)
        for b in range(rank, width):
            for lane in range(LANES):
                memory[spare * LANES + lane] = 0
            add_products(memory, spare, b, b, width, planes * rank, False)
            for lane in range(lanes):
                norm, mode = memory[spare * LANES + lane], starts[first + lane] + b - rank
                if b >= eye:
                    suffers[first + lane] += shares[b - eye] * (norm - 1)
                elif mode < starts[first + lane + 1]:
                    causes[first + lane] += values[mode] / (values[mode] + 1) * norm


@inlined
def _subtract_inner(
    memory: Floats, target: int, x: int, y: int, stride: int, count: int, imag: int
) -> None:
    """target −= Σ conj(x)·y."""
    add_products(memory, target, x, y, stride, count, True)
    if imag:
        add_products(memory, target, x + imag, y + imag, stride, count, True)
        add_products(memory, target + imag, x, y + imag, stride, count, True)
        add_products(memory, target + imag, x + imag, y, stride, count, False)
