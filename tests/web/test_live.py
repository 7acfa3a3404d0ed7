"""The page follows a cell through churn, deletion and a service that goes away."""

import time

from playwright.sync_api import expect

from tests.calls import ARRAY, assignment, at, batch, new_cell, ok
from tests.web.driving import column, db, press, settled


def shows_the_pilots(page, http, cell):
    """Every UE's pilot stands in the active set's table, when all are drawn."""
    pilots = assignment(http, cell)["pilots"]
    press(page, f"Draw {len(pilots)}")
    expect(page.locator("#active .meter")).to_have_count(len(pilots))
    ids, shown = (column(page, "#active", number).all_text_contents() for number in (1, 2))
    assert dict(zip(ids, map(int, shown), strict=True)) == pilots


def test_a_burst_of_changes_is_followed_with_few_requests(visitor, page, server):
    http, cell = server.http, new_cell(server.http, 12, activity=1)
    visitor.open(server, cell)
    settled(page)
    started = time.monotonic()
    for number in range(30):
        ok(http.put(f"{cell}/ues/new{number}", json=at(11 * number)), 201)
    ok(http.delete(f"{cell}/ues/u0"), 204)
    expect(page.locator("#last-change")).to_contain_text("1 left")
    nmse_db = ok(http.get(f"{cell}/quality"))["nmse_db"]
    expect(page.get_by_role("button", name="Draw 41")).to_be_visible()
    expect(page.locator("#expected")).to_contain_text("When all UEs send.")
    expect(page.locator("#expected .headline")).to_have_text(db(nmse_db))
    assert len(visitor.asked("/quality")) <= 2 + time.monotonic() - started
    shows_the_pilots(page, http, cell)

    # Redrawing the chart makes no event, and is picked up all the same.
    expect(page.locator("#chart h2")).to_have_text("Chart")
    chart = ok(http.get(f"{cell}/chart"))
    assert not chart["pending"]
    expect(page.locator("#residual")).to_contain_text(f"{chart['residual_variance']:.2g} with")


def test_a_deleted_cell_says_so_and_its_namesake_opens(visitor, page, guarded):
    http, cell = guarded.http, new_cell(guarded.http, 5)
    visitor.sign_in(guarded)
    settled(page)
    visitor.foresee(404)
    ok(http.delete(cell), 204)
    expect(page.get_by_role("heading", name="This cell was deleted")).to_be_visible()
    expect(page.locator("#plan")).to_be_hidden()
    ok(http.put(cell, json={"pilots": 2, "array": ARRAY}), 201)
    ok(http.post(f"{cell}/ues", json=batch(3, "other")))
    expect(page.locator("#facts")).to_contain_text("3 UEs2 pilots")
    visitor.open(guarded, "/v1/cells/mistyped")
    expect(page.get_by_role("heading", name="There is no such cell")).to_be_visible()


def test_it_catches_up_when_the_service_is_back(visitor, page, guarded):
    http, cell = guarded.http, new_cell(guarded.http, 6, activity=1)
    version = assignment(http, cell)["version"]
    visitor.sign_in(guarded)
    settled(page)
    visitor.foresee("net::ERR_")
    guarded.kill()
    try:
        expect(page.locator("#messages")).to_contain_text("cannot be reached")
        expect(page.locator("#connection")).to_have_text("Reconnecting")
    finally:
        guarded.start()
    ok(http.put(f"{cell}/ues/late", json=at(1)), 201)
    expect(page.locator("#facts")).to_contain_text("7 UEs")
    expect(page.locator("#connection")).to_have_text("Live")
    expect(page.locator("#messages")).to_be_empty()
    assert visitor.asked("/events")[-1].headers["last-event-id"] == str(version)
    shows_the_pilots(page, http, cell)


def test_a_hidden_tab_rests_and_starts_afresh_if_history_has_moved_on(visitor, page, guarded):
    def hidden(value):
        page.evaluate(
            """value => {
                Object.defineProperty(document, "hidden", { value, configurable: true });
                document.dispatchEvent(new Event("visibilitychange"));
            }""",
            value,
        )

    http, cell = guarded.http, new_cell(guarded.http, 6, activity=1)
    visitor.sign_in(guarded)
    settled(page)
    hidden(True)
    ok(http.delete(f"{cell}/ues/u0"), 204)
    for number in range(8):
        ok(http.put(f"{cell}/ues/new{number}", json=at(40 * number)), 201)
    expect(page.locator("#facts")).to_contain_text("6 UEs")
    visitor.foresee(410)
    hidden(False)
    shows_the_pilots(page, http, cell)
    resumed = ["last-event-id" in request.headers for request in visitor.asked("/events")]
    assert resumed == [False, True, False]
