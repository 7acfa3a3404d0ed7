"""Any order of changes and restarts, through two caches on one real database."""

import itertools
from contextlib import closing

import pytest
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from pilotchart.ues.link import Geometry, from_geometry
from pilotchart.ues.ue import UE
from pilotchart_service.config import Config
from pilotchart_service.errors import Forgotten
from pilotchart_service.operations import charts, listings, plans, rebuilds, ues
from pilotchart_service.operations.conditions import Condition
from pilotchart_service.operations.repository import Repository
from pilotchart_service.schemas import CellSettings, RebuildRequest
from pilotchart_service.store.database import Database
from pilotchart_service.store.migrate import migrate
from tests.calls import ARRAY, mirrored

ALWAYS = Condition()
HISTORY = 5
names = st.sampled_from("abcdefghijkl")
azimuths = st.integers(0, 359)
replicas = st.integers(0, 1)
cell_settings = st.builds(
    CellSettings,
    pilots=st.integers(1, 4),
    array=st.just(ARRAY),
    method=st.sampled_from(["refined", "isomap", "random"]),
    move_budget=st.sampled_from([0, 1, 2, None]),
    effort=st.just(0.1),
)


def ue_at(azimuth):
    return UE.of(from_geometry(Geometry(azimuth_deg=azimuth)))


class LiveCell(RuleBasedStateMachine):
    def __init__(self, database, cell_id):
        super().__init__()
        self.database, self.id = database, cell_id
        self.replicas = [self.started(), self.started()]
        self.ues, self.pilots, self.version = {}, {}, 0
        self.mirror, self.mirrored_version = {}, 0

    def started(self):
        return Repository(self.database, Config(history_versions=HISTORY))

    def moved(self, exempt=()):
        now = listings.assignment(self.replicas[0], self.id).pilots
        return {u: p for u, p in now.items() if self.pilots.get(u, p) != p and u not in exempt}

    def check_change(self, answer, changed, exempt):
        assert answer.version == self.version + changed
        assert answer.changes == self.moved(exempt)
        budget = self.settings.move_budget
        assert budget is None or len(answer.changes) <= budget

    @initialize(chosen=cell_settings)
    def create(self, chosen):
        self.change_settings(0, chosen)

    @rule(replica=replicas, chosen=cell_settings)
    def change_settings(self, replica, chosen):
        self.settings = chosen
        plans.put_plan(self.replicas[replica], self.id, chosen, ALWAYS)

    @rule(replica=replicas, sent=st.dictionaries(names, azimuths, min_size=1))
    def join_or_update(self, replica, sent):
        made = {name: ue_at(azimuth) for name, azimuth in sent.items()}
        answer = ues.put_ues(self.replicas[replica], self.id, lambda _: (made, []), ALWAYS)
        self.check_change(answer, not sent.items() <= self.ues.items(), sent)
        self.ues |= sent

    @precondition(lambda self: self.ues)
    @rule(replica=replicas, data=st.data())
    def leave(self, replica, data):
        name = data.draw(st.sampled_from(sorted(self.ues)))
        self.check_change(ues.remove_ue(self.replicas[replica], self.id, name, ALWAYS), 1, ())
        del self.ues[name]

    @rule(
        replica=replicas,
        method=st.sampled_from([None, "sgps", "random"]),
        most=st.none() | st.integers(0, 3),
    )
    def rebuild(self, replica, method, most):
        options = RebuildRequest(method=method, max_moves=most)
        answer = rebuilds.rebuild(self.replicas[replica], self.id, options, ALWAYS)
        assert (answer.version, answer.moved) == (self.version + 1, len(self.moved()))
        assert most is None or answer.moved <= most

    @rule(replica=replicas)
    def chart(self, replica):
        chart, _ = charts.chart(self.replicas[replica], self.id)
        assert (chart.points.keys(), chart.version) == (self.ues.keys(), self.version)

    @rule(replica=replicas)
    def restart(self, replica):
        self.database.close()
        self.replicas[replica] = self.started()

    @rule(replica=replicas)
    def recreate(self, replica):
        plans.delete_plan(self.replicas[replica], self.id, ALWAYS)
        head, _ = plans.put_plan(self.replicas[replica], self.id, self.settings, ALWAYS)
        assert head.version > self.version
        self.ues, self.mirrored_version = {}, -abs(self.mirrored_version)

    @rule(replica=replicas)
    def follow(self, replica):
        """A mirrored version is negated once it belongs to a deleted cell."""
        cells, since = self.replicas[replica], abs(self.mirrored_version)
        try:
            answer = listings.changes_since(cells, self.id, since)
            assert self.mirrored_version >= 0
            self.mirror = mirrored(self.mirror, answer.model_dump())
        except Forgotten:
            assert self.mirrored_version <= 0 or since < self.version - HISTORY
            self.mirror = listings.assignment(cells, self.id).pilots
        assert self.mirror == self.pilots
        self.mirrored_version = self.version

    @rule(replica=replicas)
    def memory_equals_the_database(self, replica):
        cell = self.replicas[replica].now(self.id).plan
        assert cell.pilots == self.pilots
        assert {name: ue.link.azimuth_deg for name, ue in cell.ues.items()} == self.ues

    @invariant()
    def every_ue_has_a_valid_pilot(self):
        now = listings.assignment(self.replicas[1], self.id)
        assert now.pilots.keys() == self.ues.keys()
        assert all(0 <= pilot < self.settings.pilots for pilot in now.pilots.values())
        assert now.version > self.version or (now.version, now.pilots) == (
            self.version,
            self.pilots,
        )
        self.pilots, self.version = now.pilots, now.version


@pytest.mark.parametrize(("kind", "examples"), [("sqlite", 25), ("postgres", 3)])
def test_a_live_cell_stays_whole(request, tmp_path, kind, examples):
    url = f"sqlite:///{tmp_path}/cells.db"
    if kind == "postgres":
        url = request.getfixturevalue("postgres").new_database()
    ids = map(str, itertools.count())
    with closing(Database(url, 5)) as database:
        migrate(database)
        run_state_machine_as_test(
            lambda: LiveCell(database, next(ids)),
            settings=settings(
                max_examples=examples,
                stateful_step_count=40,
                derandomize=True,
                deadline=None,
                suppress_health_check=list(HealthCheck),
            ),
        )
