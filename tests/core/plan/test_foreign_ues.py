"""A UE with no serving site is heard at its own gain, and is otherwise left alone."""

import io
import json
from dataclasses import fields, replace
from typing import get_args

import numpy as np
import pytest

import pilotchart
from pilotchart import InputError
from pilotchart.formats.archive import read_archive, write_archive
from pilotchart.formats.json_ues import NetworkUse
from pilotchart.settings import NetworkMethod
from pilotchart.ues.codec import decode_ue, encode_ue, pack, unpack
from pilotchart.ues.ue import UE
from pilotchart_clients.http.client import Beside
from pilotchart_service.schemas import UEEntry
from tests.calls import linked
from tests.clients.commands import run
from tests.core.plain import movers, network_nmse, network_of, network_stack, network_ues

FOREIGN = {"1": 2, "4": 2, "7": 0}
OURS = [row for row in range(10) if str(row) not in FOREIGN]


def with_foreign(stack, **settings):
    plan = network_of(stack, pilots=3, effort=0.1, **settings)
    ues = {}
    for name, ue in plan.ues.items():
        links = {site: replace(one, azimuth_deg=int(name)) for site, one in ue.links.items()}
        foreign = replace(ue, serving=(), pilot=FOREIGN.get(name))
        ues[name] = foreign if name in FOREIGN else replace(ue, links=links)
    return plan.put(ues)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("sites", [1, 3])
@pytest.mark.parametrize("rule", ["strongest", "all", "clusters"])
@pytest.mark.parametrize("power_control", [True, False])
def test_only_our_ues_are_lifted_and_scored(sites, rule, power_control):
    stack = network_stack(10, sites)
    plan = with_foreign(stack, serving=rule, power_control=power_control, activity=1)
    ids, gains = list(plan.ues), np.einsum("nlsii->nl", stack).real / 8
    assert [name for name in ids if not plan.serving[name]] == list(FOREIGN)
    serving = np.array([[str(s) in plan.serving[name] for s in range(sites)] for name in ids])
    if power_control:
        stack[OURS] /= gains[OURS].max(1)[:, None, None, None, None]
    weights = (np.einsum("nlsii->nl", stack).real * serving).sum(1)[OURS]
    pilots = np.array([plan.pilots[name] for name in ids])
    with np.errstate(invalid="ignore"):
        true = network_nmse(stack, serving, pilots, plan.settings.pilot_noise)
    for errors in plan.quality(ids), plan.expected():
        np.testing.assert_allclose(errors.per_ue, true, rtol=0.02)
        assert errors.nmse == pytest.approx(np.average(true[OURS], weights=weights), rel=0.02)
        assert errors.mean_nmse_db == pytest.approx(10 * np.log10(true[OURS].mean()), abs=0.1)
    link = plan.uplink(ids, None, 400)
    np.testing.assert_allclose(link.nmse, true, rtol=0.25)
    assert link.sum_rate == pytest.approx(link.rate[OURS].sum())


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("objective", ["nmse", "rate"])
@pytest.mark.parametrize("method", get_args(NetworkMethod))
def test_no_method_or_repair_moves_a_foreign_ue(method, objective):
    stack = network_stack(12)
    plan = with_foreign(stack[:10], method=method, objective=objective).rebuilt()
    plan = plan.remove(["0"]).put({"1": network_ues(stack[10:11], 1)["1"].after(plan.ues["1"])})
    assert {name: plan.pilots[name] for name in FOREIGN} == FOREIGN
    alone = plan.remove([name for name in plan.ues if name not in FOREIGN])
    assert not movers(alone, alone.rebuilt())
    assert np.isnan(alone.expected().nmse_db)


def test_the_plan_shares_a_pilot_with_the_foreign_ue_that_does_least_harm():
    # All three come from one direction, and a lifted foreign UE would be as bad as the other.
    own = network_stack(1, 1)[0]
    for gains, best in ([1, 1e-3, 1e-1], 0), ([1, 1e-1, 1e-3], 1):
        stack = np.multiply.outer(gains, own)
        result = pilotchart.assign(stack, 2, serving=[[1], [0], [0]], pilot=[-1, 0, 1], activity=1)
        assert result.pilots.tolist() == [best, 0, 1]
        assert np.isfinite(result.chart.points).all()


def test_a_foreign_ue_must_say_its_pilot():
    with pytest.raises(InputError, match=r"UE '1' has no serving site.*`pilot`"):
        pilotchart.assign(network_stack(2, 1), 2, serving=[[1], [0]])


def test_the_command_lists_only_our_ues(tmp_path):
    foreign = linked(0, a=-20) | {"serving": [], "pilot": 0}
    ues = {"theirs": foreign, "ours": linked(0, a=0) | {"position_m": [1, 2]}}
    (file := tmp_path / "ues.json").write_text(json.dumps({"ues": ues}))
    out = tmp_path / "pilots.json"
    done = run("assign", file, "--pilots", 2, "--output", out, "--plot", tmp_path / "plot.png")
    assert json.loads(out.read_text())["pilots"] == {"ours": 1}
    assert "1 foreign UE(s)" in done.out + done.err


def test_an_archive_keeps_foreign_ues_in_a_version_that_older_releases_refuse():
    plan, file = with_foreign(network_stack(10)), io.BytesIO()
    write_archive(file, plan.settings.model_dump(mode="json"), plan.ues, plan.pilots)
    assert np.load(io.BytesIO(file.getvalue()))["pilotchart_cell"] == 3
    _, ues, pilots = read_archive(file.getvalue(), noun="network")
    assert ([name for name in ues if ues[name].foreign], pilots) == (list(FOREIGN), plan.pilots)
    again = pilotchart.assign(pilotchart.read(file.getvalue()), 3, serving="all", effort=0.1)
    assert again.pilots[~again.serving.any(1)].tolist() == list(FOREIGN.values())


@pytest.mark.parametrize("said", [{"serving": ()}, {"pinned": False}, {"position_m": (0, 0)}, {}])
def test_false_and_empty_fields_survive_storage_and_later_reports(said):
    plain = network_ues(network_stack(1))["0"]
    stored = decode_ue(encode_ue(replace(plain, **said)))
    assert stored.traits == plain.after(stored).traits == said


def test_a_stored_field_of_a_later_release_is_not_dropped_in_silence():
    header, arrays = unpack(encode_ue(network_ues(network_stack(1))["0"]))
    with pytest.raises(ValueError, match="'ports' is newer"):
        decode_ue(pack(header | {"ports": 2}, *arrays, layout=3))


def test_every_field_of_a_ue_can_be_sent_and_read_back():
    names = {field.name for field in fields(UE)} - {"links"}
    assert names == set(NetworkUse.model_fields) == set(Beside.__annotations__)
    assert names <= set(UEEntry.model_fields)
