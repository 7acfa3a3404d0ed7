"""The channel estimator for the senders on one comb offset, over all its sectors and tones."""

import math
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pilotchart.errors import InputError
from pilotchart.support.arrays import Complexes, Floats
from pilotchart.support.compiled import in_parallel, single_blas
from pilotchart.support.recent import Recent
from pilotchart.wideband.lmmse import Lmmse, Sender

# Periodic sounding brings the same senders back, so their weights are worth keeping.
_weights: Recent[Lmmse] = Recent(256 << 20)
_errors: Recent[Floats] = Recent(1 << 20)
# Weights are made for SNRs this factor apart. Half a step of mismatch costs under 0.1 dB.
_SNR_STEP = 2.0
# Tones this far under the plan's SNR are taken to be no fainter.
_LEAST_SCALE = 1e-6


class Estimates(NamedTuple):
    channels: Complexes
    """(K, tones, S, M) in the units of the tones, each with its cyclic shift taken off."""
    nmse: Floats
    """(K,) expected, if the statistics are true."""
    misfit: float
    """The power that the statistics do not explain, over that of the noise: 1 if they are true."""


class Estimator:
    """Turns the tones of one comb offset into each sender's channel, by LMMSE.

    Call it with (tones, S, M) received tones, the base sequence taken off and every cyclic shift
    left in. It gives (senders, tones, S, M), each with its shift taken off.
    """

    def __init__(self, senders: Sequence[Sender], noise_power: float | None = None) -> None:
        self._senders, self._noise_power = senders, _checked(noise_power)
        self._first = senders[0][0]
        self._ready: dict[float, list[Lmmse]] = {}

    def __call__(self, tones: ArrayLike, noise_power: float | None = None) -> Complexes:
        """`noise_power`, on a tone and antenna, frees the tones from the plan's units."""
        return self._estimated(tones, noise_power)[0]

    @property
    def nmse(self) -> Floats:
        """(senders,) expected errors, at the plan's SNR."""
        return _nmse(self._sectors(1))

    def ready(self) -> "Estimator":
        self._sectors(1)
        return self

    def estimates(self, tones: ArrayLike) -> Estimates:
        channels, sectors, misfit = self._estimated(tones, None)
        return Estimates(channels, _nmse(sectors), misfit)

    @single_blas
    def _estimated(
        self, given: ArrayLike, noise_power: float | None
    ) -> tuple[Complexes, list[Lmmse], float]:
        tones, band, length = self._checked_tones(given), self._first.band, self._first.tones
        with np.errstate(all="ignore"):
            power = float(np.square(np.abs(tones), dtype=float).mean())
        if not math.isfinite(power):
            raise InputError("the tones hold NaN or infinity; leave this sounding out")
        noise = _checked(noise_power) or self._noise_power
        sectors = self._sectors(1 if noise is None else self._scale(power / noise))
        # Sub-bands start where every shift's ramp does, so all share their weights.
        starts = [min(start, band.tones - length) for start in range(0, band.tones, length)]
        cut = np.stack([tones[start : start + length] for start in starts], 1)
        found = [one.estimate(cut[:, :, sector]) for sector, one in enumerate(sectors)]
        parts, misfit = [one[0] for one in found], float(np.mean([one[1] for one in found]))
        channels = parts[0]
        if len(starts) * len(sectors) > 1:
            channels = np.empty((len(self._senders), *tones.shape), np.result_type(*parts))
            for (sector, part), (index, start) in product(enumerate(parts), enumerate(starts)):
                channels[:, start : start + length, sector] = part[:, :, index]
        return channels, sectors, misfit / (noise or band.noise)

    def _checked_tones(self, given: ArrayLike) -> Complexes:
        tones, (sectors, antennas) = np.asarray(given), self._first.shape
        wanted = self._first.band.tones, sectors, antennas
        if tones.dtype.kind not in "iufc" or tones.shape != wanted:
            raise InputError(
                f"the tones are {tones.shape} of {tones.dtype}, but a comb offset has {wanted[0]} "
                f"tones on {sectors} sector(s) of {antennas} antennas; give {wanted} numbers, all "
                "tones in order, or change `c_srs` and `b_srs`"
            )
        return tones

    def _scale(self, received: float) -> float:
        """The senders' power over that of their statistics, from the tones' over the noise."""
        expected = sum(link.powers.sum() for link, _ in self._senders)
        ratio = (received - 1) * math.prod(self._first.shape) / expected
        return _SNR_STEP ** round(math.log(min(max(ratio, _LEAST_SCALE), 1e300), _SNR_STEP))

    def _sectors(self, scale: float) -> list[Lmmse]:
        def weights(sector: int) -> Lmmse:
            key = _key(self._senders), sector, scale
            return _weights.get(key, lambda: Lmmse(self._senders, sector, scale))

        if (sectors := self._ready.get(scale)) is None:
            sectors = in_parallel(weights, range(self._first.shape[0]))
            self._ready = {scale: sectors}
        return sectors


@single_blas
def expected_nmse(senders: Sequence[Sender]) -> Floats:
    """(K,) what an `Estimator` of `senders` delivers."""
    sectors = range(senders[0][0].shape[0])
    return _errors.get(_key(senders), lambda: _nmse([Lmmse(senders, s, 1) for s in sectors]))


def _nmse(sectors: Sequence[Lmmse]) -> Floats:
    with single_blas:
        errors = np.sum([one.errors for one in sectors], axis=0)
    return (errors / np.sum([one.powers for one in sectors], axis=0)).clip(0, 1)


def _key(senders: Sequence[Sender]) -> tuple[object, ...]:
    return tuple((link.key, shift) for link, shift in senders)


def _checked(noise_power: float | None) -> float | None:
    if noise_power is not None and not 0 < noise_power < math.inf:
        raise InputError(f"noise_power is {noise_power}; give a linear power above zero, not dB")
    return noise_power
