"""Rename pilots so that a new assignment changes as few UEs as it can, and no pinned one."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from pilotchart.srs.layout import PilotLayout
from pilotchart.support.arrays import Ints


def relabelled(new: Ints, old: Ints, pins: Ints, layout: PilotLayout) -> Ints:
    """`new` with its groups of pilots renamed to agree most with `old`, by a maximum matching.

    Each array has a pilot for each UE, or −1 for none. `pins` outweigh all other agreement, and a
    pinned UE whose group cannot take its label leaves that group.
    """
    pinned = pins >= 0
    old = np.where(pinned, pins, old)
    if not (held := old >= 0).any():
        return new
    used, group = np.unique(layout.groups[new], return_inverse=True)
    offsets, before = new - layout.groups[new], layout.groups[old[held]]
    labels = np.union1d(before, np.arange(len(used)))
    agreement = np.zeros((len(used), len(labels)))
    weights = (offsets[held] + before == old[held]) + len(new) * pinned[held]
    np.add.at(agreement, (group[held], np.searchsorted(labels, before)), weights)
    # The last groups may have one cyclic shift fewer than the first.
    on_last = group[offsets + layout.stride > layout.pilots]
    agreement[np.ix_(on_last, labels >= layout.pilots % layout.stride)] = -np.inf
    renamed = labels[linear_sum_assignment(agreement, maximize=True)[1]][group] + offsets
    return np.where(pinned, pins, renamed)


def apart(old: Ints, pins: Ints, layout: PilotLayout) -> Ints:
    """An orthogonal pilot for each UE, of which there must be enough, changing few of `old`."""
    whole = layout.pilots - layout.pilots % layout.stride
    offsets = np.where((old >= 0) & (old < whole), old - layout.groups[old], 0)
    return relabelled(np.arange(len(old)) + offsets, old, pins, layout)


def moved(new: Ints, old: Ints) -> int:
    """How many UEs that had a pilot in `old` have another in `new`."""
    return int(np.count_nonzero((new != old) & (old >= 0)))
