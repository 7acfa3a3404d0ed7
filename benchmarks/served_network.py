"""What changes to one network cost over HTTP, as it grows from 9 sites to 90.

Sites of 3×16 antennas stand on a square grid, with 128 one-ring UEs each, and a UE is heard by its
7 nearest. The database is SQLite, and the chart is not redrawn meanwhile.
"""

import math
import tempfile
import time
from functools import partial
from itertools import islice

import numpy as np

from benchmarks.speed import peak_gib
from tests.calls import ok
from tests.servers import Server

UES_A_SITE, HEARD_BY, SPACING_M, PATH_LOSS_EXPONENT = 128, 7, 500, 3.76
REQUESTS, BATCH, UPLOAD = 60, 128, 64_000


def site_positions(count):
    side = math.ceil(math.sqrt(count))
    return SPACING_M * np.array([divmod(site, side) for site in range(count)], float)


def drawn_ue(rng, sites, home, heard_by=HEARD_BY):
    offsets = sites[home] + rng.uniform(-0.5, 0.5, 2) * SPACING_M - sites
    distances = np.hypot(np.hypot(*offsets.T), 30)
    links = {}
    for site in np.argsort(distances)[:heard_by]:
        azimuth_deg = math.degrees(math.atan2(*offsets[site, ::-1]))
        gain_db = -10 * PATH_LOSS_EXPONENT * math.log10(distances[site])
        links[str(site)] = {"geometry": {"azimuth_deg": azimuth_deg, "gain_db": gain_db}}
    return {"links": links}


def median_ms(requests):
    seconds = []
    for request in requests:
        started = time.perf_counter()
        request().raise_for_status()
        seconds.append(time.perf_counter() - started)
    return 1000 * float(np.median(seconds))


def measured(server, count):
    http = server.http
    rng, sites, network = np.random.default_rng(0), site_positions(count), f"/v1/networks/{count}"
    settings = {"pilots": 32, "sites": count, "array": {"antennas": 16}, "auto_rebuild": False}
    ok(http.put(network, json=settings), 201)
    ues = {str(n): drawn_ue(rng, sites, n % count) for n in range(count * UES_A_SITE)}
    # One body may hold only so much JSON. The first gets a plan, and the rest join it.
    parts = [
        dict(islice(ues.items(), first, first + UPLOAD)) for first in range(0, len(ues), UPLOAD)
    ]
    upload_ms = sum(
        median_ms([partial(http.post, f"{network}/ues", json={"ues": p})]) for p in parts
    )
    rebuild_ms = median_ms([lambda: http.post(f"{network}/rebuild")])
    chosen = [str(n) for n in rng.choice(len(ues), REQUESTS, replace=False)]

    def each(method, route, body=lambda ue: None):
        made = [
            http.build_request(method, network + route.format(ue), json=body(ue)) for ue in chosen
        ]
        return median_ms(lambda request=request: http.send(request) for request in made)

    def report(ue):
        """The UE's strongest link once more, a degree further on."""
        link = next(iter(ues[ue]["links"].values()))
        link["geometry"]["azimuth_deg"] += 1
        return ues[ue]

    def handover(ue):
        return {"serving": [list(ues[ue]["links"])[1]]}

    row = {
        "Join": each("PUT", "/ues/new{}", lambda ue: drawn_ue(rng, sites, int(ue) % count)),
        "Leave": each("DELETE", "/ues/new{}"),
        "Report": each("PUT", "/ues/{}", report),
        "Handover": each("PATCH", "/ues/{}", handover),
        "Position": each("PATCH", "/ues/{}", lambda ue: {"position_m": [1, 2]}),
        "A site's changes": each(
            "GET", f"/assignment?site=0&since={2 + len(parts) + 4 * REQUESTS}"
        ),
    }
    batch = {"ues": {ue: report(ue) for ue in map(str, range(0, count * BATCH, count))}}
    batch_ms = median_ms([lambda: http.post(f"{network}/ues", json=batch)])
    return {
        "Sites": str(count),
        "UEs": f"{len(ues):,}",
        "Upload and first plan, s": f"{upload_ms / 1000:.1f}",
        "Rebuild, s": f"{rebuild_ms / 1000:.1f}",
        "Peak memory, GiB": f"{peak_gib(server):.2f}",
        **{f"{name}, ms": f"{ms:.1f}" for name, ms in row.items()},
        "Reports a second, one by one": f"{1000 / row['Report']:.0f}",
        f"In a batch of one site's {BATCH}": f"{1000 * BATCH / batch_ms:.0f}",
    }


def changes(site_counts=(9, 90)):
    for count in site_counts:
        with tempfile.TemporaryDirectory() as folder, Server(folder) as server:
            server.http.timeout = 3600
            yield measured(server, count)


def largest():
    return changes([1000])
