"""The page in a real browser: on a phone, with a keyboard, and without scripts."""

import base64
import os

import pytest

from report.browser import launched
from service.office import forged, pixels_of

pytestmark = pytest.mark.slow
PHONE = {"width": 360, "height": 700}


@pytest.fixture(scope="module")
def browser():
    with launched() as own:
        yield own


def opened(browser, detector, **options):
    """A page that catches file choosers from the start. Playwright does not wait for the browser to begin
    catching them, so a key that is pressed just after the first request to do so can open a real one."""
    page = browser.new_page(**options)
    page.on("filechooser", lambda _: None)
    page.goto(str(detector.base_url))
    return page


def sent(page, data):
    """With the keyboard alone."""
    page.keyboard.press("Tab")
    with page.expect_file_chooser() as chooser:
        page.keyboard.press("Space")
    chooser.value.set_files({"name": "a.jpg", "mimeType": "image/jpeg", "buffer": data})
    page.keyboard.press("Tab")
    with page.expect_navigation():
        page.keyboard.press("Enter")
    return page.inner_text("main")


def test_a_forgery_on_a_phone_without_scripts(browser, detector, office):
    page, asked = opened(browser, detector, java_script_enabled=False, viewport=PHONE), []
    page.on("request", lambda request: asked.append(request.url))
    page.reload()
    words = sent(page, forged(office.signed))
    for part in (
        "edited copy of a signed file",
        "The Daily & Co",
        "trusts that signer",
        "declared to be generated",
    ):
        assert part in words
    assert all(each.startswith((str(detector.base_url), "data:")) for each in asked)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    shown = pixels_of(base64.b64decode(page.get_attribute("img", "src").partition(",")[2])).astype(int)
    rows, columns = ((shown[..., 0] > 200) & (shown[..., 1:].max(axis=2) < 25)).nonzero()
    assert (rows.min(), columns.min(), rows.max(), columns.max()) == pytest.approx(
        (60, 300, 140, 400), abs=20
    )
    assert abs(shown[80:120, 320:380] - pixels_of(forged(office.signed))[80:120, 320:380]).mean() < 5


def test_a_signers_name_stays_text_and_junk_gets_plain_words(browser, detector, office):
    page = opened(browser, detector, bypass_csp=True)
    assert "<b>Desk</b><script>alert(1)</script>" in sent(page, office.signed)
    assert page.locator("script, b").count() == 0
    page.goto(str(detector.base_url))
    assert "The file is not an image" in sent(page, b"plain words")
    assert "Nothing was found" in sent(page, office.plain)


def test_a_file_can_be_dropped(browser, detector, office):
    page = browser.new_page(java_script_enabled=False)
    page.goto(str(detector.base_url))
    box, session = page.locator("input").bounding_box(), page.context.new_cdp_session(page)
    drag = {"items": [], "files": [os.fspath(office.folder / "signed.png")], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        corner = {"x": box["x"] + box["width"] - 20, "y": box["y"] + 20}
        session.send("Input.dispatchDragEvent", {"type": step, "data": drag, **corner})
    with page.expect_navigation():
        page.click("button")
    assert "exactly what was signed" in page.inner_text("h2")
