"""What each pilot is as a sounding resource."""

from pilotchart.srs.resources import SrsResource
from pilotchart_service.schemas.base import Answer


class SrsResources(Answer):
    version: int
    comb: int
    period_slots: int
    resources: list[SrsResource]
