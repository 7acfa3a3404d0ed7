"""A chart's axes: the leading eigenvectors of a symmetric matrix."""

import numpy as np
from scipy.linalg import eigh

from pilotchart.support.arrays import Floats

# Relative to the largest, a smaller eigenvalue is rounding: in single and in double precision.
_ROUNDING = {4: 1e-6, 8: 1e-12}


def leading_eigenpairs(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """The positive ones of the `count` largest eigenvalues, falling, and their vectors as rows.

    Each vector's largest entry is positive, so that the same input gives the same picture.
    """
    first = max(0, len(matrix) - count)
    values, vectors = eigh(matrix, subset_by_index=(first, len(matrix) - 1), check_finite=False)
    if len(values) < len(matrix) - first:
        # The solver for a subset can lose repeated eigenvalues.
        values, vectors = (whole[..., first:] for whole in np.linalg.eigh(matrix))
    kept = np.flatnonzero(values > max(_ROUNDING[matrix.itemsize] * values[-1], 1e-30))[::-1]
    rows = vectors.T[kept]
    largest = rows[np.arange(len(rows)), np.abs(rows).argmax(1)]
    return values[kept].astype(float), rows * np.sign(largest, dtype=float)[:, None]
