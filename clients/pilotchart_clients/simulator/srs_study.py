"""The demo `srs`: ever more UEs on one symbol, whose tones the service turns into channels."""

from collections.abc import Mapping
from functools import partial
from itertools import islice

import numpy as np

from pilotchart.settings import Method
from pilotchart.support.arrays import Complexes
from pilotchart.ues.ue import UE
from pilotchart_clients.simulator import screen
from pilotchart_clients.simulator.cells import SimulatedCell
from pilotchart_clients.symbol import described
from pilotchart_clients.urban import BAND, SYMBOL, Delivered, on_the_air

_COUNTS = (48, 96, 192)
_SYMBOLS = 8


def compare_receivers(cell: SimulatedCell, ues: Mapping[str, UE]) -> None:
    """`cell` is empty, and has the settings of `SYMBOL`."""
    rows: list[list[str]] = []
    warnings: list[str] = []
    with screen.progress(2 * sum(_COUNTS)) as advance:
        for count in _COUNTS:
            advance(f"{count} UEs, spread evenly", 0)
            cell.register(dict(islice(ues.items(), len(cell.truth), count)))
            even_forecast, even = _scored(cell, "even", warnings)
            advance(f"{count} UEs, planned", count)
            forecast, planned = _scored(cell, "refined", warnings)
            advance("", count)
            pairs = (
                (even.conventional, even.conventional_forecast),
                (even.ours, even_forecast),
                (planned.ours, forecast),
            )
            shown = ("{:.1f} ({:.1f})".format(*map(screen.decibels, pair)) for pair in pairs)
            rows.append([str(count), *shown])
    # The same doubt comes back about other UEs, so only the last with each remedy is told.
    for warning in {text.rpartition(";")[2]: text for text in warnings}.values():
        screen.warn(warning)
    screen.print_table(
        "One SRS symbol in 3GPP's urban macro model, 32 antennas, statistics known\n"
        f"{described(SYMBOL)}",
        ("UEs", "Conventional", "Pilotchart's receiver", "Its receiver and plan"),
        rows,
        f"NMSE in dB as delivered in {_SYMBOLS} drawn symbols, and in brackets as forecast. "
        "Lower is better.\nThe first two columns spread the UEs evenly. The conventional receiver "
        "takes each antenna\nby itself, and knows every UE's delay profile.",
    )


def _scored(cell: SimulatedCell, method: Method, warnings: list[str]) -> tuple[float, Delivered]:
    cell.client.rebuild(cell.id, method=method)
    cell.pilots = cell.client.assignment(cell.id).pilots
    forecast = cell.client.quality(cell.id, cell.truth)
    receiver, seed = partial(_estimated, cell, warnings), [cell.plan.seed, len(cell.truth)]
    delivered = on_the_air(cell.truth, cell.pilots, receiver, _SYMBOLS, seed)
    warnings += forecast.warnings
    return forecast.nmse or 0, delivered


def _estimated(
    cell: SimulatedCell, warnings: list[str], shifts: Mapping[str, int], tones: Complexes
) -> Complexes:
    soundings = [(shifts, symbol, shifts.values()) for symbol in tones]
    answer = cell.client.add_soundings(cell.id, soundings, noise_power=BAND.noise, estimates=True)
    warnings += answer.warnings
    channels = np.array([one.channel for one in answer.estimates])
    return channels.reshape(len(tones), len(shifts), *tones.shape[1:])
