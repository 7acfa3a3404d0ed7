"""What the page shows of a cell is what the API says of it."""

import re
from urllib.parse import quote

import numpy as np
from playwright.sync_api import expect

from tests.calls import ARRAY, assignment, at, new_cell, ok
from tests.web.driving import colored, column, db, overflow, pixels, press, ratio_db, settled


def test_quality_and_costs_are_the_services(visitor, page, server):
    http, cell = server.http, new_cell(server.http, 24, activity=0.25)
    visitor.open(server, cell)
    expected, chart = ok(http.get(f"{cell}/quality")), ok(http.get(f"{cell}/chart"))
    expect(page.locator("#expected .headline")).to_have_text(db(expected["nmse_db"]))
    expect(page.locator("#expected")).to_contain_text(f"Random {db(expected['random_nmse_db'])}")
    expect(page.locator("#expected")).to_contain_text(f"Floor {db(expected['floor_db'])}")
    expect(page.locator("#residual svg")).to_contain_text(f"{chart['dimensions']} chosen")
    worst = sorted(expected["ues"], key=lambda ue: -expected["ues"][ue]["nmse"])[:5]
    expect(column(page, "#expected", 1)).to_have_text(worst)

    page.get_by_label(f"Pilot {expected['ues'][worst[0]]['pilot']}", exact=True).check()
    expect(page.locator("#chosen strong")).to_have_text(worst[0])
    costs = ok(http.get(f"{cell}/ues/{worst[0]}/interference"))["ues"]
    others = sorted(costs, key=lambda ue: -sum(costs[ue].values()))
    expect(column(page, "#sharers", 1)).to_have_text(others)
    expect(column(page, "#sharers", 3).first).to_have_text(ratio_db(costs[others[0]]["suffers"]))
    expect(column(page, "#sharers", 4).first).to_have_text(ratio_db(costs[others[0]]["causes"]))

    press(page, "Make all active")
    score = ok(http.post(f"{cell}/quality", json={"active": [worst[0], *others]}))
    expect(page.locator("#active .headline")).to_have_text(db(score["nmse_db"]))
    press(page, "Clear the active set")
    press(page, "Draw 6")
    expect(column(page, "#active", 1)).to_have_count(6)
    drawn = column(page, "#active", 1).all_inner_texts()
    score = ok(http.post(f"{cell}/quality", json={"active": drawn}))
    expect(page.locator("#active .headline")).to_have_text(db(score["nmse_db"]))


def test_dots_lie_where_their_ues_do(visitor, page, server):
    http, cell = server.http, new_cell(server.http, pilots=1, chart={"dimensions": 2})
    ues = {"east": at(0), "north": at(90), "west": at(170), "south": at(270)}
    ok(http.post(f"{cell}/ues", json={"ues": ues}))
    visitor.open(server, cell)
    settled(page)
    points = ok(http.get(f"{cell}/chart"))["points"]
    canvas = page.locator("#chart canvas")
    dots = colored(canvas)
    for axis, pick, wanted in ((0, np.argmax, max), (1, np.argmax, min)):
        x, y = dots[pick(dots[:, axis])].tolist()
        canvas.click(position={"x": x, "y": y})
        ue = wanted(points, key=lambda ue, axis=axis: points[ue][axis])
        expect(page.locator("#chosen strong")).to_have_text(ue)

    canvas = page.locator("#directions canvas")
    box = canvas.bounding_box()
    # The only pilot's ring lies two thirds of the way out.
    above = box["height"] / 2 - 0.67 * (min(box["width"], box["height"]) / 2 - 32)
    canvas.click(position={"x": box["width"] / 2, "y": above}, modifiers=["Shift"])
    expect(page.locator("#directions .tip")).to_contain_text("90°")
    expect(column(page, "#active", 1)).to_have_text(["north"])


def test_comparing_changes_nothing_and_a_rebuild_first_says_who_moves(visitor, page, server):
    http, cell = server.http, new_cell(server.http, 24, method="random")
    before = assignment(http, cell)
    tried = ok(http.post(f"{cell}/rebuild", json={"method": "sgps", "dry_run": True}))
    visitor.open(server, cell)
    settled(page)
    press(page, "Compare methods")
    expect(page.get_by_role("button", name="Compare again")).to_be_visible()
    expect(page.get_by_role("button", name=re.compile("^Use "))).to_have_count(9)
    row = page.get_by_role("row", name="sgps")
    expect(row).to_contain_text(f"{db(tried['expected']['nmse_db'])}{tried['moved']} UEs")

    press(page, "Use sgps")
    expect(page.locator("#preview")).to_contain_text(f"{tried['moved']} of 24 UEs would change")
    page.get_by_label("Move at most").fill("2")
    expect(page.locator("#preview .headline")).to_have_text("2")
    assert assignment(http, cell) == before
    press(page, "Rebuild")
    expect(page.locator("#messages")).to_contain_text("Rebuilt with sgps: 2 UEs changed pilot")
    after = assignment(http, cell)["pilots"]
    assert sum(after[ue] != pilot for ue, pilot in before["pilots"].items()) == 2
    expect(page.locator("#compare")).to_contain_text("The cell has changed")


def test_the_keyboard_reaches_everything(visitor, page, server):
    cell = new_cell(server.http)
    ues = {f"u{number}": at(30 * number) for number in range(12)}
    pilots = ok(server.http.post(f"{cell}/ues", json={"ues": ues}))["pilots"]
    visitor.open(server, cell)
    settled(page)

    def keys(*names):
        for name in names:
            page.keyboard.press(name)

    page.locator("#open-rebuild").focus()
    keys("Enter")
    expect(page.locator("#preview")).to_contain_text("would change pilot")
    keys("Escape", "Tab", "Tab", "ArrowRight", "ArrowRight", "Enter")
    expect(page.locator("#chosen strong")).to_have_text("u1")
    expect(column(page, "#active", 1)).to_have_text(["u1"])
    keys("ArrowDown")
    sharers = [ue for ue in ues if pilots[ue] == pilots["u1"]]
    following = sharers[(sharers.index("u1") + 1) % len(sharers)]
    expect(page.locator("#chosen strong")).to_have_text(following)
    keys("Tab", "u", "7", "Enter")
    expect(page.locator("#chosen strong")).to_have_text("u7")
    keys("Tab", "ArrowRight")
    expect(page.locator("#chosen .pilot")).to_have_text(str((pilots["u7"] + 1) % 4))

    # Following a sharer takes its own row away, and a live update must not take the focus.
    keys("Tab", "Enter")
    expect(page.locator("#sharers :focus")).to_have_count(1)
    page.get_by_role("button", name="Remove u1").focus()
    ok(server.http.put(f"{cell}/ues/late", json=at(5)), 201)
    expect(page.locator("#facts")).to_contain_text("13 UEs")
    keys("Enter")
    expect(page.locator("#active")).to_contain_text("Draw a set at random")


def test_odd_ids_stay_text_in_a_narrow_dark_window(visitor, page, server):
    name = "<b>north</b> & 'a/b' #1 + 100%"
    cell = f"/v1/cells/{quote(name, safe='')}"
    ids = ["<img src=x>", "__proto__", "constructor", "a/b?c=%2F", "\u202eשלום", "W" * 120]
    ok(server.http.put(cell, json={"pilots": 1, "array": ARRAY}), 201)
    ok(server.http.post(f"{cell}/ues", json={"ues": {u: at(9 * n) for n, u in enumerate(ids)}}))
    page.set_viewport_size({"width": 380, "height": 800})
    visitor.open(server, cell)
    settled(page)
    assert pixels(page.locator("#chart canvas")).mean() > 200
    page.emulate_media(color_scheme="dark")
    expect(page.locator("#plan-name")).to_have_text(name)
    for ue in ids:
        page.get_by_label("Find a UE").fill(ue)
        page.keyboard.press("Enter")
        expect(page.locator("#chosen strong")).to_have_text(ue)
        expect(page.locator("#sharers .meter")).to_have_count(2 * (len(ids) - 1))
    press(page, "Make all active")
    press(page, "Compare methods")
    expect(page.get_by_role("button", name="Use exhaustive")).to_be_visible()
    assert sorted(column(page, "#active", 1).all_text_contents()) == sorted(ids)
    assert page.locator("main :is(img, b)").count() == 0
    assert overflow(page) == 0
    assert pixels(page.locator("#chart canvas")).mean() < 60


def test_a_cell_grows_from_nothing_to_a_line(visitor, page, server):
    http, cell = server.http, new_cell(server.http, chart={"dimensions": 1})
    visitor.open(server, cell)
    expect(page.locator("#no-ues")).to_contain_text(f"{cell}/ues/a")
    ok(http.put(f"{cell}/ues/a", json=at(30)), 201)
    settled(page)
    expect(page.locator("#expected")).to_contain_text("at the floor")
    assert np.ptp(colored(page.locator("#chart canvas")), axis=0).max() < 20
    ok(http.post(f"{cell}/ues", json={"ues": {"b": at(50), "c": at(200)}}))
    expect(column(page, "#expected", 1)).to_have_count(3)
    expect(page.locator("#chart")).to_contain_text("One dimension")
    expect(page.locator("main")).not_to_contain_text(re.compile("NaN|undefined|null|Infinity"))


def test_pins_and_activities_show_and_decide_a_draw(visitor, page, server):
    http, cell = server.http, new_cell(server.http, 5, pilots=1, activity=1e-9)
    visitor.open(server, cell)
    settled(page)
    ok(http.patch(f"{cell}/ues/u1", json={"pinned": True}))
    for ue in ("u1", "u2", "u4"):
        ok(http.patch(f"{cell}/ues/{ue}", json={"activity": 1}))
    expect(page.locator("#facts")).to_contain_text("5 UEs1 pinned3 with own activity")
    row = page.locator("#expected tr", has_text="u1")
    expect(row.locator(".flag")).to_have_text(["pinned", "100%"])
    row.get_by_role("button").click()
    expect(page.locator("#traits")).to_have_text("Pinned · Active 100% of the time")
    press(page, "Draw 3")
    expect(page.locator("#active .meter")).to_have_count(3)
    assert sorted(page.locator("#active .id").all_inner_texts()) == ["u1", "u2", "u4"]


def test_the_reference_loads_nothing_from_elsewhere(visitor, page, server):
    visitor.visit(server)
    page.get_by_role("link", name="API reference").click()
    expect(page.get_by_text("/v1/cells/{cell}/rebuild")).to_be_visible()
