"""Isomap (Tenenbaum, de Silva and Langford, 2000), with landmarks in large cells."""

import numpy as np

from pilotchart.chart.dimension import Chart, fit, trivial
from pilotchart.chart.eigen import Spectrum
from pilotchart.chart.graph import geodesics, neighbour_graph
from pilotchart.chart.landmarks import landmark_distances
from pilotchart.chart.similarity import Similarity
from pilotchart.settings import ChartSettings
from pilotchart.support.arrays import Floats


def isomap(similarity: Similarity, settings: ChartSettings, seed: int) -> Chart:
    """Classical MDS of the shortest paths through the neighbour graph of 1 − δ."""
    if similarity.count < 2:
        return trivial(similarity.count, settings)
    landmarks, distances = landmark_distances(similarity, seed)
    exact = len(landmarks) == similarity.count
    rows = distances.__getitem__ if exact else similarity.distances
    inner = geodesics(neighbour_graph(rows, similarity.count, settings.neighbors), landmarks)
    inner *= inner
    inner -= inner[landmarks].mean(0)
    inner -= inner.mean(1, keepdims=True)
    inner *= -0.5
    spectrum = Spectrum(inner if exact else inner[landmarks])

    def leading(count: int) -> Floats:
        values, vectors = spectrum.leading(count)
        roots = np.sqrt(values)[:, None]
        return roots * vectors if exact else vectors @ inner.T / roots

    return fit(leading, distances, landmarks, settings)
