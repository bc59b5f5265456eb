"""Trust is decided by C2PA's sections 14 and 15. OpenSSL makes the timestamps."""

import datetime
import io
import json
import shutil
from pathlib import Path

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.x509 import ocsp
from cryptography.x509.oid import ExtendedKeyUsageOID as Purpose
from PIL import Image

import sidemark
from credentials.chains import DAY, DESK, ROOT, STRANGER, key_of, party
from credentials.manifests import SCRAP, manifest_span, reader_of, signed_by
from credentials.rewriting import leaving_out, parts_of, timestamped, with_less_padding, with_signature
from files.support import encoded, exif, jpeg_segment, photo
from sidemark._cli import main
from sidemark._credentials import boxes, signatures

CLOCK_ROOT = party("Clock root", None, is_authority=True)
CLOCK = party("Clock", CLOCK_ROOT, purpose=Purpose.TIME_STAMPING)
SIGNED = signed_by(SCRAP, DESK, with_room=True)
needs_openssl = pytest.mark.skipif(not shutil.which("openssl"), reason="needs OpenSSL")


def verify(data, **roots):
    return sidemark.verify(data, **{"trust": ROOT.pem, **roots})


def from_now(seconds):
    return datetime.datetime.now(datetime.UTC) + datetime.timedelta(seconds=seconds)


@pytest.fixture
def a_week_on(monkeypatch):
    monkeypatch.setattr(signatures, "_now", lambda: from_now(7 * DAY))


def test_anybodys_credentials_need_no_key_and_no_ledger(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("SIDEMARK_KEY_FILE", raising=False)
    for name, data in (("a.jpg", SIGNED), ("plain.jpg", SCRAP), ("root.pem", ROOT.pem)):
        Path(name).write_bytes(data)
    assert main(["verify", "a.jpg", "plain.jpg", "--trust", "root.pem", "--json", "-j1"]) == 1
    first, second = map(json.loads, capsys.readouterr().out.splitlines())
    assert (first["signer"], first["vouched"], second["credentials"]) == ("Picture desk", True, None)
    assert (main(["verify", "a.jpg", "--ledger", "a.db"]), "Give --key" in capsys.readouterr().err) == (
        2,
        True,
    )
    for trust in (
        "root.pem",
        Path("root.pem"),
        ROOT.pem.decode(),
        ROOT.pem.replace(b"\n", b"\r"),
        io.BytesIO(ROOT.pem),
    ):
        assert sidemark.verify("a.jpg", trust=trust).vouched
    assert not sidemark.verify("a.jpg").trusted


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"purpose": Purpose.TIME_STAMPING}, "extended key usage timeStamping"),
        ({"purpose": Purpose.OCSP_SIGNING}, "extended key usage OCSPSigning"),
        ({"more_purposes": [Purpose.TIME_STAMPING]}, "may serve for nothing else"),
        ({"more_purposes": [Purpose.ANY_EXTENDED_KEY_USAGE]}, "anyExtendedKeyUsage"),
        ({"purpose": Purpose.SERVER_AUTH}, "needs one of these extended key usages"),
        ({"is_authority": True}, "certificate authority's"),
        ({"signs": False}, "lacks digitalSignature"),
    ],
)
def test_a_certificate_for_something_else_signs_no_pictures(options, cause):
    found = verify(with_signature(SIGNED, party("A", ROOT, **options)))
    assert (found.credentials, found.trusted, cause in found.warnings[0]) == (None, False, True)


def test_a_path_keeps_to_rfc_5280():
    def is_trusted(*authorities, trust=ROOT):
        return verify(
            with_signature(SIGNED, party("A", authorities[0]), authorities), trust=trust.pem
        ).trusted

    middle = party("Middle", ROOT, is_authority=True)
    assert (
        is_trusted(middle),
        is_trusted(middle, trust=middle),
        is_trusted(middle, ROOT, trust=STRANGER),
    ) == (True, True, False)
    assert not is_trusted(party("No authority", ROOT))
    last = party("Last", ROOT, is_authority=True, path_length=0)
    assert (is_trusted(last), is_trusted(party("One too many", last, is_authority=True), last)) == (
        True,
        False,
    )
    only = x509.NameConstraints([x509.DirectoryName(x509.Name.from_rfc4514_string("O=Others"))], None)
    assert not is_trusted(party("Narrow", ROOT, is_authority=True, critical=[only]))
    assert not is_trusted(party("Weak", ROOT, is_authority=True, key=key_of("Weak")))
    assert not is_trusted(party("Root", None, is_authority=True, key=key_of(owner="forger")))


def test_the_real_reason_for_a_date_is_given():
    lapsed = party("Lapsed", ROOT, is_authority=True, seconds=(-2 * DAY, -DAY))
    for who, issuers, cause in (
        (party("A", ROOT, seconds=(-2 * DAY, -DAY)), [], "the certificate has expired"),
        (party("A", ROOT, seconds=(DAY, 2 * DAY)), [], "the certificate is not valid yet"),
        (party("A", lapsed), [lapsed], "a certificate of the signer's authority has expired"),
    ):
        found = verify(with_signature(SIGNED, who, issuers))
        assert (found.credentials, cause in found.warnings[0]) == (None, True)


def test_a_signature_is_checked_here_too(monkeypatch):
    """So that the certificate which is judged is the one that signed, whatever the SDK parsed."""
    stranger = signed_by(SCRAP)
    (theirs,), (ours,) = (
        boxes.signed_claims(each[manifest_span(each)[0] + 12 : manifest_span(each)[1]]).items()
        for each in (stranger, SIGNED)
    )
    for swapped in (ours[1], theirs[1]._replace(signature=ours[1].signature)):
        monkeypatch.setattr(boxes, "signed_claims", lambda _, swapped=swapped: {theirs[0]: swapped})
        assert verify(stranger).credentials is None


@needs_openssl
@pytest.mark.usefixtures("a_week_on")
@pytest.mark.parametrize("version", [1, 2])
def test_only_a_trusted_clock_keeps_an_expired_signer_trusted(version, tmp_path):
    plain = signed_by(SCRAP, DESK, with_room=True, claim_version=version)
    dated = timestamped(plain, CLOCK, tmp_path)
    for roots in ({"timestamp_trust": CLOCK_ROOT.pem}, {"trust": ROOT.pem + CLOCK_ROOT.pem}):
        found = verify(dated, **roots)
        assert (found.vouched, found.warnings) == (True, ())
        assert abs(datetime.datetime.fromisoformat(found.timestamp) - from_now(0)).total_seconds() < 300

    (token,) = parts_of(dated)[2]["sigTst" if version == 1 else "sigTst2"]["tstTokens"]
    year = from_now(0).strftime("%Y%m%d").encode()
    earlier = token["val"].replace(year, year[:-1] + bytes([year[-1] ^ 1]), 1)
    for data, roots in (
        (dated, {}),
        (dated, {"trust": ROOT.pem + CLOCK_ROOT.pem, "timestamp_trust": STRANGER.pem}),
        *(
            (each, {"timestamp_trust": CLOCK_ROOT.pem})
            for each in (
                timestamped(plain, CLOCK, tmp_path, of=SIGNED),
                timestamped(plain, CLOCK, tmp_path, digest="sha1"),
                timestamped(
                    plain,
                    party("Late", CLOCK_ROOT, purpose=Purpose.TIME_STAMPING, seconds=(DAY, 9 * DAY)),
                    tmp_path,
                ),
                dated.replace(token["val"], earlier),
                dated.replace(token["val"], token["val"][:-1] + bytes([token["val"][-1] ^ 1])),
                dated.replace(token["val"], bytes(len(token["val"]))),
            )
        ),
    ):
        found = verify(data, **roots)
        assert (found.credentials, found.timestamp, "has expired" in found.warnings[0]) == (None, None, True)


@needs_openssl
def test_a_timestamp_outside_the_certificates_life_fails(tmp_path, monkeypatch):
    monkeypatch.setattr(signatures, "_now", lambda: from_now(1.5 * DAY))
    early = with_signature(SIGNED, party("A", ROOT, seconds=(DAY, 2 * DAY)))
    (warning,) = verify(timestamped(early, CLOCK, tmp_path), timestamp_trust=CLOCK_ROOT.pem).warnings
    assert "was not valid at the time of their timestamp" in warning


def test_a_clocks_root_trusts_no_signer():
    data = signed_by(SCRAP, party("Customer", CLOCK_ROOT))
    assert (
        verify(data, timestamp_trust=CLOCK_ROOT.pem).trusted,
        verify(data, trust=CLOCK_ROOT.pem).trusted,
    ) == (False, True)


@pytest.mark.parametrize(
    ("responder", "subject", "since", "is_revoked"),
    [
        (ROOT, DESK, -100, True),
        (party("Responder", ROOT, purpose=Purpose.OCSP_SIGNING), DESK, -100, True),
        (party("No responder", ROOT), DESK, -100, False),
        (STRANGER, DESK, -100, False),
        (ROOT, party("Somebody else", ROOT), -100, False),
        (ROOT, DESK, DAY, False),
    ],
)
def test_a_stapled_revocation_counts_if_the_issuer_made_it(responder, subject, since, is_revoked):
    response = (
        ocsp.OCSPResponseBuilder()
        .add_response(
            subject.certificate,
            ROOT.certificate,
            hashes.SHA1(),
            ocsp.OCSPCertStatus.REVOKED,
            from_now(-50),
            None,
            from_now(since),
            None,
        )
        .responder_id(ocsp.OCSPResponderEncoding.HASH, responder.certificate)
        .certificates([responder.certificate])
        .sign(responder.key, hashes.SHA256())
    )
    found = verify(
        with_signature(SIGNED, rVals={"ocspVals": [response.public_bytes(serialization.Encoding.DER)]})
    )
    assert (found.vouched, "was revoked" in str(found.warnings)) == (not is_revoked, is_revoked)


def segment(jpeg, marker):
    start = manifest_span(jpeg)[1] if marker != 0xE1 else 2
    while jpeg[start + 1] != marker:
        start += 2 + int.from_bytes(jpeg[start + 2 : start + 4])
    return start, start + 2 + int.from_bytes(jpeg[start + 2 : start + 4])


def test_what_a_hash_leaves_out_is_vouched_for_only_if_it_changes_nothing():
    def verdict(data):
        found = verify(data)
        return found.picture, found.vouched, found.warnings

    signed = signed_by(encoded(photo(size=(48, 40)), "JPEG", exif=exif(1)), DESK, with_room=True)
    assert verdict(leaving_out(signed, DESK)) == ("identical", True, ())
    start, end = segment(signed, 0xE1)
    loose = leaving_out(signed, DESK, (start, end))
    remark = f"its signature leaves out {end - start} bytes of metadata, which anybody may have changed"
    assert verdict(loose) == ("identical", True, (remark,))

    turned = loose[:start] + jpeg_segment(0xE1, exif(3)) + loose[end:]
    assert Image.open(io.BytesIO(turned)).getexif()[274] == 3
    picture, is_vouched, (warning,) = verdict(turned)
    assert (picture, is_vouched, "decides how they are shown" in warning) == ("edited", False, True)

    for part in (segment(signed, 0xDB), (len(signed) - 60, len(signed) - 30)):
        picture, _, (warning,) = verdict(leaving_out(signed, DESK, part))
        assert (picture, "leaves out a part of the picture itself" in warning) == (None, True)


def test_a_hash_that_leaves_out_too_much_is_not_called_a_change():
    wide = leaving_out(SIGNED, DESK, (0, manifest_span(SIGNED)[1]), own=False)
    assert "though the rest is as it was signed" in verify(wide).warnings[0]
    assert "the file was changed after signing" in verify(wide + b"!").warnings[0]


@pytest.mark.parametrize("kind", ["TIFF", "PNG", "WEBP", "GIF", "AVIF"])
def test_what_each_format_must_leave_out_is_no_gap(kind):
    found = verify(signed_by(encoded(photo(size=(48, 40)), kind), DESK, media_type=f"image/{kind.lower()}"))
    assert (found.vouched, found.warnings) == (True, ())


def test_a_compressed_manifest_with_a_hash_of_boxes():
    found = verify(signed_by(SCRAP, DESK, compress=True))
    assert (found.vouched, found.warnings) == (True, ())


@pytest.mark.parametrize(
    ("label", "body"),
    [
        ("c2pa.hash.boxes", {"boxes": [{"names": ["APP1"], "excluded": True}]}),
        ("c2pa.hash.bmff.v3", {"exclusions": [{"xpath": "/meta"}]}),
        ("c2pa.hash.bmff.v3", {"exclusions": [{"xpath": "/uuid"}]}),
    ],
)
def test_boxes_that_a_hash_leaves_out_are_not_vouched_for(label, body, monkeypatch):
    monkeypatch.setattr(
        "sidemark._credentials.report.Report.assertions",
        lambda _, __, kind="": {label: body} if kind == "c2pa.hash." else {},
    )
    found = verify(SIGNED)
    assert (found.picture, found.vouched, "leaves out parts" in found.warnings[0]) == ("edited", False, True)


@pytest.mark.parametrize("is_whole_first", [False, True])
def test_nothing_may_lie_between_the_segments_of_a_store(is_whole_first):
    """The SDK leaves out all from the first segment to the last, and anybody can shorten the padding."""

    def split(between):
        (start, end), room = manifest_span(SIGNED), len(between) + 20 + is_whole_first
        store = with_less_padding(SIGNED[start + 12 : end], room)
        parts = (store, store[:8] + b"\0") if is_whole_first else (store[:500], store[:8] + store[500:])
        first, second = (
            jpeg_segment(0xEB, SIGNED[start + 4 : start + 8] + number.to_bytes(4) + part)
            for number, part in enumerate(parts, 1)
        )
        return SIGNED[:start] + first + between + second + SIGNED[end:]

    turned = split(jpeg_segment(0xE1, exif(6)))
    assert (Image.open(io.BytesIO(turned)).getexif()[274], reader_of(turned).get_validation_state()) == (
        6,
        "Trusted",
    )
    assert (verify(split(b"")).vouched, verify(turned).credentials) == (True, None)
    assert "lies among them" in verify(turned).warnings[0]
