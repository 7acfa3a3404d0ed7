"""A certified limit on how much any assignment could still gain over `refined`.

The error considered is the floor plus the sum over sharing pairs, which leaves out collisions of
three and more. Let W hold the pair costs, and X a 1 where two UEs share a pilot. Every assignment
on τ pilots has 0 ≤ X ≤ 1, a diagonal of ones, and X − J/τ ⪰ 0, with J all ones (Frieze and Jerrum,
1997). For any Z ⪰ 0, therefore, ⟨W, X⟩ ≥ ⟨Z, J⟩/τ + ⟨W − Z, X⟩, and the last term is least when X
is 1 just where W − Z is negative. So the bound holds however roughly Z was found.
"""

import numpy as np
from scipy.linalg import eigh

from benchmarks.cells import Rows, db, ues_of, unassigned

STEPS = 1000
# The step size, in costs of a pair that shares. The bound rises fastest between 15 and 100.
SCALE = 40
# Over-relaxation, which about halves the steps needed.
OVERSHOOT = 1.7


def certified(costs: np.ndarray, pilots: int, multiplier: np.ndarray) -> float:
    """The least that ⟨costs, X⟩ can be, as the semidefinite part of `multiplier` proves."""
    semidefinite = _semidefinite(multiplier.astype(float))
    rest = costs - semidefinite
    apart = ~np.eye(len(costs), dtype=bool)
    return float(semidefinite.sum() / pilots + rest.trace() + rest[apart].clip(max=0).sum())


def least_pair_sum(costs: np.ndarray, pilots: int, scale: float, steps: int = STEPS) -> float:
    """By the alternating direction method, between the box and the cone.

    `scale` is its step size, in the units of `costs`. It affects only how tight the result is.
    """
    costs, best = costs.astype(float) / scale, 0.0
    # The search may round, as the certificate is checked in double precision.
    rough, (in_cone, owed) = costs.astype(np.float32), np.zeros((2, *costs.shape), np.float32)
    for step in range(1, steps + 1):
        sharing = (in_cone + 1 / pilots + owed - rough).clip(0, 1)
        np.fill_diagonal(sharing, 1)
        wanted = in_cone + OVERSHOOT * (sharing - 1 / pilots - in_cone) - owed
        in_cone = _semidefinite(wanted)
        owed = in_cone - wanted
        if step % 100 == 0:
            best = max(best, certified(costs, pilots, owed))
    return best * scale


def _semidefinite(matrix: np.ndarray) -> np.ndarray:
    values, vectors = eigh(matrix, driver="evd", check_finite=False)
    roots = vectors[:, values > 0] * np.sqrt(values[values > 0])
    return roots @ roots.T


def gaps() -> Rows:
    for scenario in ("paper", "mixed", "Munich"):
        cell = unassigned(scenario, ues_of(scenario, 512)).rebuilt()
        population, rows = cell.population, np.arange(512)
        pilots = np.array([cell.pilots[ue] for ue in population.ids])
        costs = population.costs.mutual(rows)[:, 0]
        shared = costs[(pilots[:, None] == pilots) & (rows[:, None] != rows)]
        ours, least = (
            10 * np.log10(population.floor(rows) + population.activity.overlap * total / 2 / 512)
            for total in (shared.sum(), least_pair_sum(costs, 64, SCALE * shared.mean()))
        )
        yield {
            "Cell": scenario,
            "`refined`, dB": db(ours),
            "No assignment is under, dB": db(least),
            "Most to gain, dB": db(ours - least),
        }
