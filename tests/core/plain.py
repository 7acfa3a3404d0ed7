"""Test cells, and the textbook formulas in plain float64 to hold the fast paths against."""

from itertools import combinations

import numpy as np

from pilotchart import Array, Settings
from pilotchart.plan.plan import Plan
from pilotchart.settings import NetworkSettings
from pilotchart.ues.from_arrays import linked
from pilotchart.ues.link import from_covariances, from_paths
from pilotchart.ues.ue import UE

KINDS = ("linear", "planar", "irregular", "full rank", "mixed")


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def stack_of(count, kind="linear", seed=0, antennas=8, sectors=3, spread_deg=8):
    """(N, S, M, M) covariances of unit mean gain."""
    rng = np.random.default_rng(seed)
    array = Array(antennas=antennas, sectors=sectors, rows=2 if kind == "planar" else 1)
    stack = np.zeros((count, sectors, antennas, antennas), complex)
    for ue in range(count):
        azimuths = rng.uniform(-180, 180) + spread_deg * rng.standard_normal(12)
        paths = from_paths("ue", azimuths, rng.exponential(size=12), rng.normal(95, 4, 12))
        stack[ue] = paths.covariance(array).dense()
    if kind in ("irregular", "mixed"):
        errors = 1 + 0.3 * gaussian(rng, antennas)
        stack[:: 3 if kind == "mixed" else 1] *= np.outer(errors, errors.conj())
    if kind == "full rank":
        scatter = gaussian(rng, count, sectors, antennas, 2 * antennas)
        stack += 0.01 * scatter @ scatter.conj().mT
    return stack / gains(stack)[:, None, None, None]


def gains(stack):
    return np.einsum("nsii->n", stack).real / (stack.shape[1] * stack.shape[2])


def ues_of(stack, first=0):
    ids = [str(first + row) for row in range(len(stack))]
    return dict(zip(ids, map(UE.of, from_covariances(ids, stack)), strict=True))


def cell_of(stack, pilots=4, **settings):
    """With no pilots handed out yet."""
    array = Array(sectors=stack.shape[1], antennas=stack.shape[2])
    return Plan(Settings(pilots=pilots, array=array, **settings)).synced(ues_of(stack))


def network_stack(count, sites=3, seed=0, kind="linear", antennas=4, sectors=2):
    """(N, L, S, M, M) with gains over 30 dB, in which about a quarter of the links are missing."""
    rng = np.random.default_rng(seed)
    stack = stack_of(count * sites, kind, seed, antennas, sectors)
    gain = 10 ** rng.uniform(-3, 0, (count, sites))
    gain *= (rng.random(gain.shape) < 0.7) | (gain == gain.max(1, keepdims=True))
    return stack.reshape(count, sites, *stack.shape[1:]) * gain[..., None, None, None]


def network_ues(stack, first=0):
    ids = [str(first + row) for row in range(len(stack))]
    return dict(zip(ids, linked(ids, list(map(str, range(stack.shape[1]))), stack), strict=True))


def network_of(stack, pilots=4, **settings):
    """With no pilots handed out yet."""
    array = Array(sectors=stack.shape[2], antennas=stack.shape[3])
    chosen = NetworkSettings(pilots=pilots, array=array, sites=stack.shape[1], **settings)
    return Plan(chosen).synced(network_ues(stack))


def network_nmse(stack, serving, pilots, noise):
    """Each UE's error at its serving sites over its gain there, when all are active."""
    errors, traces = np.zeros(serving.shape), np.einsum("nlsii->nl", stack).real
    for site in range(stack.shape[1]):
        heard = traces[:, site] > 0
        errors[heard, site] = nmse(stack[heard, site], pilots[heard], noise)
    return (errors * traces * serving).sum(1) / (traces * serving).sum(1)


def holding(plan, pilots):
    return plan.synced(pilots=dict(zip(plan.ues, map(int, pilots), strict=True)))


def movers(before, after):
    return {ue for ue, pilot in after.pilots.items() if before.pilots.get(ue, pilot) != pilot}


def pilots_of(cell):
    return np.array([cell.pilots[ue] for ue in cell.ues])


def delta(stack):
    products = np.einsum("asij,bsij->ab", stack.conj(), stack, optimize=True).real
    return products / np.sqrt(np.outer(products.diagonal(), products.diagonal()))


def colliding(stack, noise):
    """Each UE's NMSE when all of `stack` share a pilot."""
    inverse = np.linalg.inv(stack.sum(0) + noise * np.eye(stack.shape[-1]))
    return (
        np.einsum("nsii->n", stack - stack @ inverse @ stack).real
        / np.einsum("nsii->n", stack).real
    )


def nmse(stack, pilots, noise):
    errors = np.empty(len(stack))
    for pilot in set(pilots):
        errors[pilots == pilot] = colliding(stack[pilots == pilot], noise)
    return errors


def enumerated(stack, pilots, noise, active):
    """Each UE's NMSE averaged over every active set that holds it."""
    total, times = np.zeros((2, len(stack)))
    for chosen in map(list, combinations(range(len(stack)), active)):
        total[chosen] += nmse(stack[chosen], pilots[chosen], noise)
        times[chosen] += 1
    return total / times


def partitions(count, most):
    """Every assignment of `count` UEs to at most `most` pilots, without relabelled duplicates."""
    found = [[]]
    for _ in range(count):
        found = [[*p, k] for p in found for k in range(min(max(p, default=-1) + 2, most))]
    return np.array(found)
