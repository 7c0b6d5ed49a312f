"""A real Chromium for tests of pages: the `page` fixture is a Playwright page.

Playwright's blocking API runs an event loop on the test's thread while it is started, so it lives
for one module only, and a module that uses it can hold no async test after its first use.
"""

from urllib.parse import urlsplit

import pytest

from tests.tools import program

_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def launch(playwright):
    return playwright.chromium.launch(executable_path=program("chromium"), args=_FLAGS)


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        chromium = launch(playwright)
        yield chromium
        chromium.close()


@pytest.fixture
def page_faults():
    """Script errors, console errors, dialogs and requests to the internet. Any fails the test.

    A test that expects some asserts on them and then clears the list.
    """
    faults = []
    yield faults
    assert faults == []


@pytest.fixture
def page(browser, page_faults):
    def on_console(message):
        if message.type == "error":
            page_faults.append(f"console: {message.text}")

    def on_dialog(dialog):
        page_faults.append(f"dialog: {dialog.message}")
        dialog.dismiss()

    def is_remote(url):
        parts = urlsplit(url)
        return parts.scheme.startswith("http") and parts.hostname not in ("127.0.0.1", "localhost")

    def refuse(route):
        page_faults.append(f"request: {route.request.url}")
        route.abort()

    context = browser.new_context(viewport={"width": 1360, "height": 900}, timezone_id="UTC")
    context.set_default_timeout(120_000)
    context.route(is_remote, refuse)
    tab = context.new_page()
    tab.on("pageerror", lambda error: page_faults.append(f"script: {error}"))
    tab.on("console", on_console)
    tab.on("dialog", on_dialog)
    yield tab
    context.close()
