"""Clients of Pilotchart.

The names in `__all__` are the supported interface; the modules behind them are not.
"""

from typing import TYPE_CHECKING

from pilotchart.support.exports import on_first_use

if TYPE_CHECKING:
    from pilotchart_clients.experiments.comparison import compare
    from pilotchart_clients.http.client import Client
    from pilotchart_clients.http.errors import ServiceError, UnreachableError
    from pilotchart_clients.http.paths import Network
    from pilotchart_clients.http.watch import Update

__all__ = ["Client", "Network", "ServiceError", "UnreachableError", "Update", "compare"]

_HOMES = {
    "Client": "http.client",
    "Network": "http.paths",
    "ServiceError": "http.errors",
    "UnreachableError": "http.errors",
    "Update": "http.watch",
    "compare": "experiments.comparison",
}
__getattr__, __dir__ = on_first_use(__name__, _HOMES)
