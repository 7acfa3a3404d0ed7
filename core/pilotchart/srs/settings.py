"""Which sounding resources the pilots may use."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from pilotchart.srs.band import RESOURCE_BLOCKS
from pilotchart.support.validation import Model

CYCLIC_SHIFTS = {2: 8, 4: 12, 8: 6}
"""How many cyclic shifts each transmission comb has (TS 38.211, 6.4.1.4.2)."""

Period = Literal[1, 2, 4, 5, 8, 10, 16, 20, 32, 40, 64, 80, 160, 320, 640, 1280, 2560]
Hopping = Literal["neither", "groupHopping", "sequenceHopping"]
# The largest startPosition of TS 38.331's resourceMapping.
_LAST_START = 5


def _shown_if_not(default: Any, **bounds: Any) -> Any:
    """A field that answers leave out at its default, as the first release's client refuses it."""
    return Field(default=default, exclude_if=lambda value: value == default, **bounds)


class Srs(Model):
    """The 5G NR sounding resources that the pilots are mapped to."""

    comb: Literal[2, 4, 8] = 4
    """A resource takes one subcarrier in this many."""
    cyclic_shifts: int | None = Field(default=None, ge=1, le=12)
    """How many of the comb's cyclic shifts may be used, by all ports together. All by default."""
    symbols: int = Field(default=1, ge=1, le=6)
    """Symbols of a slot that carry sounding, back from `start_position`. A resource takes one."""
    period_slots: Period = 40
    """Slots from one sounding of a resource to its next."""
    slot_offsets: tuple[int, ...] = Field(default=(0,), min_length=1)
    """The slots of a period that carry sounding."""
    ports: Literal[1, 2, 4] = _shown_if_not(1)
    """Antenna ports of each resource."""
    sequence_id: int = _shown_if_not(0, ge=0, le=1023)
    """The sequence of every resource: cyclic shifts are orthogonal only within one."""
    group_or_sequence_hopping: Hopping = _shown_if_not("neither")
    """How the sequence changes from slot to slot."""
    c_srs: int = _shown_if_not(0, ge=0, le=63)
    """The sounded bandwidth, as a row of TS 38.211's table 6.4.1.4.3-1. 0 is 4 resource blocks."""
    b_srs: int = _shown_if_not(0, ge=0, le=3)
    """The column of that table. 0 sounds the row's whole bandwidth at once."""
    b_hop: int = _shown_if_not(0, ge=0, le=3)
    """The resources hop in frequency if this is under `b_srs`."""
    freq_domain_position: int = _shown_if_not(0, ge=0, le=67)
    """Which part of the row's bandwidth is sounded, if `b_srs` is over 0."""
    freq_domain_shift: int = _shown_if_not(0, ge=0, le=268)
    """Where the sounded bandwidth starts, in resource blocks."""
    resource_id: int = _shown_if_not(0, ge=0, le=63)
    """The resource's number within each UE's own configuration."""
    start_position: int = _shown_if_not(0, ge=0, le=_LAST_START)
    """The first symbol that carries sounding, counted back from the slot's last."""
    subcarrier_spacing_khz: Literal[15, 30, 60, 120] | None = _shown_if_not(None)
    """Given, it makes the plan wideband: cyclic shifts leak, and UEs differ by their delays too."""
    delay_spread_ns: float = _shown_if_not(300.0, ge=0, le=100_000)
    """For links without delays, whose profile is then exponential. 300 is TR 38.901's "long"."""

    @property
    def tones(self) -> int:
        """Subcarriers of one comb offset."""
        return 12 * RESOURCE_BLOCKS[self.c_srs][self.b_srs] // self.comb

    @property
    def shifts(self) -> int:
        return self.cyclic_shifts or CYCLIC_SHIFTS[self.comb]

    @property
    def shifts_each(self) -> int:
        """Cyclic shifts that a resource takes: one a port, but four ports on comb 8 take two
        shifts on each of two comb offsets (TS 38.211, 6.4.1.4.2 and 6.4.1.4.3).
        """
        return min(self.ports, 2) if self.comb == 8 else self.ports

    @property
    def comb_offsets(self) -> int:
        """How many comb offsets a resource can start on."""
        return self.comb * self.shifts_each // self.ports

    @property
    def places(self) -> int:
        """Comb offsets in all symbols of a period. No delay spread mixes two of them."""
        return self.comb_offsets * self.symbols * len(self.slot_offsets)

    @property
    def pilot_length(self) -> int:
        """The gain over noise of one port of one resource: comb × the comb's shifts ÷ ports.

        A UE puts its power on one subcarrier in `comb`, and shares it among its ports. The receiver
        then sums as many of these subcarriers as the comb has cyclic shifts.
        """
        return self.comb * CYCLIC_SHIFTS[self.comb] // self.ports

    @property
    def resources_a_symbol(self) -> int:
        """The pilots that each of `symbols` holds, in all slots of a period together."""
        return self.places // self.symbols * (self.shifts // self.shifts_each)

    @property
    def most_symbols(self) -> int:
        return _LAST_START + 1 - self.start_position

    def check_room(self, pilots: int) -> None:
        if pilots > (resources := self.symbols * self.resources_a_symbol):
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
        if self.shifts < self.shifts_each:
            raise ValueError(
                f"a resource of {self.ports} ports takes {self.shifts_each} cyclic shifts; "
                "raise `cyclic_shifts`"
            )
        if self.start_position + self.symbols - 1 > _LAST_START:
            raise ValueError(
                f"sounding lies in a slot's last {_LAST_START + 1} symbols; "
                "lower `start_position` or `symbols`"
            )
        offsets = self.slot_offsets
        if len(set(offsets)) < len(offsets) or not all(0 <= o < self.period_slots for o in offsets):
            raise ValueError(
                f"`slot_offsets` must be distinct slots from 0 to {self.period_slots - 1}, "
                "as `period_slots` is their period"
            )
        return self
