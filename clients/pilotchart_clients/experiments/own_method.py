"""Calling a user's own method: what it is handed, and what it must return."""

import inspect
from collections.abc import Callable
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from pilotchart.errors import InputError
from pilotchart.interference.collisions import semidefinite
from pilotchart.plan.plan import Plan
from pilotchart.settings import Settings
from pilotchart.support.arrays import Bools, Complexes, Ints

OwnMethod = Callable[..., ArrayLike]
"""Takes the covariances and the number of pilots; returns each UE's pilot, from 0."""


def pilots_by(method: OwnMethod, label: str, plan: Plan) -> Ints:
    count = plan.settings.pilots
    if isinstance(plan.settings, Settings):
        answer = method(plan.covariances(list(plan.ues)), count)
    else:
        covariances, serving = _as_arrays(plan)
        answer = method(covariances, count, **({"serving": serving} if _asks(method) else {}))
    return _checked(answer, label, len(plan.ues), count)


def _asks(method: OwnMethod) -> bool:
    with suppress(ValueError):
        return "serving" in inspect.signature(method).parameters
    return False


def _as_arrays(network: Plan) -> tuple[Complexes, Bools]:
    """(N, L, S, M, M) covariances, and (N, L) who serves whom, or under `clusters` may.

    Zeros stand for no link, and for the antennas that a smaller site lacks.
    """
    arrays = network.settings.arrays
    sectors, antennas = np.max([(one.sectors, one.antennas) for one in arrays.values()], axis=0)
    columns = {site: column for column, site in enumerate(arrays)}
    stack = np.zeros((len(network.ues), len(arrays), sectors, antennas, antennas), complex)
    serving = np.zeros(stack.shape[:2], bool)
    for row, name in enumerate(network.ues):
        for site, link in network.population.by_id[name].links.items():
            blocks = semidefinite(link)
            stack[row, columns[site]][tuple(map(slice, blocks.shape))] = blocks
            serving[row, columns[site]] = link.served
    return stack, serving


def _checked(answer: ArrayLike, label: str, ues: int, count: int) -> Ints:
    remedy = f"return {ues} integers from 0 to {count - 1}, one a UE"
    try:
        pilots = np.asarray(answer)
    except ValueError:
        raise InputError(f"method {label!r} returned a ragged list; {remedy}") from None
    if pilots.shape != (ues,) or pilots.dtype.kind not in "iuf":
        raise InputError(f"method {label!r} returned {pilots.shape} of {pilots.dtype}; {remedy}")
    if (wrong := np.flatnonzero(~np.isin(pilots, np.arange(count)))).size:
        raise InputError(
            f"method {label!r} gave UE {wrong[0]} the pilot {pilots[wrong[0]]}; {remedy}"
        )
    return pilots.astype(int)
