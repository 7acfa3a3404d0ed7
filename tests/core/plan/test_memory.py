"""`Plan.nbytes` against what tracemalloc sees freed when the plan is dropped."""

import gc
import tracemalloc

import numpy as np
import pytest

from pilotchart.interference import forms
from pilotchart.plan.charting import draw_chart
from pilotchart.plan.plan import Plan
from pilotchart.settings import Array, NetworkSettings, Settings
from pilotchart.ues.codec import decode_ue, encode_ue
from pilotchart.ues.link import Geometry, from_covariances, from_geometry, from_paths
from pilotchart.ues.link import from_snapshots as learnt_from
from pilotchart.ues.ue import UE
from tests.core.plain import gaussian, stack_of

COUNT, SPARE, ARRAY = 32, 6, Array(antennas=16)


def links_of(kind, count, array=ARRAY):
    rng = np.random.default_rng(0)
    if kind == "geometry":
        return [from_geometry(Geometry(azimuth_deg=a)) for a in rng.uniform(0, 360, count)]
    if kind == "paths":
        azimuths = rng.uniform(0, 360, (count, 1)) + rng.normal(0, 8, (count, 20))
        return [from_paths("", each, np.ones(20)) for each in azimuths]
    stack = stack_of(count, antennas=array.antennas, sectors=array.sectors)
    if kind == "learnt":
        values, vectors = np.linalg.eigh(stack)
        roots = vectors * np.sqrt(values.clip(0))[..., None, :]
        draws = roots @ gaussian(rng, *stack.shape[:3], 40)
        return [learnt_from("", each.transpose(2, 0, 1), array) for each in draws]
    if kind == "dense":
        phases = np.exp(1j * rng.normal(size=array.antennas))
        stack = stack * np.outer(phases, phases.conj())
    return from_covariances([""] * count, stack)


def held(make):
    tracemalloc.start()
    try:
        plan = make()
        estimate = plan.nbytes
        gc.collect()
        with_it = tracemalloc.get_traced_memory()[0]
        del plan
        gc.collect()
        return estimate, with_it - tracemalloc.get_traced_memory()[0]
    finally:
        tracemalloc.stop()


def check_each_stage(settings, ues):
    stored = {str(n): encode_ue(ue) for n, ue in enumerate(ues)}

    def load(id):
        # A UE may keep the bytes that it was read from.
        return decode_ue(bytes(bytearray(stored[id])))

    def cold():
        loaded = {id: load(id) for id in list(stored)[:-SPARE]}
        return Plan(settings).synced(loaded, {id: int(id) % 8 for id in loaded})

    def churned():
        plan = cold()
        plan.warm()
        for n, id in enumerate(list(stored)[-SPARE:]):
            plan = plan.put({str(n): load(id)})
        return plan

    def charted():
        plan = churned()
        draw_chart(plan), plan.expected()
        return plan

    # Nothing is compiled while memory is traced.
    charted()
    gc.freeze()
    try:
        estimates, truths = np.transpose([held(stage) for stage in (cold, churned, charted)])
    finally:
        gc.unfreeze()
    np.testing.assert_allclose(estimates, truths, rtol=0.25)


@pytest.mark.parametrize("costs", ["exact", "ladder", "products"])
@pytest.mark.parametrize("kind", ["geometry", "toeplitz", "dense", "learnt", "paths"])
def test_a_cells_memory_is_known_cold_and_warm(kind, costs, monkeypatch):
    if costs != "exact":
        monkeypatch.setattr(forms, "_EXACT_WORK", 1)
    if costs == "products":
        monkeypatch.setattr(forms, "_LADDER_BYTES", 1)
    ues = map(UE.of, links_of(kind, COUNT + SPARE))
    check_each_stage(Settings(pilots=8, array=ARRAY), ues)


@pytest.mark.parametrize(("kind", "sites"), [("geometry", 36), ("dense", 5)])
def test_a_networks_memory_is_known_cold_and_warm(kind, sites):
    array, count = Array(antennas=16, sectors=1), 2 * sites + SPARE + 10
    links = iter(links_of(kind, 3 * count, array))
    ues = [UE({str((n + k) % sites): next(links) for k in range(3)}) for n in range(count)]
    check_each_stage(NetworkSettings(pilots=8, array=array, sites=sites), ues)
