"""The paper's δ(Rᵢ, Rⱼ) = tr(RᵢᴴRⱼ) / (‖Rᵢ‖·‖Rⱼ‖), and the distance 1 − δ."""

from collections.abc import Sequence

import numpy as np

from pilotchart.channel.signature import Signature
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.compiled import in_parallel
from pilotchart.support.lazy import lazy
from pilotchart.support.sizes import DENSE_UP_TO

Rows = Ints | slice


class Similarity:
    """δ between the UEs of one list."""

    def __init__(self, signatures: Sequence[Signature]) -> None:
        self.count = len(signatures)
        dtype = float if self.count <= DENSE_UP_TO else np.float32
        self.parts: list[Floats] = [np.array([one.toeplitz for one in signatures], dtype)]
        if rests := {k: one.rest for k, one in enumerate(signatures) if one.rest is not None}:
            self.parts.append(np.zeros((self.count, len(next(iter(rests.values())))), np.float32))
            for row, rest in rests.items():
                self.parts[1][row] = rest

    def between(self, rows: Rows, columns: Rows = slice(None)) -> Floats:
        delta = self.parts[0][rows] @ self.parts[0][columns].T
        for part in self.parts[1:]:
            delta += part[rows] @ part[columns].T
        return delta

    def distances(self, rows: Rows, columns: Rows = slice(None)) -> Floats:
        return self._distances(self.between(rows, columns))

    @lazy
    def matrix(self) -> Floats:
        """(N, N) δ."""
        delta = self.parts[0] @ self.parts[0].T
        for part in self.parts[1:]:
            halves = np.array_split(part, 2, axis=1)
            delta += sum(in_parallel(lambda half: half @ half.T, halves))
        np.fill_diagonal(delta, 1)
        return delta

    def distance_matrix(self) -> Floats:
        return self._distances(self.matrix)

    def _distances(self, delta: Floats) -> Floats:
        distances = 1 - delta
        # Rounding must not set identical UEs apart.
        distances[distances < 16 * np.finfo(self.parts[-1].dtype).eps] = 0
        return distances
