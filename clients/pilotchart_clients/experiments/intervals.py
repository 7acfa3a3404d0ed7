"""Means over drops with their 95% confidence intervals, and the rows that go into a CSV file."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from pilotchart.support.arrays import Floats
from pilotchart_clients.experiments.runner import Results

Row = dict[str, str | float]

_CDF_POINTS = 41
_REFERENCES = ("isomap", "refined")
_IN_DECIBELS = ("nmse", "nmse_apart", "nmse_simulated", "symbol_mse")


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
    """A row for each method and measure, with its paired differences from two of them."""
    samples = per_drop(results)
    for label, measures in samples.items():
        for name, values in measures.items():
            row: Row = {"method": label, "measure": name, "drops": len(values)}
            row |= interval(values)._asdict()
            for other in _REFERENCES:
                if other != label and name in samples.get(other, {}):
                    gap = interval(values - samples[other][name])._asdict()
                    row |= {f"minus_{other}_{key}": value for key, value in gap.items()}
            yield row


def distribution(results: Results) -> list[Row]:
    """The share of UEs at or under each rate."""
    rates = {label: each["rates"] for label, each in results.items() if "rates" in each}
    grid = np.linspace(0, np.ceil(np.max(list(rates.values()))), _CDF_POINTS)
    return [
        {"rate": rate} | row
        for rate in grid.tolist()
        for row in rows(
            {label: {"share": (values <= rate).mean(1)} for label, values in rates.items()}
        )
    ]
