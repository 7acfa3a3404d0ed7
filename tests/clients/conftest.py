from uuid import uuid4

import pytest

from pilotchart_clients import Client


@pytest.fixture
def client(server):
    with Client(server.url) as connected:
        yield connected


@pytest.fixture
def cell(client):
    """An empty cell of 4 pilots on 3 × 8 antennas."""
    return client.put_cell(uuid4().hex, pilots=4, array={"antennas": 8}).id
