"""When the background redraws a chart, on a clock that the tests turn."""

import time
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from pilotchart.plan.charting import draw_chart
from pilotchart.settings import SOLE_SITE
from pilotchart.ues.link import Geometry, from_geometry
from pilotchart.ues.ue import UE
from pilotchart_service.config import Config
from pilotchart_service.keys import key_of
from pilotchart_service.operations import charts, listings, plans, quality, rebuilds, ues
from pilotchart_service.operations.conditions import Condition
from pilotchart_service.operations.edits import Edit, edit_ues
from pilotchart_service.operations.repository import Repository
from pilotchart_service.schemas import CellSettings, NetworkSettings, RebuildRequest
from pilotchart_service.store import overview, redraws
from pilotchart_service.store.database import Database
from pilotchart_service.store.migrate import migrate
from pilotchart_service.store.redraws import LONGEST_WAIT_S, SPARE_EVERY_S, SPARES

COUNT = 64
SETTINGS = {"pilots": 8, "array": {"antennas": 8}, "method": "sgps"}


class Served:
    """A drawn plan. Its redraws run on another repository, as on a worker."""

    def __init__(self, database, noun):
        self.replica, self.worker = Repository(database, Config()), Repository(database, Config())
        self.noun, self.key, self.now, self.azimuths = noun, key_of(noun, "a"), time.time(), {}

    def fill(self):
        network = self.noun == "network"
        settings = NetworkSettings(sites=2, **SETTINGS) if network else CellSettings(**SETTINGS)
        plans.put_plan(self.replica, self.key, settings, Condition())
        self.put(dict(enumerate(np.random.default_rng(0).uniform(0, 360, COUNT))))
        assert self.wait(1)

    def ue(self, azimuth):
        gains_db = {SOLE_SITE: 0} if self.noun == "cell" else {"0": 0, "1": -6}
        geometries = {
            site: Geometry(azimuth_deg=azimuth, gain_db=g) for site, g in gains_db.items()
        }
        return UE({site: from_geometry(each) for site, each in geometries.items()})

    def put(self, azimuths):
        self.azimuths |= azimuths
        sent = {str(id): self.ue(azimuth % 360) for id, azimuth in azimuths.items()}
        ues.put_ues(self.replica, self.key, lambda _: (sent, []), Condition())

    def remove(self, id):
        del self.azimuths[id]
        edit_ues(self.replica, self.key, [Edit(str(id), Condition(), None)])

    def wait(self, seconds):
        """Whether the chart was redrawn meanwhile."""
        before, self.now = self.head().map_version, self.now + seconds
        rebuilds.refresh(self.worker, self.key)
        return self.head().map_version > before

    def head(self):
        return listings.head_of(self.replica, self.key)

    def chart(self):
        chart, tag = charts.chart(self.replica, self.key)
        assert tag == charts.chart_tag(self.replica, self.key)
        assert chart.points.keys() == set(map(str, self.azimuths))
        return chart, tag


@pytest.fixture(params=["sqlite cell", "postgres network"])
def served(request, tmp_path, monkeypatch):
    kind, noun = request.param.split()
    url = f"sqlite:///{tmp_path}/a.db"
    if kind == "postgres":
        url = request.getfixturevalue("postgres").new_database()
    with closing(Database(url, 5)) as database:
        migrate(database)
        served = Served(database, noun)
        clock = SimpleNamespace(time=lambda: served.now, monotonic=lambda: served.now)
        for module in (redraws, overview, rebuilds):
            monkeypatch.setattr(module, "time", clock)
        served.fill()
        yield served


def test_slight_updates_wait_and_are_taken_in_at_last(served):
    drawn, tags = served.chart()[0].points, set()
    for id in range(12):
        served.put({id: served.azimuths[id] + 0.1})
        chart, tag = served.chart()
        tags.add(tag)
        assert not chart.pending
        assert not served.wait(10)
    assert sum(chart.points[str(id)] == drawn[str(id)] for id in range(12)) >= 9
    assert served.wait(LONGEST_WAIT_S - 120)
    assert served.chart()[1] == str(chart.version) not in tags
    page = listings.plan_list(served.replica, served.noun, "", 1, False)
    [listed] = getattr(page, f"{served.noun}s")
    assert listed.expected_version == chart.version
    assert listed.expected_nmse_db == quality.expected(served.replica, served.key).nmse_db


def test_an_eighth_of_the_ues_moving_far_is_redrawn_at_once(served):
    for id in range(COUNT // 8):
        assert not served.wait(1)
        served.put({id: served.azimuths[id] + 150})
    assert served.chart()[0].pending
    assert served.wait(1)
    assert not served.chart()[0].pending


def test_occasional_joins_are_drawn_at_once_and_steady_ones_together(served):
    redrawn = []
    for step in range(SPARES + 2):
        served.remove(step) if step % 2 else served.put({COUNT + step: 10 * step})
        pending = served.chart()[0].pending
        redrawn.append(served.wait(1))
        assert pending == redrawn[-1]
    assert redrawn == [True] * (SPARES - 1) + [False] * 3
    assert served.wait(SPARE_EVERY_S)


@pytest.mark.parametrize(("moved", "wait_s"), [(0, LONGEST_WAIT_S), (10, 1)])
def test_a_change_during_a_redraw_is_not_forgotten(served, monkeypatch, moved, wait_s):
    def interrupted(*arguments):
        served.put({id: served.azimuths[id] + (150 if id else 0.1) for id in range(1 + moved)})
        return draw_chart(*arguments)

    served.put({COUNT: 0})
    with monkeypatch.context() as patch:
        patch.setattr(rebuilds, "draw_chart", interrupted)
        assert served.wait(1)
    assert not served.wait(0.4 * wait_s)
    assert served.wait(0.7 * wait_s)


def test_a_rebuild_redraws_however_little_changed(served):
    served.put({0: served.azimuths[0] + 0.1})
    version = served.head().version
    rebuilds.rebuild(served.worker, served.key, RebuildRequest(), Condition())
    assert served.head().map_version == version


def test_the_chart_stays_close_to_a_fresh_one_through_churn(served):
    rng, redrawn, agreement = np.random.default_rng(1), 0, []
    for step in range(90):
        id = rng.choice(list(served.azimuths)).item()
        if step % 3 == 0:
            served.put({id: served.azimuths[id] + rng.normal(0, 3)})
        else:
            served.remove(id) if step % 3 == 1 else served.put({COUNT + step: rng.uniform(0, 360)})
        redrawn += served.wait(1)
        if step % 4 == 0:
            points, fresh = (
                served.chart()[0].points,
                draw_chart(served.replica.now(served.key).plan),
            )
            apart = pdist([points[id] for id in fresh.ids]), pdist(fresh.points)
            agreement.append(np.corrcoef(*apart)[0, 1])
    assert 8 <= redrawn <= 15
    assert min(agreement) > 0.978


def test_the_cache_learns_what_a_read_has_prepared(served):
    reader = Repository(served.replica.database, Config())
    reader.now(served.key)
    cold = reader.cache.size
    quality.expected(reader, served.key)
    assert 2 * cold < reader.cache.size
    assert reader.cache.size == pytest.approx(reader.now(served.key).plan.nbytes, rel=0.1)
