"""Times over HTTP as ratios to the plain peer in the same run, and how they grow. Linux only."""

import io
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from itertools import islice, product
from pathlib import Path

import numpy as np

import pilotchart
from benchmarks.cells import Rows, array_of, db, dense, seconds_of, ues_of, unassigned
from benchmarks.peer import plain
from pilotchart import Settings
from pilotchart.plan.plan import Plan
from pilotchart.ues.link import from_covariances
from pilotchart.ues.ue import UE
from tests.calls import npy, npz, ok
from tests.servers import Server

ARRAY = array_of("paper")
CELL = "/v1/cells/bench"
REPEATS = 9
BATCH = 5120
# Phase errors on the antennas leave every NMSE as it is, but no structure to exploit.
UNCALIBRATED = np.exp(0.3j * np.random.default_rng(0).normal(size=(ARRAY.sectors, ARRAY.antennas)))
ARRAYS = {"uncalibrated": UNCALIBRATED, "ideal": np.ones(UNCALIBRATED.shape)}


def _heard(ues: list[UE], array: str) -> np.ndarray:
    stack = dense(ues, ARRAY)
    stack *= ARRAYS[array][:, :, None]
    stack *= ARRAYS[array][:, None].conj()
    return stack


def _peer_seconds(stack: np.ndarray) -> float:
    seconds = seconds_of(lambda: plain(stack, 64))
    # BLAS's threads spin for a while after their work, and would slow what is timed next.
    time.sleep(0.2)
    return seconds


@contextmanager
def _service(count: int, **settings: object) -> Iterator[Server]:
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder, client={"timeout": 3600}) as server,
    ):
        body = {"pilots": 64, "array": {"antennas": 64}, "activity": 64 / count} | settings
        ok(server.http.put(CELL, json=body), 201)
        yield server


def _upload(server: Server, ues: list[UE], array: str) -> float:
    """Seconds to send full matrices, in files of at most 1 GB."""
    seconds = 0.0
    for start in range(0, len(ues), BATCH):
        stack = _heard(ues[start : start + BATCH], array)
        # As a file: httpx copies what is left of a bytes body after each write to the socket.
        body = io.BytesIO(
            npz(covariances=stack, ids=np.arange(start, start + len(stack)).astype(str))
        )
        seconds += seconds_of(lambda body=body: ok(server.http.post(f"{CELL}/ues", content=body)))
    return seconds


def peak_gib(server: Server) -> float:
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) / 2**20


def _rebuild(server: Server) -> float:
    return seconds_of(lambda: ok(server.http.post(f"{CELL}/rebuild")))


def _join(server: Server, ue: str, covariance: np.ndarray) -> float:
    body = npy(covariance)
    return seconds_of(lambda: server.http.put(f"{CELL}/ues/{ue}", content=body).raise_for_status())


def rebuilds() -> Rows:
    ues = ues_of("paper", 512 + REPEATS)
    for array, method in product(ARRAYS, ("isomap", "refined")):
        stack, spare = np.split(_heard(ues, array), [512])
        peer, warm, cold = [], [], []
        with _service(512, method=method, auto_rebuild=False) as server:
            upload = _upload(server, ues[:512], array)
            for row, covariance in enumerate(spare):
                peer.append(_peer_seconds(stack))
                cold.append(seconds_of(partial(pilotchart.assign, stack, 64, method=method)))
                _join(server, str(row), covariance)
                warm.append(_rebuild(server))
        times = {"From raw covariances": cold, "First upload": [upload], "Rebuild": warm}
        unit = np.median(peer)
        yield {"Array": array, "Method": f"`{method}`", "Peer, ms": f"{1e3 * unit:.0f}"} | {
            f"{what} ÷ peer": f"{np.median(seconds) / unit:.2f}" for what, seconds in times.items()
        }


def joins() -> Rows:
    """A leave and a join in turn, without pause, with background redraws on."""
    stack = _heard(ues_of("paper", 512), "uncalibrated")
    for array, (count, events) in product(ARRAYS, ((512, 300), (5120, 100))):
        peer = np.median([_peer_seconds(stack) for _ in range(5)])
        with _service(count) as server:
            _upload(server, ues_of("paper", count), array)
            times = []
            for row, covariance in enumerate(_heard(ues_of("paper", events, seed=1), array)):
                server.http.delete(f"{CELL}/ues/{row}").raise_for_status()
                times.append(_join(server, f"new-{row}", covariance))
        median, tail = np.quantile(times, [0.5, 0.95])
        yield {
            "Array": array,
            "UEs": f"{count:,}",
            "Median, ms": f"{1e3 * median:.1f}",
            "95th percentile, ms": f"{1e3 * tail:.1f}",
            "Peer at 512 ÷ median": f"{peer / median:.1f}",
            "Peer at 512 ÷ 95th": f"{peer / tail:.1f}",
        }


def stalls() -> Rows:
    """One UE at a time, up and down across each size at which the numerics change course."""
    spans = [("ideal", 1, 140), ("ideal", 2020, 2080), ("uncalibrated", 1100, 1180)]
    for array, low, high in spans:
        ids = list(map(str, range(high)))
        links = from_covariances(ids, _heard(ues_of("paper", high), array))
        ues = dict(zip(ids, map(UE.of, links), strict=True))
        names, times = list(ues)[low:], []
        cell = Plan(Settings(pilots=64, array=ARRAY)).put(dict(islice(ues.items(), low)))
        for name in [*names, *names]:
            started = time.perf_counter()
            cell = cell.remove([name]) if name in cell.ues else cell.put({name: ues[name]})
            times.append(time.perf_counter() - started)
        yield {
            "Array": array,
            "UEs": f"{low:,} to {high:,} and back",
            "Median change, ms": f"{1e3 * np.median(times):.1f}",
            "Slowest ÷ median": f"{max(times) / np.median(times):.1f}",
        }


def scale() -> Rows:
    for array in ARRAYS:
        yield from _growth(5120, array)


def largest() -> Rows:
    """One under the limit, so that a join still fits."""
    return _growth(pilotchart.Limits().max_ues - 1, "ideal")


def _growth(most: int, array: str) -> Rows:
    first = None
    for count in (512, most):
        ues = ues_of("paper", count)
        with _service(count, auto_rebuild=False) as server:
            upload, rebuild = _upload(server, ues, array), _rebuild(server)
            pilots = ok(server.http.get(f"{CELL}/assignment"))["pilots"]
            join = _join(server, "late", _heard(ues[:1], array)[0])
            memory = peak_gib(server)
        cell = unassigned("paper", ues, activity=64 / count).rebuilt("sgps")
        first = first or upload + rebuild
        yield {
            "Array": array,
            "UEs": f"{count:,}",
            "Upload, s": f"{upload:.1f}",
            "Rebuild, s": f"{rebuild:.1f}",
            "Both ÷ those at 512": f"{(upload + rebuild) / first:.1f}",
            "Join, s": f"{join:.2f}",
            "Peak memory, GiB": f"{memory:.2f}",
            "`refined`, dB": db(cell.expected(pilots).nmse_db),
            "`sgps`, dB": db(cell.expected().nmse_db),
        }
