"""What the page shows of a network is what the API says of it."""

import re
from urllib.parse import quote

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from playwright.sync_api import expect
from scipy.cluster.hierarchy import fclusterdata

from tests.calls import ARRAY, assignment, linked, new_cell, new_network, ok
from tests.web.driving import column, db, overflow, pixels, press, ratio_db, settled

NONSENSE = re.compile("NaN|undefined|null|Infinity")


def find(page, ue):
    page.get_by_label("Find a UE").fill(ue)
    page.keyboard.press("Enter")
    expect(page.locator("#chosen strong")).to_have_text(ue)


def test_sites_and_costs_are_the_services_and_follow_a_handover(visitor, page, server):
    http, network = server.http, new_network(server.http, 18, pilots=2)
    visitor.open(server, network)
    settled(page)
    expect(page.locator("#facts")).to_contain_text("3 sites of 3×8 or 1×4 antennas")
    expected = ok(http.get(f"{network}/quality"))
    sites = dict(sorted(expected["sites"].items(), key=lambda site: -site[1]["nmse"]))
    expect(column(page, "#by-site", 1)).to_have_text(list(sites))
    for number, key in ((3, "random_nmse_db"), (4, "nmse_db")):
        expect(column(page, "#by-site", number)).to_have_text([db(s[key]) for s in sites.values()])

    find(page, "u0")
    expect(page.locator("#traits")).to_have_text("Served by north")
    costs = ok(http.get(f"{network}/ues/u0/interference"))["ues"]
    homes = {ue: expected["ues"][ue]["serving"][0] for ue in costs}
    expect(page.locator("#sharers .meter")).to_have_count(2 * len(costs))
    ids, shown, suffered = (column(page, "#sharers", n).all_text_contents() for n in (1, 2, 3))
    assert dict(zip(ids, shown, strict=True)) == homes
    worst = max(costs, key=lambda ue: costs[ue]["suffers"])
    assert suffered[ids.index(worst)].replace("\xa0", " ") == ratio_db(costs[worst]["suffers"])
    foreign = sum(costs[ue]["suffers"] for ue in costs if homes[ue] != "north")
    share = foreign / sum(cost["suffers"] for cost in costs.values())
    expect(page.locator("#sharers")).to_contain_text(f" {share:.0%} comes from other sites")

    ok(http.patch(f"{network}/ues/u0", json={"serving": ["east"]}))
    expect(page.locator("#traits")).to_have_text("Served by east")
    expect(page.locator("#by-site tr", has_text="east").locator("td").nth(1)).to_have_text("7")


def test_a_foreign_ue_is_shown_as_only_heard(visitor, page, server):
    http, network = server.http, new_network(server.http, 2, pilots=1, activity=1)
    ok(http.put(f"{network}/ues/f", json=linked(north=-9) | {"serving": [], "pilot": 0}), 201)
    visitor.open(server, network)
    settled(page)
    find(page, "f")
    expect(page.locator("#traits")).to_have_text("Foreign: only heard")
    find(page, "u0")
    expect(page.locator("#sharers .flag")).to_have_text("foreign")
    page.get_by_role("button", name="Make all active").click()
    expect(page.locator("#active .meter")).to_have_count(2)
    expect(page.locator("body")).not_to_contain_text(NONSENSE)
    # The page may still ask about an active UE that has just left.
    visitor.foresee(422)
    for ue in ("u0", "u1"):
        ok(http.delete(f"{network}/ues/{ue}"), 204)
    expect(page.locator("#expected")).to_contain_text("Every UE is foreign")
    expect(page.locator("body")).not_to_contain_text(NONSENSE)


def test_sites_and_ues_lie_at_their_positions_also_when_zoomed(visitor, page, server):
    sites = {"west": {"position_m": [-100, 0]}, "east": {"position_m": [100, 0, 30]}}
    http, network = server.http, new_network(server.http, sites=sites)
    places = {"top": [0, 60], "bottom": [0, -60], "near": [20, 0]}
    ues = {ue: linked(west=0, east=-3) | {"position_m": xy} for ue, xy in places.items()}
    ok(http.post(f"{network}/ues", json={"ues": ues}))
    visitor.open(server, network)
    settled(page)
    canvas = page.locator("#site-map canvas")
    box = canvas.bounding_box()
    scale = (box["width"] - 44) / 200

    def at(x, y):
        return {"x": box["width"] / 2 + x * scale, "y": box["height"] / 2 - y * scale}

    for ue, place in places.items():
        canvas.click(position=at(*place))
        expect(page.locator("#chosen strong")).to_have_text(ue)
    canvas.click(position=at(-100, 0))
    expect(page.locator("#by-site tr.chosen")).to_contain_text("west3")
    canvas.hover(position=at(100, 0))
    expect(page.locator("#site-map .tip")).to_have_text("Site eastServes 0 UEs")
    page.keyboard.press("Escape")
    expect(page.locator("tr.chosen")).to_have_count(0)

    press(page, "Zoom in")
    canvas.hover(position=at(0, 0))
    page.mouse.down()
    canvas.hover(position=at(-10, 0))
    page.mouse.up()
    canvas.click(position=at(30, 0))
    expect(page.locator("#chosen strong")).to_have_text("near")
    # A drag chooses nothing, and a UE that is out of sight is brought into it.
    canvas.hover(position=at(0, 0))
    page.mouse.down()
    canvas.hover(position=at(5, 0))
    page.mouse.up()
    expect(page.locator("#chosen strong")).to_have_text("near")
    press(page, "Zoom in")
    find(page, "top")
    canvas.hover(position=at(0, 0))
    expect(page.locator("#site-map .tip strong")).to_have_text("top")


def test_colours_tell_sites_pilots_or_errors(visitor, page, server):
    network = new_network(server.http, pilots=6, sites=1)
    ues = {str(n): linked(60 * n, **{"0": 0}) for n in range(6)}
    ok(server.http.post(f"{network}/ues", json={"ues": ues}))
    visitor.open(server, network)
    settled(page)
    expect(page.locator("#site-map")).to_contain_text("No position is known")
    canvas = page.locator("#site-map canvas")

    def colours():
        """Of the patches that are filled evenly, which lines are too thin for."""
        patches = sliding_window_view(pixels(canvas), (3, 3), axis=(0, 1))
        even = patches[np.ptp(patches, axis=(3, 4)).max(axis=2) == 0][..., 0, 0]
        found = np.unique(even[np.ptp(even, axis=1) > 60], axis=0)
        return len(set(fclusterdata(found, 25, "distance")))

    assert colours() == 1
    page.get_by_label("Colour by").select_option("pilot")
    assert colours() == 6
    page.get_by_label("Colour by").select_option("nmse")
    worst = max(ue["nmse"] for ue in ok(server.http.get(f"{network}/quality"))["ues"].values())
    expect(page.locator("#legend")).to_contain_text(ratio_db(worst))


def test_a_networks_methods_are_compared_and_used(visitor, page, server):
    http, network = server.http, new_network(server.http, 18)
    before = assignment(http, network)
    tried = ok(http.post(f"{network}/rebuild", json={"method": "least_heard", "dry_run": True}))
    visitor.open(server, network)
    settled(page)
    press(page, "Compare methods")
    expect(page.get_by_role("button", name="Compare again")).to_be_visible()
    expect(page.get_by_role("button", name="Use refined_by_site")).to_be_visible()
    row = page.get_by_role("row", name="least_heard")
    expect(row).to_contain_text(f"{db(tried['expected']['nmse_db'])}{tried['moved']} UEs")
    press(page, "Use least_heard")
    expect(page.locator("#preview")).to_contain_text(f"{tried['moved']} of 18 UEs would change")
    assert assignment(http, network) == before
    press(page, "Rebuild")
    expect(page.locator("#facts")).to_contain_text("last rebuilt with least_heard")
    assert assignment(http, network)["pilots"] == tried["pilots"]


def test_a_cell_and_a_network_of_one_id_are_apart(visitor, page, guarded):
    http, cell = guarded.http, new_cell(guarded.http, 5)
    network = cell.replace("cells", "networks")
    ok(http.put(network, json={"pilots": 2, "array": ARRAY, "sites": {"a": {}}}), 201)
    ok(http.put(f"{network}/ues/only", json=linked(a=0)), 201)
    visitor.sign_in(guarded)
    expect(page.locator("#plan-list h2")).to_have_text(["Networks", "Cells"])
    expect(page.locator("#facts")).to_contain_text("1 UE2 pilots1 site")
    expect(page.locator("#directions")).to_be_hidden()
    page.get_by_role("link", name="5 UEs").click()
    expect(page.locator("#directions")).to_contain_text("ring for each pilot")
    expect(page.locator("#site-map")).to_be_hidden()
    expect(page.locator("#plan-list [aria-current]")).to_contain_text("5 UEs")
    page.go_back()
    expect(column(page, "#by-site", 1)).to_have_text(["a"])
    visitor.foresee(404)
    ok(http.delete(network), 204)
    expect(page.get_by_role("heading", name="This network was deleted")).to_be_visible()


@pytest.mark.parametrize("serving", ["clusters", "strongest"])
def test_odd_ids_and_missing_positions_on_a_phone(visitor, page, server, serving):
    network = f"/v1/networks/{quote(f'<b>{serving}</b> & a/b #1', safe='')}"
    ids = ["<img src=x>", "__proto__", "constructor", "\u202eשלום", "W" * 120]
    sites = {site: {"position_m": [5, 5]} if site == ids[0] else {} for site in ids}
    settings = {"pilots": 2, "array": ARRAY, "sites": sites, "serving": serving}
    ok(server.http.put(network, json=settings), 201)
    ues = {ue: linked(40, **dict.fromkeys(ids, -9) | {ue: 0}) for ue in ids}
    ues[ids[1]] |= {"position_m": [80, 40], "activity": 0.25, "pinned": True}
    ok(server.http.post(f"{network}/ues", json={"ues": ues}))
    page.set_viewport_size({"width": 380, "height": 800})
    visitor.open(server, network)
    settled(page)
    expect(page.locator("#site-map")).to_contain_text("4 sites with no position. For 4 UEs with no")
    assert sorted(column(page, "#by-site", 1).all_text_contents()) == sorted(ids)
    for ue in ids:
        find(page, ue)
        page.locator("#traits button").first.click()
        expect(page.locator("#by-site tr.chosen .id")).to_have_text(ue)
    press(page, "Make active")
    expect(page.locator("#active .headline")).to_be_visible()
    expect(page.locator("main")).not_to_contain_text(NONSENSE)
    assert page.locator("main :is(img, b)").count() == 0
    assert overflow(page) == 0
