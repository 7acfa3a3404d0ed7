"""Pilots as 5G NR sounding resources: periodic, and one symbol each."""

from itertools import product
from typing import Any

from pilotchart_service.schemas import CYCLIC_SHIFTS, Srs, SrsResource


def resources(srs: Srs, pilots: int) -> list[SrsResource]:
    """Slots, symbols and comb offsets keep pilots apart under any delay spread, and cyclic shifts
    do not. So shifts are used last, as few as will do, and as far apart as they can be.
    """
    places = list(product(srs.slot_offsets, range(srs.symbols), range(srs.comb_offsets)))
    # A resource's ports are spread evenly over the shifts, so the first lies in the first gap.
    first_shifts = list(range(CYCLIC_SHIFTS[srs.comb] // srs.shifts_each))
    allowed = _spread(first_shifts, srs.shifts // srs.shifts_each)
    shifts = _spread(allowed, -(-pilots // len(places)))
    return [
        _resource(srs, pilot, shift, *place)
        for pilot, (shift, place) in zip(range(pilots), product(shifts, places), strict=False)
    ]


def _spread(values: list[int], count: int) -> list[int]:
    return [values[index * len(values) // count] for index in range(count)]


def _resource(srs: Srs, pilot: int, shift: int, slot: int, symbol: int, offset: int) -> SrsResource:
    # A period of one slot has no offset: ASN.1's NULL.
    timing = {f"sl{srs.period_slots}": slot if srs.period_slots > 1 else None}
    own = {
        "nrofSRS-Ports": "port1" if srs.ports == 1 else f"ports{srs.ports}",
        **_comb(srs.comb, offset, shift),
        "resourceMapping": {"startPosition": symbol, "nrofSymbols": "n1", "repetitionFactor": "n1"},
        "resourceType": {"periodic": {"periodicityAndOffset-p": timing}},
    }
    whole = {
        "srs-ResourceId": srs.resource_id,
        # `transmissionComb` is mandatory even beside comb 8's own field, which overrides it.
        **_comb(2, 0, 0),
        **own,
        "freqDomainPosition": srs.freq_domain_position,
        "freqDomainShift": srs.freq_domain_shift,
        "freqHopping": {"c-SRS": srs.c_srs, "b-SRS": srs.b_srs, "b-hop": srs.b_hop},
        "groupOrSequenceHopping": srs.group_or_sequence_hopping,
        "sequenceId": srs.sequence_id,
    }
    return SrsResource(
        pilot=pilot,
        comb_offset=offset,
        cyclic_shift=shift,
        start_position=symbol,
        slot_offset=slot,
        rrc=whole,
        **own,
    )


def _comb(comb: int, offset: int, shift: int) -> dict[str, Any]:
    n = "n8-r17" if comb == 8 else f"n{comb}"
    place = {f"combOffset-{n}": offset, f"cyclicShift-{n}": shift}
    return {"transmissionComb-n8-r17": place} if comb == 8 else {"transmissionComb": {n: place}}
