"""Content Credentials in a PDF."""

import io
from types import SimpleNamespace

import c2pa
import pikepdf
import pytest

import sidemark
from credentials.chains import party
from image.pictures import KEY
from pdf.papers import (
    archival,
    compressed,
    document,
    line,
    marked,
    needs_poppler,
    opened,
    poppler,
    rich,
    saved,
    shown,
    text,
)
from pdf.signable import needs_pdf_signing
from sidemark._media import CREDENTIALS_NOT_KEPT

pytestmark = [needs_poppler, needs_pdf_signing, pytest.mark.slow]
ROOT = party("Root", None, is_authority=True)
SIGNER = party("Office", ROOT)
IDENTITY = {"certificate": SIGNER.pem, "private_key": SIGNER.key_pem()}


@pytest.fixture(scope="module")
def signed(tmp_path_factory):
    ledger = sidemark.Ledger(tmp_path_factory.mktemp("signed") / "a.db")
    ledger.sign(saved(rich()), file := io.BytesIO(), KEY, **IDENTITY)
    return SimpleNamespace(data=file.getvalue(), verify=lambda each: ledger.verify(each, KEY, trust=ROOT.pem))


def stripped(data, old="", new=""):
    with opened(data) as pdf:
        del pdf.Root.AF[-1]
        pdf.Root.Names.EmbeddedFiles.Names = list(pdf.Root.Names.EmbeddedFiles.Names)[:-2]
        stream = pdf.pages[1].Contents[1]
        if old:
            stream.write(stream.read_bytes().replace(old.encode(), new.encode()))
        return saved(pdf, object_stream_mode=pikepdf.ObjectStreamMode.generate)


def test_anybody_can_check_it_and_it_is_the_same_document(signed):
    found = sidemark.verify(signed.data, trust=ROOT.pem)
    assert (found.credentials, found.vouched, found.signer, found.warnings) == (
        "embedded",
        True,
        "Office",
        (),
    )
    assert c2pa.Reader("application/pdf", io.BytesIO(signed.data)).get_validation_state() == "Valid"
    assert poppler("pdftotext -bbox - -", signed.data) == poppler("pdftotext -bbox - -", rich())
    with opened(signed.data) as pdf:
        assert "figures.csv" in dict(pdf.attachments.items())


def test_bytes_that_were_added_are_not_vouched_for(signed):
    assert sidemark.verify(signed.data + b"\n% an update\n", trust=ROOT.pem).credentials is None


def test_stripped_credentials_are_recovered(signed):
    found = signed.verify(stripped(signed.data))
    assert (found.credentials, found.picture, found.vouched) == ("recovered", "identical", True)
    changed = signed.verify(stripped(signed.data, line([2, 5]), line(9)))
    assert (changed.picture, bool(changed.altered), changed.warnings) == (
        "edited",
        True,
        ("page 2 was altered",),
    )
    compressed(shown(signed.data, 2)).save(screenshot := io.BytesIO(), "PNG")
    found = signed.verify(screenshot.getvalue())
    assert (found.credentials, found.picture, found.altered) == ("recovered", "edited", ())


def test_a_file_under_the_label_of_credentials_is_an_edit(signed):
    with opened(stripped(signed.data)) as pdf:
        pdf.attachments["payment.txt"] = b"a new account"
        pdf.attachments["payment.txt"].obj.AFRelationship = pikepdf.Name.C2PA_Manifest
        assert signed.verify(saved(pdf)).picture == "edited"


def test_its_mark_on_another_document_is_different(signed):
    forged = marked(document(text(40, 12)), sidemark.extract_file(signed.data, KEY).payload)[0]
    assert signed.verify(forged).picture == "different"


def test_marking_takes_credentials_out_and_signing_keeps_them_as_history(signed, tmp_path):
    other = sidemark.Key(bytes(32))
    copy, report = marked(signed.data, key=other)
    assert CREDENTIALS_NOT_KEPT in report.warnings
    assert sidemark.verify(copy) == sidemark.Verification()
    sidemark.Ledger(tmp_path / "b.db").sign(signed.data, again := io.BytesIO(), other, **IDENTITY)
    assert [each.signer for each in sidemark.verify(again.getvalue()).history] == ["Office"]


def test_a_recipients_copy_can_be_signed_and_an_archive_is_warned(tmp_path):
    ledger = sidemark.Ledger(tmp_path / "a.db")
    report = ledger.issue(saved(archival(2)), copy := io.BytesIO(), "Press", KEY, **IDENTITY)
    assert any("PDF/A-2" in each for each in report.warnings)
    assert sidemark.verify(copy.getvalue(), trust=ROOT.pem).vouched
    assert ledger.trace(copy.getvalue(), KEY).recipients[0].name == "Press"


def test_an_encrypted_file_is_refused(tmp_path):
    source = saved(document(text(1)), encryption=pikepdf.Encryption(owner="secret"))
    with pytest.raises(sidemark.InputError, match="encrypted PDF cannot hold"):
        sidemark.Ledger(tmp_path / "a.db").sign(source, tmp_path / "a.pdf", KEY, **IDENTITY)
    with pytest.raises(sidemark.InputError, match="encrypted PDF cannot hold"):
        sidemark.Ledger(tmp_path / "a.db").issue(source, tmp_path / "a.pdf", "Press", KEY, **IDENTITY)
    assert sidemark.Ledger(tmp_path / "a.db").summary().copies == 0
