"""Pilots as 5G NR sounding resources: periodic, and one symbol each."""

from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from pilotchart.srs.layout import PilotLayout
from pilotchart.srs.settings import CYCLIC_SHIFTS, Srs


class SrsResource(BaseModel):
    """One pilot, in plain names and as TS 38.331's SRS-Resource."""

    model_config = ConfigDict(
        frozen=True, use_attribute_docstrings=True, validate_by_name=True, serialize_by_alias=True
    )

    pilot: int
    comb_offset: int
    cyclic_shift: int
    """The first port's."""
    start_position: int
    """Symbols back from the slot's last."""
    slot_offset: int
    ports: str = Field(alias="nrofSRS-Ports")
    transmission_comb: dict[str, Any] | None = Field(default=None, alias="transmissionComb")
    """Present for combs 2 and 4."""
    transmission_comb_n8: dict[str, Any] | None = Field(
        default=None, alias="transmissionComb-n8-r17"
    )
    """Present for comb 8."""
    resource_mapping: dict[str, Any] = Field(alias="resourceMapping")
    resource_type: dict[str, Any] = Field(alias="resourceType")
    rrc: dict[str, Any] = Field(alias="SRS-Resource")
    """The whole structure in ASN.1's JSON encoding (JER), ready for an RRC encoder."""


def resources(srs: Srs, pilots: int) -> list[SrsResource]:
    symbols = range(srs.start_position, srs.start_position + srs.symbols)
    places = list(product(srs.slot_offsets, symbols, range(srs.comb_offsets)))
    return [
        _resource(srs, pilot, shift, *places[pilot % len(places)])
        for pilot, shift in enumerate(_cyclic_shifts(srs, pilots))
    ]


@lru_cache(maxsize=64)
def layout_of(srs: Srs | None, pilots: int) -> PilotLayout:
    """Without a subcarrier spacing, cyclic shifts are taken to be orthogonal."""
    if srs is None or srs.subcarrier_spacing_khz is None:
        return PilotLayout.orthogonal(pilots)
    period = CYCLIC_SHIFTS[srs.comb] // srs.shifts_each
    return PilotLayout.of(np.array(_cyclic_shifts(srs, pilots)), srs.places, period)


def _cyclic_shifts(srs: Srs, pilots: int) -> list[int]:
    """Slots, symbols and comb offsets keep pilots apart under any delay spread, and cyclic shifts
    do not. So shifts are used last: as few as will do, spread over those that are allowed.
    """
    # A resource's ports are spread evenly over the shifts, so the first lies in the first gap.
    first_shifts = list(range(CYCLIC_SHIFTS[srs.comb] // srs.shifts_each))
    allowed = _spread(first_shifts, srs.shifts // srs.shifts_each)
    shifts = _spread(allowed, -(-pilots // srs.places))
    return [shifts[pilot // srs.places] for pilot in range(pilots)]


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
