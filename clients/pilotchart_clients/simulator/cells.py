"""The simulator's own cells in a service, and the truth about their UEs."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass

import numpy as np

from pilotchart.channel.taps import Taps
from pilotchart.formats.dataset import Dataset
from pilotchart.settings import Settings
from pilotchart.support.arrays import Complexes
from pilotchart.ues.link import Geometry, Paths
from pilotchart.ues.ue import UE
from pilotchart_clients.http.bodies import archived
from pilotchart_clients.http.client import Client
from pilotchart_clients.simulator.air import rayleigh, root_of
from pilotchart_clients.simulator.plan import Plan
from pilotchart_clients.simulator.simulated import Simulated, created, for_now
from pilotchart_service.schemas import Joined


@dataclass
class SimulatedCell(Simulated[str]):
    """The service learns of the UEs what `plan` lets it: their covariances, or noisy snapshots."""

    settings: Settings
    plan: Plan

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

    def _sent(self, name: str, ue: UE) -> dict[str, int]:
        answer = self._joined(name, ue)
        return answer.changes | {name: answer.pilot}

    def _joined(self, name: str, ue: UE) -> Joined:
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
            None if isinstance(source, Paths | Geometry | Taps) else self._blocks(ue),
            paths=vars(source) if isinstance(source, Paths) else None,
            taps={"delay_s": source.delay_s, "vectors": source.vectors}
            if isinstance(source, Taps)
            else None,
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
    received = covariance / np.einsum("sii->si", covariance).real.mean()
    return rayleigh(root_of(received + noise_power * np.eye(covariance.shape[1])), count, rng)


def simulated_cell(
    client: Client, settings: Settings, plan: Plan
) -> AbstractContextManager[SimulatedCell]:
    """A new cell under the first free id of NAME, NAME-2, …, which is deleted unless it `stays`."""
    id = created(client.put_cell, plan.cell, settings)
    return for_now(SimulatedCell(client, id, settings, plan), client.delete_cell)
