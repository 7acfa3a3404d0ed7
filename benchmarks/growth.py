"""What a first run, a larger network, more senders and more UEs cost, as ratios in one run."""

import itertools
import json
import os
import subprocess
import tempfile
import time
from pathlib import Path

import httpx
import numpy as np

from benchmarks.load import drive
from benchmarks.served_network import drawn_ue, median_ms, site_positions
from tests.calls import ok
from tests.servers import COMMAND, Server

UES_A_SITE, HEARD_BY, JOINS, SENDERS = 64, 3, 60, 16
INPUTS = Path(__file__).parents[1] / "tests/data/inputs"


def _assign_seconds(file, *flags, **variables):
    started = time.perf_counter()
    command = [*COMMAND, "assign", file, *map(str, flags)]
    subprocess.run(command, env=os.environ | variables, check=True, capture_output=True)
    return time.perf_counter() - started


def _directions(folder, count):
    azimuths = np.random.default_rng(0).uniform(0, 360, count)
    np.savetxt(file := f"{folder}/{count}.csv", azimuths, "%.3f", header="azimuth_deg", comments="")
    return file


def first_run():
    """The first has an empty cache of compiled code."""
    with tempfile.TemporaryDirectory() as folder:
        files = {"24 directions": _directions(folder, 24), "12 covariances": INPUTS / "clean.npz"}
        for name, file in files.items():
            cache = {"NUMBA_CACHE_DIR": f"{folder}/{name}"}
            first, second = (_assign_seconds(file, "--pilots", 4, **cache) for _ in range(2))
            yield {
                "File": name,
                "First, s": f"{first:.1f}",
                "Second, s": f"{second:.1f}",
                "First ÷ second": f"{first / second:.1f}",
            }


def many_ues():
    with tempfile.TemporaryDirectory() as folder:
        flags = "--pilots", 64, "--antennas", 16
        few, many = (_assign_seconds(_directions(folder, n), *flags) for n in (5000, 50_000))
    yield {"5,000 UEs, s": f"{few:.1f}", "50,000, s": f"{many:.1f}", "Ratio": f"{many / few:.1f}"}


class _Network:
    """A planned network on the grid of `served_network`, and joins at random places in it."""

    def __init__(self, http, count):
        self.rng, self.sites = np.random.default_rng(0), site_positions(count)
        self.url, self._numbers = f"/v1/networks/{count}", itertools.count()
        settings = {"pilots": 32, "sites": count, "array": {"antennas": 16}, "auto_rebuild": False}
        ok(http.put(self.url, json=settings | {"effort": 0.1}), 201)
        ues = {str(n): self._ue(n % count) for n in range(count * UES_A_SITE)}
        ok(http.post(f"{self.url}/ues", json={"ues": ues}))

    def _ue(self, home):
        return drawn_ue(self.rng, self.sites, home, HEARD_BY)

    def join(self):
        body = json.dumps(self._ue(self.rng.integers(len(self.sites)))).encode()
        return "join", "PUT", f"{self.url}/ues/new{next(self._numbers)}", body


def joins(site_counts=(25, 400)):
    """The networks take turns, so that the machine's drift falls on all alike."""
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, client={"timeout": 3600}, cache_bytes=8 << 30) as server,
    ):
        http, port = server.http, httpx.URL(server.url).port
        networks = [_Network(http, count) for count in site_counts]

        def join_ms(network):
            _, _, path, body = network.join()
            return median_ms([lambda: http.put(path, content=body)])

        medians = np.median([list(map(join_ms, networks)) for _ in range(JOINS)], axis=0)
        for network, ms in zip(networks, medians, strict=True):
            rates = {1: [], SENDERS: []}
            for senders in [*rates] * 3:
                started = time.perf_counter()
                _, statuses = drive(port, network.join, 0.7, senders)
                assert statuses.keys() == {201}, statuses
                rates[senders].append(statuses[201] / (time.perf_counter() - started))
            one, many = map(np.mean, rates.values())
            yield {
                "Sites": f"{len(network.sites):,}",
                "Join, ms": f"{ms:.1f}",
                f"÷ that at {site_counts[0]}": f"{ms / medians[0]:.2f}",
                "Joins a second, one sender": f"{one:.0f}",
                f"{SENDERS} senders": f"{many:.0f}",
                "Ratio": f"{many / one:.1f}",
            }


def largest_joins():
    return joins((25, 1000))
