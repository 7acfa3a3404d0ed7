"""Means over drops with their 95% confidence intervals, and the rows that go into a CSV file."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from pilotchart.arrays import Floats
from pilotchart_clients.experiments.runner import Results

Row = dict[str, str | float]

PAPERS_METHOD = "isomap"
_IN_DECIBELS = ("nmse", "symbol_mse")


class Interval(NamedTuple):
    """A mean over drops and its 95% confidence interval, which is NaN for a single drop."""

    mean: float
    low: float
    high: float


def interval(samples: Floats) -> Interval:
    """Student's t, as the drops are independent and few."""
    mean, count = float(samples.mean()), len(samples)
    if count < 2:
        return Interval(mean, math.nan, math.nan)
    half = float(stdtrit(count - 1, 0.975) * samples.std(ddof=1)) / math.sqrt(count)
    return Interval(mean, mean - half, mean + half)


def per_drop(results: Results) -> Results:
    """The scalar measures in the units they are reported in, one value a drop."""
    return {
        label: dict(_reported(name, values) for name, values in each.items() if values.ndim == 1)
        for label, each in results.items()
    }


def _reported(name: str, values: Floats) -> tuple[str, Floats]:
    if name not in _IN_DECIBELS:
        return name, values
    # Errors average as powers. The tangent at their mean keeps that mean, and gives its interval.
    mean = values.mean()
    return f"{name}_db", 10 * np.log10(mean) + 10 / math.log(10) * (values / mean - 1)


def rows(results: Results) -> Iterator[Row]:
    """A row for each method and measure, with its paired difference from the paper's method."""
    samples = per_drop(results)
    reference = samples.get(PAPERS_METHOD, {})
    for label, measures in samples.items():
        for name, values in measures.items():
            row: Row = {"method": label, "measure": name, "drops": len(values)}
            row |= interval(values)._asdict()
            if name in reference and label != PAPERS_METHOD:
                gap = interval(values - reference[name])._asdict()
                row |= {f"minus_{PAPERS_METHOD}_{key}": value for key, value in gap.items()}
            yield row
