"""The JSON forms of the HTTP API. The client shares them, so they import nothing of the service.

A UE's own forms are in `pilotchart.formats.json_ues`, as files hold them too.
"""

from pilotchart_service.schemas.base import Answer, Health, ProblemDocument
from pilotchart_service.schemas.pilots import (
    Accepted,
    Assignment,
    Changes,
    Event,
    RebuildRequest,
    Rebuilt,
)
from pilotchart_service.schemas.plans import CellInfo, CellList, CellSettings, CellSummary
from pilotchart_service.schemas.quality import (
    Chart,
    ErrorFigures,
    ExpectedQuality,
    Interference,
    PairCost,
    Quality,
    QualityRequest,
    UEExpected,
    UEQuality,
)
from pilotchart_service.schemas.srs import CYCLIC_SHIFTS, Period, Srs, SrsResource, SrsResources
from pilotchart_service.schemas.ues import (
    Changed,
    Inspected,
    Joined,
    SnapshotOptions,
    SnapshotsRequest,
    UEEntry,
    UEInfo,
    UEList,
    Uploaded,
)

__all__ = [
    "CYCLIC_SHIFTS",
    "Accepted",
    "Answer",
    "Assignment",
    "CellInfo",
    "CellList",
    "CellSettings",
    "CellSummary",
    "Changed",
    "Changes",
    "Chart",
    "ErrorFigures",
    "Event",
    "ExpectedQuality",
    "Health",
    "Inspected",
    "Interference",
    "Joined",
    "PairCost",
    "Period",
    "ProblemDocument",
    "Quality",
    "QualityRequest",
    "RebuildRequest",
    "Rebuilt",
    "SnapshotOptions",
    "SnapshotsRequest",
    "Srs",
    "SrsResource",
    "SrsResources",
    "UEEntry",
    "UEExpected",
    "UEInfo",
    "UEList",
    "UEQuality",
    "Uploaded",
]
