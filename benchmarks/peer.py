"""The paper's method in plain NumPy and scikit-learn: what speeds are measured against."""

import warnings

import numpy as np
from scipy.spatial.distance import pdist, squareform
from sklearn.manifold import Isomap

THRESHOLD = 1e-4


def plain(covariances: np.ndarray, pilots: int) -> np.ndarray:
    count = len(covariances)
    flat = covariances.view(float).reshape(count, -1)
    products = flat @ flat.T
    lengths = products.diagonal() ** 0.5
    features = (1 - products / np.outer(lengths, lengths)).clip(0) * (1 - np.eye(count))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        points = Isomap(n_components=64, n_neighbors=15, metric="precomputed").fit_transform(
            features
        )

    def standardised(matrix: np.ndarray) -> np.ndarray:
        deviations = (matrix - matrix.mean(axis=1, keepdims=True)).ravel()
        return deviations / np.sqrt(deviations @ deviations)

    target, squares, history = standardised(features), 0, [np.inf]
    for dimension in range(points.shape[1]):
        squares = squares + pdist(points[:, [dimension]], "sqeuclidean")
        gaps = squareform(squares**0.5)
        history.append(1 - target @ standardised(gaps))
        if min(history[-1], abs(history[-1] - history[-2])) <= THRESHOLD:
            break

    route = [0]
    while len(route) < count:
        gaps[:, route[-1]] = np.inf
        route.append(int(gaps[route[-1]].argmin()))
    return np.argsort(route) % pilots
