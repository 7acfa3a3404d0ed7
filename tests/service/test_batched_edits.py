"""Changes to single UEs that wait together are stored together, and answered one by one."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from pilotchart.errors import InputError, LimitError
from pilotchart.ues.link import Geometry, from_geometry
from pilotchart.ues.ue import UE
from pilotchart_service.config import Config
from pilotchart_service.errors import NotFound, Outage, WrongVersion
from pilotchart_service.operations import listings, plans
from pilotchart_service.operations.conditions import Condition
from pilotchart_service.operations.edits import Edit, Edited, edit_ues
from pilotchart_service.operations.repository import Repository
from pilotchart_service.schemas import CellSettings, UEPatch
from pilotchart_service.store.database import Database, locked
from pilotchart_service.store.migrate import migrate
from pilotchart_service.store.plan_rows import PlanRows
from tests.calls import ARRAY, at, ok

ALWAYS = Condition()


@pytest.fixture
def cell(tmp_path):
    with closing(Database(f"sqlite:///{tmp_path / 'cells.db'}", 5)) as database:
        migrate(database)
        repository = Repository(database, Config(max_ues=12))
        plans.put_plan(repository, "a", CellSettings(pilots=3, array=ARRAY), ALWAYS)
        yield repository


def join(name, azimuth_deg=0, condition=ALWAYS, **fields):
    link = from_geometry(Geometry(azimuth_deg=azimuth_deg))
    return Edit(name, condition, lambda _: (UE(UE.of(link).links, **fields), []))


def done(cell, edits):
    """As the queue does it: each outcome, and how many transactions that took."""
    outcomes, rounds = [], 0
    while rest := edits[len(outcomes) :]:
        rounds += 1
        outcomes += edit_ues(cell, "a", rest)
    return outcomes, rounds


def test_each_version_records_what_its_own_answer_told(cell):
    done(cell, [join(f"old{n}", 40 * n, pilot=0) for n in range(6)])
    outcomes, rounds = done(
        cell, [*(join(f"new{n}", 5 * n) for n in range(4)), Edit("old0", ALWAYS, None)]
    )
    assert rounds == 1
    with cell.reading("a") as rows:
        history = list(rows.history(7))
    for change, (answer, _) in zip(history, outcomes, strict=True):
        own = {answer.id: answer.pilot} if hasattr(answer, "id") else {}
        assert (change.version, change.everywhere.pilots) == (answer.version, own | answer.changes)
        assert len(answer.changes) <= 2
    assert history[-1].everywhere.removed == ["old0"]
    assert sum(len(answer.changes) for answer, _ in outcomes) > 2


def test_a_refusal_spoils_no_other_edit(cell):
    edits = [join(str(n), 20 * n) for n in range(16)]
    edits[2], edits[5] = Edit("2", ALWAYS, UEPatch(pinned=True)), join("5", pilot=9)
    kinds = [type(outcome) for outcome in done(cell, edits)[0]]
    assert (kinds.pop(5), kinds.pop(2)) == (InputError, NotFound)
    assert kinds == [Edited] * 12 + [LimitError] * 2
    stored = listings.assignment(cell, "a")
    assert (len(stored.pilots), stored.version) == (12, 13)


def test_edits_of_one_ue_and_conditions_on_the_version_keep_their_order(cell):
    first = Condition(frozenset("1"))
    edits = [join("x", 1, first), join("y", 2, first), join("x", 3), Edit("x", ALWAYS, None)]
    (joined, late, updated, left), _ = done(cell, edits)
    assert isinstance(late, WrongVersion)
    assert [(one.answer.version, one.created) for one in (joined, updated, left)] == [
        (2, True),
        (3, False),
        (4, False),
    ]


def test_a_failed_commit_fails_all_and_stores_none(cell, monkeypatch):
    advance = PlanRows.advance

    def failing(*arguments):
        advance(*arguments)
        raise locked()

    monkeypatch.setattr(PlanRows, "advance", failing)
    outcomes, _ = done(cell, [join("x"), join("y")])
    assert [isinstance(outcome, Outage) for outcome in outcomes] == [True, True]
    assert (listings.assignment(cell, "a").pilots, cell.now("a").plan.pilots) == ({}, {})


def test_the_answers_to_many_senders_add_up_to_the_assignment(server):
    http, url = server.http, "/v1/networks/many-senders"
    ok(http.put(url, json={"pilots": 4, "array": ARRAY, "sites": 3}), 201)

    def sender(number):
        answers = []
        for turn in range(4):
            links = {str((number + n) % 3): at(37 * number + 90 * turn + n) for n in range(2)}
            answers.append(ok(http.put(f"{url}/ues/{number}-{turn}", json={"links": links}), 201))
            assert http.put(f"{url}/ues/bad", json={"links": {"9": at(0)}}).status_code == 422
        return answers

    with ThreadPoolExecutor(12) as pool:
        answers = [answer for own in pool.map(sender, range(12)) for answer in own]
    told = {}
    for version, answer in enumerate(sorted(answers, key=lambda one: one["version"]), 2):
        assert answer["version"] == version
        assert len(answer["changes"]) <= 2
        assert answer["changes"].keys() <= told.keys()
        told |= answer["changes"] | {answer["id"]: answer["pilot"]}
    assert told == ok(http.get(f"{url}/assignment"))["pilots"]
