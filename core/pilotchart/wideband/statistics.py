"""The second-order statistics of a link over the tones of a comb offset.

The channel is a sum of clusters that fade independently. Cluster g has a spatial covariance R_g and
a frequency correlation c_g, so that E[h(n + k)·h(n)ᴴ] = Σ c_g(k)·R_g for tones n and n + k. Delays
are in cycles per tone, in which they wrap at 1. Powers are in units of the noise on a tone.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from pilotchart.channel.covariance import Covariance
from pilotchart.channel.modes import Modes, decompose
from pilotchart.srs.band import Band
from pilotchart.support.arrays import Complexes, Floats, Numbers
from pilotchart.support.lazy import lazy
from pilotchart.wideband.factors import Factors, energies, shifted

# Estimating N tones on M antennas jointly takes about N²·M³ multiplications. A wider band is
# estimated in sub-bands that keep to this many, about a second's, and to this many tones.
_SUB_BAND_WORK, _SUB_BAND_TONES = 6e9, 288
# A component with less SNR than this, over all tones and antennas, is left out of an estimate,
_NEGLIGIBLE = 0.02
# unless it has this share of the link's power.
_SMALL_SHARE = 1e-4
# Components of an exponential profile for each antenna: some thirty delays, a quarter of the rank.
_USUAL_DELAYS = 8
# Entries of the taps' outer products that are held at a time.
_AT_ONCE = 1 << 20


class Statistics(ABC):
    """It is immutable."""

    loss = 1.0
    """The factor that its own error adds to that of an estimate."""

    def __init__(self, band: Band, shape: tuple[int, int], powers: Floats, taps: int) -> None:
        self.band, self.shape = band, shape
        self.taps = taps
        """About how many rows its `factors` have."""
        self.powers = powers
        """(S,) tr R of each sector."""
        longest = min(_SUB_BAND_TONES, math.sqrt(_SUB_BAND_WORK / shape[1] ** 3))
        parts = math.ceil(band.tones / (longest * math.sqrt(band.effort)))
        self.tones = math.ceil(band.tones / parts / band.cyclic_shifts) * band.cyclic_shifts
        """Of a sub-band (N), which the estimator treats by itself."""
        self.key = object()
        """Stands for it in a cache, without keeping it alive."""

    @abstractmethod
    def correlations(self, lags: int) -> Complexes:
        """(lags, G) the clusters' c_g(k) for k = 0, 1, …."""

    @abstractmethod
    def mixed(self, weights: Numbers, sectors: slice, scale: float) -> Complexes:
        """(n, sectors, M, M) sums scale·Σ weights[i, g]·R_g, in the (n, G) weights' precision."""

    @abstractmethod
    def factors(self, sector: int, scale: float) -> Factors:
        """When it arrives with `scale` times its power."""

    @abstractmethod
    def share_beyond_range(self) -> float:
        """The share of its power whose delay wraps."""

    @property
    @abstractmethod
    def cluster_powers(self) -> Floats:
        """(G,) tr R_g over all sectors."""

    @lazy
    def _delay_modes(self) -> Modes:
        """Of the covariance between a sub-band's tones, summed over the antennas."""
        column = self.correlations(self.tones) @ self.cluster_powers
        return decompose(Covariance(column[None]), column[0].real, served=True)

    def _basis(self) -> tuple[Floats, Floats]:
        """(N, r) the eigenvectors of that covariance in the basis U, and their shares of the power.

        Those far under the noise stay: what a strong tap has outside them would spoil its gain.
        """
        modes = self._delay_modes
        return modes.vectors.real.T * np.sqrt(1 + 1 / modes.values), modes.values / modes.power


class TapStatistics(Statistics):
    """From taps: (P,) `delays`, and (P, S, M) `vectors` that `amplitude` scales to the noise."""

    def __init__(
        self, band: Band, delays: Floats, vectors: Complexes, amplitude: float, loss: float = 1
    ) -> None:
        self.loss = loss
        self._tap_powers = amplitude**2 * energies(vectors)
        taps, sectors, antennas = vectors.shape
        super().__init__(band, (sectors, antennas), self._tap_powers.sum(0), taps)
        self._vectors, self._amplitude = vectors, amplitude
        self._delays, self._cluster = np.unique(delays, return_inverse=True)

    def correlations(self, lags: int) -> Complexes:
        steps = np.ones((lags, len(self._delays)), complex)
        steps[1:] = np.exp(-2j * np.pi * self._delays)
        return np.cumprod(steps, axis=0, out=steps)

    def mixed(self, weights: Numbers, sectors: slice, scale: float) -> Complexes:
        number = np.result_type(weights, np.complex64)
        vectors = self._scaled(self._vectors[:, sectors], scale).astype(number)
        total = np.zeros((len(weights), vectors[0].size * self.shape[1]), number)
        for clusters, covariances in self._covariances(vectors):
            # Real weights act on real and imaginary parts alike, at half the work.
            total.view(weights.dtype)[...] += weights[:, clusters] @ covariances.view(weights.dtype)
        return total.reshape(len(weights), -1, self.shape[1], self.shape[1])

    def factors(self, sector: int, scale: float) -> Factors:
        basis, powers = self._basis()[0], self._tap_powers[:, sector] * scale * self.tones
        # Many faint taps can add up along one direction, so only their sum may be negligible.
        order = np.argsort(powers)
        kept = np.sort(order[_matters(powers[order].cumsum(), powers.sum())])
        middle = np.exp(1j * np.pi * self._delays * (self.tones - 1))
        centred = self.correlations(self.tones) * middle
        # Uᴴ times these responses, but for a phase, which a tap's fading makes arbitrary.
        coefficients = (centred.real - centred.imag).T @ basis
        vectors = self._scaled(self._vectors[kept, sector], scale)
        return Factors(basis, coefficients[self._cluster[kept]], vectors)

    def share_beyond_range(self) -> float:
        return float(self.cluster_powers[np.abs(self._delays) >= 1].sum() / self.powers.sum())

    @property
    def cluster_powers(self) -> Floats:
        return np.bincount(self._cluster, self._tap_powers.sum(1)).astype(float)

    def _scaled(self, vectors: Complexes, scale: float) -> Complexes:
        return vectors.astype(complex) * (self._amplitude * math.sqrt(scale))

    def _covariances(self, every: Complexes) -> Iterator[tuple[Numbers, Complexes]]:
        """Some clusters at a time, with their (clusters, S·M²) covariances or a part of them."""
        order, step = np.argsort(self._cluster), 1 + _AT_ONCE // (every[0].size * self.shape[1])
        for taps in np.split(order, range(step, len(order), step)):
            clusters, firsts = np.unique(self._cluster[taps], return_index=True)
            vectors = every[taps]
            if 2 * len(clusters) > len(taps):
                clusters = self._cluster[taps]
                products = vectors[..., None] * vectors[..., None, :].conj()
            else:
                parts = np.split(vectors.transpose(1, 2, 0), firsts[1:], axis=2)
                products = np.array([part @ part.conj().mT for part in parts])
            yield clusters, products.reshape(len(clusters), -1)


class SeparableStatistics(Statistics):
    """One cluster: the band's exponential delay profile from `delay` on, in every direction."""

    def __init__(self, band: Band, delay: float, covariance: Covariance, snr: float) -> None:
        self._delay, self._covariance, self._snr = delay, covariance, snr
        self._spread = band.delay_spread_s * band.tone_hz
        powers = np.einsum("sii->s", self._dense()).real
        super().__init__(band, covariance.shape, powers, _USUAL_DELAYS * covariance.shape[1])

    def correlations(self, lags: int) -> Complexes:
        turns = 2j * np.pi * np.arange(lags)[:, None]
        return np.exp(-turns * self._delay) / (1 + turns * self._spread)

    def mixed(self, weights: Numbers, sectors: slice, scale: float) -> Complexes:
        blocks = (self._dense()[sectors] * scale).astype(np.result_type(weights, np.complex64))
        return weights[..., None, None] * blocks

    def factors(self, sector: int, scale: float) -> Factors:
        (basis, shares), (directions, values) = self._basis(), self._modes.eigenpairs(sector)
        powers = np.outer(shares, values * scale)
        columns, rows = np.nonzero(_matters(powers, self.powers[sector] * self.tones * scale))
        vectors = directions[rows] * np.sqrt(powers[columns, rows])[:, None]
        return Factors(basis, np.eye(len(shares))[columns], vectors)

    def share_beyond_range(self) -> float:
        return math.exp(-max(1 - self._delay, 0) / max(self._spread, 1e-9))

    def nmse_alone(self) -> float:
        """On a comb offset of its own, where each spatial mode is a small problem by itself."""
        basis, shares = self._basis()
        ramps = [self.band.ramp(shift, self.tones) for shift in self.band.port_shifts(0)]
        responses = np.hstack([shifted(basis, ramp)[0] * np.sqrt(shares) for ramp in ramps])
        gains, mixes = np.linalg.eigh(responses.T @ responses)
        values = self._modes.values[:, None]
        known = values * (values * gains / (1 + values * gains.clip(0)))
        found = known.sum(0) @ (shares @ np.abs(mixes[: len(shares)]) ** 2)
        return float(1 - found / (self.powers.sum() * self.tones))

    @property
    def cluster_powers(self) -> Floats:
        return self.powers.sum(keepdims=True)

    @lazy
    def _modes(self) -> Modes:
        """The spatial ones, with their power over a whole sub-band."""
        return decompose(self._covariance, self._snr * self.tones, served=True)

    def _dense(self) -> Complexes:
        return self._covariance.dense() * (self._snr / self._covariance.gain)


def _matters(powers: Floats, whole: float) -> Numbers:
    return powers > min(_NEGLIGIBLE, _SMALL_SHARE * whole)
