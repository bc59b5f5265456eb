"""C2PA's Soft Binding Resolution API, as another program would use it."""

import base64
import io
import json
import shutil
from pathlib import Path

import c2pa
import pytest
from starlette.testclient import TestClient

import sidemark
from image.pictures import KEY, photo
from service.office import IDENTITY, encoded, forged, pixels_of

pytestmark = pytest.mark.slow
ALGORITHM = "sidemark.format1"


def store_of(data):
    return json.loads(c2pa.Reader("image/png", io.BytesIO(data)).json())


def binding_of(data):
    store = store_of(data)
    assertions = store["manifests"][store["active_manifest"]]["assertions"]
    (block,) = next(each["data"]["blocks"] for each in assertions if each["label"] == "c2pa.soft-binding")
    return bytes.fromhex(block["value"])


def matches(reply):
    assert reply.status_code == 200, reply.text
    return reply.json()["matches"]


@pytest.mark.parametrize("name", ["signed", "both"])
def test_from_a_binding_or_a_picture_to_its_manifest(detector, office, name):
    data = getattr(office, name)
    label, query = (
        store_of(data)["active_manifest"],
        {"alg": ALGORITHM, "value": base64.b64encode(binding_of(data)).decode()},
    )
    replies = (
        detector.get("/matches/byBinding", params=query),
        detector.post("/matches/byBinding", json=query),
        detector.post("/matches/byContent", content=forged(data), headers={"Content-Type": "image/jpeg"}),
    )
    assert [matches(each) for each in replies] == [[{"manifestId": label}]] * 3
    manifest = detector.get(f"/manifests/{label}")
    assert manifest.headers["content-type"] == "application/c2pa"
    assert (
        json.loads(c2pa.Reader("image/png", io.BytesIO(data), manifest.content).json())["validation_state"]
        == "Valid"
    )


def test_what_was_not_signed_matches_nothing(detector, office):
    value = base64.b64encode(sidemark.extract_file(office.issued, KEY).payload).decode()
    moved = photo("astronaut", (480, 320)) + (
        pixels_of(office.signed) - pixels_of(office.plain).astype(float)
    )
    own = base64.b64encode(binding_of(office.signed)).decode()
    replies = (
        detector.get("/matches/byBinding", params={"alg": ALGORITHM, "value": value}),
        detector.get("/matches/byBinding", params={"alg": "com.example.other", "value": own}),
        detector.post("/matches/byContent", content=office.issued),
        detector.post("/matches/byContent", content=encoded(moved.clip(0, 255).astype("u1"))),
    )
    assert [matches(each) for each in replies] == [[]] * 4


@pytest.mark.parametrize(
    ("request_line", "body", "status"),
    [
        ("GET /matches/byBinding?alg=a", None, 400),
        ("GET /matches/byBinding?alg=a&value=*é*", None, 400),
        ("GET /matches/byBinding?alg=a&value=AAAA&maxResults=0", None, 400),
        ("GET /matches/byBinding?alg=a&value=" + "A" * 3000, None, 414),
        ("POST /matches/byBinding", b"[" * 5000, 400),
        ("POST /matches/byBinding", b'{"alg": "a", "value": 1}', 400),
        ("POST /matches/byContent", b"plain words", 415),
        ("POST /matches/byContent", b"\x89PNG\r\n\x1a\n and no more", 415),
        ("GET /manifests/urn:c2pa:none", None, 404),
        ("GET /manifests/a%00b", None, 400),
        ("GET /manifests/a?returnActiveManifest=perhaps", None, 400),
        ("POST /matches/byReference", b"{}", 404),
        ("DELETE /manifests/a", None, 405),
    ],
    ids=lambda each: str(each)[:40],
)
def test_a_bad_query_names_its_fault(detector, request_line, body, status):
    reply = detector.request(*request_line.split(), content=body)
    assert (reply.status_code, bool(reply.json()["error"])) == (status, True)


def test_it_describes_itself(detector):
    assert detector.get("/services/supportedAlgorithms").json()["watermarks"] == [{"alg": ALGORITHM}]
    places = detector.get("/.well-known/c2pa-soft-binding-resolution").json()
    assert detector.get(places["statusEndpoint"]).json()["status"] == "ok"
    assert detector.get(places["capabilitiesEndpoint"]).json()["supportedCapabilities"] == ["queryByContent"]


def test_an_older_ledger_is_indexed_and_a_history_can_be_left_out(office, tmp_path):
    sample = Path(__file__).parents[1] / "credentials/v2"
    old, other = sidemark.Ledger(shutil.copy(sample / "signed.db", tmp_path)), sidemark.Key(bytes(32))
    (new := sidemark.Ledger(tmp_path / "new.db")).sign(
        office.signed, again := io.BytesIO(), other, **IDENTITY
    )
    client = TestClient(sidemark.service.create_app([KEY, other], [old, new], workers=1))
    label = store_of((sample / "signed.png").read_bytes())["active_manifest"]
    assert label.encode() in client.get(f"/manifests/{label}").content
    label = store_of(again.getvalue())["active_manifest"]
    whole, active = (
        client.get(f"/manifests/{label}?returnActiveManifest={each}").content for each in ("false", "true")
    )
    assert (whole.count(b"c2pa.claim.v2\0"), active.count(b"c2pa.claim.v2\0")) == (2, 1)
    assert active[-2000:] == whole[-2000:]
    assert int.from_bytes(active[:4]) == len(active)
    new.forget(original=office.signed)
    assert client.get(f"/manifests/{label}").status_code == 404
    assert label.encode() not in new.path.read_bytes()
