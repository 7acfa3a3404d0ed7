"""The simulator's own networks in a service."""

from contextlib import AbstractContextManager
from dataclasses import dataclass

from pilotchart.formats.dataset import Dataset
from pilotchart.settings import NetworkSettings
from pilotchart.ues.ue import UE
from pilotchart_clients.http.client import Client
from pilotchart_clients.http.paths import Network
from pilotchart_clients.simulator.simulated import Simulated, created, for_now
from pilotchart_service.schemas import ExpectedQuality, Uploaded


@dataclass
class SimulatedNetwork(Simulated[Network]):
    """The service is told the true links."""

    settings: NetworkSettings
    handovers: int = 0

    def register(self, ues: dict[str, UE]) -> None:
        self._adopt(self._uploaded(ues).pilots)
        self.truth |= ues

    def use(self, settings: NetworkSettings) -> None:
        """Change the settings. The moves that this causes are not counted."""
        self.client.put_network(self.id, settings, auto_rebuild=False)
        self.settings, self.pilots = settings, self.client.assignment(self.id).pilots

    def expected(self) -> ExpectedQuality:
        return self.client.expected_quality(self.id)

    def _sent(self, name: str, ue: UE) -> dict[str, int]:
        if name in self.truth and ue.links is self.truth[name].links:
            answer = self.client.patch_ue(self.id, name, serving=ue.serving)
            self.handovers += 1
            return answer.changes | {name: answer.pilot}
        joined = self._uploaded({name: ue})
        return joined.changes | joined.pilots

    def _uploaded(self, ues: dict[str, UE]) -> Uploaded:
        settings = self.settings
        array = settings.array or next(iter(settings.arrays.values()))
        return self.client.put_ues(self.id, Dataset(ues, array, sites=settings.sites))


def simulated_network(
    client: Client, settings: NetworkSettings, name: str
) -> AbstractContextManager[SimulatedNetwork]:
    """A new network under the first free id, which is deleted unless it `stays`."""
    id = Network(created(client.put_network, name, settings))
    return for_now(SimulatedNetwork(client, id, settings), client.delete_network)
