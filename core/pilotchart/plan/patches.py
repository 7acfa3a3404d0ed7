"""The delay-angle power spectrum of each UE of a comb offset, as one site receives it."""

from typing import cast

import numpy as np

from pilotchart.errors import InputError
from pilotchart.plan.plan import Plan
from pilotchart.settings import SOLE_SITE
from pilotchart.srs.patches import Patch, Patches
from pilotchart.support.arrays import Complexes, Floats, Ints
from pilotchart.support.compiled import single_blas
from pilotchart.ues.prepared_link import WidebandLink
from pilotchart.wideband.statistics import Statistics

# A multiple of twice every comb's number of cyclic shifts.
_COLUMNS = 144
# A patch is a UE's strongest grid cells, which hold this share of its power.
_SHARE = 0.85
# More than this could not be told apart.
_MOST_UES, _MOST_CELLS = 256, 1000


@single_blas
def patches_of(plan: Plan, pilot: int, site: str = SOLE_SITE) -> Patches:
    """The comb offset that `pilot` is on, as `site` receives it when all its UEs send."""
    settings, layout = plan.settings, plan.settings.layout
    if (band := settings.band) is None:
        raise InputError(
            f"this {settings.noun}'s channels are flat; set `srs.subcarrier_spacing_khz`"
        )
    if not 0 <= pilot < settings.pilots:
        raise InputError(f"there is no pilot {pilot}; they run from 0 to {settings.pilots - 1}")
    links = {
        name: cast(WidebandLink, plan.population.by_id[name].links[site])
        for name, held in plan.pilots.items()
        if layout.groups[held] == layout.groups[pilot] and site in plan.ues[name].links
    }
    array, step = settings.arrays[site], _COLUMNS // band.cyclic_shifts
    width = array.antennas // array.rows
    beams = max(width, min(4 * width, 192 // array.sectors, 96))
    # The grid starts half a shift early, so that the patches of shift 0 stay whole.
    zeros = [(step // 2 - shift * step) % _COLUMNS for shift in range(band.cyclic_shifts)]
    patches = []
    for name in sorted(links, key=lambda name: (-links[name].gain, name))[:_MOST_UES]:
        powers = _powers(links[name].statistics, width, beams)
        delays, rows = _strongest(powers)
        for shift in band.port_shifts(int(layout.shifts[plan.pilots[name]])) if len(rows) else ():
            patch = Patch(
                id=name,
                cyclic_shift=shift,
                columns=((delays + zeros[shift]) % _COLUMNS).tolist(),
                rows=rows.tolist(),
                snr_db=np.rint(10 * np.log10(powers[delays, rows])).astype(int).tolist(),
            )
            patches.append(patch)
    return Patches(
        delays_s=((np.arange(_COLUMNS) - zeros[0]) / (_COLUMNS * band.tone_hz)).tolist(),
        shift_columns=zeros,
        sectors=array.sectors,
        beams=beams,
        ues=len(links),
        patches=sorted(patches, key=lambda one: (zeros[one.cyclic_shift], one.rows[0], one.id)),
    )


def _powers(link: Statistics, width: int, beams: int) -> Floats:
    """(columns, S·beams) Σ over the taps of |delay spectrum|²·|beam spectrum|², over the noise.

    The beams are those of a row of `width` antennas, and a planar array's rows add up.
    """
    sectors = []
    for sector in range(link.shape[0]):
        taps = link.factors(sector, 1)
        delays = _spectrum(taps.responses[:, :_COLUMNS], _COLUMNS)
        rows = taps.vectors.reshape(len(delays), link.shape[1] // width, width)
        sectors.append(delays.T @ np.fft.fftshift(_spectrum(rows, beams).sum(1), 1))
    return np.hstack(sectors)


def _spectrum(samples: Complexes, points: int) -> Floats:
    """|Σ w(n)·x(n)·exp(j2πnk/points)|² along the last axis. The taper w keeps side lobes out."""
    count = samples.shape[-1]
    taper = np.sin(np.pi * (np.arange(count) + 0.5) / count)
    return np.abs(np.fft.ifft(samples * taper / np.linalg.norm(taper), points, norm="forward")) ** 2


def _strongest(powers: Floats) -> tuple[Ints, ...]:
    order = np.argsort(-powers, axis=None)[:_MOST_CELLS]
    ranked = powers.ravel()[order]
    kept = (ranked >= 1) & (ranked.cumsum() - ranked < _SHARE * powers.sum())
    return np.unravel_index(order[kept], powers.shape)
