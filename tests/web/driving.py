"""Using the page as a person would, and reading what it shows."""

import io
import re

import numpy as np
from PIL import Image
from playwright.sync_api import expect

WRITE, READ = "token-that-writes", "token-that-reads"


class Visitor:
    """A browser tab that notes every request and all that the console says."""

    def __init__(self, page):
        self.page, self.origin = page, None
        self.requests, self._said, self._foreseen = [], [], []
        page.on("request", lambda request: self.requests.append(request))
        page.on("console", lambda message: self._said.append(message.text))
        page.on("pageerror", lambda error: self._said.append(error.stack))

    def visit(self, server, address="/"):
        self.origin = server.url
        self.page.goto(server.url + address)

    def open(self, server, plan):
        """Show the cell or network at this API path."""
        *_, kind, id = plan.split("/")
        self.visit(server, f"/#{kind.removesuffix('s')}={id}")

    def sign_in(self, server, token=WRITE):
        self.foresee(401)
        self.visit(server)
        self.page.get_by_label("Token", exact=True).fill(token)
        self.page.keyboard.press("Enter")

    def foresee(self, cause):
        """Chromium itself logs each failed request. Allow those of this status or network error."""
        self._foreseen.append(re.compile(f"Failed to load resource: .*{cause}"))

    def complaints(self):
        said = [text for text in self._said if not any(f.match(text) for f in self._foreseen)]
        urls = [request.url for request in self.requests]
        outside = [url for url in urls if not url.startswith((f"{self.origin}/", "data:"))]
        return said + outside + [url for url in urls if WRITE in url or READ in url]

    def asked(self, ending):
        """The requests so far whose path ends so."""
        return [each for each in self.requests if each.url.partition("?")[0].endswith(ending)]


def settled(page):
    """Wait until every panel has its data."""
    expect(page.locator("#expected .headline").first).to_be_visible()
    expect(page.locator("#panels .working")).to_have_count(0)


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def db(value):
    return f"{value:.1f} dB".replace("-", "−")


def ratio_db(value):
    return db(10 * np.log10(value))


def column(page, panel, number):
    return page.locator(f"{panel} tbody tr > :nth-child({number})")


def drop(page, name, data):
    files = page.evaluate_handle(
        """([name, bytes]) => {
            const files = new DataTransfer();
            files.items.add(new File([new Uint8Array(bytes)], name));
            return files;
        }""",
        [name, list(data)],
    )
    page.dispatch_event("main", "drop", {"dataTransfer": files})


def pixels(locator):
    return np.asarray(Image.open(io.BytesIO(locator.screenshot())).convert("RGB")).astype(int)


def colored(locator):
    """The (x, y) of the pixels that are not grey: on the chart, those of the dots."""
    return np.argwhere(np.ptp(pixels(locator), axis=2) > 60)[:, ::-1]


def overflow(page):
    """How much wider than the window the page is."""
    return page.evaluate("document.documentElement.scrollWidth - innerWidth")
