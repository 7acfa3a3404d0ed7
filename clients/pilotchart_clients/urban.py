"""The urban SRS symbol that the demo and the figure share, and how it is scored on the air."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple, cast

import numpy as np

from pilotchart.channel.taps import Taps
from pilotchart.formats.dataset import Dataset
from pilotchart.formats.reader import read
from pilotchart.settings import Array, Settings
from pilotchart.srs.band import Band
from pilotchart.srs.resources import resources
from pilotchart.srs.settings import Srs
from pilotchart.support.arrays import Complexes
from pilotchart.support.compiled import single_blas
from pilotchart.ues.link import Link
from pilotchart.ues.ue import UE
from pilotchart_clients.examples import example
from pilotchart_clients.symbol import SymbolAir, as_received

_SPACING_KHZ = 30
SYMBOL = Settings(
    pilots=48,
    array=Array(sectors=1, antennas=32),
    snr_db=10 - 10 * math.log10(4),
    srs=Srs(comb=4, c_srs=12, subcarrier_spacing_khz=_SPACING_KHZ),
)
"""All resources of one symbol of 48 resource blocks, at 10 dB on each tone."""
BAND = cast(Band, SYMBOL.band)

Receiver = Callable[[Mapping[str, int], Complexes], Complexes]
"""From a comb offset's UEs with their shifts, and its (T, tones, S, M), to their channels."""


class Delivered(NamedTuple):
    """Mean NMSE over the UEs, on the same drawn symbols."""

    ours: float
    conventional: float
    conventional_forecast: float


@cache
def _file() -> Dataset:
    return read(example("uma-taps.npz"))


def urban_ues(rng: np.random.Generator) -> Dataset:
    """The 192 UEs of 3GPP's urban macro model, as a receiver sees them."""
    sent = {name: cast(Taps, ue.link.source) for name, ue in _file().ues.items()}
    ues = {name: UE.of(Link(as_received(taps, _SPACING_KHZ, rng))) for name, taps in sent.items()}
    return replace(_file(), ues=ues)


@single_blas
def on_the_air(
    ues: Mapping[str, UE],
    pilots: Mapping[str, int],
    receiver: Receiver,
    symbols: int,
    seed: Sequence[int],
) -> Delivered:
    """Let all `ues` send on their `pilots` of `SYMBOL`, and score both receivers."""
    taps = {name: cast(Taps, ue.link.source) for name, ue in ues.items()}
    air, rng = SymbolAir(BAND, taps), np.random.default_rng(seed)
    every, errors = resources(cast(Srs, SYMBOL.srs), SYMBOL.pilots), []
    comb_offsets: dict[int, dict[str, int]] = defaultdict(dict)
    for name in ues:
        comb_offsets[every[pilots[name]].comb_offset][name] = every[pilots[name]].cyclic_shift
    for shifts in comb_offsets.values():
        heard = air.heard(shifts, rng, symbols)
        estimates, forecast = air.conventional(shifts, heard.tones)
        errors.append([heard.nmse(receiver(shifts, heard.tones)), heard.nmse(estimates), forecast])
    return Delivered(*np.hstack(errors).mean(1).tolist())
