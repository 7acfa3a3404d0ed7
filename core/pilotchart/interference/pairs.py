"""Pair errors: the exact extra NMSE of one link when just one other UE contaminates its pilot.

Scale both links' modes by √p, with p = λ/(λ+1), and let C hold their inner products, a row for each
of the victim's. By the matrix inversion lemma, the victim's LMMSE error then grows by Σ p·diag((I −
C·Cᴴ)⁻¹ − I) in units of the pilot noise, summed over the sectors.

The matrices are too small to vectorise along a row, so each SIMD lane solves another pair. A pair's
result is the same to the last bit whichever pairs are computed with it, so a table that was updated
through joins equals a fresh one.
"""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pilotchart.channel.modes import Modes
from pilotchart.interference.pair_kernels import add_pairs, interleave
from pilotchart.support.arrays import Floats, Ints
from pilotchart.support.compiled import in_parallel, thread_count
from pilotchart.support.lazy import lazy
from pilotchart.support.simd import LANES
from pilotchart.ues.prepared import each
from pilotchart.ues.prepared_link import PreparedLink

# Fewer multiplications than this are done before a second thread would have woken.
_WORTH_A_THREAD = 2e6
_NOT_WANTED = np.zeros((0, 0), np.float32)


class _Sector(NamedTuple):
    """One sector's modes in groups of LANES links, with like ranks together to spare padding."""

    vectors: Floats
    """A slot for each group, mode, real or imaginary part, and antenna."""
    spectrum: Floats
    """Two slots for each group and mode: λ, and p over the link's power."""
    starts: Ints
    """(groups + 1,) the modes before each group, padding included."""
    links: Ints
    """(groups · LANES,) the link in each lane, or −1."""
    ranks: Ints


class ModeBank:
    """Links whose modes are laid out for the kernel. That takes a while, so a bank is kept."""

    def __init__(self, modes: Sequence[Modes]) -> None:
        self.modes = modes
        self.real = all(one.real for one in modes)
        self.high_snr = np.array([one.high_snr for one in modes], bool)
        self._layouts: dict[tuple[type, bool], list[_Sector]] = {}

    @lazy
    def high_snr_part(self) -> "ModeBank":
        return ModeBank([one for one in self.modes if one.high_snr])

    @property
    def nbytes(self) -> int:
        own = sum(sector.vectors.nbytes for each in [*self._layouts.values()] for sector in each)
        return own + (self.high_snr_part.nbytes if "high_snr_part" in vars(self) else 0)

    def sectors(self, precision: type, real: bool) -> list[_Sector]:
        if (precision, real) not in self._layouts:
            self._layouts[precision, real] = _laid_out(self.modes, precision, real)
        return self._layouts[precision, real]


def bank_of(links: Sequence[PreparedLink]) -> ModeBank:
    return ModeBank(each(links, "modes"))


def among(bank: ModeBank) -> Floats:
    """(N, 1, N) pair errors: entry [i, 0, j] is the extra NMSE of link i from link j."""
    return between(bank, bank, True, True)[0]


def between(ours: ModeBank, theirs: ModeBank, suffers: bool, causes: bool) -> tuple[Floats, Floats]:
    """Pair errors: (n, 1, N) of ours if `suffers`, and (N, 1, n) of theirs if `causes`.

    Lanes run along `theirs`, which should be the larger. All pairs are solved in single precision,
    and those of two links of high SNR again in double.
    """
    all_high = ours.high_snr.all() and theirs.high_snr.all()
    suffered, caused = _solved(
        ours, theirs, np.float64 if all_high else np.float32, suffers, causes
    )
    if ours.high_snr.any() and theirs.high_snr.any() and not all_high:
        exact = _solved(ours.high_snr_part, theirs.high_snr_part, np.float64, suffers, causes)
        if suffers:
            suffered[np.ix_(ours.high_snr, theirs.high_snr)] = exact[0]
        if causes:
            caused[np.ix_(theirs.high_snr, ours.high_snr)] = exact[1]
    return suffered[:, None], caused[:, None]


def work(victims: Ints, others: Ints, antennas: int, real: bool) -> float:
    """About how many real multiplications all pairs take, given their (links, S) ranks."""
    ours, theirs = victims.astype(float), others.astype(float)
    products = antennas / 2 * ours.sum(0) * theirs.sum(0)
    solves = 2 / 3 * ours.sum(0) * (theirs**2).sum(0)
    return (1 if real else 4) * float((products + solves).sum())


def _solved(
    ours: ModeBank, theirs: ModeBank, precision: type, suffers: bool, causes: bool
) -> tuple[Floats, Floats]:
    shape, same = (len(ours.modes), len(theirs.modes)), ours is theirs
    suffered = np.zeros(shape, np.float32) if suffers else _NOT_WANTED
    caused = suffered if same else np.zeros(shape[::-1], np.float32) if causes else _NOT_WANTED
    if 0 in shape:
        return suffered, caused
    real, antennas = ours.real and theirs.real, ours.modes[0].vectors.shape[1]
    planes = 1 if real else 2
    for own, other in zip(*(b.sectors(precision, real) for b in (ours, theirs)), strict=True):
        products = own.ranks.sum() * other.ranks.sum() * antennas * planes**2
        shares = 2 * thread_count() if products > _WORTH_A_THREAD else 1
        arguments: tuple[Any, ...] = *own, *other, antennas, planes, same, suffered, caused, shares
        in_parallel(partial(add_pairs, *arguments), range(shares))
    return suffered, caused


def _laid_out(modes: Sequence[Modes], precision: type, real: bool) -> list[_Sector]:
    number = precision if real else np.result_type(precision, np.complex64)
    vectors: Floats = np.concatenate([one.vectors for one in modes], dtype=number).view(precision)
    values = np.concatenate([one.values for one in modes])
    bounds, ranks = np.array([one.bounds for one in modes]), np.array([one.ranks for one in modes])
    firsts = bounds + (bounds[:, -1].cumsum() - bounds[:, -1])[:, None]
    powers = np.repeat([one.power for one in modes], bounds[:, -1])
    # Single precision uses λ only in ratios that are one, and must merely not overflow.
    capped = values.clip(max=np.finfo(precision).max / 4)
    spectrum: Floats = np.column_stack([capped, values / (values + 1) / powers]).astype(precision)
    # For all sectors at once: the links by rank, after enough empty lanes to fill the first group.
    padded = np.concatenate([np.zeros((-len(modes) % LANES, ranks.shape[1]), int), ranks]).T
    order, own = np.argsort(padded, kind="stable"), np.sort(padded)
    links = np.where(own > 0, order - -len(modes) % LANES, -1)
    widths = own[:, LANES - 1 :: LANES]
    # The kernel takes rows in twos, which a real mode does not fill.
    starts = np.zeros((len(widths), widths.shape[1] + 1), np.int64)
    np.cumsum(widths + real * (widths % 2), axis=1, out=starts[:, 1:])
    sectors = []
    for sector, empty in enumerate((widths == 0).sum(1).tolist()):
        lanes = sector, slice(empty * LANES, None)
        used = starts[sector, empty:], links[lanes].copy(), own[lanes].copy()
        rows = firsts[used[1], sector]
        laid = interleave(vectors, spectrum, rows, used[2], used[0], 1 if real else 2)
        sectors.append(_Sector(*laid, *used))
    return sectors
