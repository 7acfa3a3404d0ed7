"""Cells: their settings, and their lists."""

from typing import Self

from pydantic import ConfigDict, model_validator

from pilotchart.settings import Method, Settings
from pilotchart_service.schemas.base import Answer, examples
from pilotchart_service.schemas.srs import Srs


class CellSettings(Settings):
    """A cell. `pilots` and `array.antennas` are required."""

    model_config = examples({"pilots": 4, "array": {"sectors": 1, "antennas": 2}})

    auto_rebuild: bool = True
    """Rebuild the map in the background after changes. This moves no pilot."""
    srs: Srs | None = None

    @model_validator(mode="after")
    def _enough_resources(self) -> Self:
        if self.srs:
            self.srs.check_room(self.pilots)
        return self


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
