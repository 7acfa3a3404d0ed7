"""Sounding resources, against an RRC codec and against another stack's waveforms."""

import json
from itertools import groupby, product
from typing import get_args

import numpy as np
import pytest
import scipy.io

from pilotchart.srs.resources import resources
from pilotchart_service.schemas import Period, Srs
from tests.calls import ARRAY, assignment, new_cell, new_network, ok, refused
from tests.reference import reference_file
from tests.test_docs import blocks, shell

# (comb, ports): the orthogonal resources in a symbol.
ROOM = {
    (comb, ports): single // ports
    for comb, single in ((2, 16), (4, 48), (8, 48))
    for ports in (1, 2, 4)
}


@pytest.fixture(scope="module")
def through_rrc():
    """From JER to the bits that go on the air, and back."""
    from pycrate_asn1dir.RRCNR import NR_RRC_Definitions

    def there_and_back(resource):
        codec = NR_RRC_Definitions.SRS_Resource
        codec.from_jer(json.dumps(resource))
        codec.from_uper(codec.to_uper())
        return json.loads(codec.to_jer())

    return there_and_back


@pytest.mark.parametrize(("comb", "ports"), ROOM)
def test_every_comb_period_and_port_count_encodes(through_rrc, comb, ports):
    crowded = resources(Srs(comb=comb, ports=ports, symbols=6), 6 * ROOM[comb, ports])
    periodic = [
        resources(Srs(comb=comb, ports=ports, period_slots=n, slot_offsets=[n - 1]), 2)[1]
        for n in get_args(Period)
    ]
    for resource in crowded + periodic:
        assert through_rrc(resource.rrc) == resource.rrc
    assert len({json.dumps(resource.rrc) for resource in crowded}) == len(crowded)


@pytest.mark.parametrize("new", [new_cell, new_network])
def test_each_setting_reaches_the_encoded_resource(server, through_rrc, new):
    srs = {"comb": 8, "ports": 2, "sequence_id": 1023, "c_srs": 63, "b_srs": 3, "b_hop": 1}
    srs |= {"freq_domain_position": 67, "freq_domain_shift": 268, "resource_id": 62}
    srs |= {"group_or_sequence_hopping": "groupHopping", "slot_offsets": [7]}
    cell = new(server.http, pilots=24, srs=srs)
    assert ok(server.http.get(cell))["srs"].items() >= srs.items()
    assert through_rrc(ok(server.http.get(f"{cell}/srs"))["resources"][-1]["SRS-Resource"]) == {
        "srs-ResourceId": 62,
        "nrofSRS-Ports": "ports2",
        "transmissionComb": {"n2": {"combOffset-n2": 0, "cyclicShift-n2": 0}},
        "transmissionComb-n8-r17": {"combOffset-n8-r17": 7, "cyclicShift-n8-r17": 2},
        "resourceMapping": {"startPosition": 0, "nrofSymbols": "n1", "repetitionFactor": "n1"},
        "freqDomainPosition": 67,
        "freqDomainShift": 268,
        "freqHopping": {"c-SRS": 63, "b-SRS": 3, "b-hop": 1},
        "groupOrSequenceHopping": "groupHopping",
        "resourceType": {"periodic": {"periodicityAndOffset-p": {"sl40": 7}}},
        "sequenceId": 1023,
    }


@pytest.mark.parametrize(("comb", "ports"), list(product((2, 4), (1, 2, 4))))
def test_all_ports_in_a_symbol_are_orthogonal(comb, ports):
    file = scipy.io.loadmat(reference_file("srs-waveforms.mat"))
    waveforms = dict(zip(map(tuple, file["config"]), file["X"].T, strict=True))

    def when(resource):
        return resource.slot_offset, resource.start_position

    srs = Srs(comb=comb, ports=ports, symbols=2, slot_offsets=[3, 7])
    for pilots in range(1, 4 * ROOM[comb, ports] + 1):
        for _, sharers in groupby(sorted(resources(srs, pilots), key=when), when):
            sent = np.concatenate(
                [waveforms[comb, ports, r.comb_offset, r.cyclic_shift][:ports] for r in sharers]
            )
            sent /= np.linalg.norm(sent, axis=1, keepdims=True)
            np.testing.assert_allclose(sent @ sent.conj().T, np.eye(len(sent)), atol=1e-3)


@pytest.mark.parametrize(
    ("ports", "taken"),
    # Each port's distance from the first in comb offsets and cyclic shifts, by TS 38.211 6.4.1.4.
    [(2, [(0, 0), (0, 3)]), (4, [(0, 0), (4, 0), (0, 3), (4, 3)])],
)
def test_the_ports_on_comb_8_fill_a_symbol_without_meeting(ports, taken):
    places = [
        ((resource.comb_offset + offset) % 8, (resource.cyclic_shift + shift) % 6)
        for resource in resources(Srs(comb=8, ports=ports), ROOM[8, ports])
        for offset, shift in taken
    ]
    assert sorted(places) == list(product(range(8), range(6)))


def test_cyclic_shifts_bounds_the_shifts_of_all_ports_together(server):
    found = resources(Srs(ports=2, cyclic_shifts=4), 8)
    assert {(r.cyclic_shift + 6 * port) % 12 for r in found for port in (0, 1)} == {0, 3, 6, 9}
    for srs, words in (
        ({"ports": 2, "cyclic_shifts": 5}, "9 pilots do not fit in 8"),
        ({"ports": 4, "cyclic_shifts": 3}, "raise `cyclic_shifts`"),
        ({"ports": 3}, "srs.ports"),
    ):
        body = {"pilots": 9, "array": ARRAY, "srs": srs}
        refused(server.http.put("/v1/cells/never", json=body), 422, words)


@pytest.mark.parametrize(("comb", "ports"), ROOM)
def test_a_symbol_holds_no_more_than_its_orthogonal_resources(comb, ports):
    srs = Srs(comb=comb, ports=ports)
    srs.check_room(ROOM[comb, ports])
    with pytest.raises(ValueError, match="do not fit"):
        srs.check_room(ROOM[comb, ports] + 1)


@pytest.mark.parametrize("new", [new_cell, new_network])
def test_the_floor_follows_the_resource_and_not_the_number_of_pilots(server, new):
    def floor_db(**settings):
        return ok(server.http.get(f"{new(server.http, 6, **settings)}/quality"))["floor_db"]

    one_symbol = pytest.approx(floor_db(pilots=8, pilot_length=16))
    assert floor_db(pilots=8, srs={"comb": 2}) == one_symbol
    assert floor_db(pilots=64, srs={"comb": 2, "slot_offsets": [0, 1, 2, 3]}) == one_symbol
    assert floor_db(pilots=8, srs={"comb": 4, "ports": 2}, pilot_length=16) == one_symbol
    assert floor_db(pilots=8, srs={"comb": 4, "ports": 2}) == pytest.approx(floor_db(pilots=24))


def test_new_resources_change_the_floor_and_move_no_pilot(server):
    http, cell = server.http, new_cell(server.http, 20)
    ok(http.post(f"{cell}/rebuild", json={"method": "random"}))
    pilots, before = assignment(http, cell)["pilots"], ok(http.get(f"{cell}/quality"))
    ok(http.put(cell, json={"pilots": 4, "array": ARRAY, "srs": {}}))
    assert assignment(http, cell)["pilots"] == pilots
    assert ok(http.get(f"{cell}/quality"))["floor_db"] < before["floor_db"] - 5


def test_the_manuals_examples_give_what_it_shows(server, capsys):
    script, shown, program = (
        blocks("docs/srs.md", language)[-1].replace("http://127.0.0.1:8000", server.url)
        for language in ("sh", "json", "python")
    )
    shell(script)
    last = ok(server.http.get("/v1/cells/sounded/srs"))["resources"][-1]
    assert last.items() > json.loads(shown).items()
    exec(program, {})
    assert len(bytes.fromhex(capsys.readouterr().out)) > 8
