"""Times over HTTP as ratios to the plain peer in the same run, and how they grow. Linux only."""

import io
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np

import pilotchart
from benchmarks.cells import Rows, array_of, db, dense, ues_of, unassigned
from benchmarks.peer import plain
from pilotchart.ues.ue import UE
from tests.calls import npy, npz, ok
from tests.servers import Server

ARRAY = array_of("paper")
CELL = "/v1/cells/bench"
REPEATS = 9
BATCH = 5120
# Phase errors on the antennas leave every NMSE as it is, but no structure to exploit.
_PHASES = np.random.default_rng(0).normal(0, 0.3, (ARRAY.sectors, ARRAY.antennas))
UNCALIBRATED = np.exp(1j * (_PHASES[:, :, None] - _PHASES[:, None]))


def _seconds(action: Callable[[], object]) -> float:
    started = time.perf_counter()
    action()
    return time.perf_counter() - started


def _peer_seconds(stack: np.ndarray) -> float:
    seconds = _seconds(lambda: plain(stack, 64))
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


def _upload(server: Server, ues: list[UE], errors: np.ndarray | float = 1) -> float:
    """Seconds to send full matrices, in files of at most 1 GB."""
    seconds = 0.0
    for start in range(0, len(ues), BATCH):
        stack = dense(ues[start : start + BATCH], ARRAY)
        stack *= errors
        # As a file: httpx copies what is left of a bytes body after each write to the socket.
        body = io.BytesIO(
            npz(covariances=stack, ids=np.arange(start, start + len(stack)).astype(str))
        )
        seconds += _seconds(lambda body=body: ok(server.http.post(f"{CELL}/ues", content=body)))
    return seconds


def _rebuild(server: Server) -> float:
    return _seconds(lambda: ok(server.http.post(f"{CELL}/rebuild")))


def _join(server: Server, ue: str, covariance: np.ndarray) -> float:
    body = npy(covariance)
    return _seconds(lambda: server.http.put(f"{CELL}/ues/{ue}", content=body).raise_for_status())


def rebuilds() -> Rows:
    ues = ues_of("paper", 512 + REPEATS)
    stack, spare = np.split(dense(ues, ARRAY), [512])
    uncalibrated = stack * UNCALIBRATED
    for method in ("isomap", "refined"):
        peer, warm, cold, general, uploads = [], [], [], [], []
        with _service(512, method=method, auto_rebuild=False) as server:
            uploads.append(_upload(server, ues[:512]))
            for row, covariance in enumerate(spare):
                peer.append(_peer_seconds(stack))
                _join(server, str(row), covariance)
                warm.append(_rebuild(server))
                cold.append(_seconds(partial(pilotchart.assign, stack, 64, method=method)))
                general.append(
                    _seconds(partial(pilotchart.assign, uncalibrated, 64, method=method))
                )
        for what, times in [
            ("Rebuild over HTTP after one UE changed", warm),
            ("`pilotchart.assign` from raw covariances", cold),
            ("The same on an uncalibrated array", general),
            ("First upload over HTTP, 100 MB, stored and assigned", uploads),
        ]:
            yield {
                "Method": f"`{method}`",
                "What": what,
                "ms": f"{1e3 * np.median(times):.0f}",
                "Peer, ms": f"{1e3 * np.median(peer):.0f}",
                "Time ÷ peer's": f"{np.median(times) / np.median(peer):.2f}",
            }


def joins() -> Rows:
    """A leave and a join in turn, without pause, with background rebuilds on."""
    stack, first = dense(ues_of("paper", 512), ARRAY), None
    for count, events in ((512, 300), (5120, 100)):
        peer = np.median([_peer_seconds(stack) for _ in range(5)])
        with _service(count) as server:
            _upload(server, ues_of("paper", count))
            times = []
            for row, covariance in enumerate(dense(ues_of("paper", events, seed=1), ARRAY)):
                server.http.delete(f"{CELL}/ues/{row}").raise_for_status()
                times.append(_join(server, f"new-{row}", covariance))
        median, tail = np.quantile(times, [0.5, 0.95])
        first = first or median
        yield {
            "UEs": f"{count:,}",
            "Median, ms": f"{1e3 * median:.1f}",
            "95th percentile, ms": f"{1e3 * tail:.1f}",
            "Peer at 512 ÷ median": f"{peer / median:.1f}",
            "Peer at 512 ÷ 95th": f"{peer / tail:.1f}",
            "Median ÷ that at 512": f"{median / first:.1f}",
        }


def scale() -> Rows:
    yield from _growth(5120, "linear", 1)
    yield from _growth(5120, "uncalibrated", UNCALIBRATED)


def largest() -> Rows:
    """One under the limit, so that a join still fits."""
    return _growth(pilotchart.Limits().max_ues - 1, "linear", 1)


def _growth(most: int, array: str, errors: np.ndarray | float) -> Rows:
    first = None
    for count in (512, most):
        ues = ues_of("paper", count)
        with _service(count, auto_rebuild=False) as server:
            upload, rebuild = _upload(server, ues, errors), _rebuild(server)
            pilots = ok(server.http.get(f"{CELL}/assignment"))["pilots"]
            join = _join(server, "late", dense(ues[:1], ARRAY)[0] * errors)
            status = Path(f"/proc/{server.process.pid}/status").read_text()
        cell = unassigned("paper", ues, activity=64 / count).rebuilt("sgps")
        first = first or upload + rebuild
        yield {
            "Array": array,
            "UEs": f"{count:,}",
            "Upload, s": f"{upload:.1f}",
            "Rebuild, s": f"{rebuild:.1f}",
            "Both ÷ those at 512": f"{(upload + rebuild) / first:.1f}",
            "Join, s": f"{join:.2f}",
            "Peak memory, GiB": f"{int(status.split('VmHWM:')[1].split()[0]) / 2**20:.2f}",
            "`refined`, dB": db(cell.expected(pilots).nmse_db),
            "`sgps`, dB": db(cell.expected().nmse_db),
        }
