"""Real Chromium on a real service. A console error or an outside request fails any test."""

import os
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.calls import ok
from tests.servers import Server
from tests.web.driving import READ, WRITE, Visitor

BROWSERS = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="session")
def chromium():
    if found := next(filter(None, map(shutil.which, BROWSERS)), None):
        return found
    reason = "needs chromium on PATH"
    if os.environ.get("CI") == "true":
        pytest.fail(reason)
    pytest.skip(reason)


# Playwright keeps an event loop running, which must not outlast these tests.
@pytest.fixture(scope="module")
def browser(chromium):
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def visitor(browser):
    with browser.new_context(viewport={"width": 1300, "height": 1000}) as context:
        visitor = Visitor(context.new_page())
        yield visitor
        assert visitor.complaints() == []


@pytest.fixture
def page(visitor):
    return visitor.page


@pytest.fixture(scope="session")
def guarded_server(chromium, tmp_path_factory):
    folder = tmp_path_factory.mktemp("page")
    with Server(folder, token=WRITE, read_token=READ, history_versions=4) as server:
        yield server


@pytest.fixture
def guarded(guarded_server):
    """A service with tokens and no cells or networks."""
    for kind in ("cells", "networks"):
        for plan in ok(guarded_server.http.get(f"/v1/{kind}"))[kind]:
            ok(guarded_server.http.delete(f"/v1/{kind}/{plan['id']}"), 204)
    return guarded_server
