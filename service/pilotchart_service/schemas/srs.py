"""Sounding resources: which ones the pilots may use, and what each pilot is."""

from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from pilotchart.support.validation import Model
from pilotchart_service.schemas.base import Answer

CYCLIC_SHIFTS = {2: 8, 4: 12, 8: 6}
"""How many cyclic shifts each transmission comb has (TS 38.211, 6.4.1.4.2)."""

Period = Literal[1, 2, 4, 5, 8, 10, 16, 20, 32, 40, 64, 80, 160, 320, 640, 1280, 2560]


class Srs(Model):
    """The 5G NR sounding resources that the pilots are mapped to."""

    comb: Literal[2, 4, 8] = 4
    cyclic_shifts: int | None = Field(default=None, ge=1, le=12)
    """How many of the comb's cyclic shifts may be used. All by default."""
    symbols: int = Field(default=1, ge=1, le=6)
    """Symbols at the end of a slot that carry sounding. Each resource takes one."""
    period_slots: Period = 40
    slot_offsets: tuple[int, ...] = Field(default=(0,), min_length=1)
    """The slots of a period that carry sounding."""

    @property
    def shifts(self) -> int:
        return self.cyclic_shifts or CYCLIC_SHIFTS[self.comb]

    def check_room(self, pilots: int) -> None:
        resources = self.comb * self.shifts * self.symbols * len(self.slot_offsets)
        if pilots > resources:
            raise ValueError(
                f"srs: {pilots} pilots do not fit in {resources} sounding resources; "
                "add `slot_offsets`, `symbols` or `cyclic_shifts`, or lower `pilots`"
            )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.shifts > CYCLIC_SHIFTS[self.comb]:
            raise ValueError(
                f"comb {self.comb} has {CYCLIC_SHIFTS[self.comb]} cyclic shifts; "
                "lower `cyclic_shifts`"
            )
        offsets = self.slot_offsets
        if len(set(offsets)) < len(offsets) or not all(0 <= o < self.period_slots for o in offsets):
            raise ValueError(
                f"`slot_offsets` must be distinct slots from 0 to {self.period_slots - 1}, "
                "as `period_slots` is their period"
            )
        return self


class SrsResource(Answer):
    """One pilot, in plain names and in those of TS 38.331's SRS-Resource."""

    model_config = ConfigDict(validate_by_name=True, serialize_by_alias=True)

    pilot: int
    comb_offset: int
    cyclic_shift: int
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


class SrsResources(Answer):
    version: int
    comb: int
    period_slots: int
    resources: list[SrsResource]
