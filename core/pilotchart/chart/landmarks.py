"""Landmarks: the UEs to which distances are computed, when all pairs would be too many."""

import numpy as np

from pilotchart.chart.similarity import Similarity
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.sizes import DENSE_UP_TO

# Twice the most dimensions that a chart can have.
LANDMARKS = 512


def landmark_distances(similarity: Similarity, seed: int) -> tuple[Ints, Floats]:
    """Landmarks, and their (L, N) distances to all UEs. In an ordinary cell every UE is one."""
    if similarity.count <= DENSE_UP_TO:
        return np.arange(similarity.count), similarity.distance_matrix()
    chosen = np.sort(np.random.default_rng(seed).choice(similarity.count, LANDMARKS, replace=False))
    return chosen, similarity.distances(chosen).astype(float, copy=False)
