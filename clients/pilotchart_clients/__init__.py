"""Clients of Pilotchart.

The names in `__all__` are the supported interface; the modules behind them are not.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pilotchart_clients.experiments.comparison import compare
    from pilotchart_clients.http.client import Client
    from pilotchart_clients.http.errors import ServiceError, UnreachableError
    from pilotchart_clients.http.paths import Network
    from pilotchart_clients.http.watch import Update

__all__ = ["Client", "Network", "ServiceError", "UnreachableError", "Update", "compare"]

# Imported on first use, so that the command's help does not wait for the numerics.
_HOMES = {
    "Client": "http.client",
    "Network": "http.paths",
    "ServiceError": "http.errors",
    "UnreachableError": "http.errors",
    "Update": "http.watch",
    "compare": "experiments.comparison",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
