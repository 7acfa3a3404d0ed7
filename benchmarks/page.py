"""The web page's frame time with 5,000 UEs, as a ratio to an idle frame's. Needs chromium."""

import shutil
import tempfile

import numpy as np
from playwright.sync_api import sync_playwright

from benchmarks.cells import Rows
from tests.calls import ok
from tests.servers import Server

UES = 5000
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


def frames() -> Rows:
    azimuths = np.random.default_rng(0).uniform(0, 360, UES)
    ues = {str(ue): {"geometry": {"azimuth_deg": a}} for ue, a in enumerate(azimuths)}
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(folder) as server,
        sync_playwright() as tool,
    ):
        cell = {"pilots": 64, "array": {"antennas": 16}, "method": "isomap", "activity": 64 / UES}
        ok(server.http.put("/v1/cells/large", json=cell), 201)
        ok(server.http.post("/v1/cells/large/ues", json={"ues": ues}))
        page = tool.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(server.url)
        page.get_by_text("better than random").wait_for(timeout=120_000)
        page.get_by_text("Left unexplained").wait_for(timeout=120_000)
        canvas = page.locator("canvas").first
        idle = canvas.evaluate(_MEDIAN_FRAME_MS, "idle")
        for name, action in [
            ("Moving the pointer", "pointer"),
            ("Choosing a UE each frame", "key"),
        ]:
            ms = canvas.evaluate(_MEDIAN_FRAME_MS, action)
            yield {"While": name, "Median frame, ms": f"{ms:.0f}", "÷ idle": f"{ms / idle:.1f}"}
