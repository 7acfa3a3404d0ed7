"""Fixtures that start real servers."""

import os
from importlib.util import find_spec

import pytest

from tests.servers import Postgres, Server, postgres_folder


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """A service with default settings that all tests share, so give each cell an id of its own."""
    with Server(tmp_path_factory.mktemp("server"), measured=True) as running:
        yield running


@pytest.fixture(scope="session")
def postgres():
    if not (postgres_folder() and find_spec("psycopg") and find_spec("procrastinate")):
        reason = "needs PostgreSQL's server programs (initdb) and the `postgres` extra"
        if os.environ.get("CI") == "true":
            pytest.fail(reason)
        pytest.skip(reason)
    with Postgres() as running:
        yield running
