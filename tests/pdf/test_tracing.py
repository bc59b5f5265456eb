"""Tracing pages, which all look alike."""

import io
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image, ImageDraw

import sidemark
from image.pictures import KEY, photo
from pdf.papers import (
    SLIDE,
    compressed,
    document,
    joined,
    line,
    marked,
    needs_poppler,
    opened,
    rich,
    saved,
    shown,
    slide,
    text,
    third,
    with_picture,
)
from sidemark import edits

pytestmark = [needs_poppler, pytest.mark.slow]
NAMES = ("Press", "Printer", "Auditor")
REPORT = saved(document(*map(text, range(9))))
DECK = saved(document(*map(slide, range(6)), size=SLIDE))


def issued(ledger, source, name, **options):
    ledger.issue(source, copy := io.BytesIO(), name, KEY, **options)
    return copy.getvalue()


@pytest.fixture(scope="module")
def office(tmp_path_factory):
    ledger = sidemark.Ledger(tmp_path_factory.mktemp("office") / "a.db")
    reports, decks = ({name: issued(ledger, each, name) for name in NAMES} for each in (REPORT, DECK))
    return SimpleNamespace(
        ledger=ledger, reports=reports, decks=decks, trace=lambda leak: ledger.trace(leak, KEY)
    )


@pytest.fixture
def ledger(office, tmp_path):
    """A copy, which a test may change."""
    return sidemark.Ledger(shutil.copy(office.ledger.path, tmp_path))


def gist(trace):
    return trace.verdict, [each.name for each in trace.recipients], trace.page, bool(trace.altered)


def covers(trace, x, y):
    mask = Image.new("1", (2000, 2000))
    for polygon in trace.altered:
        ImageDraw.Draw(mask).polygon(polygon, 1)
    return np.asarray(mask)[y - 4 : y + 4, x - 40 : x + 40].mean() > 0.5


@pytest.mark.parametrize(
    "leak", [compressed, lambda page: compressed(third(page)), lambda page: edits.apply("camera20", page)]
)
def test_a_screenshot_gives_the_recipient_and_the_page(office, leak):
    assert gist(office.trace(leak(shown(office.reports["Printer"], 7)))) == ("traced", ["Printer"], 7, False)
    assert gist(office.trace(leak(shown(office.decks["Press"], 5)))) == ("traced", ["Press"], 5, False)


def test_a_part_that_several_pages_share_gives_no_page(office):
    margin = shown(office.reports["Press"], 4).crop((0, 1000, 794, 1123))
    assert gist(office.trace(margin)) == ("traced", ["Press"], None, False)


def test_colluders_and_thumbnails_are_scored(office):
    pages = [np.asarray(shown(office.reports[name], 3), float) for name in NAMES[:2]]
    trace = office.trace(np.rint(np.mean(pages, axis=0)).astype(np.uint8))
    assert (sorted(gist(trace)[1]), trace.page) == (["Press", "Printer"], 3)
    small = compressed(shown(office.reports["Auditor"], 8).resize((226, 320), Image.Resampling.LANCZOS), 85)
    assert gist(office.trace(small))[:3] == ("traced", ["Auditor"], 8)


def test_the_unmarked_page_names_nobody(office):
    assert gist(office.trace(shown(DECK, 4))) == ("none", [], 4, False)


@pytest.mark.parametrize("kind", ["reports", "decks"])
def test_the_overlay_on_another_page_of_the_same_template_is_copied(office, kind):
    forged = document(slide(77), size=SLIDE) if kind == "decks" else document(text(77))
    payload = sidemark.extract_file(getattr(office, kind)["Press"], KEY).payload
    for suspect in (copy := marked(forged, payload)[0], shown(copy)):
        assert gist(office.trace(suspect))[:2] == ("copied", ["Press"])


def rewritten(copy, page, old, new):
    with opened(copy) as pdf:
        stream = pdf.pages[page - 1].Contents[1]
        stream.write(stream.read_bytes().replace(old.encode(), new.encode()))
        return saved(pdf)


def test_a_rewritten_line_is_outlined(office):
    slides = rewritten(office.decks["Press"], 3, line([2, 1], 6), line(5, 6))
    trace = office.trace(compressed(shown(slides, 3), 80))
    assert (gist(trace), covers(trace, 300, 218), covers(trace, 300, 315)) == (
        ("traced", ["Press"], 3, True),
        1,
        0,
    )
    report = rewritten(office.reports["Press"], 6, line([5, 20]), line(5))
    trace = office.trace(compressed(shown(report, 6), 80))
    assert (gist(trace), covers(trace, 250, 532), covers(trace, 250, 700)) == (
        ("traced", ["Press"], 6, True),
        1,
        0,
    )
    assert gist(office.trace(report)) == ("traced", ["Press"], 6, True)


def test_a_shape_that_changed_its_colour_is_outlined(tmp_path):
    ledger = sidemark.Ledger(tmp_path / "a.db")
    copy = issued(ledger, saved(document(text(1, 20) + "0.8 0.2 0.2 rg 200 100 120 150 re f")), "Press")
    assert covers(ledger.trace(shown(rewritten(copy, 1, "0.8 0.2 0.2", "0.1 0.6 0.2")), KEY), 345, 890)


def test_links_and_fields_that_a_viewer_draws_are_no_alterations(tmp_path):
    ledger = sidemark.Ledger(tmp_path / "a.db")
    page = shown(issued(ledger, saved(rich()), "Press"))
    ImageDraw.Draw(page).rectangle((80, 696, 280, 722), (200, 210, 255))  # as viewers highlight a field
    assert gist(ledger.trace(page, KEY)) == ("traced", ["Press"], 1, False)


def test_a_file_made_from_several_copies_gives_each(office):
    mixed = joined((office.reports["Press"], 2), (office.reports["Press"], 3), (office.decks["Auditor"], 6))
    trace = office.trace(mixed)
    assert [(each.name, each.page, each.original_page) for each in trace.recipients] == [
        ("Press", 1, 2),
        ("Auditor", 3, 6),
    ]


def test_a_flattened_copy_is_traced(ledger):
    copy = issued(ledger, DECK, "Flat", flatten=True)
    assert gist(ledger.trace(shown(copy, 2), KEY)) == ("traced", ["Flat"], 2, False)


def test_a_recipients_copy_is_not_issued_again(office, ledger):
    with pytest.raises(sidemark.AlreadyMarkedError):
        issued(ledger, joined((REPORT, 1), (office.decks["Press"], 2)), "Other")


def test_a_screenshot_of_a_copy_inside_another_document_names_nobody(office, ledger):
    page = "q 540 0 0 304 28 80 cm /Photo Do Q " + text(50, 20)
    memo = saved(with_picture(document(text(51), page), shown(office.decks["Press"], 2)))
    report = ledger.issue(memo, copy := io.BytesIO(), "Board", KEY)
    assert any("shows a recipient's copy" in each for each in report.warnings)
    assert gist(ledger.trace(shown(copy.getvalue(), 2, 150), KEY))[:3] == ("traced", ["Board"], 2)
    assert gist(ledger.trace(shown(memo, 2, 150), KEY))[1] == []
    assert gist(ledger.trace(shown(office.decks["Printer"], 2), KEY))[1] == ["Printer"]


def test_a_recipients_photograph_inside_a_document_names_nobody(tmp_path):
    ledger = sidemark.Ledger(tmp_path / "a.db")
    Image.fromarray(photo("coffee")).save(tmp_path / "a.png")
    picture = Image.open(io.BytesIO(issued(ledger, tmp_path / "a.png", "Designer")))
    memo = saved(with_picture(document("q 450 0 0 300 70 80 cm /Photo Do Q " + text(1, 20)), picture))
    assert gist(ledger.trace(shown(issued(ledger, memo, "Board"), 1, 150), KEY))[1] == ["Board"]


def test_a_page_is_small_in_the_ledger_and_can_be_forgotten(office, ledger):
    assert ledger.path.stat().st_size < 15 * 100_000
    assert ledger.forget(original=REPORT) == 3
    assert ledger.path.stat().st_size < 6 * 100_000
    trace = ledger.trace(shown(office.reports["Press"], 2), KEY)
    assert (trace.verdict, bool(trace.unknown_payload)) == ("none", True)


def quoting(copy, *numbers):
    """A handout with one of a copy's pages on each of its own, as LaTeX would place them."""
    handout = document(
        *(f"q 0.7 0 0 0.7 40 90 cm /Quote{each} Do Q " + text(60 + each, 15) for each in numbers)
    )
    with opened(copy) as source:
        quotes = {f"/Quote{each}": source.pages[each - 1].as_form_xobject() for each in numbers}
        handout.pages[0].Resources.XObject = {
            name: handout.copy_foreign(each) for name, each in quotes.items()
        }
        return saved(handout)


def test_quoted_pages_name_nobody_and_shield_no_other_page(office, ledger):
    copy = issued(ledger, handout := quoting(office.decks["Press"], 1, 2), "Board")
    assert gist(ledger.trace(shown(handout, 2, 150), KEY))[1] == []
    assert gist(ledger.trace(shown(copy, 2, 150), KEY))[1] == ["Board"]
    assert gist(ledger.trace(shown(office.decks["Press"], 5), KEY))[:3] == ("traced", ["Press"], 5)


def test_a_page_that_cannot_be_drawn_does_not_stop_a_trace(office):
    trace = office.trace(joined((office.reports["Press"], 4)).replace(b"/Count 1", b"/Count 2"))
    assert gist(trace) == ("traced", ["Press"], 1, False)
    assert trace.warnings == ("the PDF is damaged: page 2 cannot be opened",)
