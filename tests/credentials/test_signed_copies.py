"""One copy can be both issued and signed."""

import base64
import io
import json
import shutil
from pathlib import Path

import pytest

import sidemark
from batch.helpers import identity
from credentials.chains import DESK, ROOT, party
from credentials.manifests import reader_of, stripped
from files.support import encoded, opened
from image.pictures import KEY
from sidemark._batch import writer
from tracing.scenes import query

ISSUE = "issue photo.png -o out --json -j1 --to Zelda --to Quentin"
SIGNING = "--certificate chain.pem --private-key signer.pem"

pytestmark = pytest.mark.usefixtures("quick")


def issue(desk, destination, **options):
    identity = {"certificate": DESK.pem, "private_key": DESK.key_pem(), "source_type": "digitalCapture"}
    return desk.ledger.issue("photo.png", destination, "Zelda", KEY, **identity | options)


def statuses(outcome):
    return [json.loads(line)["status"] for line in outcome.out.splitlines()]


def test_it_is_traced_and_verified_and_its_credentials_do_not_show_the_recipient(desk):
    issue(desk, "Zelda/Zelda.jpg")
    data = Path("Zelda/Zelda.jpg").read_bytes()
    (recipient,) = desk.ledger.trace(data, KEY).recipients
    assert (recipient.name, reader_of(data).get_validation_state()) == ("Zelda", "Trusted")
    found = [desk.verify(each) for each in (data, stripped(data), encoded(opened(data), "WEBP"))]
    assert [(each.credentials, each.picture, each.warnings) for each in found] == [
        ("embedded", "identical", ()),
        ("recovered", "identical", ()),
        ("recovered", "edited", ()),
    ]
    shown, payload = data + repr(found).encode(), recipient.payload
    assert not any(
        each in shown for each in (b"Zelda", payload, payload.hex().encode(), base64.b64encode(payload)[:10])
    )


def test_each_of_a_recipients_files_recovers_its_own_credentials(desk):
    issue(desk, first := io.BytesIO(), format="jpeg")
    issue(desk, second := io.BytesIO(), format="jpeg", quality=95, source_type="print")
    found = [desk.verify(stripped(each.getvalue())) for each in (first, second)]
    assert [(each.picture, each.source_types) for each in found] == [
        ("identical", ("digitalCapture",)),
        ("identical", ("print",)),
    ]
    assert query("signed.db", "SELECT count(*) FROM marks") == [(1,)]


@pytest.mark.slow
def test_a_second_run_skips_only_what_this_signer_signed(desk):
    assert statuses(desk.run(ISSUE)) == ["marked"] * 2
    assert statuses(desk.run(f"{ISSUE} {SIGNING}")) == ["failed"] * 2, "an unsigned copy is not done"
    assert statuses(desk.run(f"{ISSUE} {SIGNING} --force")) == ["marked"] * 2
    before = identity("out/Zelda/photo.png")
    Path("out/Quentin/photo.png").unlink()
    assert statuses(desk.run(f"{ISSUE} {SIGNING}")) == ["skipped", "marked"]
    assert (identity("out/Zelda/photo.png"), desk.verify("out/Quentin/photo.png").vouched) == (before, True)
    shutil.copy("out/Zelda/photo.png", "out/Quentin/photo.png")
    assert statuses(desk.run(f"{ISSUE} {SIGNING}")) == ["skipped", "failed"]
    party("Other", ROOT).files(Path())
    assert statuses(desk.run(f"{ISSUE} {SIGNING}")) == ["failed"] * 2


def test_it_is_in_the_ledger_before_it_is_on_disk(desk, monkeypatch):
    seen = []
    monkeypatch.setattr(
        writer, "write_atomically", lambda _, data, force: seen.append(desk.verify(stripped(data)))
    )
    issue(desk, "out.jpg")
    assert [each.vouched for each in seen] == [True]


def test_half_an_identity_and_a_format_without_credentials_are_refused(desk):
    with pytest.raises(sidemark.InputError, match="needs both a certificate and a private key"):
        issue(desk, "out.jpg", private_key=None)
    with pytest.raises(sidemark.InputError, match="BMP cannot hold"):
        issue(desk, "out.bmp")
    assert "give --certificate" in desk.run(f"{ISSUE} --source-type print").err


def test_a_later_signing_of_the_same_copy_does_not_hide_a_declaration(desk):
    issue(desk, first := io.BytesIO(), format="jpeg", source_type="trainedAlgorithmicMedia")
    issue(desk, io.BytesIO(), format="jpeg", source_type=None)
    assert desk.verify(stripped(first.getvalue())).generated
