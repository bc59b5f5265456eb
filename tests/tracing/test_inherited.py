"""A mark that was already in an original is no evidence about a leak of that original."""

import io
import shutil
from types import SimpleNamespace

import numpy as np
import pytest
from PIL import Image, ImageDraw, ImageFont

import sidemark
from files.support import encoded
from image.pictures import KEY, OTHER_KEY, photo
from sidemark._jobs import admission, case
from sidemark._jobs.screening import held_in
from sidemark._ledger import Store
from sidemark._picture import Raster
from sidemark._tracing import Footprint, Original, Reference, Suspect, beyond, sightings
from tracing.conftest import seed_payloads
from tracing.scenes import compressed, query

pytestmark = pytest.mark.slow
BOX = (40, 40, 220, 220)


def issue(ledger, picture, name, key=KEY):
    """As for a picture whose mark the key alone cannot read, whether or not that is so."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(admission, "Reader", lambda *_, **__: SimpleNamespace(first=lambda *_: None))
        report = ledger.issue(encoded(picture, "PNG"), output := io.BytesIO(), name, key)
    return Image.open(output).convert("RGB"), report


def with_photo(copy, scale=1):
    page = Image.fromarray(photo("rocket", (720 * scale, 480 * scale)))
    page.paste(copy.resize((180, 180), Image.Resampling.LANCZOS), BOX[:2])
    return page


def names(ledger, picture, key=KEY, **options):
    trace = ledger.trace(encoded(picture, "JPEG", quality=90), key, **options)
    return [each.name for each in trace.recipients]


def as_version_2(ledger):
    query(ledger.path, "DELETE FROM screened")
    query(ledger.path, "DELETE FROM inherited")


@pytest.fixture(scope="module")
def paged(tmp_path_factory):
    ledger = sidemark.Ledger(tmp_path_factory.mktemp("paged") / "copies.db")
    with pytest.MonkeyPatch.context() as patch:
        seed_payloads(patch, 0)
        issue(ledger, Image.fromarray(photo("astronaut")), "Carol")
        alices, _ = issue(ledger, Image.fromarray(photo("astronaut")), "Alice")
        for name in ("coffee", "chelsea", "immunohistochemistry"):  # so that there is a shortlist
            issue(ledger, Image.fromarray(photo(name, (300, 200))), name)
        bobs, report = issue(ledger, with_photo(alices), "Bob")
    return SimpleNamespace(path=ledger.path, alices=alices, bobs=bobs, report=report)


@pytest.fixture
def ledger(paged, tmp_path):
    return sidemark.Ledger(shutil.copy(paged.path, tmp_path))


def test_admission_finds_the_mark_and_warns(paged, monkeypatch):
    assert ["shows a recipient's copy" in each for each in paged.report.warnings][-1]
    assert query(
        paged.path,
        "SELECT name FROM inherited JOIN marks ON marks.id = mark JOIN recipients r ON r.id = recipient",
    ) == [("Alice",)]
    monkeypatch.setattr(case.Heirs, "of", lambda *_: [])
    assert "Alice" in names(sidemark.Ledger(paged.path), with_photo(paged.alices).crop(BOX)), (
        "it would name her"
    )


@pytest.mark.parametrize("version", [2, 3])
def test_a_leak_of_the_page_names_only_its_recipient(paged, ledger, version):
    if version == 2:
        as_version_2(ledger)
    part = paged.bobs.crop(BOX)
    for suspect in (paged.bobs, part, part.resize((512, 512), Image.Resampling.BICUBIC)):
        assert names(ledger, suspect) == ["Bob"]
    trace = ledger.trace(encoded(with_photo(paged.alices).crop(BOX), "PNG"), KEY)
    assert (trace.verdict, trace.recipients, "so it names nobody" in trace.warnings[0]) == ("none", (), True)
    assert names(ledger, paged.alices) == ["Alice"], "her own copy has finer detail than the page"


@pytest.mark.parametrize("version", [2, 3])
def test_it_still_names_nobody_once_the_page_is_forgotten(paged, ledger, version):
    if version == 2:
        as_version_2(ledger)
    ledger.forget(original=encoded(with_photo(paged.alices), "PNG"))
    assert (names(ledger, paged.bobs.crop(BOX)), names(ledger, paged.alices)) == ([], ["Alice"])


def test_the_page_may_be_in_another_ledger(tmp_path):
    first, second = (sidemark.Ledger(tmp_path / name) for name in "ab")
    alices, _ = issue(first, Image.fromarray(photo("astronaut")), "Alice")
    bobs, _ = issue(second, with_photo(alices), "Bob", OTHER_KEY)
    assert names(first, bobs.crop(BOX), [KEY, OTHER_KEY], other_ledgers=[second]) == ["Bob"]


@pytest.mark.parametrize("version", [2, 3])
def test_a_cutting_that_is_issued_later_holds_the_mark_of_the_whole(tmp_path, version):
    ledger = sidemark.Ledger(tmp_path / "copies.db")
    bobs, _ = issue(ledger, Image.fromarray(photo("astronaut")), "Bob")
    alices, _ = issue(ledger, bobs.crop((120, 20, 340, 240)), "Alice")
    if version == 2:
        as_version_2(ledger)
    assert names(ledger, alices) == ["Alice"]
    assert "Bob" in names(ledger, bobs.resize((400, 400))), "his own copy shows more than the cutting"


@pytest.mark.parametrize("version", [2, 3])
def test_a_page_whose_reference_is_too_coarse_to_show_the_mark(tmp_path, version):
    ledger = sidemark.Ledger(tmp_path / "copies.db")
    alices, _ = issue(ledger, Image.fromarray(photo("astronaut")), "Alice")
    page = with_photo(alices, 3)
    issue(ledger, page, "Bob")
    if version == 2:
        as_version_2(ledger)
    assert "Alice" not in names(ledger, page.crop(BOX))


def test_a_photograph_too_small_for_features_on_an_unscreened_page(tmp_path):
    ledger = sidemark.Ledger(tmp_path / "copies.db")
    alices, _ = issue(ledger, Image.fromarray(photo("rocket", (600, 400))), "Alice")
    page = Image.fromarray(photo("coffee", (3300, 2200)))
    page.paste(alices.resize((270, 180), Image.Resampling.NEAREST), (40, 40))
    issue(ledger, page, "Bob")
    as_version_2(ledger)
    photograph, holder = (case.Entry(Store(ledger.path, KEY), number) for number in (1, 2))
    assert len(list(held_in(holder.load().reference, photograph, photograph.load(), closely=False))) == 1
    assert "Alice" not in names(ledger, page.crop((40, 40, 310, 220)))
    assert names(ledger, alices) == ["Alice"]


def test_a_page_with_the_unmarked_photograph_hides_nobody(tmp_path):
    ledger, picture = sidemark.Ledger(tmp_path / "copies.db"), Image.fromarray(photo("astronaut"))
    alices, _ = issue(ledger, picture, "Alice")
    assert not any(
        "recipient's copy" in each for each in issue(ledger, with_photo(picture, 3), "Bob")[1].warnings
    )
    assert names(ledger, alices.resize((180, 180), Image.Resampling.LANCZOS)) == ["Alice"]


def test_issuing_again_screens_an_original_of_an_earlier_release(paged, ledger):
    as_version_2(ledger)
    issue(ledger, with_photo(paged.alices), "Bob")
    assert query(ledger.path, "SELECT * FROM inherited") == query(paged.path, "SELECT * FROM inherited") != []


def test_a_small_photograph_on_a_large_page_of_text(tmp_path):
    ledger, page = sidemark.Ledger(tmp_path / "copies.db"), Image.new("RGB", (2480, 3508), "white")
    alices, _ = issue(ledger, Image.fromarray(photo("chelsea")), "Alice")
    words = np.random.default_rng(0).choice(list("abcdefghijklmnopqrstuvwxyz    "), (52, 110))
    ImageDraw.Draw(page).multiline_text(
        (60, 60), "\n".join(map("".join, words)), "black", ImageFont.load_default(40), spacing=26
    )
    page.paste(alices.resize((210, 140), Image.Resampling.LANCZOS), (900, 1700))
    assert "shows a recipient's copy" in issue(ledger, page, "Bob")[1].warnings[-1]


def test_a_blocky_enlargement_of_a_crude_reduction_has_no_finer_detail():
    """Some of the fine mark outlasts those two, and has named an innocent."""
    picture = Image.fromarray(photo("astronaut"))
    reference = Reference.of(Raster(photo("astronaut")))
    page = Footprint(np.array([(0, 0), (511, 0), (511, 511), (0, 511)], np.float32), 160 / 512)
    blocky = picture.resize((160, 160), Image.Resampling.NEAREST).resize((640, 640), Image.Resampling.NEAREST)
    counts = [
        len(
            list(
                beyond(
                    Original(reference, KEY),
                    next(sightings(Suspect(Raster(np.array(each))), reference)),
                    [page],
                )
            )
        )
        for each in (blocky, compressed(np.array(picture), 50))
    ]
    assert counts == [0, 1]


def test_a_leak_of_the_page_names_nobody_on_it_even_if_screening_missed_them(paged, ledger, monkeypatch):
    query(ledger.path, "DELETE FROM inherited")
    monkeypatch.setattr(case.Case, "_read_blind", lambda *_: None)
    monkeypatch.setattr(
        case.Shelf, "likeliest_originals", lambda shelf, _: shelf._entries[::4]
    )  # the photograph first
    monkeypatch.setattr(case, "read_residual", lambda *_: None)
    assert names(ledger, paged.bobs) == ["Bob"]


def test_a_large_unmarked_photograph_on_an_unscreened_page_hides_nobody(tmp_path):
    ledger, picture = sidemark.Ledger(tmp_path / "copies.db"), Image.fromarray(photo("astronaut"))
    alices, _ = issue(ledger, picture, "Alice")
    poster = Image.fromarray(photo("rocket", (3300, 2200)))
    poster.paste(picture.resize((500, 500)), (100, 100))
    issue(ledger, poster, "Bob")
    as_version_2(ledger)
    assert names(ledger, alices) == ["Alice"]
