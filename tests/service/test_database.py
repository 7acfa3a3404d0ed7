"""Schemas, backups and moves.

`stored/` holds a database as each schema's first release wrote it, with what that release answered.
The .npz beside one is its network, exported.
Never write those files again: every later version must open them.
"""

import json
import random
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from alembic import command
from alembic.autogenerate import compare_metadata
from alembic.config import Config as AlembicConfig
from alembic.runtime.migration import MigrationContext

from pilotchart.errors import InputError, PilotchartError
from pilotchart.formats.archive import read_archive
from pilotchart.ues.link import Geometry, from_geometry
from pilotchart.ues.ue import UE
from pilotchart_service.config import Config
from pilotchart_service.keys import key_of
from pilotchart_service.operations import charts, listings, plans, quality, rebuilds, ues
from pilotchart_service.operations.conditions import Condition
from pilotchart_service.operations.repository import Repository
from pilotchart_service.schemas import CellSettings, NetworkSettings, QualityRequest
from pilotchart_service.store.copy import copy_database
from pilotchart_service.store.database import Database
from pilotchart_service.store.migrate import migrate
from pilotchart_service.store.tables import metadata
from tests.servers import COMMAND

STORED = sorted((Path(__file__).parent / "stored").glob("*.sqlite"))


@pytest.fixture(params=["sqlite", "postgres"])
def empty(request, tmp_path):
    if request.param == "postgres":
        return request.getfixturevalue("postgres").new_database()
    return f"sqlite:///{tmp_path}/empty.db"


@pytest.fixture(params=STORED, ids=lambda path: path.stem)
def stored(request, tmp_path):
    """The URL of a copy of a stored database, and a check that a database holds the same."""
    recorded = json.loads(request.param.with_suffix(".json").read_text())

    def check(url):
        with closing(Database(url, 5)) as database:
            migrate(database)
            check_contents(Repository(database, Config()), recorded)

    return f"sqlite:///{shutil.copy(request.param, tmp_path)}", check


def check_contents(cells, recorded):
    cell, version = recorded["cell"], recorded["assignment"]["version"]
    assert listings.assignment(cells, cell).model_dump() == recorded["assignment"]
    array, size = (
        listings.head_of(cells, cell).settings.array,
        len(recorded["assignment"]["pilots"]),
    )
    matrix_bytes = 16 * array.sectors * array.antennas**2
    assert listings.head_of(cells, cell).size == (size, size, size * matrix_bytes)
    if "network" in recorded:
        assert listed(cells, cell) == recorded["ues"]["cell"]
        check_network(cells, network := key_of("network", cell), recorded)
        for site, answers in recorded["network"]["sites"].items():
            assert listings.assignment(cells, network, site).model_dump() == answers["assignment"]
            assert (
                listings.changes_since(cells, network, 8, site).model_dump() == answers["since_8"]
            )
        rebuilds.run_next_order(cells, network)
        assert listings.assignment(cells, network).method == "least_heard"
    assert listings.changes_since(cells, cell, 2).model_dump() == recorded["since_2"]
    chart, _ = charts.chart(cells, cell)
    assert (chart.points, chart.pending) == (recorded["points"], True)
    rebuilds.run_next_order(cells, cell)
    assert listings.assignment(cells, cell).version == version + 1
    settings = listings.head_of(cells, cell).settings
    revived, _ = plans.put_plan(cells, "deleted", settings, Condition())
    assert revived.version == recorded["deleted_at"] + 1
    # The errors were recorded with a pilot as long as there are pilots, whatever `srs` said.
    plans.put_plan(
        cells, cell, settings.model_copy(update={"pilot_length": settings.pilots}), Condition()
    )
    asked = QualityRequest(active=list(recorded["nmse"]), pilots=recorded["assignment"]["pilots"])
    errors = {ue: each.nmse for ue, each in quality.of_active_set(cells, cell, asked).ues.items()}
    assert errors == pytest.approx(recorded["nmse"])


def listed(repository, key):
    page = listings.ue_list(repository, key, "", 100, directions=False)
    return page.model_dump(mode="json", exclude_unset=True)["ues"]


def check_network(repository, key, recorded):
    network = recorded["network"]
    assert listings.head_of(repository, key).settings == NetworkSettings(**network["settings"])
    assert listed(repository, key) == recorded["ues"]["network"]
    scored = quality.of_active_set(repository, key, QualityRequest(active=list(network["nmse"])))
    assert {ue: each.nmse for ue, each in scored.ues.items()} == pytest.approx(network["nmse"])


@pytest.mark.parametrize("archive", sorted(STORED[0].parent.glob("*.npz")), ids=lambda p: p.stem)
def test_stored_archives_of_networks_open(archive, tmp_path):
    fields, *contents = read_archive(archive, noun="network")
    with closing(Database(f"sqlite:///{tmp_path}/new.db", 5)) as database:
        migrate(database)
        repository, key = Repository(database, Config()), key_of("network", "a")
        settings = NetworkSettings(**fields)
        plans.import_plan(repository, key, settings, plans.Contents(*contents), Condition())
        check_network(repository, key, json.loads(archive.with_suffix(".json").read_text()))


def test_stored_databases_open(stored):
    url, check = stored
    check(url)


def test_a_backup_restores(stored, tmp_path):
    url, check = stored
    backup, restored = (f"sqlite:///{tmp_path}/{name}.db" for name in ("backup", "restored"))
    done = subprocess.run([*COMMAND, "copy-database", url, backup], capture_output=True, text=True)
    networks = "" if url.endswith("0001.sqlite") else " and 1 network(s)"
    assert (done.stdout, done.stderr) == (f"copied 1 cell(s){networks}\n", "")
    copy_database(backup, restored, 5)
    check(restored)
    with pytest.raises(InputError, match="in use already"):
        copy_database(backup, restored, 5)
    with pytest.raises(InputError, match="not a Pilotchart database"):
        copy_database(f"sqlite:///{tmp_path}/mistyped.db", restored, 5)


def test_a_move_to_postgres_and_its_backups(stored, postgres, tmp_path):
    url, check = stored
    moved, restored, file = postgres.new_database(), postgres.new_database(), tmp_path / "back.db"
    copy_database(url, moved, 5)
    copy_database(moved, f"sqlite:///{file}", 5)
    postgres.run("pg_restore", "-d", restored, input=postgres.run("pg_dump", "-Fc", moved))
    for each in (moved, restored, f"sqlite:///{file}"):
        check(each)


def test_racing_migrations_give_the_declared_schema(empty):
    script = (
        "import sys; from pilotchart_service.store import database, migrate; print(flush=True); "
        "input(); migrate.migrate(database.Database(sys.argv[1], 30))"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    racers = [subprocess.Popen([COMMAND[0], "-c", script, empty], **pipes) for _ in range(2)]
    for racer in racers:
        racer.stdout.readline()
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda racer: racer.communicate(b"\n", timeout=120), racers))
    assert [racer.returncode for racer in racers] == [0, 0]
    with closing(Database(empty, 5)) as database, database.connected() as connection:
        ours = {"include_name": lambda name, *_: not str(name).startswith("procrastinate")}
        assert compare_metadata(MigrationContext.configure(connection, opts=ours), metadata) == []


def test_a_newer_database_is_refused(empty):
    with closing(Database(empty, 5)) as database:
        migrate(database)
        with database.writing() as connection:
            connection.exec_driver_sql("UPDATE alembic_version SET version_num = '9999'")
        with pytest.raises(PilotchartError, match=r"schema 9999, which is newer.*upgrade"):
            migrate(database)


@pytest.mark.parametrize("url", ["cells.db", "sqlite://", "mysql://user:secret@localhost/cells"])
def test_other_urls_are_refused_without_echoing_a_password(url):
    with pytest.raises(InputError, match="sqlite:///FILE") as refusal:
        Database(url, 5)
    assert "secret" not in str(refusal.value)


def test_a_read_during_a_slow_commit_loads_no_second_copy_of_the_ues(empty, monkeypatch):
    with closing(Database(empty, 5)) as database, ThreadPoolExecutor() as pool:
        migrate(database)
        cells, reads, committing = Repository(database, Config()), [], database.committing
        plans.put_plan(cells, "a", CellSettings(pilots=2, array={"antennas": 4}), Condition())

        @contextmanager
        def slowly(connection):
            with committing(connection):
                yield
            reads.append(pool.submit(cells.now, "a"))
            wait(reads, timeout=0.5)

        monkeypatch.setattr(database, "committing", slowly)
        ue = UE.of(from_geometry(Geometry(azimuth_deg=0)))
        ues.put_ues(cells, "a", lambda _: ({"new": ue}, []), Condition())
        assert reads[0].result().plan.ues["new"] is ue


def test_connections_that_the_server_closed_are_replaced_unseen(postgres):
    url = postgres.new_database()
    with closing(Database(url, 5)) as database, closing(Database(url, 5)) as other:
        with database.reading() as connection:
            first = connection.exec_driver_sql("SELECT pg_backend_pid()").scalar()
        with other.connected() as connection:
            assert connection.exec_driver_sql(
                f"SELECT pg_terminate_backend({first}, 9999)"
            ).scalar()
        with database.reading() as connection:
            assert connection.exec_driver_sql("SELECT pg_backend_pid()").scalar() != first


def test_the_longest_ids_fit_every_index(empty):
    # Random characters of four bytes, which PostgreSQL cannot compress.
    rng = random.Random(0)
    name, site, ue = (
        "".join(chr(rng.randrange(1 << 16, 1 << 20)) for _ in range(256)) for _ in "123"
    )
    with closing(Database(empty, 5)) as database:
        migrate(database)
        repository, key = Repository(database, Config()), key_of("network", name)
        plans.put_plan(
            repository,
            key,
            NetworkSettings(pilots=2, array={"antennas": 4}, sites={site: {}}),
            Condition(),
        )
        joining = {ue: UE({site: from_geometry(Geometry(azimuth_deg=0))})}
        ues.put_ues(repository, key, lambda _: (joining, []), Condition())
        rebuilds.run_next_order(repository, key)
        assert listings.assignment(repository, key, site).pilots == {ue: 0}


def test_an_upgrade_on_postgres_keeps_who_serves_whom(postgres):
    config = AlembicConfig()
    config.set_main_option("script_location", "pilotchart_service.store:migrations")
    with closing(Database(postgres.new_database(), 5)) as database:
        with database.writing() as connection:
            config.attributes["connection"] = connection
            command.upgrade(config, "0003")
            connection.exec_driver_sql(
                "INSERT INTO serving VALUES ('n','u','b',0), ('n','u','a',1)"
            )
        migrate(database)
        with database.reading() as connection:
            found = connection.exec_driver_sql("SELECT cell, ue, site FROM serving ORDER BY place")
            assert found.all() == [("n", "u", "b"), ("n", "u", "a")]
