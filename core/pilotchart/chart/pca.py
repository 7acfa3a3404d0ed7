"""The paper's linear chart."""

from pilotchart.chart.dimension import Chart, fit, trivial
from pilotchart.chart.eigen import Spectrum
from pilotchart.chart.landmarks import landmark_distances
from pilotchart.chart.similarity import Similarity
from pilotchart.settings import ChartSettings
from pilotchart.support.arrays import Floats


def pca(similarity: Similarity, settings: ChartSettings, seed: int) -> Chart:
    """√λ·u for the eigenpairs of FᵀCF, with F the distances 1 − δ and C the centring matrix."""
    if similarity.count < 2:
        return trivial(similarity.count, settings)
    landmarks, distances = landmark_distances(similarity, seed)
    centred = distances - distances.mean(0)
    spectrum = Spectrum(centred @ centred.T)

    def leading(count: int) -> Floats:
        return spectrum.leading(count)[1] @ centred

    return fit(leading, distances, landmarks, settings)
