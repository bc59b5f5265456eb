"""What `/check` says, and what it keeps to itself."""

import base64
import hashlib
import io
import json

import jwt
import pytest
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from starlette.testclient import TestClient

import sidemark
from credentials.chains import ROOT, party
from image.pictures import KEY, OTHER_KEY, photo
from pdf.papers import document, saved, text
from pdf.signable import SIGNS_PDF
from service.office import IDENTITY, SIGNER, encoded, forged, pixels_of
from sidemark._credentials import Identity, receipt_for
from video.clips import needs_ffmpeg, pan

pytestmark = pytest.mark.slow
FIELDS = (
    "found credentials picture altered signer organisation trusted vouched source_types generated notes "
    "sha256 time detector receipt"
)


def gist(reply):
    assert reply.status_code == 200, reply.text
    return tuple(reply.json()[each] for each in ("found", "credentials", "picture", "vouched"))


def test_signed_stripped_forged_copied_and_unknown_files(detector, office):
    whole = detector.post("/check", content=office.signed)
    assert gist(whole) == (True, "embedded", "identical", True)
    assert list(whole.json()) == FIELDS.split()
    assert whole.json()["sha256"] == hashlib.sha256(office.signed).hexdigest()
    assert (whole.json()["source_types"], whole.json()["generated"]) == (["trainedAlgorithmicMedia"], True)
    stripped = encoded(pixels_of(office.signed))
    assert gist(detector.post("/check", files={"file": stripped})) == (True, "recovered", "identical", True)
    changed = detector.post("/check", content=forged(office.signed))
    assert (gist(changed), len(changed.json()["altered"])) == ((True, "recovered", "edited", False), 1)
    moved = photo("astronaut", (480, 320)) + (
        pixels_of(office.signed) - pixels_of(office.plain).astype(float)
    )
    assert gist(detector.post("/check", content=encoded(moved.clip(0, 255).astype("u1"))))[2] == "different"
    assert gist(detector.post("/check", content=office.plain)) == (False, None, None, False)


@pytest.mark.parametrize("accept", ["application/json", "text/html"])
def test_no_reply_shows_a_recipient_a_payload_or_a_path(detector, office, accept):
    stranger = encoded(sidemark.embed(photo("coffee", (480, 320)), b"order-81", KEY))
    files = (office.issued, office.both, encoded(pixels_of(office.both)), forged(office.signed), stranger)
    replies = [detector.post("/check", content=each, headers={"Accept": accept}) for each in files]
    assert [each.status_code for each in replies] == [200] * 5
    told = "".join(each.text for each in replies)
    if accept == "application/json":
        told += str(
            [jwt.decode(each.json()["receipt"], options={"verify_signature": False}) for each in replies]
        )
    payloads = [sidemark.extract_file(each, KEY).payload for each in (office.issued, office.both, stranger)]
    spellings = [own for each in payloads for own in (each.hex(), base64.b64encode(each).decode()[:10])]
    for secret in (
        "Whistler",
        "Morisot",
        "secret-folder",
        "signed.png",
        "a.db",
        "margin_db",
        "order-81",
        *spellings,
    ):
        assert secret not in told


def test_a_forgery_that_was_signed_again_and_failing_credentials_say_so(detector, office, tmp_path):
    sidemark.Ledger(tmp_path / "a.db").sign(
        forged(office.signed), again := io.BytesIO(), OTHER_KEY, **IDENTITY
    )
    page = detector.post("/check", content=again.getvalue(), headers={"Accept": "text/html"}).text
    assert "exactly what was signed" not in page
    assert "carries the mark of another signed file" in page
    assert "made from something that was declared to be generated" in page
    sidemark.Ledger(tmp_path / "a.db").sign(
        office.plain, other := io.BytesIO(), OTHER_KEY, source_type="trainedAlgorithmicMedia", **IDENTITY
    )
    notes = detector.post("/check", content=other.getvalue() + b"more").json()["notes"]
    assert notes[-1] == "the credentials that fail declare a generated picture"


def test_a_receipt_is_checked_as_the_manual_says(detector, office):
    answer = detector.post("/check", content=office.signed).json()
    key = x509.load_pem_x509_certificate(SIGNER.pem).public_key()
    receipt = answer.pop("receipt")
    assert jwt.decode(receipt, key, algorithms=["ES256"]) == answer
    header, _, signature = receipt.split(".")
    other = base64.urlsafe_b64encode(json.dumps(answer | {"vouched": False}).encode()).decode().rstrip("=")
    with pytest.raises(jwt.InvalidSignatureError):
        jwt.decode(f"{header}.{other}.{signature}", key, algorithms=["ES256"])


@pytest.mark.parametrize(
    ("algorithm", "make"),
    [
        ("ES384", lambda: ec.generate_private_key(ec.SECP384R1())),
        ("ES512", lambda: ec.generate_private_key(ec.SECP521R1())),
        ("PS256", lambda: rsa.generate_private_key(65537, 2048)),
        ("EdDSA", ed25519.Ed25519PrivateKey.generate),
    ],
)
def test_receipts_under_every_kind_of_key(algorithm, make):
    signer = party("Desk", ROOT, key=(key := make()))
    for secret in (signer.key_pem(), *[key.sign] * (algorithm == "EdDSA")):
        receipt = receipt_for({"found": True}, Identity.load(signer.pem, secret))
        leaf = x509.load_der_x509_certificate(base64.b64decode(jwt.get_unverified_header(receipt)["x5c"][0]))
        assert jwt.decode(receipt, leaf.public_key(), algorithms=[algorithm]) == {"found": True}


@needs_ffmpeg
def test_videos_and_pdfs_in_any_asgi_server(tmp_path):
    ledger, files = sidemark.Ledger(tmp_path / "a.db"), []
    for source in [saved(document(text(1, 9)))] * SIGNS_PDF + [pan(tmp_path / "a.mp4", size=(384, 288))]:
        ledger.sign(source, file := io.BytesIO(), KEY, **IDENTITY)
        files.append(file.getvalue())
    with TestClient(sidemark.service.create_app(KEY, ledger, workers=1)) as client:
        for data in files:
            assert gist(client.post("/check", content=data)) == (True, "embedded", "identical", False)
            page = client.post("/check", content=data, headers={"Accept": "text/html"}).text
            assert "data:image/jpeg" in page
            assert "a signer who is not trusted" in page
        stripped = client.post("/check", content=files[-1].replace(b"uuid", b"free", 1))
        assert (gist(stripped)[1], "receipt" in stripped.json()) == ("recovered", False)


def test_a_key_alone_and_a_server_with_no_lifespan(office):
    client = TestClient(sidemark.service.create_app(KEY, workers=1))
    assert gist(client.post("/check", content=encoded(pixels_of(office.signed)))) == (True, None, None, False)


@pytest.mark.parametrize(
    "options",
    [
        {"workers": 0},
        {"queue": -1},
        {"max_bytes": 1.5},
        {"rate": 0},
        {"max_seconds": "1"},
        {"certificate": b"x"},
    ],
    ids=str,
)
def test_bad_settings_are_refused_at_once(options):
    with pytest.raises(sidemark.InputError):
        sidemark.service.create_app(KEY, **options)
