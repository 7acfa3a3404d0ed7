"""A dropped file: how it was read, and correcting that."""

import numpy as np
from playwright.sync_api import expect

from tests.calls import assignment, new_cell, npz, ok
from tests.core.formats.samples import LAYOUTS
from tests.web.driving import drop, overflow, press


def dropped(page, name):
    drop(page, name, (LAYOUTS / name).read_bytes())


def correct(page, label, value):
    page.get_by_label(label).fill(value)
    page.keyboard.press("Tab")


def test_the_axes_are_shown_and_corrected(visitor, page, guarded):
    page.set_viewport_size({"width": 380, "height": 800})
    visitor.sign_in(guarded)
    expect(page.locator("#welcome")).to_be_visible()
    dropped(page, "snap-ue-ant-sub.npz")
    dialog, doubts = page.locator("#import"), page.locator("#import-doubts")
    expect(dialog).to_contain_text("Read as 24 UEs, 8 samples, 20 antennas.")
    expect(doubts).to_contain_text("looks more like ue,antenna,sample")
    expect(page.get_by_label("Axes of 'snapshots' (24×8×20)")).to_have_value("ue,sample,antenna")
    assert overflow(page) == 0
    visitor.foresee(422)
    correct(page, "Axes of", "ue,antenna,<b>time")
    expect(dialog.locator(".fault")).to_contain_text("'<b>time' is no axis")
    correct(page, "Axes of", "ue,antenna,sample")
    expect(dialog).to_contain_text("Read as 24 UEs, 20 samples, 8 antennas.")
    expect(doubts).to_be_hidden()
    expect(page.get_by_label("Antennas a sector")).to_have_value("8")
    press(page, "Create the cell")
    expect(page.locator("#facts")).to_contain_text("1 sector of 8 antennas")
    expect(page.locator("#messages")).to_contain_text("read as 24 UEs, 20 samples, 8 antennas")


def test_a_file_in_doubt_waits_before_it_fills_an_empty_cell(visitor, page, guarded):
    cell = new_cell(guarded.http)
    visitor.sign_in(guarded)
    expect(page.locator("#no-ues")).to_be_visible()
    dropped(page, "xy-utm.csv")
    expect(page.locator("#import-doubts")).to_contain_text("all in one direction")
    assert assignment(guarded.http, cell)["pilots"] == {}
    correct(page, "Base station at", "691000,5334000")
    expect(page.locator("#import")).to_contain_text("base station at 691000,5334000")
    press(page, "Add the UEs")
    expect(page.locator("#messages")).to_contain_text("24 UEs joined")
    assert round(ok(guarded.http.get(f"{cell}/ues/u01"))["azimuth_deg"]) == 15


def test_a_networks_file_makes_no_cell(visitor, page, guarded):
    visitor.sign_in(guarded)
    expect(page.locator("#welcome")).to_be_visible()
    drop(page, "sites.npz", npz(covariances=np.tile(np.eye(2), (4, 3, 1, 1, 1))))
    expect(page.locator("#import")).to_contain_text("4 UEs, 3 sites, 12 links")
    expect(page.get_by_role("button", name="Create the cell")).to_be_disabled()
