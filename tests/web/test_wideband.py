"""A wideband symbol: its picture of delay against direction, and what the other panels say."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.calls import new_cell, new_network, npz, ok
from tests.web.driving import colored, column, drop, overflow, press, settled

SRS = {"subcarrier_spacing_khz": 30, "c_srs": 12}
MARKUP = "<img src=x onerror=alert(1)>"


def tap(pilot, sine):
    vector = np.exp(-1j * np.pi * sine * np.arange(16))[None, None]
    taps = {"delay_s": [0], "real": vector.real.tolist(), "imag": vector.imag.tolist()}
    return {"taps": taps, "pilot": pilot, "pinned": True}


@pytest.fixture
def cell(server):
    """Comb offset 0 has UEs on the shifts 0 and 6, and comb offset 1 has one on shift 3."""
    path = new_cell(server.http, pilots=48, array={"sectors": 1, "antennas": 16}, srs=SRS)
    ues = {"low": tap(0, -0.5), MARKUP: tap(24, 0.5), "apart": tap(13, 0)}
    ok(server.http.post(f"{path}/ues", json={"ues": ues}))
    return path


def patches(page):
    """Where the coloured patches lie, in twelfths of the delays and quarters of the height."""
    canvas = page.locator("#patches canvas")
    page.evaluate("new Promise((drawn) => requestAnimationFrame(drawn))")
    box = canvas.bounding_box()
    places = (colored(canvas) - [36, 20]) / [box["width"] - 44, box["height"] - 56]
    found, counts = np.unique(np.rint(places * [12, 4] - [0.5, 0]), axis=0, return_counts=True)
    # Text has coloured fringes.
    return found[counts > counts.max() / 3].tolist()


def test_each_patch_is_where_its_shift_puts_it(visitor, page, server, cell):
    visitor.open(server, cell)
    settled(page)
    expect(page.locator("#patches .caption")).to_contain_text("2 UEs on these subcarriers")
    assert patches(page) == [[0, 3], [6, 1]]
    page.get_by_label("Cyclic shifts").uncheck()
    assert patches(page) == [[0, 1], [0, 3]]
    page.get_by_label("Cyclic shifts").check()
    page.get_by_label("Comb offset", exact=True).select_option(label="Comb offset 1")
    expect(page.locator("#patches .caption")).to_contain_text("1 UE on these subcarriers")
    assert patches(page) == [[9, 2]]
    ok(server.http.put(f"{cell}/ues/new", json=tap(45, 0.5)), 201)
    expect(page.locator("#patches .caption")).to_contain_text("2 UEs on these subcarriers")
    assert patches(page) == [[1, 1], [9, 2]]
    expect(page.locator(".ripple")).to_have_count(0)
    page.set_viewport_size({"width": 380, "height": 800})
    assert overflow(page) == 0


def test_a_chosen_ue_meets_all_on_its_comb_offset(visitor, page, server, cell):
    visitor.open(server, cell)
    settled(page)
    expect(page.locator("#expected")).to_contain_text("When all UEs send, with Pilotchart's")
    page.locator("#patches canvas").press("ArrowRight")
    expect(page.locator("#chosen")).to_have_text(
        "UE low has pilot 0 to itself, and its comb offset with 1 other UE"
    )
    expect(column(page, "#sharers", 1).locator(".id")).to_have_text([MARKUP])
    page.locator("#patches canvas").press("ArrowRight")
    expect(page.locator("#traits")).to_contain_text("Comb offset 0, cyclic shift 6")
    expect(page.locator("main img")).to_have_count(0)
    page.get_by_label("Pilot 13", exact=True).check()
    expect(page.get_by_label("Comb offset", exact=True)).to_have_value("1")
    press(page, "Draw 3")
    expect(page.locator("#active")).to_contain_text("2 of 3 on a shared comb offset")
    flat = {"pilots": 48, "array": {"sectors": 1, "antennas": 16}}
    visitor.foresee(422)
    ok(server.http.put(cell, json=flat))
    expect(page.locator("#patches")).to_be_hidden()


def test_a_network_is_seen_from_the_chosen_ues_site(visitor, page, server):
    network = new_network(server.http, ues=6, srs=SRS | {"c_srs": 2})
    visitor.open(server, network)
    settled(page)
    expect(page.locator("#patches small")).to_have_text("at site north")
    expect(page.locator("#expected .warning")).to_contain_text("no delays")
    page.get_by_label("Find a UE").fill("u2")
    page.keyboard.press("Enter")
    expect(page.locator("#patches small")).to_have_text("at site mall")
    expect(page.locator("#patches .caption")).to_contain_text("on these subcarriers")


def test_a_file_of_taps_becomes_a_wideband_cell(visitor, page, guarded):
    visitor.sign_in(guarded)
    expect(page.locator("#welcome")).to_be_visible()
    vectors = np.exp(-1j * np.outer(np.arange(6), np.arange(8)))
    drop(page, "taps.npz", npz(tap_ue=np.arange(6), tap_delay=np.full(6, 1e-7), tap_vector=vectors))
    expect(page.locator("#import")).to_contain_text("holds 6 UEs")
    page.get_by_label("Wideband SRS").select_option("60")
    page.get_by_label("On comb 4").select_option(label="24 RBs")
    press(page, "Create the cell")
    expect(page.locator("#facts")).to_contain_text("wideband SRS on comb 4 at 60 kHz")
    expect(page.locator("#patches")).to_be_visible()
    assert ok(guarded.http.get("/v1/cells/taps"))["srs"]["c_srs"] == 6
