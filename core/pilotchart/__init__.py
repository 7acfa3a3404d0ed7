"""Pilot assignment against pilot contamination in TDD massive MIMO.

The names in `__all__` are the supported interface; the modules behind them are not.
"""

from typing import TYPE_CHECKING

from pilotchart.errors import InputError, LimitError, PilotchartError
from pilotchart.support.exports import on_first_use

if TYPE_CHECKING:
    from pilotchart.api import Assignment, assign
    from pilotchart.formats.reader import read
    from pilotchart.learner import Learner
    from pilotchart.limits import Limits
    from pilotchart.settings import Array, Settings
    from pilotchart.sizing import Sizing, size

__all__ = [
    "Array",
    "Assignment",
    "InputError",
    "Learner",
    "LimitError",
    "Limits",
    "PilotchartError",
    "Settings",
    "Sizing",
    "assign",
    "read",
    "size",
]

_HOMES = {
    "Array": "settings",
    "Assignment": "api",
    "Learner": "learner",
    "Limits": "limits",
    "Settings": "settings",
    "Sizing": "sizing",
    "assign": "api",
    "read": "formats.reader",
    "size": "sizing",
}
__getattr__, __dir__ = on_first_use(__name__, _HOMES)
