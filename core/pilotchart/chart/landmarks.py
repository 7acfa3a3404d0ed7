"""What Isomap and PCA share: the UEs that distances are taken to, and leading eigenvectors."""

import numpy as np
from scipy.linalg import LinAlgError, eigh

from pilotchart.arrays import Floats, Ints
from pilotchart.chart.similarity import EXACT_UP_TO, Similarity

LANDMARKS = 512


def landmark_distances(similarity: Similarity, seed: int) -> tuple[Ints, Floats]:
    """Landmarks, and their (L, N) distances to all UEs. In an ordinary cell every UE is one."""
    if similarity.count <= EXACT_UP_TO:
        return np.arange(similarity.count), similarity.distance_matrix()
    chosen = np.sort(np.random.default_rng(seed).choice(similarity.count, LANDMARKS, replace=False))
    return chosen, similarity.distances(chosen).astype(float)


def leading_eigenpairs(matrix: Floats, count: int) -> tuple[Floats, Floats]:
    """Of the `count` largest eigenvalues the positive ones, falling, and their vectors as rows."""
    first = max(0, len(matrix) - count)
    try:
        values, vectors = eigh(matrix, subset_by_index=(first, len(matrix) - 1), check_finite=False)
    except LinAlgError:
        values = np.empty(0)
    if len(values) != len(matrix) - first:
        # LAPACK's solver for a subset gives up on some repeated eigenvalues.
        values, vectors = (whole[..., first:] for whole in np.linalg.eigh(matrix))
    kept = np.flatnonzero(values > max(1e-12 * values[-1], 1e-30))[::-1]
    rows = vectors.T[kept]
    largest = rows[np.arange(len(rows)), np.abs(rows).argmax(1)]
    return values[kept], rows * np.sign(largest)[:, None]
