"""The radio channel of a closed loop: who sends in a slot, and what the base station hears."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pilotchart.learning.sounding import ChannelEstimate
from pilotchart.settings import Settings
from pilotchart.support.arrays import Complexes
from pilotchart.ues.ue import UE


def white(rng: np.random.Generator, *shape: int) -> Complexes:
    """Independent complex Gaussians of power 1."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) * 0.5**0.5


def root_of(covariance: Complexes) -> Complexes:
    """(S, M, M) A with A·Aᴴ = `covariance`."""
    powers, modes = np.linalg.eigh(covariance)
    return modes * np.sqrt(powers.clip(0))[:, None]


def rayleigh(root: Complexes, count: int, rng: np.random.Generator) -> Complexes:
    """(T, S, M) independent channels with the covariance whose `root_of` is given."""
    return (root @ white(rng, *root.shape[:2], count)).transpose(2, 0, 1)


@dataclass(frozen=True, eq=False)
class Slot:
    soundings: list[tuple[list[str], Complexes]]
    """For each pilot in use, its senders and the (T, S, M) sum that is heard."""
    channels: dict[str, Complexes]
    """Each sender's own (T, S, M), which no receiver has."""

    def errors(self, estimates: Sequence[ChannelEstimate]) -> list[tuple[float, float]]:
        """Each one's squared error and its claim. The channels have a mean gain of 1."""
        return [
            (float(np.mean(abs(one.channel - self.channels[one.ue]) ** 2)), one.nmse)
            for one in estimates
        ]


class Air:
    """Independent Rayleigh fading under power control, with the pilot noise of `settings`."""

    def __init__(self, settings: Settings, snapshots: int, rng: np.random.Generator) -> None:
        self._settings, self._snapshots, self._rng = settings, snapshots, rng
        self._roots: dict[str, Complexes] = {}

    def place(self, ues: Mapping[str, UE]) -> None:
        """Add UEs, or move them."""
        for name, ue in ues.items():
            covariance = ue.link.covariance(self._settings.array)
            self._roots[name] = root_of(covariance.dense() / covariance.gain)

    def in_turn(self) -> dict[str, int]:
        """The pilots that a base station hands out by itself."""
        return {name: row % self._settings.pilots for row, name in enumerate(self._roots)}

    def slot(self, pilots: Mapping[str, int], active: Sequence[str] | None = None) -> Slot:
        """`active`, or a random active set, send on their `pilots`."""
        if active is None:
            names = list(self._roots)
            rows = self._rng.choice(len(names), self._settings.active_count(len(names)), False)
            active = [names[row] for row in rows]
        channels = {ue: rayleigh(self._roots[ue], self._snapshots, self._rng) for ue in active}
        # Drawn for every sender, so that the draws do not depend on the pilots.
        noise = {ue: white(self._rng, *channels[ue].shape) for ue in active}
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
