"""Isomap (Tenenbaum, de Silva and Langford, 2000), with landmarks in large plans."""

import numpy as np

from pilotchart.chart.axes import leading_eigenpairs
from pilotchart.chart.dimension import Chart, fit, trivial
from pilotchart.chart.graph import geodesics, neighbour_graph
from pilotchart.chart.landmarks import landmark_distances
from pilotchart.chart.similarity import Similarity
from pilotchart.settings import ChartSettings
from pilotchart.support.arrays import Floats
from pilotchart.support.progress import stage


@stage("charting")
def isomap(similarity: Similarity, settings: ChartSettings, seed: int) -> Chart:
    """The paper's equation (18): √λ·u for the leading eigenpairs of −½·C·D²·C.

    D holds the shortest paths through the neighbour graph of 1 − δ, and C is the centring matrix.
    With landmarks, the rest are placed by their paths to those (de Silva and Tenenbaum, 2004).
    """
    if similarity.count < 2:
        return trivial(similarity.count, settings)
    landmarks, distances = landmark_distances(similarity, seed)
    exact = len(landmarks) == similarity.count
    between = (lambda rows, columns: distances[rows][:, columns]) if exact else similarity.distances
    graph = neighbour_graph(
        between, similarity.neighbourhoods, similarity.count, settings.neighbors
    )
    inner = geodesics(graph, landmarks)
    inner *= inner
    inner -= inner[landmarks].mean(0)
    inner -= inner.mean(1, keepdims=True)
    inner *= -0.5

    # Single precision is twice as fast, and enough where δ has no more.
    products = (inner if exact else inner[landmarks]).astype(similarity.number, copy=False)

    def leading(count: int) -> Floats:
        values, vectors = leading_eigenpairs(products, count)
        roots = np.sqrt(values)[:, None]
        return roots * vectors if exact else vectors @ inner.T / roots

    return fit(leading, distances, landmarks, settings)
