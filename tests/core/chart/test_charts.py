from unittest import mock

import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components, dijkstra
from scipy.spatial.distance import pdist, squareform
from sklearn.manifold import Isomap

from pilotchart import Array, Settings
from pilotchart.chart import landmarks
from pilotchart.chart.graph import geodesics, neighbour_graph
from pilotchart.chart.kept_chart import KeptChart
from pilotchart.plan.charting import directions_deg, draw_chart, points_of
from pilotchart.plan.plan import Plan
from pilotchart.ues.link import Geometry
from tests.core.plain import KINDS, cell_of, delta, stack_of, ues_of


def distances_of(stack):
    return (1 - delta(stack)).clip(0) * (1 - np.eye(len(stack)))


def residual_variance(distances, points):
    apart = squareform(pdist(points))
    x, y = distances - distances.mean(0), apart - apart.mean(0)
    return 1 - (x * y).sum() / np.sqrt((x * x).sum() * (y * y).sum())


def graph_of(points, neighbors):
    apart = squareform(pdist(points))
    return neighbour_graph(
        lambda rows, _: apart[rows], lambda rows: [(rows, slice(None))], len(points), neighbors
    )


def facing(azimuths, antennas=16):
    array = Array(antennas=antennas)
    return np.array([Geometry(azimuth_deg=a).covariance(array).dense() for a in azimuths])


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("gain", [1, 1e-18])
@pytest.mark.parametrize("antennas", [8, 16])
def test_similarity_is_the_normalised_trace(kind, gain, antennas):
    stack = stack_of(30, kind, antennas=antennas)
    similarity = cell_of(stack * gain).population.similarity
    tolerance = 1e-12 if kind == "linear" else 1e-6
    np.testing.assert_allclose(similarity.matrix, delta(stack), atol=tolerance)
    np.testing.assert_allclose(similarity.between(np.arange(3)), delta(stack)[:3], atol=tolerance)


@pytest.mark.parametrize("kind", ["linear", "full rank"])
@pytest.mark.parametrize("dimensions", [2, 20])
def test_the_chart_matches_scikit_learn(kind, dimensions):
    stack = stack_of(150, kind)
    ours = cell_of(stack, chart={"dimensions": dimensions}).population.chart
    theirs = Isomap(n_neighbors=15, n_components=dimensions, metric="precomputed")
    points = theirs.fit_transform(distances_of(stack))
    np.testing.assert_allclose(
        pdist(ours.points), pdist(points), atol=1e-9 if kind == "linear" else 1e-4
    )


@pytest.mark.parametrize(("epsilon", "xi"), [(1e-4, 1e-4), (0.3, 0), (0, 0.01), (0, 3e-6)])
def test_the_dimension_is_the_first_that_meets_either_threshold(epsilon, xi):
    stack = stack_of(150)
    chart = cell_of(stack, chart={"epsilon": epsilon, "xi": xi}).population.chart
    residuals = [
        residual_variance(distances_of(stack), chart.points[:, :count])
        for count in range(1, chart.dimensions + 1)
    ]
    np.testing.assert_allclose(chart.residual_variances, residuals, atol=1e-5)
    steps = np.abs(np.diff(chart.residual_variances, prepend=np.inf))
    met = (chart.residual_variances <= epsilon) | (steps <= xi)
    assert met.tolist() == [False] * (chart.dimensions - 1) + [True]


def test_pca_follows_the_papers_formula():
    stack = stack_of(40)
    features = distances_of(stack)
    values, vectors = np.linalg.eigh(features.T @ (np.eye(40) - 1 / 40) @ features)
    chart = cell_of(stack, chart={"dimensions": 3}).population.linear_chart
    np.testing.assert_allclose(pdist(chart.points), pdist(vectors[:, -3:] * np.sqrt(values[-3:])))


@pytest.mark.parametrize("seed", range(5))
def test_shortest_paths_match_scipy_on_a_graph_that_had_to_be_joined(seed):
    points = np.random.default_rng(seed).random((140, 2))
    graph = graph_of(points, neighbors=1 + seed)
    assert connected_components(graph)[0] == 1
    np.testing.assert_allclose(geodesics(graph, np.arange(140)), dijkstra(graph))
    with mock.patch("pilotchart.chart.graph.BELLMAN_FORD", ()):
        np.testing.assert_allclose(geodesics(graph, np.arange(9)), dijkstra(graph)[:9].T)


def test_components_are_joined_by_their_shortest_link_and_twins_stay_together():
    line = np.array([[0], [0], [0], [10], [11], [12.0]])
    graph = graph_of(line, neighbors=2)
    np.testing.assert_allclose(geodesics(graph, np.arange(6)), squareform(pdist(line)), atol=1e-12)


def test_landmarks_give_nearly_the_exact_chart(monkeypatch):
    stack = stack_of(300)
    exact = cell_of(stack, chart={"dimensions": 4}).population.chart
    monkeypatch.setattr(landmarks, "DENSE_UP_TO", 100)
    monkeypatch.setattr(landmarks, "LANDMARKS", 80)
    near = cell_of(stack, chart={"dimensions": 4}).population.chart
    assert 0.98 < np.corrcoef(pdist(exact.points), pdist(near.points))[0, 1] < 1 - 1e-9


@pytest.mark.parametrize(
    "azimuths", [[], [5], [5, 50], [1, 2, 3, 4], [7] * 20, [0] * 20 + [180] * 20, range(0, 360, 5)]
)
@pytest.mark.parametrize("dimensions", [None, 5])
def test_degenerate_cells_have_a_finite_chart(azimuths, dimensions):
    stack = facing(azimuths).reshape(-1, 3, 16, 16)
    population = cell_of(stack, chart={"dimensions": dimensions}).population
    for chart in (population.chart, population.linear_chart):
        assert chart.points.shape == (len(stack), dimensions or chart.dimensions)
        assert np.isfinite(chart.points).all()
        assert 0 <= chart.residual_variance <= 1


def test_a_newcomer_is_placed_near_where_a_rebuild_puts_it():
    stack = facing(np.random.default_rng(0).uniform(0, 360, 205))
    before = cell_of(stack[:200], chart={"dimensions": 2})
    old = KeptChart.from_bytes(draw_chart(before).to_bytes())
    after = before.synced(ues_of(stack[200:], first=200))
    placed = np.array(list(points_of(after, old).values()))
    rebuilt = draw_chart(after, old).points
    np.testing.assert_array_equal(placed[:200], old.points)
    scale = np.abs(rebuilt).max() / np.abs(placed).max()
    assert np.abs(placed * scale - rebuilt).max() < 0.15 * np.abs(rebuilt).max()


def test_a_rebuilt_map_turns_to_the_old_one_without_changing_a_distance():
    cell = cell_of(stack_of(60), chart={"dimensions": 3})
    first = draw_chart(cell)
    turn = np.array([[0.6, 0.8, 0], [0.8, -0.6, 0], [0, 0, -1]])
    turned = KeptChart(first.points @ turn, first.residual_variances, first.ids)
    np.testing.assert_allclose(draw_chart(cell, turned).points, turned.points, atol=1e-9)


def test_directions_are_estimated_from_covariances():
    azimuths = np.arange(-175, 180, 23)
    cell = Plan(Settings(pilots=4, array=Array(antennas=32))).synced(ues_of(facing(azimuths, 32)))
    errors = (np.array(list(directions_deg(cell).values())) - azimuths + 180) % 360 - 180
    assert np.abs(errors).max() < 5
