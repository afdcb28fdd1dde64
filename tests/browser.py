"""Chromium, driven by Playwright. A test fails on a console error or a request that leaves the server."""

import shutil

import pytest

DESKTOP = {"width": 1440, "height": 900}
TABLET = {"width": 1024, "height": 768}
UPRIGHT_TABLET = {"width": 800, "height": 1180}

_PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
_QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]


class Visits:
    """Opens pages, each in a browser profile of its own, and notes what goes wrong in them."""

    def __init__(self, chromium):
        self._chromium = chromium
        self._contexts = []
        self._tolerated = []
        self._faults = []

    def __call__(self, server, path="/", *, token=None, lang="en", viewport=DESKTOP, **options):
        """Returns the Playwright page once it has started. `options` go to its browser context."""
        stored = [{"name": "tocsin.token", "value": token}] if (token := token or server.token) else []
        context = self._chromium.new_context(
            base_url=server.url,
            locale=lang,
            viewport=viewport,
            storage_state={"cookies": [], "origins": [{"origin": server.url, "localStorage": stored}]},
            **options,
        )
        self._contexts.append(context)
        context.set_default_timeout(30_000)
        own = (f"{server.url}/", f"blob:{server.url}/", "data:")
        context.on(
            "console", lambda said: said.type == "error" and self._note(f"{said.text} {said.location}")
        )
        context.on("weberror", lambda thrown: self._note(f"Uncaught: {thrown.error.stack or thrown.error}"))
        context.on(
            "request", lambda sent: sent.url.startswith(own) or self._note(f"Left the server: {sent.url}")
        )
        page = context.new_page()
        page.goto(path)
        page.wait_for_selector("body[data-ready]")
        return page

    def tolerate(self, *texts):
        """Chromium logs each failed request as an error. A test that causes one names it: "status of 422"."""
        self._tolerated += texts

    def finish(self):
        """Closes the pages, and returns what went wrong in them."""
        faults = [fault for fault in self._faults if not any(text in fault for text in self._tolerated)]
        for context in self._contexts:
            context.close()
        return faults

    def _note(self, fault):
        self._faults.append(fault)


# Playwright's event loop stays in the thread while it runs, so it must not outlive the file that needs it.
@pytest.fixture(scope="module")
def chromium():
    from playwright.sync_api import expect, sync_playwright

    program = next(filter(None, map(shutil.which, _PROGRAMS)), None)
    if program is None:
        pytest.skip("Chromium is not on PATH")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program, args=_QUIET)
        yield browser
        browser.close()


@pytest.fixture
def visit(chromium):
    visits = Visits(chromium)
    yield visits
    faults = visits.finish()
    assert not faults, "\n".join(faults)
