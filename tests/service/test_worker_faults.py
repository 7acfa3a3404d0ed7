"""A worker that has lost step with the queue finds it again. test_replicas.py kills them."""

import signal
import time
from contextlib import closing

import pytest

from pilotchart_service.jobs.postgres_runner import DEAD_AFTER_S
from pilotchart_service.store.database import Database
from tests.calls import new_cell, ok, refused
from tests.servers import Server, Worker, eventually

# A sequence counts even in a transaction that fails, so only the first attempt is cut.
CUT_ONE_FINISH = """
CREATE SEQUENCE finishes;
CREATE FUNCTION cut() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
    IF nextval('finishes') = 1 THEN PERFORM pg_terminate_backend(pg_backend_pid()); END IF;
    RETURN OLD;
END $$;
CREATE TRIGGER cut BEFORE DELETE ON procrastinate_jobs FOR EACH ROW EXECUTE FUNCTION cut();
"""


@pytest.fixture(scope="module")
def service(postgres, tmp_path_factory):
    folder, database = tmp_path_factory.mktemp("faults"), postgres.new_database()
    with Server(folder, database=database, rebuild_timeout_s=15) as server:
        yield server


@pytest.fixture(scope="module")
def worker(service):
    with Worker(service.folder, database=service.database) as running:
        yield running


def sql(service, statement):
    with closing(Database(service.database, 5)) as database, database.writing() as connection:
        result = connection.exec_driver_sql(statement)
        return result.scalar() if result.returns_rows else None


def test_a_connection_that_drops_as_a_job_is_finished_holds_up_no_rebuild(service, worker):
    cell = new_cell(service.http, 6, auto_rebuild=False)
    sql(service, CUT_ONE_FINISH)
    first = ok(service.http.post(f"{cell}/rebuild"))["version"]
    eventually(lambda: sql(service, "SELECT is_called FROM finishes"))
    assert ok(service.http.post(f"{cell}/rebuild"))["version"] == first + 1
    eventually(lambda: not sql(service, "SELECT count(*) FROM procrastinate_jobs"))
    assert '"traceback"' not in worker.log


def test_a_worker_that_was_paused_while_another_started_is_counted_again(service, worker):
    cell = new_cell(service.http, 6, auto_rebuild=False)
    worker.process.send_signal(signal.SIGSTOP)
    try:
        # In place of a long pause; after any heartbeat that was on its way.
        time.sleep(0.2)
        long_ago = f"now() - interval '{DEAD_AFTER_S + 1} seconds'"
        sql(service, f"UPDATE procrastinate_workers SET last_heartbeat = {long_ago}")
        with Worker(service.folder, database=service.database) as other:
            assert other.stop() == 0
        assert sql(service, "SELECT count(*) FROM procrastinate_workers") == 0
        refused(service.http.post(f"{cell}/rebuild"), 503, "no worker")
    finally:
        worker.process.send_signal(signal.SIGCONT)
    eventually(lambda: service.metric("pilotchart_workers") == 1, timeout=15)
    ok(service.http.post(f"{cell}/rebuild"))
