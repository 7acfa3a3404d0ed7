"""Long work beside joins: neither may hold up or undo the other."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from threading import Event, Semaphore

import httpx
import numpy as np
import pytest

from pilotchart.formats.soundings import SoundingReport
from pilotchart.learning.sounding import Sounding
from pilotchart.plan.plan import Plan
from pilotchart.ues.link import Geometry, from_geometry
from pilotchart.ues.ue import UE
from pilotchart_service.config import Config
from pilotchart_service.errors import Conflict
from pilotchart_service.http.access import Access
from pilotchart_service.http.app import create_app
from pilotchart_service.jobs.local_runner import LocalRunner
from pilotchart_service.operations import listings, plans, rebuilds, ues
from pilotchart_service.operations.conditions import Condition
from pilotchart_service.operations.edits import Edit, edit_ues
from pilotchart_service.operations.repository import Repository
from pilotchart_service.operations.soundings import add_soundings
from pilotchart_service.schemas import CellSettings, RebuildRequest, SoundingOptions, UEPatch
from pilotchart_service.server import Server
from pilotchart_service.store.database import Database
from pilotchart_service.store.migrate import migrate
from tests.calls import ARRAY, at, new_cell, ok
from tests.core.air import fading

ALWAYS = Condition()
SETTINGS = CellSettings(pilots=6, array=ARRAY, method="random", move_budget=0, effort=0.1)


@pytest.fixture
def repository(tmp_path):
    """Its cache keeps only the plan that was used last."""
    with closing(Database(f"sqlite:///{tmp_path}/cells.db", 5)) as database:
        migrate(database)
        yield Repository(database, Config(cache_bytes=1))


def join(repository, key, **azimuths):
    made = {id: UE.of(from_geometry(Geometry(azimuth_deg=a))) for id, a in azimuths.items()}
    return ues.put_ues(repository, key, lambda _: (made, []), ALWAYS)


@pytest.fixture
def filled(repository):
    for key in ("a", "other"):
        plans.put_plan(repository, key, SETTINGS, ALWAYS)
        join(repository, key, **{f"u{n}": 6 * n for n in range(60)})
    return repository


def meanwhile(monkeypatch, method, interruption):
    """Run `interruption` once, when a call of this method of Plan has its result."""
    original = getattr(Plan, method)

    def interrupted(*arguments):
        monkeypatch.setattr(Plan, method, original)
        result = original(*arguments)
        interruption()
        return result

    monkeypatch.setattr(Plan, method, interrupted)


def test_a_rebuild_holds_although_its_plan_left_the_cache(filled, monkeypatch):
    options = RebuildRequest(method="sgps")
    foretold = rebuilds.dry_run(filled, "a", options, ALWAYS)
    assert foretold.moved > 20
    meanwhile(monkeypatch, "rebuilt", lambda: (filled.now("other"), join(filled, "a", late=3)))
    pilots = rebuilds.rebuild(filled, "a", options, ALWAYS).pilots
    assert pilots.keys() - foretold.pilots.keys() == {"late"}
    assert pilots.items() >= foretold.pilots.items()


def test_new_settings_take_in_what_happened_while_they_were_applied(filled, monkeypatch):
    def churn():
        join(filled, "a", late=3, u1=200)
        edit_ues(filled, "a", [Edit("u2", ALWAYS, None)])
        edit_ues(filled, "a", [Edit("u3", ALWAYS, UEPatch(pilot=2, pinned=True))])

    meanwhile(monkeypatch, "with_settings", churn)
    head, _ = plans.put_plan(filled, "a", SETTINGS.model_copy(update={"pilots": 3}), ALWAYS)
    pilots = listings.assignment(filled, "a").pilots
    assert (head.size.ues, len(pilots), max(pilots.values()), pilots["u3"]) == (60, 60, 2, 2)
    assert ("late" in pilots, "u2" in pilots) == (True, False)
    assert filled.now("a").plan.ues["u1"].link.azimuth_deg == 200


def test_new_settings_keep_the_soundings_that_came_meanwhile(filled, monkeypatch):
    # So that it stays in memory, where a loss would show.
    filled = Repository(filled.database, Config())
    array, rng = filled.now("a").plan.settings.array, np.random.default_rng(0)
    heard = fading(filled.now("a").plan.ues["u1"].link.covariance(array).dense(), 8, rng)
    report = SoundingReport.of([Sounding.of(0, ["u1"], heard, array)], {})
    read = report, SoundingOptions(noise_power=0.01)
    meanwhile(
        monkeypatch, "with_settings", lambda: add_soundings(filled, "a", "", lambda _: read, ALWAYS)
    )
    plans.put_plan(filled, "a", SETTINGS.model_copy(update={"pilots": 3}), ALWAYS)
    link = filled.now("a").plan.ues["u1"].link
    assert (link.kind, link.evidence.recent.weight) == ("geometry", 8)


def test_a_pin_made_meanwhile_can_still_refuse_them(filled, monkeypatch):
    pin = UEPatch(pilot=5, pinned=True)
    meanwhile(
        monkeypatch, "with_settings", lambda: edit_ues(filled, "a", [Edit("u3", ALWAYS, pin)])
    )
    with pytest.raises(Conflict, match="'u3'"):
        plans.put_plan(filled, "a", SETTINGS.model_copy(update={"pilots": 3}), ALWAYS)
    assert listings.head_of(filled, "a").settings == SETTINGS


def test_joins_go_on_however_many_plans_are_given_new_settings(repository, monkeypatch):
    app = create_app(repository, LocalRunner(repository), Access(repository.config))
    original, entered, released = Plan.with_settings, Semaphore(0), Event()

    def held(*arguments):
        entered.release()
        assert released.wait(60)
        return original(*arguments)

    monkeypatch.setattr(Plan, "with_settings", held)
    server = Server(app, repository.config, 0)
    options = {"base_url": server.url, "trust_env": False, "timeout": 30}
    with ThreadPoolExecutor(16) as pool, httpx.Client(**options) as http:
        pool.submit(server.listen)
        try:
            cells = [new_cell(http, 2) for _ in range(12)]
            resets = [pool.submit(http.put, c, json={"pilots": 3, "array": ARRAY}) for c in cells]
            for _ in range(repository.config.max_heavy_requests):
                assert entered.acquire(timeout=30)
            for cell in cells:
                ok(http.put(f"{cell}/ues/late", json=at(0)), 201)
            released.set()
            assert [ok(reset.result())["ues"] for reset in resets] == [3] * len(cells)
        finally:
            released.set()
            server.should_exit = True
