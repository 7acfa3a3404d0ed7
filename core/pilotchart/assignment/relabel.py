"""Rename pilots so that a new assignment changes as few UEs as it can, and no pinned one."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from pilotchart.support.arrays import Ints


def relabelled(new: Ints, old: Ints, pins: Ints) -> Ints:
    """The groups of `new` under the labels that agree most with `old`, by a maximum matching.

    Each array has a pilot for each UE, or −1 for none. `pins` outweigh all other agreement, and a
    pinned UE whose group cannot take its label leaves that group.
    """
    pinned = pins >= 0
    old = np.where(pinned, pins, old)
    if not (held := old >= 0).any():
        return new
    used, group = np.unique(new, return_inverse=True)
    labels = np.union1d(old[held], np.arange(len(used)))
    agreement = np.zeros((len(used), len(labels)))
    weights = 1 + len(new) * pinned[held]
    np.add.at(agreement, (group[held], np.searchsorted(labels, old[held])), weights)
    return np.where(pinned, pins, labels[linear_sum_assignment(agreement, maximize=True)[1]][group])


def moved(new: Ints, old: Ints) -> int:
    return int(np.count_nonzero((new != old) & (old >= 0)))
