"""Reports about UEs, what they lead to, and listings of UEs."""

from typing import Literal

from pydantic import Field

from pilotchart.formats.json_ues import ComplexValues, NetworkUse, PilotUse
from pilotchart.settings import Array, Site
from pilotchart.support.validation import Model
from pilotchart_service.schemas.base import Answer, examples

Kind = Literal["covariance", "snapshots", "geometry", "paths"]


class SnapshotOptions(Model):
    forgetting: float | None = Field(default=None, gt=0, le=1)
    """What each snapshot multiplies the weight of earlier ones by. Slow forgetting by default."""
    noise_power: float = Field(default=0, ge=0)
    """Noise to remove: linear power per antenna, in the snapshots' units squared."""


class SnapshotsRequest(PilotUse, SnapshotOptions):
    """Channel estimates of one UE. `real` and `imag` may also stand at the top level."""

    model_config = examples({"snapshots": {"real": [[[1, 0]]], "imag": [[[0, 1]]]}})

    snapshots: ComplexValues
    """Snapshots × sectors × antennas, oldest first."""


class UEPatch(PilotUse):
    """Fields to set. What is left out stays, and null returns a field to its default."""

    model_config = examples({"activity": 0.5, "pinned": True})


class NetworkUEPatch(NetworkUse, UEPatch):
    """Fields to set. What is left out stays, and null returns a field to its default."""

    model_config = examples({"serving": ["mall"], "position_m": [20, 110]})


class UEUse(Answer):
    """How a UE uses its pilot."""

    pilot: int
    activity: float | None = None
    """Present if it has a chance of its own."""
    pinned: bool = False
    """Present if it is."""
    serving: list[str] | None = None
    """In a network, the sites that serve it now. None serve a foreign UE."""


class LinkEntry(Answer):
    kind: Kind
    """The form in which the link was reported."""
    azimuth_deg: float | None
    """The direction given with it."""


class UEEntry(UEUse):
    """In a network, `kind` and the azimuth are those at `?site=`, or at the first serving site."""

    id: str
    kind: Kind
    """The form in which the UE was reported."""
    azimuth_deg: float | None
    """The direction given with the UE. Without one: estimated if `directions` is set, else null."""
    azimuth_known: bool
    """Whether the direction was given."""
    links: dict[str, LinkEntry] | None = None
    """In a network, by the id of each site that receives it."""
    position_m: tuple[float, ...] | None = None
    """Present if it was given."""


class UEInfo(UEEntry):
    version: int
    """The cell's or network's."""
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
    read_as: str | None = None
    """How an uploaded file was read, in one line: "24 UEs, 20 samples, 8 antennas"."""


class Inspected(Answer):
    """What a file of UEs holds."""

    ues: int
    array: Array
    any_array: bool
    """The UEs are given by angles, so they suit any array and `array` is only a suggestion."""
    sites: dict[str, Site] | None = None
    """Present if the file is a network's."""
    read_as: str = ""
    """How the file was read, in one line: "24 UEs, 20 samples, 8 antennas"."""
    variable: str | None = None
    """The name and shape of the array that was read, if the UEs came from one."""
    axes: str | None = None
    """What its axes were taken for. `?axes=` corrects it."""
    warnings: list[str] = Field(default_factory=list)
