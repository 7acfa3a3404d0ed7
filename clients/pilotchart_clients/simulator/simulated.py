"""What the simulator's cells and networks share: a place in a service, and the truth about it."""

import statistics
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from pilotchart.errors import PilotchartError
from pilotchart.settings import PlanSettings
from pilotchart.ues.ue import UE
from pilotchart_clients.http.client import Client
from pilotchart_clients.http.errors import ServiceError
from pilotchart_clients.http.paths import Network
from pilotchart_clients.simulator.crowds import Step

Id = TypeVar("Id", str, Network)


@dataclass
class Simulated(ABC, Generic[Id]):
    client: Client
    id: Id
    truth: dict[str, UE] = field(default_factory=dict, init=False)
    pilots: dict[str, int] = field(default_factory=dict, init=False)
    moves: int = field(default=0, init=False)
    """Pilots changed for UEs that had one: each is a reconfiguration."""
    stays: bool = field(default=False, init=False)
    """Whether it outlives the simulation."""

    def report(self, name: str, ue: UE | None) -> None:
        """A join or an update, or with None a leave."""
        if ue is None:
            self.truth.pop(name, None)
            self.pilots.pop(name, None)
            self._adopt(self.client.delete_ue(self.id, name).changes)
        else:
            self._adopt(self._sent(name, ue))
            self.truth[name] = ue

    def churn(self, steps: Iterable[Step], after_each: Callable[[], object]) -> float | None:
        """Report all `steps`. Gives the median milliseconds of a report, if there was any."""
        times_ms = []
        for step in steps:
            for name, ue in step:
                started = time.perf_counter()
                self.report(name, ue)
                times_ms.append(1000 * (time.perf_counter() - started))
            after_each()
        return statistics.median(times_ms) if times_ms else None

    @abstractmethod
    def _sent(self, name: str, ue: UE) -> dict[str, int]:
        """Tell the service of one UE. Gives its pilot, and those of the UEs that moved."""

    def _adopt(self, pilots: dict[str, int]) -> None:
        self.moves += sum(self.pilots.get(name, pilot) != pilot for name, pilot in pilots.items())
        self.pilots |= pilots


Kind = TypeVar("Kind", bound=Simulated[Any])


def created(put: Callable[..., object], name: str, settings: PlanSettings) -> str:
    """Have `put` make a cell or a network under the first free id of NAME, NAME-2, …."""
    number, id = 1, name
    while True:
        try:
            # Background rebuilds move no pilot, and would be counted in the times.
            put(id, settings, auto_rebuild=False, create_only=True)
            return id
        except ServiceError as error:
            if error.status != 412:
                raise
        number += 1
        id = f"{name}-{number}"


@contextmanager
def for_now(simulated: Kind, delete: Callable[[Any], None]) -> Iterator[Kind]:
    """Delete it afterwards, unless it `stays`."""
    try:
        yield simulated
    finally:
        if not simulated.stays:
            # If the service is gone, the error that ended the run says more than this one would.
            with suppress(PilotchartError):
                delete(simulated.id)
