"""A link as its site receives it, with what is computed from it, each part on first use."""

import math

import numpy as np

from pilotchart.channel.cost_features import Features, Ladder, features, ladder
from pilotchart.channel.covariance import Covariance
from pilotchart.channel.modes import Modes, decompose
from pilotchart.channel.signature import Signature, signature
from pilotchart.settings import Array
from pilotchart.srs.band import Band
from pilotchart.support.arrays import Complexes
from pilotchart.support.lazy import lazy
from pilotchart.ues.link import Source, taps_of
from pilotchart.wideband import bins
from pilotchart.wideband.estimator import expected_nmse
from pilotchart.wideband.statistics import SeparableStatistics, Statistics, TapStatistics

# The share of a covariance's energy that may lie off its Toeplitz part before that is sketched.
_WORTH_A_SKETCH = 0.01
# Covariances that differ by less than this share of the gain are the same but for rounding.
_ROUNDING = 1e-9
# Two links are compared by their covariances between tones this far apart.
_COMPARED_LAGS = [1, 2, 5]


class PreparedLink:
    """A flat channel, on pilots that are orthogonal."""

    band: Band | None = None
    offset_s = 0.0

    def __init__(
        self, source: Source, covariance: Covariance, gain: float, noise: float, served: bool
    ) -> None:
        self.source, self.covariance, self.noise = source, covariance, noise
        self.gain = gain
        """Mean gain per antenna, after any power control."""
        self.served = served
        """Whether the site serves the UE, or under `clusters` may."""
        sectors, antennas = covariance.shape
        self.trace = gain * sectors * antennas

    def received(self) -> Complexes:
        """(S, M, M) covariance after power control."""
        return self.covariance.dense() * (self.gain / self.covariance.gain)

    def same_as(self, other: "PreparedLink") -> bool:
        """Whether all that was computed for one holds for the other, under the same settings."""
        ours, theirs = ((one.gain, one.served, one.offset_s) for one in (self, other))
        return (
            self.covariance is other.covariance and self.source is other.source and ours == theirs
        )

    def received_like(self, other: "PreparedLink") -> bool:
        """Whether the site receives both alike, in whatever form and units they were sent."""
        tolerance = _ROUNDING * self.gain
        if abs(self.gain - other.gain) > tolerance:
            return False
        if self.covariance is other.covariance:
            return True
        return bool(np.abs(self.received() - other.received()).max() <= tolerance)

    @property
    def power(self) -> float:
        """What its squared errors are divided by to give an NMSE, in the units of its `ladder`."""
        return self.modes.power

    @lazy
    def alone(self) -> float:
        """Its NMSE without pilot contamination."""
        return self.modes.alone

    @property
    def floor(self) -> float:
        """`alone` in the search's model, to which the pair errors add."""
        return self.modes.alone

    @lazy
    def signature(self) -> Signature:
        return signature(self.covariance)

    @lazy
    def modes(self) -> Modes:
        return decompose(self.covariance, self.gain / self.noise, self.served)

    @lazy
    def ladder(self) -> Ladder:
        return ladder(self.modes)

    @lazy
    def features(self) -> Features:
        known = vars(self).get("signature") or signature(self.covariance)
        return features(self.modes, known.rest_share > _WORTH_A_SKETCH)


class WidebandLink(PreparedLink):
    """A channel with delays, on the tones of `band`. Its `modes` and `covariance` stay flat."""

    band: Band

    def __init__(self, flat: PreparedLink, array: Array, band: Band, offset_s: float) -> None:
        """`offset_s` turns the source's delays into those that the receiver sees."""
        super().__init__(flat.source, flat.covariance, flat.gain, flat.noise, flat.served)
        self._array, self.band, self.offset_s = array, band, offset_s

    @lazy
    def statistics(self) -> Statistics:
        band, snr = self.band, self.gain / self.band.noise
        if (taps := taps_of(self.source, self._array)) is None:
            return SeparableStatistics(band, self.offset_s * band.tone_hz, self.covariance, snr)
        delays = (taps.delay_s + self.offset_s) * band.tone_hz
        return TapStatistics(
            band, delays, taps.vectors, math.sqrt(snr / self.covariance.gain), taps.learning_loss
        )

    def received_like(self, other: PreparedLink) -> bool:
        if not (isinstance(other, WidebandLink) and super().received_like(other)):
            return False
        if self.source is other.source and self.offset_s == other.offset_s:
            return True
        ours, theirs = (
            one.mixed(one.correlations(max(_COMPARED_LAGS) + 1)[_COMPARED_LAGS], slice(None), 1)
            for one in (self.statistics, other.statistics)
        )
        return bool(np.abs(ours - theirs).max() <= _ROUNDING * self.gain / self.band.noise)

    @lazy
    def share_beyond_range(self) -> float:
        return self.statistics.share_beyond_range()

    @lazy
    def power(self) -> float:
        return bins.bin_count(self.statistics) * float(self.statistics.powers.sum())

    @lazy
    def alone(self) -> float:
        if isinstance(own := self.statistics, SeparableStatistics):
            return own.nmse_alone()
        return float(expected_nmse([(own, shift) for shift in self.band.port_shifts(0)]).mean())

    @lazy
    def floor(self) -> float:
        """Σ p/(1 + p) over the delay bins' SNRs p, normalised: as if each bin had rank one."""
        powers = bins.bin_powers(self.statistics)
        return float(np.sum(powers / (1 + powers)) / self.power)

    @lazy
    def signature(self) -> Signature:
        return bins.signature(self.statistics)

    @lazy
    def ladder(self) -> Ladder:
        return bins.ladder(self.statistics)

    @property
    def features(self) -> Features:
        """Not kept, as it is the ladder again at twice the size."""
        return self.ladder.features()
