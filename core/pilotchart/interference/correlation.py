"""Dot products of two links' rows of features, at every difference of their cyclic shifts."""

import numpy as np
from scipy import fft

from pilotchart.support.arrays import Floats

# From this many links on each side, a transform over the shifts costs less than it saves.
_WORTH_A_TRANSFORM = 24


def correlate(ours: Floats, theirs: Floats) -> Floats:
    """(n, D, N) sums over m of ours[i, m]·theirs[j, (m + d) mod D], of (n, D, w) and (N, D, w)."""
    count, period, others = len(ours), ours.shape[1], len(theirs)
    if period == 1:
        return (ours[:, 0] @ theirs[:, 0].T)[:, None]
    if min(count, others) >= _WORTH_A_TRANSFORM:
        own, other = (fft.rfft(each.swapaxes(0, 1), axis=0) for each in (ours, theirs))
        return fft.irfft(own.conj() @ other.mT, period, axis=0).swapaxes(0, 1)
    if count > others:
        return reversed_lags(correlate(theirs, ours))
    rolled = ours[:, (np.arange(period) - np.arange(period)[:, None]) % period]
    return (rolled.reshape(count * period, -1) @ theirs.reshape(others, -1).T).reshape(
        count, period, others
    )


def reversed_lags(pairs: Floats) -> Floats:
    """(N, D, n) the same (n, D, N) values of pairs, as seen from the other of the two."""
    return pairs[:, -np.arange(pairs.shape[1])].T
