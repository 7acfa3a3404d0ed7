"""The simulator's own cells in a service, and the truth about their UEs."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field

import numpy as np

from pilotchart.errors import PilotchartError
from pilotchart.formats.dataset import Dataset
from pilotchart.settings import Settings
from pilotchart.support.arrays import Complexes
from pilotchart.ues.link import Geometry, Paths
from pilotchart.ues.ue import UE
from pilotchart_clients.http.bodies import archived
from pilotchart_clients.http.client import Client
from pilotchart_clients.http.errors import ServiceError
from pilotchart_clients.simulator.plan import Plan
from pilotchart_service.schemas import Joined


@dataclass
class SimulatedCell:
    """The service learns of the UEs what `plan` lets it: their covariances, or noisy snapshots."""

    client: Client
    id: str
    settings: Settings
    plan: Plan
    truth: dict[str, UE] = field(default_factory=dict)
    pilots: dict[str, int] = field(default_factory=dict)
    moves: int = 0
    """Pilots changed for UEs that had one: each is a reconfiguration."""
    stays: bool = False
    """Whether it outlives the simulation."""

    def __post_init__(self) -> None:
        # Apart from the crowd's draws, and the same for every cell of a run.
        self._rng = np.random.default_rng([self.plan.seed, 0, 2])

    def register(self, ues: dict[str, UE]) -> None:
        if self.plan.snapshots:
            azimuths = [
                ue.link.azimuth_deg for ue in ues.values() if ue.link.azimuth_deg is not None
            ]
            answer = self.client.put_ues(
                self.id,
                ids=ues,
                snapshots=[self._sounded(ue) for ue in ues.values()],
                noise_power=self._noise_power,
                azimuth_deg=azimuths if len(azimuths) == len(ues) else None,
            )
        else:
            answer = self.client.put_ues(self.id, Dataset(ues, self.settings.array))
        self.truth |= ues
        self._adopt(answer.pilots)

    def report(self, name: str, ue: UE | None) -> None:
        """A join or an update, or with None a leave."""
        if ue is None:
            self.truth.pop(name, None)
            self.pilots.pop(name, None)
            self._adopt(self.client.delete_ue(self.id, name).changes)
        else:
            answer = self._sent(name, ue)
            self.truth[name] = ue
            self._adopt(answer.changes | {name: answer.pilot})

    @contextmanager
    def scored(self) -> Iterator[str]:
        """The id of a cell that has these pilots and the true covariances."""
        if not self.plan.snapshots:
            yield self.id
            return
        pilots = self.client.assignment(self.id).pilots
        with simulated_cell(self.client, self.settings, self.plan) as copy:
            settings = self.settings.model_dump(mode="json") | {"auto_rebuild": False}
            self.client.import_cell(copy.id, archived(settings, self.truth, pilots))
            yield copy.id

    def _adopt(self, pilots: dict[str, int]) -> None:
        self.moves += sum(self.pilots.get(name, pilot) != pilot for name, pilot in pilots.items())
        self.pilots |= pilots

    def _sent(self, name: str, ue: UE) -> Joined:
        if self.plan.snapshots:
            return self.client.add_snapshots(
                self.id,
                name,
                self._sounded(ue),
                forgetting=self.plan.forgetting,
                noise_power=self._noise_power,
            )
        source = ue.link.source
        return self.client.put_ue(
            self.id,
            name,
            None if isinstance(source, Paths | Geometry) else self._blocks(ue),
            paths=vars(source) if isinstance(source, Paths) else None,
            geometry=source.model_dump() if isinstance(source, Geometry) else None,
            azimuth_deg=ue.link.azimuth_deg,
        )

    @property
    def _noise_power(self) -> float:
        return 10 ** (-self.settings.snr_db / 10)

    def _blocks(self, ue: UE) -> Complexes:
        return ue.link.covariance(self.settings.array).dense()

    def _sounded(self, ue: UE) -> Complexes:
        count = self.plan.snapshots or 0
        return noisy_snapshots(self._blocks(ue), count, self._noise_power, self._rng)


def noisy_snapshots(
    covariance: Complexes, count: int, noise_power: float, rng: np.random.Generator
) -> Complexes:
    """(T, S, M) independent Rayleigh channels at a mean gain of 1 per antenna, plus white noise."""
    powers, modes = np.linalg.eigh(covariance)
    powers = np.maximum(powers / powers.mean(), 0) + noise_power
    white = rng.standard_normal((*powers.shape, count, 2)) @ [1, 1j]
    return (modes @ (np.sqrt(powers / 2)[..., None] * white)).transpose(2, 0, 1)


@contextmanager
def simulated_cell(client: Client, settings: Settings, plan: Plan) -> Iterator[SimulatedCell]:
    """A new cell under the first free id of NAME, NAME-2, …, which is deleted unless it `stays`."""
    cell = SimulatedCell(client, _created(client, settings, plan.cell), settings, plan)
    try:
        yield cell
    finally:
        if not cell.stays:
            # If the service is gone, the error that ended the run says more than this one would.
            with suppress(PilotchartError):
                client.delete_cell(cell.id)


def _created(client: Client, settings: Settings, name: str) -> str:
    number, cell = 1, name
    while True:
        try:
            # Background rebuilds move no pilot, and would be counted in the times.
            return client.put_cell(cell, settings, auto_rebuild=False, create_only=True).id
        except ServiceError as error:
            if error.status != 412:
                raise
        number += 1
        cell = f"{name}-{number}"
