"""What each pilot is as a sounding resource."""

from pilotchart.srs.patches import Patches
from pilotchart.srs.resources import SrsResource
from pilotchart_service.schemas.base import Answer


class SrsResources(Answer):
    version: int
    comb: int
    period_slots: int
    resources: list[SrsResource]


class SrsPatches(Patches, Answer):
    """One comb offset on a grid of delays, which wrap, against an array's beams."""

    version: int
