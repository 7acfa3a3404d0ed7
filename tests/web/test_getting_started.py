"""Tokens, and getting data into an empty service."""

import io
import subprocess
from pathlib import Path

import scipy.io
from playwright.sync_api import expect

from tests.calls import assignment, covariances, new_cell, ok
from tests.servers import environment
from tests.web.driving import READ, WRITE, drop, overflow, press, settled

INPUTS = Path(__file__).parents[1] / "data" / "inputs"


def listed(server):
    return {cell["id"]: cell["ues"] for cell in ok(server.http.get("/v1/cells"))["cells"]}


def test_a_wrong_token_is_refused_and_the_read_token_only_looks(visitor, page, guarded):
    cell = new_cell(guarded.http, 8)
    before = assignment(guarded.http, cell)
    visitor.sign_in(guarded, "mistyped")
    expect(page.locator("#token-fault")).to_contain_text("does not accept this token")
    for token, words in (("pästed", "plain ASCII"), (f" {READ} ", "")):
        page.get_by_label("Token", exact=True).fill(token)
        press(page, "Open")
        expect(page.locator("#token-fault")).to_contain_text(words)
    settled(page)
    page.reload()
    settled(page)
    expect(page.get_by_text("Read only", exact=True)).to_be_visible()
    press(page, "Rebuild…")
    expect(page.locator("#preview")).to_contain_text("may only read")
    expect(page.get_by_role("button", name="Rebuild", exact=True)).to_be_disabled()
    press(page, "Cancel")
    drop(page, "ues.csv", (INPUTS / "ues.csv").read_bytes())
    expect(page.locator("#messages")).to_contain_text("may only read")
    assert assignment(guarded.http, cell) == before

    press(page, "Change token")
    expect(page.locator("#plan")).to_be_hidden()
    assert page.evaluate("sessionStorage.length + localStorage.length") == 0


def test_an_empty_service_offers_commands_that_work_and_a_sample(visitor, page, guarded):
    page.set_viewport_size({"width": 380, "height": 800})
    visitor.sign_in(guarded)
    expect(page.get_by_role("heading", name="No cells or networks yet")).to_be_visible()
    assert overflow(page) == 0
    commands = page.locator("#welcome-commands").text_content()
    variables = environment(token=WRITE) | {"no_proxy": "*"}
    subprocess.run(["sh", "-ec", commands], env=variables, check=True, capture_output=True)
    expect(page.locator("#plan-name")).to_have_text("north")

    page.get_by_role("link", name="Add a cell").click()
    press(page, "Create a sample cell")
    expect(page.locator("#plan-name")).to_have_text("sample")
    settled(page)
    assert listed(guarded) == {"north": 1, "sample": 512}
    nmse = page.locator("#expected .headline").text_content()
    expect(page.get_by_role("link", name="sample")).to_contain_text(f"{nmse}512 UEs")


def test_a_file_brings_its_array_or_is_asked_for_one(visitor, page, guarded):
    visitor.sign_in(guarded)
    with page.expect_file_chooser() as chooser:
        press(page, "Choose a file…")
    chooser.value.set_files(INPUTS / "clean.npz")
    expect(page.locator("#import")).to_contain_text("holds 12 UEs. The array's shape is taken")
    press(page, "Create the cell")
    expect(page.locator("#facts")).to_contain_text("12 UEs4 pilots3 sectors of 8 antennas")
    expect(page.locator("#directions")).to_contain_text("All estimated from covariances")

    drop(page, "ues.csv", (INPUTS / "ues.csv").read_bytes())
    expect(page.locator("#import")).to_contain_text("say which array")
    page.get_by_label("Antennas a sector").fill("16")
    page.get_by_label("Cell id").fill("clean")
    visitor.foresee(412)
    press(page, "Create the cell")
    expect(page.locator("#import .fault")).to_contain_text("There is a cell of this id")
    page.get_by_label("Cell id").fill("angles")
    press(page, "Create the cell")
    expect(page.locator("#facts")).to_contain_text("3 sectors of 16 antennas")
    assert listed(guarded) == {"angles": 12, "clean": 12}


def test_a_refused_file_is_explained_and_leaves_no_cell(visitor, page, guarded):
    visitor.sign_in(guarded)
    visitor.foresee(422)
    expect(page.locator("#welcome")).to_be_visible()
    drop(page, "has-nan.npz", (INPUTS / "has-nan.npz").read_bytes())
    expect(page.locator("#import .fault")).to_contain_text("UE '3'")
    press(page, "Cancel")

    file = io.BytesIO()
    scipy.io.savemat(
        file, {"up": covariances(5, 1, 4)[:, 0].T, "down": covariances(6, 1, 4)[:, 0].T}
    )
    drop(page, "links.mat", file.getvalue())
    page.get_by_label("Variable to read").fill("down")
    page.keyboard.press("Tab")
    expect(page.locator("#import")).to_contain_text("holds 6 UEs")
    page.get_by_label("Antennas a sector").fill("5")
    press(page, "Create the cell")
    expect(page.locator("#import .fault")).to_contain_text("of 4 antennas")
    assert listed(guarded) == {}


def test_a_file_dropped_on_an_empty_cell_fills_it(visitor, page, guarded):
    cell = new_cell(guarded.http)
    visitor.sign_in(guarded)
    expect(page.locator("#no-ues")).to_be_visible()
    drop(page, "few.npz", (INPUTS / "four-snapshots.npz").read_bytes())
    expect(page.locator("#messages")).to_contain_text("figures are uncertain")
    settled(page)
    assert list(listed(guarded)) == [cell.rpartition("/")[2]]
