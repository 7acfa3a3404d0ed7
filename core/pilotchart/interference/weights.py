"""How a search weighs the errors of a pair: by the chance that both are active, and by rate.

The mean of the UEs' own NMSEs treats 0.001 on a UE 50 dB above the noise as free, so a search on
it alone packs strong UEs together to spare weak ones. But a strong UE's absolute error caps its
own SINR and is noise to all others. So where gains differ widely, an error e on a UE of SNR s also
costs about ln(1 + 3·s·e) nats of rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pilotchart.interference.pair_products import PairProducts, ProductCosts
from pilotchart.interference.pair_table import PairTable, TableCosts
from pilotchart.interference.site_ues import SiteUes
from pilotchart.settings import PlanSettings
from pilotchart.support.arrays import Floats
from pilotchart.ues.prepared import Prepared, each

# NMSE that a nat of rate is worth, reached as the gains' 5-95% span grows over this range.
_RATE_WEIGHT = 0.1
_SPAN_DB = (20, 40)
# An error lies along the UE's few directions, where it is this much stronger than on average.
_FOCUS = 3


@dataclass(frozen=True)
class Weights:
    """What the costs at one site depend on besides its own UEs."""

    usual_activity: float | None
    """Of the UEs without their own; None where none has one, so that all weigh alike."""
    snr_db: float
    rate_share: float
    """How far rate counts, from 0 to 1."""

    @classmethod
    def of(
        cls, members: Sequence[Prepared], settings: PlanSettings, own_activity: bool
    ) -> "Weights":
        share = 0.0
        if not settings.power_control and (own := [one for one in members if one.serving]):
            span_db = np.ptp(np.quantile(_gains_db(own), [0.05, 0.95]))
            share = float(np.interp(span_db, _SPAN_DB, (0, 1)))
        return cls(settings.activity if own_activity else None, settings.snr_db, share)

    def costs(self, ues: SiteUes, errors: PairTable | PairProducts) -> TableCosts | ProductCosts:
        """A site's pair costs: its `errors` times each link's share of its UE's gain, weighted."""
        victims, active = ues.members[: ues.served], self.activities(ues.members)
        traces = [link.trace for link in ues.links[: ues.served]]
        shares: Floats = np.divide(traces, each(victims, "trace"))
        if isinstance(errors, PairProducts):
            victim = errors.scales * active
            victim[: ues.served] *= shares * self._rate_factors(victims)
            return ProductCosts(errors.features, victim, active)
        costs = self._with_rate(errors.errors * shares.astype(np.float32)[:, None, None], victims)
        if self.usual_activity is not None:
            costs *= np.outer(active[: ues.served], active)[:, None]
        return TableCosts(costs)

    def activities(self, members: Sequence[Prepared]) -> Floats:
        """(N,) factors whose product weighs a pair."""
        if self.usual_activity is None:
            return np.ones(len(members))
        return np.array([one.ue.activity or self.usual_activity for one in members])

    def _with_rate(self, errors: Floats, victims: Sequence[Prepared]) -> Floats:
        """(victims, D, others) extra NMSEs, plus about the rate that they cost."""
        if not self.rate_share:
            return errors
        snr = _FOCUS * self._snr(victims).astype(np.float32)[:, None, None]
        return errors + np.float32(self.rate_share * _RATE_WEIGHT) * np.log1p(snr * errors)

    def _rate_factors(self, victims: Sequence[Prepared]) -> Floats:
        """(victims,) factors on each one's errors that approximate `_with_rate` linearly."""
        if not self.rate_share:
            return np.ones(len(victims))
        factors = (1 + self._snr(victims)) ** (self.rate_share / 2)
        return factors / np.median(factors)

    def _snr(self, members: Sequence[Prepared]) -> Floats:
        return 10 ** ((_gains_db(members) + self.snr_db).clip(-100, 100) / 10)


def _gains_db(members: Sequence[Prepared]) -> Floats:
    return 10 * np.log10([one.home.gain for one in members])
