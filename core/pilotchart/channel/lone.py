"""The last soundings of a UE alone on a comb offset, from which its taps are learnt."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from pilotchart.support.arrays import Complexes, Floats, Numbers


@dataclass(frozen=True, eq=False)
class LoneSoundings:
    iq: Floats
    """(T, N, S, M, 2) each sounding's tones over its peak, in half precision, the oldest first."""
    peaks: Floats
    """(T,) in units of the noise's amplitude."""
    tone_hz: float
    pending: int = 0
    """How many of the last are not in the link's taps yet."""

    @classmethod
    def none(cls, tone_hz: float, *shape: int) -> Self:
        return cls(np.zeros((0, *shape, 2), np.float16), np.zeros(0), tone_hz)

    def __len__(self) -> int:
        return len(self.peaks)

    @property
    def tones(self) -> Complexes:
        """(T, N, S, M), with a noise power of 1."""
        return self.iq.astype(float).view(complex)[..., 0] * self.peaks[:, None, None, None]

    def holding(self, tones: Complexes) -> Self:
        """With these in place of its own."""
        peaks = np.abs(tones).max(axis=(1, 2, 3)).clip(1e-300)
        scaled = np.ascontiguousarray(tones / peaks[:, None, None, None], complex)
        return replace(self, iq=scaled[..., None].view(float).astype(np.float16), peaks=peaks)

    def plus(self, tones: Complexes, most: int) -> Self:
        """With one more of (N, S, M) `tones`, and the `most` recent kept."""
        new = self.holding(tones[None])
        iq, peaks = np.concatenate([self.iq, new.iq]), np.append(self.peaks, new.peaks)
        return replace(self, iq=iq[-most:], peaks=peaks[-most:], pending=self.pending + 1)

    def arrays(self) -> list[Numbers]:
        return [np.array([self.tone_hz, self.pending, *self.peaks]), self.iq]

    @classmethod
    def read(cls, arrays: Iterator[Numbers]) -> Self:
        numbers = next(arrays)
        return cls(next(arrays), numbers[2:], float(numbers[0]), int(numbers[1]))

    def check(self) -> None:
        numbers, iq = self.arrays()
        if iq.dtype != np.float16 or iq.shape[:1] + iq.shape[4:] != (len(self), 2):
            raise TypeError("not tones in half precision")
        if not (np.all(np.abs(iq) <= 1) and np.all((numbers >= 0) & (numbers < 1e12))):
            raise ValueError("no soundings give these tones")
