"""A dropped file: how it was read, and correcting that."""

import subprocess

import numpy as np
from playwright.sync_api import expect

from tests.calls import assignment, new_cell, new_network, npz, ok
from tests.core.formats.samples import LAYOUTS, TOOLS
from tests.servers import environment
from tests.web.driving import WRITE, drop, overflow, press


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


def test_a_networks_file_makes_a_network_even_on_an_empty_cell(visitor, page, guarded):
    cell = new_cell(guarded.http, array={"sectors": 1, "antennas": 2})
    visitor.sign_in(guarded)
    expect(page.locator("#no-ues")).to_be_visible()
    places = {"site_position": [[0, 0], [90, 0], [0, 90]], "site_ids": ["a", "__proto__", "c"]}
    drop(page, "town.npz", npz(covariances=np.tile(np.eye(2), (4, 3, 1, 1, 1)), **places))
    expect(page.locator("#import")).to_contain_text("4 UEs, 3 sites, 12 links")
    expect(page.get_by_label("Network id")).to_have_value("town")
    page.get_by_label("Who serves").select_option("all")
    press(page, "Create the network")
    expect(page.locator("#facts")).to_contain_text("3 sites of 1×2 antennasevery link serves")
    assert ok(guarded.http.get("/v1/networks/town"))["sites"]["__proto__"]["position_m"] == [90, 0]
    assert assignment(guarded.http, cell)["pilots"] == {}


def test_a_table_of_rsrp_is_told_its_columns(visitor, page, guarded):
    visitor.sign_in(guarded)
    expect(page.locator("#welcome")).to_be_visible()
    drop(page, "drive.csv", (TOOLS / "rsrp-wide-xy.csv").read_bytes())
    expect(page.locator("#import-doubts")).to_contain_text("'b11', 'b21', 'b31'")
    correct(page, "Which column", "rsrp=b*")
    expect(page.locator("#import")).to_contain_text("They are given by gains")
    correct(page, "Antennas a sector", "4")
    expect(page.locator("#import")).to_contain_text("and more, 4 antennas")
    press(page, "Create the network")
    expect(page.locator("#facts")).to_contain_text("3 sites of 1×4 antennas")


def test_an_empty_network_takes_a_file_or_the_command_that_it_shows(visitor, page, guarded):
    http, site = guarded.http, "St. John's $HOME"
    network = new_network(http, sites={site: {}}, array={"sectors": 1, "antennas": 2})
    visitor.sign_in(guarded)
    expect(page.locator("#no-ues")).to_contain_text("This network has no UEs")
    expect(page.locator("#plan-commands")).to_contain_text("links")
    command = ["sh", "-ec", page.locator("#plan-commands").text_content()]
    variables = environment(token=WRITE) | {"no_proxy": "*"}
    subprocess.run(command, env=variables, check=True, capture_output=True)
    assert ok(http.get(f"{network}/ues/a"))["serving"] == [site]
    expect(page.locator("#no-ues")).to_be_hidden()
    ok(http.delete(f"{network}/ues/a"), 204)
    expect(page.locator("#no-ues")).to_be_visible()
    drop(page, "few.npz", npz(covariances=np.tile(np.eye(2), (4, 1, 1, 1, 1)), site_ids=[site]))
    expect(page.locator("#messages")).to_contain_text("4 UEs joined")
    assert len(assignment(http, network)["pilots"]) == 4
