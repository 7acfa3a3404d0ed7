"""The JSON forms of the HTTP API. The client shares them, so they import nothing of the service.

A UE's own forms are in `pilotchart.formats.json_ues`, as files hold them too.
"""

from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from pilotchart.formats.json_ues import ComplexValues
from pilotchart.settings import Array, Method, Settings
from pilotchart.support.validation import Model

CYCLIC_SHIFTS = {2: 8, 4: 12, 8: 6}
"""How many cyclic shifts each transmission comb has (TS 38.211, 6.4.1.4.2)."""

Period = Literal[1, 2, 4, 5, 8, 10, 16, 20, 32, 40, 64, 80, 160, 320, 640, 1280, 2560]


def _examples(*examples: Any) -> ConfigDict:
    return ConfigDict(json_schema_extra={"examples": list(examples)})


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


class CellSettings(Settings):
    """A cell. `pilots` and `array.antennas` are required."""

    model_config = _examples({"pilots": 4, "array": {"sectors": 1, "antennas": 2}})

    auto_rebuild: bool = True
    """Rebuild the map in the background after changes. This moves no pilot."""
    srs: Srs | None = None

    @model_validator(mode="after")
    def _enough_resources(self) -> Self:
        if srs := self.srs:
            resources = srs.comb * srs.shifts * srs.symbols * len(srs.slot_offsets)
            if self.pilots > resources:
                raise ValueError(
                    f"srs: {self.pilots} pilots do not fit in {resources} sounding resources; "
                    "add `slot_offsets`, `symbols` or `cyclic_shifts`, or lower `pilots`"
                )
        return self


class SnapshotOptions(Model):
    forgetting: float | None = Field(default=None, gt=0, le=1)
    """What each snapshot multiplies the weight of earlier ones by. Slow forgetting by default."""
    noise_power: float = Field(default=0, ge=0)
    """Noise to remove: linear power per antenna, in the snapshots' units squared."""


class SnapshotsRequest(SnapshotOptions):
    """Channel estimates of one UE. `real` and `imag` may also stand at the top level."""

    model_config = _examples({"snapshots": {"real": [[[1, 0]]], "imag": [[[0, 1]]]}})

    snapshots: ComplexValues
    """Snapshots × sectors × antennas, oldest first."""


class RebuildRequest(Model):
    """Options that hold for one rebuild."""

    model_config = _examples({"method": "sgps", "max_moves": 40})

    method: Method | None = None
    """The cell's own by default."""
    max_moves: int | None = Field(default=None, ge=0, le=1_000_000_000)
    """Most UEs whose pilot may change."""
    dry_run: bool = False
    """Store nothing; answer with the pilots, `moved` and the `expected` quality."""


class QualityRequest(Model):
    """An active set to score."""

    model_config = _examples({"active": ["a"]})

    active: list[str] = Field(min_length=1)
    """The UEs that transmit together."""
    pilots: dict[str, int] | None = None
    """Pilots to score in place of the stored ones, for the UEs it names."""
    realizations: int | None = Field(default=None, ge=1)
    """Channel draws for Monte Carlo rates and symbol error."""


class Answer(BaseModel):
    """Unknown fields are ignored, so that a client keeps working with a newer service."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class ProblemDocument(Answer):
    """An error, as in RFC 9457."""

    type: str
    title: str
    status: int
    detail: str
    """The field or UE at fault, the cause and the remedy."""


class CellInfo(CellSettings):
    """A cell's settings with every default filled in, and its state."""

    model_config = ConfigDict(extra="ignore", json_schema_extra=None)

    id: str
    version: int
    ues: int
    """How many UEs are registered."""


class CellSummary(Answer):
    id: str
    version: int
    ues: int
    pilots: int
    method: Method
    expected_nmse_db: float | None
    """The last figure computed, or null if none is yet."""
    expected_version: int | None
    """The version that `expected_nmse_db` is for."""


class CellList(Answer):
    cells: list[CellSummary]
    read_only: bool
    """The token that was sent may not change anything."""
    next: str | None
    """Pass it as `after` for the next page; null on the last."""


class UEEntry(Answer):
    id: str
    pilot: int
    kind: Literal["covariance", "snapshots", "geometry", "paths"]
    """The form in which the UE was reported."""
    azimuth_deg: float | None
    """The direction given with the UE. Without one: estimated if `directions` is set, else null."""
    azimuth_known: bool
    """Whether the direction was given."""


class UEInfo(UEEntry):
    version: int
    """The cell's."""
    shares_with: list[str]
    """The other UEs on its pilot."""
    covariance: dict[Literal["real", "imag"], list[list[list[float]]]] | None = None
    """S×M×M, before power control. Present if asked for."""


class UEList(Answer):
    version: int
    total: int
    ues: list[UEEntry]
    next: str | None
    """Pass it as `after` for the next page; null on the last."""


class Changed(Answer):
    """The outcome of a join, update or leave."""

    version: int
    changes: dict[str, int]
    """The new pilots of the other UEs that moved."""


class Joined(Changed):
    id: str
    pilot: int
    warnings: list[str]


class Uploaded(Changed):
    pilots: dict[str, int]
    """The pilots of the UEs that were sent, in their order."""
    warnings: list[str]


class Inspected(Answer):
    """What a file of UEs holds."""

    ues: int
    array: Array
    any_array: bool
    """The UEs are given by angles, so they suit any array and `array` is only a suggestion."""


class Assignment(Answer):
    version: int
    method: Method
    """The method that made the last full assignment."""
    pilots: dict[str, int]


class Changes(Assignment):
    """What changed since a version: `pilots` holds only the new and the moved UEs."""

    removed: list[str]


class Event(Changes):
    """The data of a server-sent event. Its `id` is the version."""

    reset: bool
    """`pilots` is the whole assignment: forget every other UE."""


class ErrorFigures(Answer):
    """Channel estimation error. Each is null for a cell without UEs."""

    nmse: float | None
    """Summed error over summed gain."""
    nmse_db: float | None
    mean_nmse_db: float | None
    """The mean of each UE's own NMSE."""
    floor_db: float | None
    """`nmse_db` with no pilot shared."""


class Rebuilt(Assignment):
    moved: int
    """How many UEs changed pilot, or in a dry run would."""
    expected: ErrorFigures | None = None
    """In a dry run, the expected quality of `pilots`."""


class Accepted(Answer):
    """A rebuild is queued. It raises the version when it is done."""

    version: int
    warnings: list[str]


class Chart(Answer):
    version: int
    dimensions: int
    residual_variance: float
    residual_variances: list[float]
    """At 1, 2, … dimensions."""
    pending: bool
    """A rebuild is due or running."""
    points: dict[str, list[float]]


class UEQuality(Answer):
    pilot: int
    nmse: float
    shares_with: list[str]
    """The other active UEs on its pilot."""
    rate: float | None = None
    """Bit/s/Hz with no pre-log factor. Present with `realizations`."""
    symbol_mse: float | None = None


class Quality(ErrorFigures):
    """The quality of one active set."""

    version: int
    objective: float
    """The paper's objective: δ summed over the active pairs that share a pilot."""
    sum_rate: float | None = None
    """Present with `realizations`."""
    symbol_mse: float | None = None
    """The mean over the active UEs. Present with `realizations`."""
    ues: dict[str, UEQuality]
    warnings: list[str]


class UEExpected(Answer):
    pilot: int
    nmse: float


class ExpectedQuality(ErrorFigures):
    """Quality in expectation over random active sets."""

    version: int
    active: int
    """UEs in an active set (K)."""
    random_nmse_db: float | None
    """`nmse_db` under a random assignment."""
    random_mean_nmse_db: float | None
    mean_floor_db: float | None
    """`mean_nmse_db` with no pilot shared."""
    ues: dict[str, UEExpected]
    warnings: list[str]


class PairCost(Answer):
    """Extra NMSE when just the two are active."""

    suffers: float
    """What the other UE adds to this one's."""
    causes: float
    """What this UE adds to the other's."""


class Interference(Answer):
    version: int
    id: str
    pilot: int
    ues: dict[str, PairCost]
    """The other UEs on its pilot."""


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


class Health(Answer):
    status: Literal["ok"]
