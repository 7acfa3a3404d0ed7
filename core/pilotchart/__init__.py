"""Pilot assignment for massive MIMO cells.

The names in `__all__` are the supported interface; the modules behind them are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from pilotchart.errors import InputError, LimitError, PilotchartError

if TYPE_CHECKING:
    from pilotchart.api import Assignment, assign
    from pilotchart.formats.reader import read
    from pilotchart.limits import Limits
    from pilotchart.settings import Array, Settings

__all__ = [
    "Array",
    "Assignment",
    "InputError",
    "LimitError",
    "Limits",
    "PilotchartError",
    "Settings",
    "assign",
    "read",
]

# Imported on first use, so that the command's help does not wait for the numerics.
_HOMES = {
    "Array": "settings",
    "Assignment": "api",
    "Limits": "limits",
    "Settings": "settings",
    "assign": "api",
    "read": "formats.reader",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
