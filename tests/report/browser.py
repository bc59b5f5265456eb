"""A page in a real browser that has no network."""

import contextlib
import shutil

import pytest


@contextlib.contextmanager
def launched():
    """It can reach this machine's loopback, and nothing else."""
    browser_path = (
        shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
    )
    if browser_path is None:
        pytest.skip("needs chromium on the PATH")
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        offline = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--no-proxy-server"]
        browser = playwright.chromium.launch(executable_path=browser_path, args=offline)
        yield browser
        browser.close()


@contextlib.contextmanager
def opened(path):
    with launched() as browser:
        # Without the page's own policy, so that the escaping is what is tested.
        page = browser.new_page(bypass_csp=True)
        page.events = []
        for event in ("request", "dialog", "pageerror", "console"):
            page.on(event, lambda happened: page.events.append(getattr(happened, "url", repr(happened))))
        page.goto(path.as_uri())
        yield page
