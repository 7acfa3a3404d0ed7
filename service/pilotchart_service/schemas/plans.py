"""Cells and networks: their settings, and their lists."""

from pydantic import ConfigDict, field_validator

from pilotchart import settings
from pilotchart.settings import Method, NetworkMethod, Settings
from pilotchart.support.validation import Model
from pilotchart_service.schemas.base import Answer, examples


class _Served(Model):
    """What the service adds to the library's settings."""

    auto_rebuild: bool = True
    """Redraw the chart in the background after changes. This moves no pilot."""


class CellSettings(_Served, Settings):
    """A cell. `pilots` and `array.antennas` are required."""

    model_config = examples({"pilots": 4, "array": {"sectors": 1, "antennas": 2}})


class NetworkSettings(_Served, settings.NetworkSettings):
    """A network. `pilots`, `sites` and an `array` for each site are required."""

    model_config = examples(
        {
            "pilots": 4,
            "array": {"sectors": 1, "antennas": 2},
            "sites": {
                "north": {"position_m": [0, 170, 30]},
                "mall": {"array": {"sectors": 1, "antennas": 4}},
            },
        }
    )

    @field_validator("sites", mode="before")
    @classmethod
    def _lists_as_tuples(cls, sites: object) -> object:
        """Once a validator has seen them, strict validation no longer takes JSON's lists."""
        return _tupled(sites)


def _tupled(value: object) -> object:
    if isinstance(value, dict):
        return {key: _tupled(inner) for key, inner in value.items()}
    return tuple(value) if isinstance(value, list) else value


ServedSettings = CellSettings | NetworkSettings


class _State(Model):
    id: str
    version: int
    ues: int
    """How many UEs are registered."""


class CellInfo(_State, CellSettings):
    """A cell's settings with every default filled in, and its state."""

    model_config = ConfigDict(extra="ignore", json_schema_extra=None)


class NetworkInfo(_State, NetworkSettings):
    """A network's settings with every default filled in, and its state."""

    model_config = ConfigDict(extra="ignore", json_schema_extra=None)

    links: int
    """How many its UEs have in all."""


class _Summary(Answer):
    id: str
    version: int
    ues: int
    pilots: int
    expected_nmse_db: float | None
    """The last figure computed, or null if none is yet."""
    expected_version: int | None
    """The version that `expected_nmse_db` is for."""


class CellSummary(_Summary):
    method: Method


class NetworkSummary(_Summary):
    method: NetworkMethod
    sites: int
    links: int


class _List(Answer):
    read_only: bool
    """The token that was sent may not change anything."""
    next: str | None
    """Pass it as `after` for the next page; null on the last."""


class CellList(_List):
    cells: list[CellSummary]


class NetworkList(_List):
    networks: list[NetworkSummary]
