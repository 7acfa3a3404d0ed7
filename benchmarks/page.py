"""The web page's frame time in a large cell and network, beside an idle frame's. Needs chromium."""

import shutil
import tempfile

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.cells import Rows
from pilotchart.formats.dataset import Dataset
from pilotchart.settings import Array
from pilotchart_clients import Client, Network, drops
from tests.servers import Server

CELL_UES, NETWORK_UES, SITES = 5000, 10_000, 91
_MEDIAN_FRAME_MS = """async (canvas, action) => {
    const box = canvas.getBoundingClientRect(), times = [], arrow = {key: "ArrowRight"};
    for (let frame = 0, last = await new Promise(requestAnimationFrame); frame < 60; frame++) {
        const place = {clientX: box.x + box.width * frame / 60, clientY: box.y + box.height / 2};
        if (action == "pointer") canvas.dispatchEvent(new PointerEvent("pointermove", place));
        if (action == "key") canvas.dispatchEvent(new KeyboardEvent("keydown", arrow));
        const now = await new Promise(requestAnimationFrame);
        times.push(now - last);
        last = now;
    }
    return times.sort((a, b) => a - b)[30];
}"""


def _cell(client: Client) -> None:
    azimuths = np.random.default_rng(0).uniform(0, 360, CELL_UES)
    client.put_cell(
        "large", pilots=64, array={"antennas": 16}, method="isomap", activity=64 / CELL_UES
    )
    client.put_ues(
        "large", {str(n): {"geometry": {"azimuth_deg": a}} for n, a in enumerate(azimuths)}
    )


def _network(client: Client) -> None:
    drop, array = drops.hexagon(NETWORK_UES, np.random.default_rng(0), SITES, 3), Array(antennas=4)
    client.put_network("large", pilots=32, array=array, sites=drop.sites, method="least_heard")
    client.put_ues(Network("large"), Dataset(drop.ues, array, sites=drop.sites))


def frames() -> Rows:
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder) as server,
        Client(server.url) as client,
        sync_playwright() as tool,
    ):
        browser = tool.chromium.launch(executable_path=shutil.which("chromium"))
        for noun, make in (("cell", _cell), ("network", _network)):
            make(client)
            page = browser.new_page()
            page.goto(f"{server.url}/#{noun}=large")
            page.get_by_text("better than random").wait_for(timeout=300_000)
            page.get_by_text("Left unexplained").wait_for(timeout=300_000)
            canvas = page.locator("canvas:visible").first
            idle = canvas.evaluate(_MEDIAN_FRAME_MS, "idle")
            for name, action in [
                ("Moving the pointer", "pointer"),
                ("Choosing a UE each frame", "key"),
            ]:
                ms = canvas.evaluate(_MEDIAN_FRAME_MS, action)
                times = {"Median frame, ms": f"{ms:.0f}", "÷ idle": f"{ms / idle:.1f}"}
                yield {"In a": noun, "While": name} | times
            page.close()
