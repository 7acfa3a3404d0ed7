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

from pilotchart.settings import SOLE_SITE
from pilotchart.ues.link import Geometry, from_geometry
from pilotchart.ues.ue import UE
from pilotchart_service.config import Config
from pilotchart_service.errors import Conflict, Forgotten, NotFound
from pilotchart_service.keys import key_of
from pilotchart_service.operations import charts, listings, plans, rebuilds, ues
from pilotchart_service.operations.conditions import Condition
from pilotchart_service.operations.edits import Edit, edit_ues
from pilotchart_service.operations.repository import Repository
from pilotchart_service.schemas import CellSettings, NetworkSettings, NetworkUEPatch, RebuildRequest
from pilotchart_service.store.database import Database
from pilotchart_service.store.migrate import migrate
from tests.calls import ARRAY, mirrored

ALWAYS = Condition()
HISTORY = 5
SITES = "012"
names = st.sampled_from("abcdefghijkl")
azimuths = st.integers(0, 359)
replicas = st.integers(0, 1)
any_settings = st.fixed_dictionaries(
    {
        "pilots": st.integers(1, 4),
        "method": st.sampled_from(["refined", "isomap", "random"]),
        "move_budget": st.sampled_from([0, 1, 2, None]),
        "serving": st.sampled_from(["strongest", "all", "clusters"]),
    }
)


class LivePlan(RuleBasedStateMachine):
    def __init__(self, database, noun, number, cache_bytes):
        super().__init__()
        self.database, self.key, self.is_cell = database, key_of(noun, number), noun == "cell"
        self.config = Config(history_versions=HISTORY, cache_bytes=cache_bytes)
        self.replicas = [Repository(database, self.config) for _ in range(2)]
        self.ues, self.pins, self.handed_over, self.pilots, self.version = {}, {}, {}, {}, 0
        self.followed = [None] if self.is_cell else [None, *SITES]
        self.mirrors, self.mirrored_version = {site: {} for site in self.followed}, 0

    def on(self, replica):
        """A repository, whose cache has just had to make room for another plan."""
        self.replicas[replica].now("other")
        return self.replicas[replica]

    def links(self, azimuth):
        """A network's UE is heard by two sites, which the azimuth decides, with their gains."""
        sites = [SOLE_SITE] if self.is_cell else [SITES[(azimuth + n) % 3] for n in range(2)]
        gains = [azimuth % 7, azimuth % 5]
        return {
            site: from_geometry(Geometry(azimuth_deg=azimuth, gain_db=gain))
            for site, gain in zip(sites, gains, strict=False)
        }

    def edit(self, replica, name, change):
        [done] = edit_ues(self.on(replica), self.key, [Edit(name, ALWAYS, change)])
        return done.answer

    def moved(self, exempt=()):
        now = listings.assignment(self.replicas[0], self.key).pilots
        return {u: p for u, p in now.items() if self.pilots.get(u, p) != p and u not in exempt}

    def check_change(self, answer, changed, exempt):
        assert answer.version == self.version + changed
        assert answer.changes == self.moved(exempt)
        budget = self.settings.move_budget
        assert budget is None or len(answer.changes) <= budget

    @initialize(chosen=any_settings)
    def create(self, chosen):
        self.change_settings(0, chosen)

    @rule(replica=replicas, chosen=any_settings)
    def change_settings(self, replica, chosen):
        fields = chosen | {"array": ARRAY, "effort": 0.1, "sites": len(SITES)}
        model = CellSettings if self.is_cell else NetworkSettings
        wanted = model(**{name: fields[name] for name in fields.keys() & model.model_fields.keys()})
        if max(self.pins.values(), default=0) >= wanted.pilots:
            with pytest.raises(Conflict, match="pinned"):
                plans.put_plan(self.on(replica), self.key, wanted, ALWAYS)
        else:
            self.settings = plans.put_plan(self.on(replica), self.key, wanted, ALWAYS)[0].settings

    @rule(replica=replicas, sent=st.dictionaries(names, azimuths, min_size=1))
    def join_or_update(self, replica, sent):
        made = {name: UE(self.links(azimuth)) for name, azimuth in sent.items()}
        answer = ues.put_ues(self.on(replica), self.key, lambda _: (made, []), ALWAYS)
        self.check_change(answer, not sent.items() <= self.ues.items(), sent)
        self.ues |= sent
        self.handed_over = {
            name: site
            for name, site in self.handed_over.items()
            if site in self.links(self.ues[name])
        }

    @rule(replica=replicas, name=names, azimuth=azimuths, pilot=st.integers(0, 3))
    def take_over_pinned(self, replica, name, azimuth, pilot):
        pilot %= self.settings.pilots
        ue = UE(self.links(azimuth), pinned=True, pilot=pilot)
        answer = self.edit(replica, name, lambda _: (ue, []))
        assert not answer.changes or name in self.ues
        self.ues[name], self.pins[name] = azimuth, pilot
        if self.handed_over.get(name) not in ue.links:
            self.handed_over.pop(name, None)

    @precondition(lambda self: self.ues)
    @rule(replica=replicas, data=st.data(), pinned=st.booleans())
    def pin_or_release(self, replica, data, pinned):
        name = data.draw(st.sampled_from(sorted(self.ues)))
        answer = self.edit(replica, name, NetworkUEPatch(pinned=pinned))
        self.check_change(answer, pinned != (name in self.pins), [name])
        self.pins.pop(name, None)
        if pinned:
            self.pins[name] = self.pilots[name]

    @precondition(lambda self: self.ues and not self.is_cell)
    @rule(replica=replicas, data=st.data())
    def hand_over(self, replica, data):
        name = data.draw(st.sampled_from(sorted(self.ues)))
        site = data.draw(st.sampled_from(list(self.links(self.ues[name]))))
        patch = NetworkUEPatch(serving=[site])
        answer = self.edit(replica, name, patch)
        self.check_change(answer, self.handed_over.get(name) != site, [name])
        self.handed_over[name] = site

    @precondition(lambda self: self.ues)
    @rule(replica=replicas, data=st.data())
    def leave(self, replica, data):
        name = data.draw(st.sampled_from(sorted(self.ues)))
        self.check_change(self.edit(replica, name, None), 1, ())
        for known in (self.ues, self.pins, self.handed_over):
            known.pop(name, None)

    @rule(replica=replicas, sent=st.dictionaries(names, st.none() | azimuths, min_size=2))
    def come_and_go_together(self, replica, sent):
        def report(azimuth):
            return None if azimuth is None else lambda _: (UE(self.links(azimuth)), [])

        edits = [Edit(name, ALWAYS, report(azimuth)) for name, azimuth in sent.items()]
        outcomes = edit_ues(self.on(replica), self.key, edits)
        told, version, budget = dict(self.pilots), self.version, self.settings.move_budget
        for (name, azimuth), done in zip(sent.items(), outcomes, strict=True):
            if azimuth is None and name not in self.ues:
                assert isinstance(done, NotFound)
            elif azimuth == self.ues.get(name):
                assert (done.answer.version, done.answer.pilot) == (self.version, self.pilots[name])
            else:
                version += 1
                assert done.answer.version == version
                assert done.created == (name not in self.ues)
                assert budget is None or len(done.answer.changes) <= budget
                told |= done.answer.changes
                if azimuth is None:
                    for known in (told, self.ues, self.pins, self.handed_over):
                        known.pop(name, None)
                else:
                    self.ues[name], told[name] = azimuth, done.answer.pilot
                    if self.handed_over.get(name) not in self.links(azimuth):
                        self.handed_over.pop(name, None)
        assert told == listings.assignment(self.replicas[0], self.key).pilots

    @rule(
        replica=replicas,
        method=st.sampled_from([None, "sgps", "random"]),
        most=st.none() | st.integers(0, 3),
    )
    def rebuild(self, replica, method, most):
        options = RebuildRequest(method=method, max_moves=most)
        foretold = rebuilds.dry_run(self.on(1 - replica), self.key, options, ALWAYS)
        answer = rebuilds.rebuild(self.on(replica), self.key, options, ALWAYS)
        assert (answer.version, answer.moved) == (self.version + 1, len(self.moved()))
        assert answer.pilots == foretold.pilots
        assert most is None or answer.moved <= most

    @rule(replica=replicas)
    def chart(self, replica):
        chart, _ = charts.chart(self.on(replica), self.key)
        assert (chart.points.keys(), chart.version) == (self.ues.keys(), self.version)

    @rule(replica=replicas)
    def restart(self, replica):
        self.database.close()
        self.replicas[replica] = Repository(self.database, self.config)

    @rule(replica=replicas)
    def recreate(self, replica):
        plans.delete_plan(self.on(replica), self.key, ALWAYS)
        head, _ = plans.put_plan(self.on(replica), self.key, self.settings, ALWAYS)
        assert head.version > self.version
        self.ues, self.pins, self.handed_over = {}, {}, {}
        self.mirrored_version = -abs(self.mirrored_version)

    @rule(replica=replicas)
    def follow(self, replica):
        """A mirrored version is negated once it belongs to a deleted plan."""
        repository, since = self.on(replica), abs(self.mirrored_version)
        for site in self.followed:
            whole = listings.assignment(repository, self.key, site).pilots
            try:
                answer = listings.changes_since(repository, self.key, since, site)
                assert self.mirrored_version >= 0
                assert mirrored(self.mirrors[site], answer.model_dump()) == whole
            except Forgotten:
                assert self.mirrored_version <= 0 or since < self.version - HISTORY
            self.mirrors[site] = whole
        self.mirrored_version = self.version

    @rule(replica=replicas)
    def memory_equals_the_database(self, replica):
        state = self.on(replica).now(self.key)
        plan, links = state.plan, len(self.links(0)) * len(self.ues)
        assert plan.pilots == self.pilots
        assert state.head.size == (len(self.ues), links, links * 3 * 8 * 8 * 16)
        for ue in listings.ue_list(self.on(replica), self.key, "", 100, False).ues:
            azimuths = {link.azimuth_deg for link in plan.ues[ue.id].links.values()}
            assert azimuths == {ue.azimuth_deg} == {self.ues[ue.id]}
            assert ue.pinned == bool(plan.ues[ue.id].pinned) == (ue.id in self.pins)
            assert self.is_cell or ue.serving == list(plan.serving[ue.id])
            assert ue.id not in self.handed_over or ue.serving == [self.handed_over[ue.id]]

    @invariant()
    def every_ue_has_a_valid_pilot_and_every_pin_holds(self):
        now = listings.assignment(self.replicas[1], self.key)
        assert now.pilots.keys() == self.ues.keys()
        assert all(0 <= pilot < self.settings.pilots for pilot in now.pilots.values())
        assert now.pilots.items() >= self.pins.items()
        unchanged = (now.version, now.pilots) == (self.version, self.pilots)
        assert now.version > self.version or unchanged
        self.pilots, self.version = now.pilots, now.version


@pytest.mark.parametrize("noun", ["cell", "network"])
@pytest.mark.parametrize(
    ("kind", "cache_bytes", "examples"),
    [("sqlite", 1 << 30, 14), ("sqlite", 1, 6), ("postgres", 1 << 30, 3)],
)
def test_a_live_plan_stays_whole(request, tmp_path, noun, kind, cache_bytes, examples):
    url = f"sqlite:///{tmp_path}/cells.db"
    if kind == "postgres":
        url = request.getfixturevalue("postgres").new_database()
    numbers = map(str, itertools.count())
    with closing(Database(url, 5)) as database:
        migrate(database)
        other = CellSettings(pilots=1, array=ARRAY)
        plans.put_plan(Repository(database, Config()), "other", other, ALWAYS)
        run_state_machine_as_test(
            lambda: LivePlan(database, noun, next(numbers), cache_bytes),
            settings=settings(
                max_examples=examples,
                stateful_step_count=40,
                derandomize=True,
                deadline=None,
                suppress_health_check=list(HealthCheck),
            ),
        )
