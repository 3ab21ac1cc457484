"""A real browser for tests of pages: the ``chromium`` on the path, driven by Playwright."""

import shutil
from contextlib import contextmanager

import pytest

PHONE, DESKTOP = {"width": 360, "height": 740}, {"width": 1200, "height": 640}


@contextmanager
def open_page(viewport=DESKTOP):
    """A blank tab. An uncaught exception or a breach of a page's security policy fails the test.

    Starting the browser takes a second or two, so let a module's tests share one.
    """
    api = pytest.importorskip("playwright.sync_api", reason="install playwright")
    if not (program := shutil.which("chromium")):
        pytest.skip("put chromium on the path")
    faults = []

    def note(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    with api.sync_playwright() as driver:
        flags = ["--disable-gpu", "--disable-quic"]
        with driver.chromium.launch(executable_path=program, args=flags) as browser:
            page = browser.new_page(viewport=viewport)
            page.on("pageerror", faults.append)
            page.on("console", note)
            yield page
    assert faults == []


def expect(locator):
    """Playwright's assertions, which wait for the page."""
    from playwright.sync_api import expect

    return expect(locator)


def fits(page):
    """Whether the page needs no scrolling sideways."""
    return page.evaluate("document.documentElement.scrollWidth <= innerWidth")
