"""Every contract test runs against a real service on SQLite, and on PostgreSQL with a worker."""

import pytest

from tests.servers import Server, Worker


@pytest.fixture(scope="session")
def postgres_server(postgres, tmp_path_factory):
    folder, database = tmp_path_factory.mktemp("replica"), postgres.new_database()
    options = {"database": database, "measured": True}
    with Server(folder, **options) as server, Worker(folder, **options):
        yield server


@pytest.fixture(scope="session", params=["server", "postgres_server"], ids=["sqlite", "postgres"])
def service(request):
    return request.getfixturevalue(request.param)


@pytest.fixture
def http(service):
    logged = len(service.log)
    yield service.http
    assert '"traceback"' not in service.log[logged:]
