"""The uplink by Monte Carlo: fading, pilots, channel estimates, data and their detection.

Equation numbers are those of Ribeiro et al. (2022). A cell is the case of one site.
"""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.cluster.hierarchy import DisjointSet
from scipy.linalg import hadamard

from pilotchart.errors import InputError
from pilotchart.interference.collisions import semidefinite
from pilotchart.quality.receiver import detect, lmmse, resolvable, whitening
from pilotchart.settings import PlanSettings
from pilotchart.support.arrays import Complexes, Floats, Ints
from pilotchart.support.compiled import in_parallel
from pilotchart.ues.prepared import Prepared, each

_DATA_SYMBOLS = 8
# Complex numbers in the largest array of a batch of draws, and in all that its sites keep.
_BATCH_SIZE, _KEPT_SIZE = 1 << 18, 1 << 22
# Diagonal loading, relative to a UE's power: enough for Cholesky, and under any resolvable noise.
_JITTER = 1e-14


@dataclass(frozen=True, eq=False)
class Uplink:
    """Means over the draws, (K,) each. A UE that no site serves has NaN."""

    rate: Floats
    """log2(1 + SINR) in bit/s/Hz, with no pre-log factor: the terms of equation (21)."""
    symbol_mse: Floats
    """Squared error of the detected QPSK symbols, which have unit power."""
    nmse: Floats
    """Squared error of the channel estimate over the UE's gain, both at its serving sites."""

    @property
    def sum_rate(self) -> float:
        return float(np.nansum(self.rate))


class SiteLinks(NamedTuple):
    """One site's links to k active UEs, served or interfering."""

    ues: Ints
    """(k,) their indices among all that are active, ascending."""
    served: Ints
    """The indices of those that it serves."""
    covariances: Complexes | Sequence[Complexes]
    """(k, S, M, M), after any power control."""


def site_links(members: Sequence[Prepared], serving: Sequence[Sequence[str]]) -> list[SiteLinks]:
    """The links of each site that is `serving` any of `members`, when just they are active."""
    links, linked, served = each(members, "links"), defaultdict(list), defaultdict(list)
    for ue, sites in enumerate(serving):
        for site in links[ue]:
            linked[site].append(ue)
        for site in sites:
            served[site].append(ue)
    return [
        SiteLinks(
            np.array(linked[site]),
            np.array(served[site]),
            [semidefinite(links[ue][site]) for ue in linked[site]],
        )
        for site in sorted(served)
    ]


def simulate_uplink(
    sites: Sequence[SiteLinks] | Complexes,
    pilots: ArrayLike,
    settings: PlanSettings,
    realizations: int,
    *,
    seed: int | None = None,
    perfect_csi: bool = False,
    noise_free: bool = False,
) -> Uplink:
    """Simulate `realizations` coherence blocks in which K UEs on (K,) `pilots` send at once.

    (K, S, M, M) covariances stand for one site that serves all. In each block the channels are
    drawn afresh, and each site estimates all its links by LMMSE from the received pilots.
    Eight QPSK symbols a UE are then detected from the antennas of all its serving sites, by the
    MMSE receiver that knows every estimate there and counts their errors as noise.

    `seed` (the plan's by default) fixes channels and data whatever the pilots are, so that two
    assignments meet the same draws. `perfect_csi` hands the receiver the true channels.
    `noise_free` drops the noise on pilots and data to the least that can be resolved, 130 dB
    under the received power; no SNR is simulated beyond that.
    """
    assigned = np.asarray(pilots)
    if isinstance(sites, np.ndarray):
        if sites.ndim != 4 or assigned.shape != sites.shape[:1]:
            raise InputError(
                f"covariances {sites.shape} and pilots {assigned.shape} do not match; "
                "give UEs × sectors × antennas × antennas, and one pilot a UE"
            )
        sites = (
            [SiteLinks(np.arange(len(assigned)), np.arange(len(assigned)), sites)]
            if len(assigned)
            else []
        )
    if realizations < 1:
        raise InputError(f"realizations is {realizations}; ask for at least 1")
    noise, pilot_noise = (
        (0, 0) if noise_free else (10 ** (-settings.snr_db / 10), settings.pilot_noise)
    )
    parts, totals = _cooperating_groups(sites), np.full((3, len(assigned)), np.nan)
    streams = np.random.default_rng(settings.seed if seed is None else seed).spawn(3 * len(parts))

    def simulate(number: int) -> None:
        part = [_Site(links, assigned, noise, pilot_noise, perfect_csi) for links in parts[number]]
        served, sums = _simulate_sites(part, realizations, *streams[3 * number : 3 * number + 3])
        totals[:, served] = sums

    in_parallel(simulate, range(len(parts)))
    return Uplink(*totals / realizations)


def _cooperating_groups(sites: Sequence[SiteLinks]) -> list[list[SiteLinks]]:
    """The sites in groups that serve no UE together, and so can be simulated apart."""
    joined = DisjointSet(range(len(sites)))
    for serving in _served_by(sites):
        for site in serving[1:]:
            joined.merge(serving[0], site)
    return [[sites[site] for site in part] for part in sorted(map(sorted, joined.subsets()))]


def _served_by(sites: Sequence["SiteLinks | _Site"]) -> Mapping[tuple[int, ...], list[int]]:
    """For each set of places in `sites`, the UEs that just those serve, ascending."""
    serving, served = defaultdict(list), defaultdict(list)
    for place, site in enumerate(sites):
        for ue in site.served.tolist():
            serving[ue].append(place)
    for ue in sorted(serving):
        served[tuple(serving[ue])].append(ue)
    return served


class _Site:
    """One site's estimator and whitening filter, prepared once for all batches of draws."""

    def __init__(
        self, links: SiteLinks, pilots: Ints, noise: float, pilot_noise: float, perfect_csi: bool
    ) -> None:
        self.ues, self.served = links.ues, links.served
        self._groups = np.unique(pilots[self.ues], return_inverse=True)[1]
        covariances, self._roots = _with_square_roots(links.covariances)
        self.antennas = math.prod(covariances.shape[1:3])
        gains = np.einsum("ksii->k", covariances).real
        self._own = np.searchsorted(self.ues, self.served)
        self.gains = gains[self._own]
        self._noise = resolvable(noise, gains.sum())
        self._pilot_noise = resolvable(pilot_noise, gains.sum())
        self._filters, error = None, np.zeros_like(covariances[0])
        if not perfect_csi:
            self._filters, error = lmmse(covariances, self._groups, self._pilot_noise)
        self._whiten = whitening(error, self._noise)

    def receive(
        self, sent: Complexes, *streams: np.random.Generator
    ) -> tuple[Complexes, Complexes, Floats]:
        """Whitened estimates (draws, A, k) and data (draws, A, T), on its A antennas; then the
        served UEs' ‖ĥ − h‖², summed over the draws.

        The channels are h = A·w with A·Aᴴ = R and white w. The data received of the `sent`
        symbols x, (draws, k, T), is Σₖ hₖ·xₖ + n.
        """
        (fading_rng, pilot_rng, data_rng), (draws, ues, _) = streams, sent.shape
        estimates = channels = self._roots @ _gaussian(fading_rng, (*self._roots.shape[:3], draws))
        if self._filters is not None:
            despread = _despread_pilots(channels, self._groups, self._pilot_noise, pilot_rng)
            estimates = self._filters @ despread
        received = np.ascontiguousarray(channels.reshape(ues, -1, draws).T) @ sent
        received += math.sqrt(self._noise) * _gaussian(data_rng, received.shape)
        received = self._whiten @ received.reshape(draws, *channels.shape[1:3], -1)
        white = self._whiten @ np.ascontiguousarray(estimates.transpose(3, 1, 2, 0))
        return (
            white.reshape(draws, -1, ues),
            received.reshape(draws, self.antennas, -1),
            (np.abs(estimates - channels) ** 2).sum((1, 2, 3))[self._own],
        )


class _Combiner:
    """MMSE combining over some sites' antennas, for the UEs that exactly those sites serve."""

    def __init__(self, sites: Sequence[_Site], places: Sequence[int], served: list[int]) -> None:
        self.places, self.served = places, served
        self._linked = np.unique(np.concatenate([sites[place].ues for place in places]))
        self._columns = [np.searchsorted(self._linked, sites[place].ues) for place in places]
        self._rows = np.cumsum([0, *(sites[place].antennas for place in places)])
        self.size = int(self._rows[-1]) * max(len(self._linked), _DATA_SYMBOLS)

    def detect(
        self, estimates: Sequence[Complexes], received: Sequence[Complexes], draws: slice
    ) -> tuple[Floats, Complexes]:
        """`receiver.detect`, in some `draws`. A site with no link to a UE adds zeros."""
        stacked = estimates[self.places[0]][draws]
        if len(self.places) > 1:
            stacked = np.zeros((len(stacked), self._rows[-1], len(self._linked)), complex)
            for k, place in enumerate(self.places):
                rows = slice(*self._rows[k : k + 2])
                stacked[:, rows, self._columns[k]] = estimates[place][draws]
        data = np.concatenate([received[place][draws] for place in self.places], axis=1)
        return detect(stacked, data, np.searchsorted(self._linked, self.served))


def _simulate_sites(
    sites: Sequence[_Site], realizations: int, *streams: np.random.Generator
) -> tuple[Ints, Floats]:
    """The n UEs that `sites` serve, and (3, n) the fields of `Uplink`, summed over the draws."""
    linked = np.unique(np.concatenate([site.ues for site in sites]))
    combiners = [_Combiner(sites, *each) for each in _served_by(sites).items()]
    sizes = [site.antennas * max(len(site.ues), _DATA_SYMBOLS) for site in sites]
    batch = max(1, min(_BATCH_SIZE // max(sizes), _KEPT_SIZE // sum(sizes)))
    totals, gains = np.zeros((3, len(linked))), np.zeros(len(linked))
    for site in sites:
        gains[np.searchsorted(linked, site.served)] += site.gains
    for start in range(0, realizations, batch):
        shape = min(batch, realizations - start), len(linked), _DATA_SYMBOLS
        sent = np.exp(0.5j * np.pi * (streams[-1].integers(4, size=shape) + 0.5))
        estimates, received, errors = zip(
            *[site.receive(sent[:, np.searchsorted(linked, site.ues)], *streams) for site in sites],
            strict=True,
        )
        for site, error in zip(sites, errors, strict=True):
            own = np.searchsorted(linked, site.served)
            totals[2, own] += error / gains[own]
        for combiner in combiners:
            own, step = np.searchsorted(linked, combiner.served), _BATCH_SIZE // combiner.size or 1
            for draws in (slice(first, first + step) for first in range(0, len(sent), step)):
                sinr, symbols = combiner.detect(estimates, received, draws)
                totals[0, own] += np.log1p(sinr).sum(0) / math.log(2)
                totals[1, own] += (np.abs(symbols - sent[draws, own]) ** 2).mean(2).sum(0)
    served = np.flatnonzero(gains)
    return linked[served], totals[:, served]


def _with_square_roots(covariances: Complexes | Sequence[Complexes]) -> tuple[Complexes, Complexes]:
    """The covariances with rounding's negative eigenvalues removed, and roots A with A·Aᴴ = R."""
    mended = np.array(covariances, complex)
    roots = np.empty_like(mended)
    for blocks, root in zip(mended, roots, strict=True):
        blocks += blocks.conj().mT
        blocks /= 2
        diagonal = np.einsum("sii->si", blocks)
        diagonal += _JITTER * diagonal.real.sum()
        try:
            root[:] = np.linalg.cholesky(blocks)
        except np.linalg.LinAlgError:
            values, vectors = np.linalg.eigh(blocks)
            root[:] = vectors * np.sqrt(values.clip(0))[:, None]
            blocks[:] = root @ root.conj().mT
    return mended, roots


def _despread_pilots(
    channels: Complexes, groups: Ints, noise: float, rng: np.random.Generator
) -> Complexes:
    """Send the pilots through (K, S, M, draws) channels, and despread each UE's own.

    The site receives Y = Σₖ hₖ·φₖᵀ + N, and despreads yₖ = Y·φₖ: equations (6) and (8).
    Orthogonal BPSK books do not exist at every length, so the pilots in use are rows of the next
    Hadamard matrix of a power of two, sent with the energy of the plan's pilot length. What is
    despread depends on that energy alone. `noise` is the power left after despreading.
    """
    length = 1 << int(groups.max()).bit_length()
    sequences = hadamard(length, np.int8)[groups] / math.sqrt(length)
    # The sequences are real, so real and imaginary parts pass through them side by side.
    received = sequences.T @ channels.reshape(len(groups), -1).view(float)
    received += math.sqrt(noise) * _gaussian(rng, (length, channels[0].size)).view(float)
    return (sequences @ received).view(complex).reshape(channels.shape)


def _gaussian(rng: np.random.Generator, shape: tuple[int, ...]) -> Complexes:
    return rng.normal(scale=math.sqrt(0.5), size=(*shape, 2)).view(complex)[..., 0]
