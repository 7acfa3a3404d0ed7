"""LMMSE channel estimation error, in closed form and double precision."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pilotchart.support.arrays import Complexes, Floats, Ints
from pilotchart.support.compiled import in_parallel
from pilotchart.ues.prepared import Prepared, each

_LEAST_NMSE = 1e-30


@dataclass(frozen=True, eq=False)
class Nmse:
    """Normalised mean squared errors of channel estimates."""

    per_ue: Floats
    """Each UE's own NMSE."""
    alone: Floats
    """The same on a pilot of its own."""
    gains: Floats

    @property
    def nmse(self) -> float:
        """Summed error over summed gain, as in the paper."""
        return _mean(self.per_ue, self.gains)

    @property
    def nmse_db(self) -> float:
        return _db(self.nmse)

    @property
    def mean_nmse_db(self) -> float:
        """The mean of each UE's own NMSE, in which weak UEs count as much as strong ones."""
        return _db(_mean(self.per_ue))

    @property
    def floor_db(self) -> float:
        """`nmse_db` with no pilot shared."""
        return _db(_mean(self.alone, self.gains))

    @property
    def mean_floor_db(self) -> float:
        """`mean_nmse_db` with no pilot shared."""
        return _db(_mean(self.alone))


def with_excess(members: Sequence[Prepared], excess: Floats) -> Nmse:
    """Errors from what sharing adds to each UE's NMSE."""
    alone = np.array([modes.alone for modes in each(members, "modes")])
    gains = np.array([one.gain for one in members])
    return Nmse((alone + excess).clip(alone, np.maximum(alone, 1)), alone, gains)


def groups(pilots: Ints) -> list[Ints]:
    """The UEs on each pilot in use, in an order that the pilots' labels do not affect."""
    order = np.argsort(pilots, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(pilots[order])) + 1) if len(order) else []
    return sorted(parts, key=lambda group: group[0])


def exact_errors(members: Sequence[Prepared], pilots: Ints, noise: float) -> Nmse:
    """tr(R − R·Q⁻¹·R) / tr R for each active UE, Q being its pilot's summed R plus noise."""
    excess = np.zeros(len(members))

    def evaluate(group: Ints) -> None:
        total: Complexes = np.zeros((), complex)
        for ue in group:
            total = total + semidefinite(members[ue])
        # Noise under the rounding of the signals would leave Q singular.
        floor = np.maximum(noise, 1e-15 * np.einsum("sii->s", total).real)
        white = floor[:, None, None] * np.eye(total.shape[-1])
        for ue in group:
            own = semidefinite(members[ue])
            # As tr(R·Q⁻¹·(Q − R)), which does not cancel when the error is small.
            error = np.vdot(np.linalg.solve(total + white, own), total - own + white).real
            excess[ue] = error / np.einsum("sii->", own).real - members[ue].modes.alone

    in_parallel(evaluate, [group for group in groups(pilots) if len(group) > 1])
    return with_excess(members, excess)


def semidefinite(member: Prepared) -> Complexes:
    """The received covariance, less any negative eigenvalue that the noise does not drown."""
    blocks = member.received()
    if member.modes.lowest > -0.01:
        return blocks
    values, vectors = np.linalg.eigh(blocks)
    return (vectors * values.clip(0)[:, None]) @ vectors.conj().mT


def _mean(values: Floats, weights: Floats | None = None) -> float:
    return float(np.average(values, weights=weights)) if len(values) else 0.0


def _db(nmse: float) -> float:
    return float(10 * np.log10(max(nmse, _LEAST_NMSE)))
