import itertools
import json
import sys
from contextlib import closing
from pathlib import Path

import pytest

from pilotchart_clients import Client, Network, ServiceError, UnreachableError
from pilotchart_clients.http.connection import Connection
from pilotchart_clients.http.watch import _messages
from tests.clients.commands import started
from tests.servers import Server

CONTROLLER = Path(__file__).parents[2] / "examples" / "controller.py"
SETTINGS = {"pilots": 3, "array": {"antennas": 8}}


def join(client, cell, *azimuths):
    for azimuth in azimuths:
        client.put_ue(cell, f"at {azimuth}", geometry={"azimuth_deg": azimuth})


class Mirror:
    """Keeps its own copy from nothing but the differences."""

    def __init__(self, client, cell):
        self.client, self.cell, self.pilots = client, cell, {}
        self.updates = client.watch(cell, patience_s=30)

    def step(self):
        update = next(self.updates)
        for ue in update.removed:
            del self.pilots[ue]
        assert not update.changed.items() & self.pilots.items()
        self.pilots |= update.changed
        assert self.pilots == update.pilots
        return update

    def catch_up(self):
        assignment = self.client.assignment(self.cell)
        while self.step().version != assignment.version:
            pass
        assert self.pilots == assignment.pilots


def test_each_change_is_an_update_and_a_recreated_cell_starts_anew(client, cell):
    join(client, cell, *range(0, 80, 10))
    mirror = Mirror(client, cell)
    first = mirror.step()
    join(client, cell, 5)
    client.delete_ue(cell, "at 10")
    client.rebuild(cell, method="random")
    assert [mirror.step().version - first.version for _ in range(3)] == [1, 2, 3]
    assert mirror.pilots == client.assignment(cell).pilots
    client.delete_cell(cell)
    assert (mirror.step().version, mirror.pilots) == (None, {})
    client.put_cell(cell, SETTINGS)
    join(client, cell, 20, 21)
    mirror.catch_up()
    # This time it is back before the watcher has heard that it went.
    client.delete_cell(cell)
    client.put_cell(cell, SETTINGS)
    join(client, cell, 99)
    mirror.catch_up()


def test_the_mirror_outlasts_lost_history_and_another_database(tmp_path):
    with Server(tmp_path, history_versions=1) as server, Client(server.url) as client:

        def fill(azimuths):
            client.put_cell("a", SETTINGS)
            join(client, "a", *azimuths)

        fill(range(4))
        mirror = Mirror(client, "a")
        version = mirror.step().version
        server.restart()
        fill(range(100, 170))
        client.delete_ue("a", "at 0")
        with pytest.raises(ServiceError, match="HTTP 410"):
            client.changes("a", version)
        mirror.catch_up()

        version = client.cell("a").version
        server.settings["database"] = f"sqlite:///{tmp_path / 'other.db'}"
        server.restart()
        fill(range(200, 275))
        assert client.cell("a").version == version
        mirror.catch_up()

        impatient = client.watch("a", patience_s=0.2)
        next(impatient)
        server.kill()
        with pytest.raises(UnreachableError):
            next(impatient)


def test_a_missing_cell_is_an_error_at_once_or_after_the_patience(client, cell):
    updates = client.watch(cell, patience_s=0.1)
    next(updates)
    client.delete_cell(cell)
    assert next(updates).version is None
    for watch in (updates, client.watch(cell)):
        with pytest.raises(ServiceError, match="there is no cell"):
            next(watch)


def test_comments_and_half_an_event_are_passed_over():
    lines = [": hello", "", "id: 1", "data: {}", "", "event: deleted", "data:x", "", "data: {"]
    assert list(_messages(lines)) == [("message", "{}"), ("deleted", "x")]


def test_the_controller_example_keeps_every_ue_on_its_resource(server, client, cell):
    client.put_cell(cell, SETTINGS, srs={"comb": 2})
    join(client, cell, 0, 40, 80, 120)
    configured = {}

    def follow():
        """The actions that bring the UEs to the present assignment."""
        resources = [
            one["SRS-Resource"]
            for one in server.http.get(f"/v1/cells/{cell}/srs").json()["resources"]
        ]
        wanted = {ue: resources[pilot] for ue, pilot in client.assignment(cell).pilots.items()}
        actions = []
        while configured != wanted:
            message = json.loads(controller.stdout.readline())
            actions.append(message["action"])
            before = configured.pop(message["ue"], None)
            assert before != message.get("SRS-Resource")
            if message["action"] != "release":
                configured[message["ue"]] = message["SRS-Resource"]
        return actions

    with started(sys.executable, CONTROLLER, client.url, cell) as controller:
        assert follow() == ["setup"] * 4
        assert "combOffset-n2" in configured["at 0"]["transmissionComb"]["n2"]
        client.put_cell(cell, SETTINGS, srs={"comb": 8})
        assert follow() == ["modify"] * 4
        moved = client.delete_ue(cell, "at 40").changes
        assert follow() == ["release"] + ["modify"] * len(moved)


def test_another_resource_on_the_same_pilot_is_a_change_even_while_the_line_is_down(client, cell):
    client.put_cell(cell, SETTINGS, srs={"comb": 2})
    join(client, cell, 0, 90, 180)
    updates = client.watch(cell)
    pilots = next(updates).pilots
    client.put_cell(cell, SETTINGS, srs={"comb": 2, "slot_offsets": [1]})
    assert next(updates).changed == pilots
    client.put_cell(cell, SETTINGS, srs={"comb": 2, "slot_offsets": [2]})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Connection, "parsed", cut_once(Connection.parsed))
        assert next(updates).changed == pilots
    updates.close()


def cut_once(parsed):
    calls = itertools.count()

    def failing(*arguments):
        if not next(calls):
            raise UnreachableError("the line is down")
        return parsed(*arguments)

    return failing


def test_a_site_sees_a_ue_come_and_go_by_handover(client, cell):
    network = Network(client.put_network(cell, SETTINGS, sites=2).id)
    link = {"geometry": {"azimuth_deg": 0}}
    pilot = client.put_ue(network, "a", links={"0": link, "1": link}, serving=["0"]).pilot
    with closing(client.watch(network, site="1")) as updates:
        assert next(updates).pilots == {}
        client.patch_ue(network, "a", serving=["1"])
        assert next(updates).changed == {"a": pilot}
        client.patch_ue(network, "a", serving=["0"])
        assert next(updates).removed == ["a"]
