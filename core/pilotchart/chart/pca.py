"""The paper's linear chart, by principal component analysis."""

from pilotchart.chart.axes import leading_eigenpairs
from pilotchart.chart.dimension import Chart, fit, trivial
from pilotchart.chart.landmarks import landmark_distances
from pilotchart.chart.similarity import Similarity
from pilotchart.settings import ChartSettings
from pilotchart.support.arrays import Floats


def pca(similarity: Similarity, settings: ChartSettings, seed: int) -> Chart:
    """The paper's equation (17): √λ·u for the leading eigenpairs of FᵀCF.

    F holds the distances 1 − δ, and C is the centring matrix.
    """
    if similarity.count < 2:
        return trivial(similarity.count, settings)
    landmarks, distances = landmark_distances(similarity, seed)
    centred = distances - distances.mean(0)
    products = centred @ centred.T

    def leading(count: int) -> Floats:
        return leading_eigenpairs(products, count)[1] @ centred

    return fit(leading, distances, landmarks, settings)
