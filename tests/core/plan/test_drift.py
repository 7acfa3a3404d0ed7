from dataclasses import replace

import numpy as np
import pytest

from pilotchart.plan.drift import drift
from tests.core.plain import (
    cell_of,
    gains,
    network_of,
    network_stack,
    network_ues,
    stack_of,
    ues_of,
)


def distance(old, new):
    return np.linalg.norm(old - new) / max(np.linalg.norm(old), np.linalg.norm(new))


@pytest.mark.parametrize("step", [0.01, 0.3])
def test_an_update_counts_by_how_far_its_covariance_moved(step):
    stack = stack_of(6)
    stack /= gains(stack)[:, None, None, None]
    phases = np.exp(1j * step * np.random.default_rng(0).normal(size=8))
    moved = stack[:1] * np.outer(phases, phases.conj())
    cell = cell_of(stack)
    found = drift(cell, cell.synced(ues_of(100 * moved)), ["0"])
    assert found == pytest.approx(distance(stack[0], moved[0]), rel=1e-3)


def test_gains_and_lost_links_count_in_a_network():
    stack = network_stack(4)
    network, ue = network_of(stack, power_control=False, serving="all"), stack[0].copy()
    ue[1] *= 1.2
    assert drift(network, network.synced(network_ues(ue[None])), ["0"]) == pytest.approx(
        distance(stack[0], ue), rel=1e-3
    )
    network, weakest = network_of(stack), np.einsum("lsii->l", stack[0]).real.argmin()
    links = {site: link for site, link in network.ues["0"].links.items() if site != str(weakest)}
    lost = network.synced({"0": replace(network.ues["0"], links=links)})
    share = np.linalg.norm(stack[0, weakest]) / np.linalg.norm(stack[0])
    assert drift(network, lost, ["0"]) == pytest.approx(share, rel=1e-3)


def test_joins_leaves_and_activity_count_in_full_and_a_position_not_at_all():
    cell = cell_of(stack_of(60))
    placed = {id: replace(ue, position_m=(1, 2)) for id, ue in cell.ues.items()}
    assert drift(cell, cell.synced(placed), list(placed)) == 0
    busy = {id: replace(ue, activity=0.9) for id, ue in cell.ues.items() if id != "0"}
    later = cell.synced(busy | ues_of(stack_of(2), first=60), removed=["0"])
    assert drift(cell, later, ["0", *busy, "60", "61"]) == pytest.approx(62)
