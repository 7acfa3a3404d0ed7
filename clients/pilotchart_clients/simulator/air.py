"""The radio channel of a closed loop: who sends in a slot, and what the base station hears."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pilotchart.learning.sounding import ChannelEstimate
from pilotchart.settings import Settings
from pilotchart.support.arrays import Complexes
from pilotchart.ues.ue import UE


@dataclass(frozen=True, eq=False)
class Slot:
    soundings: list[tuple[list[str], Complexes]]
    """For each pilot in use, its senders and the (T, S, M) sum that is heard."""
    channels: dict[str, Complexes]
    """Each sender's own (T, S, M), which no receiver has."""

    def squared_errors(self, estimates: Sequence[ChannelEstimate]) -> list[float]:
        """Per antenna. The channels have a mean gain of 1, so their mean is the NMSE."""
        return [float(np.mean(abs(one.channel - self.channels[one.ue]) ** 2)) for one in estimates]


class Air:
    """Independent Rayleigh fading under power control, with the pilot noise of `settings`."""

    def __init__(self, settings: Settings, snapshots: int, rng: np.random.Generator) -> None:
        self._settings, self._snapshots, self._rng = settings, snapshots, rng
        self._roots: dict[str, Complexes] = {}

    def place(self, ues: Mapping[str, UE]) -> None:
        """Add UEs, or move them."""
        for name, ue in ues.items():
            powers, modes = np.linalg.eigh(ue.link.covariance(self._settings.array).dense())
            self._roots[name] = modes * np.sqrt(powers.clip(0) / powers.mean())[:, None]

    def in_turn(self) -> dict[str, int]:
        """The pilots that a base station hands out by itself."""
        return {name: row % self._settings.pilots for row, name in enumerate(self._roots)}

    def slot(self, pilots: Mapping[str, int], active: Sequence[str] | None = None) -> Slot:
        """`active`, or a random active set, send on their `pilots`."""
        if active is None:
            names = list(self._roots)
            rows = self._rng.choice(len(names), self._settings.active_count(len(names)), False)
            active = [names[row] for row in rows]
        channels: dict[str, Complexes] = {
            ue: (self._roots[ue] @ self._white()).transpose(2, 0, 1) for ue in active
        }
        # Drawn for every sender, so that the draws do not depend on the pilots.
        noise = {ue: self._white().transpose(2, 0, 1) for ue in active}
        senders: dict[int, list[str]] = {}
        for ue in active:
            senders.setdefault(pilots[ue], []).append(ue)
        amplitude = self._settings.pilot_noise**0.5
        return Slot(
            [
                (ues, sum((channels[ue] for ue in ues), amplitude * noise[ues[0]]))
                for ues in senders.values()
            ],
            channels,
        )

    def _white(self) -> Complexes:
        array = self._settings.array
        shape = array.sectors, array.antennas, self._snapshots, 2
        return self._rng.normal(0, 0.5**0.5, shape).view(complex)[..., 0]
