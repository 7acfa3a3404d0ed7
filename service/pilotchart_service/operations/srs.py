"""Pilots as 5G NR sounding resources: periodic, single-port, one symbol each."""

from itertools import product
from typing import Any

from pilotchart_service.schemas import CYCLIC_SHIFTS, Srs, SrsResource


def resources(srs: Srs, pilots: int) -> list[SrsResource]:
    """Slots, symbols and comb offsets keep pilots apart under any delay spread, and cyclic shifts
    do not. So shifts are used last, as few as will do, and as far apart as they can be.
    """
    places = list(product(srs.slot_offsets, range(srs.symbols), range(srs.comb)))
    allowed = _spread(list(range(CYCLIC_SHIFTS[srs.comb])), srs.shifts)
    shifts = _spread(allowed, -(-pilots // len(places)))
    return [
        _resource(srs, pilot, shift, *place)
        for pilot, (shift, place) in zip(range(pilots), product(shifts, places), strict=False)
    ]


def _spread(values: list[int], count: int) -> list[int]:
    return [values[index * len(values) // count] for index in range(count)]


def _resource(srs: Srs, pilot: int, shift: int, slot: int, symbol: int, offset: int) -> SrsResource:
    comb: dict[str, Any]
    if srs.comb == 8:
        comb = {"transmission_comb_n8": {"combOffset-n8-r17": offset, "cyclicShift-n8-r17": shift}}
    else:
        n = f"n{srs.comb}"
        comb = {"transmission_comb": {n: {f"combOffset-{n}": offset, f"cyclicShift-{n}": shift}}}
    # A period of one slot has no offset: ASN.1's NULL.
    timing = {f"sl{srs.period_slots}": slot if srs.period_slots > 1 else None}
    return SrsResource(
        pilot=pilot,
        comb_offset=offset,
        cyclic_shift=shift,
        start_position=symbol,
        slot_offset=slot,
        ports="port1",
        resource_mapping={"startPosition": symbol, "nrofSymbols": "n1", "repetitionFactor": "n1"},
        resource_type={"periodic": {"periodicityAndOffset-p": timing}},
        **comb,
    )
