"""The extra NMSE of each UE in any set that collides on one pilot, from the UEs' modes."""

from collections.abc import Sequence

import numpy as np

from pilotchart.channel.modes import Bank, Modes
from pilotchart.support.arrays import Floats, Ints, Numbers
from pilotchart.support.compiled import in_parallel, kernel
from pilotchart.support.sizes import DENSE_UP_TO

_SETS_A_TASK = 32


class Collisions:
    """Evaluates sets drawn from one list of UEs."""

    def __init__(self, modes: Sequence[Modes]) -> None:
        self._modes = modes
        # In a large cell each task gathers its own modes, to spare a second copy of them all.
        self._banks = _banks(modes) if len(modes) <= DENSE_UP_TO else None
        self._mean_ranks = np.mean([one.ranks for one in modes], axis=0)
        self._real = all(one.real for one in modes)

    def excess(self, batches: Sequence[Ints]) -> list[Floats]:
        """For each (sets, size) array of UEs: each one's NMSE in its set, less its NMSE alone."""
        if not batches:
            return []
        members = np.concatenate([sets.ravel() for sets in batches])
        bounds = np.cumsum(np.concatenate([[0], *(np.full(*sets.shape) for sets in batches)]))
        excess = np.zeros(len(members))

        def evaluate(first: int) -> None:
            part = bounds[first : first + _SETS_A_TASK + 1]
            span = slice(part[0], part[-1])
            banks, ues = self._banks, members[span]
            if banks is None:
                banks, ues = _banks([self._modes[ue] for ue in ues.tolist()]), np.arange(len(ues))
            for bank in banks:
                modes = bank.vectors, bank.values, bank.starts, bank.powers
                _add_excess(*modes, ues, part - part[0], excess[span])

        in_parallel(evaluate, range(0, len(bounds) - 1, _SETS_A_TASK))
        parts = np.split(excess.clip(0), np.cumsum([sets.size for sets in batches[:-1]], dtype=int))
        return [part.reshape(sets.shape) for part, sets in zip(parts, batches, strict=True)]

    def work(self, size: float) -> float:
        """Multiplications for one set of `size` typical UEs."""
        rows, antennas = size * self._mean_ranks, self._modes[0].vectors[0].shape[1]
        products = rows * antennas * np.minimum(rows, antennas) + 3000
        return (1 if self._real else 3) * float(products.sum())


def _banks(modes: Sequence[Modes]) -> list[Bank]:
    return [Bank.of(modes, sector) for sector in range(len(modes[0].ranks))]


@kernel
def _add_excess(
    vectors: Numbers,
    values: Floats,
    starts: Ints,
    powers: Floats,
    members: Ints,
    bounds: Ints,
    excess: Floats,
) -> None:
    """With V the set's modes scaled by √λ, a mode's error is λ·diag((I + V·Vᴴ)⁻¹)."""
    antennas = vectors.shape[1]
    for index in range(len(bounds) - 1):
        rows = 0
        for entry in range(bounds[index], bounds[index + 1]):
            rows += starts[members[entry] + 1] - starts[members[entry]]
        if rows < 2:
            continue
        stacked = np.empty((rows, antennas), vectors.dtype)
        mirror = np.empty((antennas, rows), vectors.dtype)
        row = 0
        for entry in range(bounds[index], bounds[index + 1]):
            for mode in range(starts[members[entry]], starts[members[entry] + 1]):
                scale = np.sqrt(values[mode] + 1)
                for antenna in range(antennas):
                    stacked[row, antenna] = scale * vectors[mode, antenna]
                    mirror[antenna, row] = np.conj(stacked[row, antenna])
                row += 1
        # Factor whichever side is smaller.
        few = rows <= antennas
        gram = np.dot(stacked, mirror) if few else np.dot(mirror, stacked)
        for k in range(len(gram)):
            gram[k, k] += 1
        inverse = _inverse_root(gram)
        solved = inverse if few else np.dot(inverse, mirror)
        norms = np.zeros(rows)
        for k in range(len(solved)):
            for row in range(rows):
                norms[row] += (solved[k, row] * np.conj(solved[k, row])).real
        row = 0
        for entry in range(bounds[index], bounds[index + 1]):
            for mode in range(starts[members[entry]], starts[members[entry] + 1]):
                left = norms[row] if few else 1 - norms[row]
                extra = values[mode] * (left - 1 / (values[mode] + 1))
                excess[entry] += extra / powers[members[entry]]
                row += 1


@kernel
def _inverse_root(gram: Numbers) -> Numbers:
    """L⁻¹ for gram = L·Lᴴ ⪰ I, by elimination on [gram | I]."""
    size = len(gram)
    width = (size + 15) // 16 * 16
    # Each row is overwritten in place: left of the diagonal by L⁻¹, right of it by Lᴴ.
    work = np.zeros((size, width), gram.dtype)
    row = np.zeros(width, gram.dtype)
    for a in range(size):
        for b in range(size):
            row[b] = gram[a, b] if b >= a else 0
        for k in range(0, a - a % 4, 4):
            f0, f1 = np.conj(work[k, a]), np.conj(work[k + 1, a])
            f2, f3 = np.conj(work[k + 2, a]), np.conj(work[k + 3, a])
            for b in range(width):
                row[b] -= (
                    f0 * work[k, b]
                    + f1 * work[k + 1, b]
                    + f2 * work[k + 2, b]
                    + f3 * work[k + 3, b]
                )
        for k in range(a - a % 4, a):
            f0 = np.conj(work[k, a])
            for b in range(width):
                row[b] -= f0 * work[k, b]
        scale = 1 / np.sqrt(max(row[a].real, 1.0))
        row[a] = 1
        for b in range(width):
            work[a, b] = scale * row[b]
        # Column `a` of Lᴴ has served, and is zero in L⁻¹.
        for k in range(a):
            work[k, a] = 0
    return np.ascontiguousarray(work[:, :size])
