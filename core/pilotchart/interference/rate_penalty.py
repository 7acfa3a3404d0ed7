"""Keeps the search from buying a lower mean NMSE with rate when gains differ widely.

The mean of the UEs' own NMSEs treats 0.001 on a UE 50 dB above the noise as free, so a search on
it alone packs strong UEs together to spare weak ones. But a strong UE's absolute error caps its
own SINR and is noise to all others. So the search also counts the rate that an error costs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pilotchart.settings import Settings
from pilotchart.support.arrays import Floats
from pilotchart.ues.prepared import Prepared

# NMSE that a nat of rate is worth, reached as the gains' 5-95% span grows over this range.
_RATE_WEIGHT = 0.1
_SPAN_DB = (20, 40)


@dataclass(frozen=True, eq=False)
class RatePenalty:
    snr: Floats
    """Each UE's data SNR per antenna."""
    share: float
    """How far rate counts, from 0 to 1."""

    @classmethod
    def of(cls, members: Sequence[Prepared], settings: Settings) -> "RatePenalty":
        if settings.power_control:
            return cls(np.ones(len(members)), 0.0)
        gains_db = 10 * np.log10([one.gain for one in members])
        span_db = np.ptp(np.quantile(gains_db, [0.05, 0.95]))
        snr_db = (gains_db + settings.snr_db).clip(-100, 100)
        return cls(10 ** (snr_db / 10), float(np.interp(span_db, _SPAN_DB, (0, 1))))

    def mutual(self, suffers: Floats, causes: Floats) -> Floats:
        """(N, N) extra NMSE of both UEs in each pair, plus about the rate that it costs them."""
        if not self.share:
            return suffers + causes
        snr = 3 * self.snr.astype(np.float32)
        lost_nats = np.log1p(snr[:, None] * suffers) + np.log1p(snr * causes)
        return suffers + causes + self.share * _RATE_WEIGHT * lost_nats

    def factors(self) -> Floats:
        """The nearest to `mutual` that only scales each UE's errors."""
        factors = (1 + self.snr) ** (self.share / 2)
        return (factors / np.median(factors)).astype(np.float32)
