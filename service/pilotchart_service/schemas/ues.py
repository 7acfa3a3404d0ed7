"""Reports about UEs, what they lead to, and listings of UEs."""

from typing import Literal

from pydantic import Field

from pilotchart.formats.json_ues import ComplexValues
from pilotchart.settings import Array
from pilotchart.support.validation import Model
from pilotchart_service.schemas.base import Answer, examples


class SnapshotOptions(Model):
    forgetting: float | None = Field(default=None, gt=0, le=1)
    """What each snapshot multiplies the weight of earlier ones by. Slow forgetting by default."""
    noise_power: float = Field(default=0, ge=0)
    """Noise to remove: linear power per antenna, in the snapshots' units squared."""


class SnapshotsRequest(SnapshotOptions):
    """Channel estimates of one UE. `real` and `imag` may also stand at the top level."""

    model_config = examples({"snapshots": {"real": [[[1, 0]]], "imag": [[[0, 1]]]}})

    snapshots: ComplexValues
    """Snapshots × sectors × antennas, oldest first."""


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
