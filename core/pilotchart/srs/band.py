"""The tones of one comb offset, and what a cyclic shift does to them."""

from dataclasses import dataclass

import numpy as np

from pilotchart.support.arrays import Complexes

# fmt: off
RESOURCE_BLOCKS = (
    (4, 4, 4, 4), (8, 4, 4, 4), (12, 4, 4, 4), (16, 4, 4, 4), (16, 8, 4, 4), (20, 4, 4, 4),
    (24, 4, 4, 4), (24, 12, 4, 4), (28, 4, 4, 4), (32, 16, 8, 4), (36, 12, 4, 4), (40, 20, 4, 4),
    (48, 16, 8, 4), (48, 24, 12, 4), (52, 4, 4, 4), (56, 28, 4, 4), (60, 20, 4, 4),
    (64, 32, 16, 4), (72, 24, 12, 4), (72, 36, 12, 4), (76, 4, 4, 4), (80, 40, 20, 4),
    (88, 44, 4, 4), (96, 32, 16, 4), (96, 48, 24, 4), (104, 52, 4, 4), (112, 56, 28, 4),
    (120, 60, 20, 4), (120, 40, 8, 4), (120, 24, 12, 4), (128, 64, 32, 4), (128, 64, 16, 4),
    (128, 16, 8, 4), (132, 44, 4, 4), (136, 68, 4, 4), (144, 72, 36, 4), (144, 48, 24, 12),
    (144, 48, 16, 4), (144, 16, 8, 4), (152, 76, 4, 4), (160, 80, 40, 4), (160, 80, 20, 4),
    (160, 32, 16, 4), (168, 84, 28, 4), (176, 88, 44, 4), (184, 92, 4, 4), (192, 96, 48, 4),
    (192, 96, 24, 4), (192, 64, 16, 4), (192, 24, 8, 4), (208, 104, 52, 4), (216, 108, 36, 4),
    (224, 112, 56, 4), (240, 120, 60, 4), (240, 80, 20, 4), (240, 48, 16, 8), (240, 24, 12, 4),
    (256, 128, 64, 4), (256, 128, 32, 4), (256, 16, 8, 4), (264, 132, 44, 4), (272, 136, 68, 4),
    (272, 68, 4, 4), (272, 16, 8, 4),
)
"""m_SRS by `c_srs` and `b_srs`: TS 38.211, table 6.4.1.4.3-1."""
# fmt: on


@dataclass(frozen=True)
class Band:
    """One comb offset of one symbol, as the receiver sees it with the base sequence taken off."""

    tones: int
    tone_hz: float
    """The distance between its tones. Delays wrap at the inverse of this."""
    cyclic_shifts: int
    """How many the comb has. `tones` is a multiple of it."""
    ports: int
    """How many of a UE's ports are on the comb offset, evenly spread over the shifts."""
    delay_spread_s: float
    """Of links that have no delays of their own."""
    noise: float
    """Power on each tone and antenna, where a port's gain is its power."""
    effort: float

    @property
    def period(self) -> int:
        """Cyclic shifts after which a UE's ports have only changed places."""
        return self.cyclic_shifts // self.ports

    def port_shifts(self, first: int) -> list[int]:
        return [(first + port * self.period) % self.cyclic_shifts for port in range(self.ports)]

    def ramp(self, shift: int, tones: int) -> Complexes:
        """(tones,) the factors exp(j2π·n·shift / cyclic_shifts): TS 38.211, 6.4.1.4.2."""
        return np.exp(2j * np.pi * shift / self.cyclic_shifts * np.arange(tones))
