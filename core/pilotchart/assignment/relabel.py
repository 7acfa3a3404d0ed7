"""Rename pilots so that a new assignment changes as few UEs as it can."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from pilotchart.support.arrays import Ints


def relabelled(new: Ints, old: Ints) -> Ints:
    """The groups of `new` under the labels that agree most with `old`, where -1 is no pilot."""
    held = old >= 0
    if not held.any():
        return new
    used, group = np.unique(new, return_inverse=True)
    labels = np.union1d(old[held], np.arange(len(used)))
    agreement = np.zeros((len(used), len(labels)))
    np.add.at(agreement, (group[held], np.searchsorted(labels, old[held])), 1)
    return labels[linear_sum_assignment(agreement, maximize=True)[1]][group]


def moved(new: Ints, old: Ints) -> int:
    return int(np.count_nonzero((new != old) & (old >= 0)))
