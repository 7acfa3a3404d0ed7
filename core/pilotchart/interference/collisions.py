"""Pilot contamination at one site: each link's LMMSE error when UEs collide on one pilot.

A collision is a set of co-pilot UEs that are active at once. With Q the sum of their covariances
plus the noise, the error of a link with covariance R is tr(R − R·Q⁻¹·R): the paper's equations (9)
to (11). Wideband links have the same over all tones of a comb offset, which `wideband/` computes.
"""

import math
from collections.abc import Callable, Sequence
from typing import cast

import numpy as np

from pilotchart.interference.sets import Sets
from pilotchart.support.arrays import Complexes, Floats, Ints, Numbers
from pilotchart.support.compiled import kernel, subroutine
from pilotchart.ues.prepared import each
from pilotchart.ues.prepared_link import PreparedLink, WidebandLink
from pilotchart.wideband import lmmse
from pilotchart.wideband.estimator import expected_nmse

# The modes left out of a set may add up to this share of the noise, which is 0.04 dB.
_LEFT_OUT = 0.01
# Past this SNR an error is lost in the rounding of 1 − vᴴ·Q⁻¹·v, so the modes' side is factored,
_CANCELS = 1e7
# which is affordable for this many modes. Past that, or this SNR, the whole matrices are used.
_MOST_MODES = 384
_HIGHEST_SNR = 1e12
# Relative to the received power. Noise under the signals' rounding would leave Q singular.
_LEAST_NOISE = 1e-15
# A negative eigenvalue larger than this share of the noise is removed before it can spoil Q.
_HARMLESS = 0.01
# What a call for one set and sector costs, in multiplications, and each wideband link in it.
_OVERHEAD, _OVERHEAD_A_PORT = 3000, 3e6


def errors(links: Sequence[PreparedLink], shifts: Ints, wanted: Sequence[int]) -> Floats:
    """The NMSEs of the `wanted` among `links`, when all transmit on pilots that interfere.

    `shifts` has each link's cyclic shift, which only wideband links use.
    """
    if not (band := links[0].band):
        return _dense_errors(links, wanted)
    ports = [
        (cast(WidebandLink, link).statistics, shift)
        for link, first in zip(links, shifts.tolist(), strict=True)
        for shift in band.port_shifts(first)
    ]
    return expected_nmse(ports).reshape(len(links), -1).mean(1)[list(wanted)]


def _dense_errors(links: Sequence[PreparedLink], wanted: Sequence[int]) -> Floats:
    """tr(R − R·Q⁻¹·R) / tr R of each of the `wanted`, from the whole (S, M, M) matrices."""
    total = sum(map(semidefinite, links), np.zeros((), complex))
    noise = np.maximum(links[0].noise, _LEAST_NOISE * np.einsum("sii->s", total).real)
    white = noise[:, None, None] * np.eye(total.shape[-1])
    found = np.empty(len(wanted))
    for row, index in enumerate(wanted):
        own = semidefinite(links[index])
        # As tr(R·Q⁻¹·(Q − R)), which does not cancel when the error is small.
        error = np.vdot(np.linalg.solve(total + white, own), total - own + white).real
        found[row] = error / np.einsum("sii->", own).real
    return found


def semidefinite(link: PreparedLink) -> Complexes:
    """The received covariance, less any negative eigenvalue that the noise does not drown."""
    blocks = link.received()
    if link.modes.lowest > -_HARMLESS:
        return blocks
    values, vectors = np.linalg.eigh(blocks)
    return (vectors * values.clip(0)[:, None]) @ vectors.conj().mT


def excess(links: Sequence[PreparedLink], sets: Sets, shifts: Ints) -> Floats:
    """The contamination of each entry of `sets`: its NMSE in that collision less its NMSE alone.

    `sets` holds indices into `links`. `shifts` and the result have one value for each entry.
    """
    found = np.full(len(shifts), np.nan) if links[0].band else _from_modes(links, sets)
    for index in np.flatnonzero(np.isnan(found[sets.bounds[:-1]])):
        span = slice(*sets.bounds[index : index + 2])
        colliding = [links[link] for link in sets.members[span]]
        alone = [link.alone for link in colliding]
        found[span] = errors(colliding, shifts[span], range(len(colliding))) - alone
    return found.clip(0)


def _from_modes(links: Sequence[PreparedLink], sets: Sets) -> Floats:
    """`excess` from the links' eigenmodes, with NaN for the sets that need `_dense_errors`."""
    used, members = np.unique(sets.members, return_inverse=True)
    modes = [links[link].modes for link in used.tolist()]
    number = float if all(one.real for one in modes) else complex
    bounds = np.array([one.bounds for one in modes])
    facts = np.array([(one.power, one.strongest, one.dropped) for one in modes])
    _excess(
        np.concatenate([one.vectors for one in modes], dtype=number),
        np.concatenate([one.values for one in modes]),
        bounds + (bounds[:, -1].cumsum() - bounds[:, -1])[:, None],
        np.array([one.ranks for one in modes]),
        facts,
        members,
        sets.bounds,
        np.zeros_like(members),
        excess := np.zeros(len(members)),
    )
    return excess


def work(links: Sequence[PreparedLink]) -> Callable[[float], float]:
    """Multiplications for one set, as a function of how many of a site's `links` it holds."""
    sectors, antennas = links[0].covariance.shape
    if band := links[0].band:
        statistics = each(links, "statistics")
        taps, tones = band.ports * np.mean([one.taps for one in statistics]), statistics[0].tones
        return lambda size: (
            sectors * (min(lmmse.work(size * taps, tones, antennas)) + _OVERHEAD_A_PORT * size)
        )
    modes = each(links, "modes")
    ranks, real = np.mean([one.ranks for one in modes], axis=0), all(one.real for one in modes)

    def of_flat(size: float) -> float:
        rows = size * ranks
        products = rows * antennas * np.minimum(rows, antennas) + _OVERHEAD * min(size, 1)
        return (1 if real else 3) * float(products.sum())

    return of_flat


@kernel
def _excess(
    vectors: Numbers,
    values: Floats,
    firsts: Ints,
    ranks: Ints,
    facts: Floats,
    members: Ints,
    bounds: Ints,
    ends: Ints,
    excess: Floats,
) -> None:
    """With V the set's modes scaled by √λ, a mode's error is λ·diag((I + V·Vᴴ)⁻¹).

    A set for which that would not be accurate gets NaN in `excess`. `ends` is scratch.
    """
    antennas = vectors.shape[1]
    for index in range(len(bounds) - 1):
        entries = range(bounds[index], bounds[index + 1])
        strongest = dropped = 0.0
        for entry in entries:
            strongest = max(strongest, facts[members[entry], 1])
            dropped += facts[members[entry], 2]
        for sector in range(ranks.shape[1]):
            rows = 0
            for entry in entries:
                first, last = firsts[members[entry], sector], firsts[members[entry], sector + 1]
                end = first + ranks[members[entry], sector]
                while end < last and values[end] * (len(entries) - 1) > _LEFT_OUT:
                    end += 1
                ends[entry], rows = end, rows + end - first
            loud = strongest > _CANCELS
            if dropped > _LEFT_OUT or strongest > _HIGHEST_SNR or (loud and rows > _MOST_MODES):
                excess[bounds[index]] = np.nan
                break
            if rows < 2:
                continue
            stacked = np.empty((rows, antennas), vectors.dtype)
            mirror = np.empty((antennas, rows), vectors.dtype)
            row = 0
            for entry in entries:
                for mode in range(firsts[members[entry], sector], ends[entry]):
                    scale = math.sqrt(values[mode] + 1)
                    for antenna in range(antennas):
                        stacked[row, antenna] = scale * vectors[mode, antenna]
                        mirror[antenna, row] = stacked[row, antenna].conjugate()
                    row += 1
            # Otherwise whichever side is smaller is factored.
            few = loud or rows <= antennas
            size = rows if few else antennas
            gram = solved = np.empty((size, size), vectors.dtype)
            np.dot(stacked if few else mirror, mirror if few else stacked, gram)
            for k in range(len(gram)):
                gram[k, k] += 1
            _invert_cholesky(gram)
            if not few:
                solved = np.empty((size, rows), vectors.dtype)
                np.dot(gram, mirror, solved)
            # The first row becomes the squared norm of each column.
            for row in range(rows):
                solved[0, row] *= solved[0, row].conjugate()
            for k in range(1, len(solved)):
                for row in range(rows):
                    solved[0, row] += (solved[k, row] * solved[k, row].conjugate()).real
            row = 0
            for entry in entries:
                for mode in range(firsts[members[entry], sector], ends[entry]):
                    left = solved[0, row].real if few else 1 - solved[0, row].real
                    extra = values[mode] * (left - 1 / (values[mode] + 1))
                    excess[entry] += extra / facts[members[entry], 0]
                    row += 1


@subroutine
def _invert_cholesky(gram: Numbers) -> None:
    """Replace gram = L·Lᴴ ⪰ I by L⁻¹, through elimination on [gram | I]."""
    size = len(gram)
    width = (size + 15) // 16 * 16
    # Each row is overwritten in place: left of the diagonal by L⁻¹, right of it by Lᴴ.
    work = np.empty((size + 1, width), gram.dtype)
    row = work[size]
    for a in range(size):
        for b in range(width):
            row[b] = gram[a, b] if a <= b < size else 0
        for k in range(0, a - a % 4, 4):
            f0, f1 = work[k, a].conjugate(), work[k + 1, a].conjugate()
            f2, f3 = work[k + 2, a].conjugate(), work[k + 3, a].conjugate()
            for b in range(width):
                row[b] -= (
                    f0 * work[k, b]
                    + f1 * work[k + 1, b]
                    + f2 * work[k + 2, b]
                    + f3 * work[k + 3, b]
                )
        for k in range(a - a % 4, a):
            f0 = work[k, a].conjugate()
            for b in range(width):
                row[b] -= f0 * work[k, b]
        scale = 1 / math.sqrt(max(row[a].real, 1.0))
        row[a] = 1
        for b in range(width):
            work[a, b] = scale * row[b]
        # Column `a` of Lᴴ has served, and is zero in L⁻¹.
        for k in range(a):
            work[k, a] = 0
    for a in range(size):
        for b in range(size):
            gram[a, b] = work[a, b]
