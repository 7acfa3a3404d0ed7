"""Rebuilds on order, as they are stored between the asker and whoever carries them out."""

import json
from contextlib import closing

import pytest

from pilotchart.errors import InputError, LimitError
from pilotchart_service import errors
from pilotchart_service.http.problems import as_problem
from pilotchart_service.schemas import RebuildRequest
from pilotchart_service.store import order_rows
from pilotchart_service.store.database import Database
from pilotchart_service.store.migrate import migrate
from pilotchart_service.store.tables import orders

FAILURES = {
    404: errors.NotFound,
    409: errors.Conflict,
    412: errors.WrongVersion,
    413: LimitError,
    422: InputError,
    500: errors.RebuildFailed,
    507: errors.NoRoom,
}


@pytest.fixture
def connection(tmp_path):
    with closing(Database(f"sqlite:///{tmp_path}/cells.db", 5)) as database:
        migrate(database)
        with database.writing() as opened:
            yield opened


def test_a_failure_keeps_its_status_and_its_words_in_either_schema(connection):
    for status, kind in FAILURES.items():
        told = str(as_problem(kind("the cause")))
        new = order_rows.place(connection, "a", RebuildRequest(), None, awaited=True)
        order_rows.settle(connection, order_rows.next_order(connection, "a"), kind("the cause"))
        old = order_rows.place(connection, "a", RebuildRequest(), None, awaited=True)
        outcome = json.dumps({"status": status, "detail": told})
        connection.execute(orders.update().where(orders.c.id == old).values(outcome=outcome))
        for order in (new, old):
            problem = as_problem(order_rows.collect(connection, order))
            assert (problem.status, str(problem)) == (status, told)


def test_a_condition_that_was_stored_as_its_header_still_holds(connection):
    order_rows.place(connection, "a", RebuildRequest(), frozenset({"7", "8"}), awaited=True)
    assert order_rows.next_order(connection, "a").versions == {"7", "8"}
    connection.execute(orders.update().values(if_match='W/"7", "8"'))
    assert order_rows.next_order(connection, "a").versions == {"7", "8"}
