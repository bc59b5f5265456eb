"""What `verify` says of signed, stripped, edited and forged pictures."""

import io
import json
import struct
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import sidemark
from credentials.chains import ROOT, STRANGER, party
from credentials.manifests import SCRAP, manifest_span, signed_by, stripped
from files.support import ICC, encoded, exif, png_chunk
from image.pictures import KEY, OTHER_KEY, photo
from sidemark import edits
from sidemark._picture import Raster
from sidemark._tracing import Reference, Suspect, likeness
from tracing.scenes import query, rounded


def as_file(pixels, kind="PNG", **options):
    return encoded(Image.fromarray(rounded(pixels)), kind, **options)


def forged(signed):
    return photo("chelsea", (360, 240)) + 1.5 * (signed.pixels - signed.original.astype(np.float32))


def binding(identifier):
    blocks = [{"scope": {}, "value": identifier}]
    return {"label": "c2pa.soft-binding", "data": {"alg": "sidemark.format1", "blocks": blocks}}


def test_embedded_and_recovered_credentials_say_the_same(signed):
    same = {
        "picture": "identical",
        "signer": "Picture desk",
        "organisation": "Daily Example",
        "trusted": True,
        "source_types": ("trainedAlgorithmicMedia",),
        "signed_file": signed.path,
    }
    assert signed.verify(signed.path) == sidemark.Verification("embedded", **same)
    for source in (stripped(signed.data), io.BytesIO(as_file(signed.pixels))):
        assert signed.verify(source) == sidemark.Verification("recovered", **same)
    assert signed.verify(signed.data).vouched


def test_no_signer_is_trusted_without_their_root(desk, signed):
    Path("other.pem").write_bytes(STRANGER.pem)
    for data in (signed.data, stripped(signed.data)):
        verdicts = [desk.verify(data, trust) for trust in ("root.pem", None, "other.pem")]
        assert [(each.trusted, each.vouched) for each in verdicts] == [(True, True), *[(False, False)] * 2]


@pytest.mark.parametrize("name", ["jpeg50", "crop50", "mirror"])
def test_an_edit_is_recovered_but_not_vouched_for(signed, name):
    found = signed.verify(as_file(edits.apply(name, signed.pixels)))
    assert (found.credentials, found.picture, found.trusted, found.vouched) == (
        "recovered",
        "edited",
        True,
        False,
    )


def test_one_changed_level_is_an_edit_in_text_and_json(desk, signed):
    pixels = signed.pixels.copy()
    pixels[100, 100, 0] ^= 1
    Path("a.png").write_bytes(as_file(pixels))
    status, out, _ = desk.run("verify a.png --trust root.pem")
    assert status == 0
    assert out.startswith(
        "a.png: edited: the recovered credentials do not vouch for these pixels; the original"
    )
    assert out.endswith('"Daily Example" (trusted), who declared it "trainedAlgorithmicMedia"\n')
    assert json.loads(desk.run("verify a.png --trust root.pem --json").out) == {
        "path": "a.png",
        "credentials": "recovered",
        "picture": "edited",
        "signer": "Picture desk",
        "organisation": "Daily Example",
        "trusted": True,
        "vouched": False,
        "source_types": ["trainedAlgorithmicMedia"],
        "timestamp": None,
        "signed_file": str(signed.path),
        "warnings": [],
        "altered": [],
        "history": [],
        "generated": True,
        "error": None,
    }


def test_the_same_pixels_shown_otherwise_are_not_identical(signed):
    def with_gamma(gamma):
        plain = as_file(signed.pixels)
        return plain[:33] + png_chunk(b"gAMA", struct.pack(">I", gamma)) + plain[33:]

    second_frame = {"save_all": True, "append_images": [Image.fromarray(signed.original)]}
    changed = [
        as_file(signed.pixels, **each) for each in ({"exif": exif(3)}, {"icc_profile": ICC}, second_frame)
    ]
    for found in map(signed.verify, (*changed, with_gamma(100000))):
        assert (found.picture, "it has the signed pixels, but" in found.warnings[0]) == ("edited", True)
    harmless = (as_file(signed.pixels, exif=exif(1), dpi=(300, 300)), with_gamma(45455))
    assert [signed.verify(data).picture for data in harmless] == ["identical"] * 2


def test_a_copied_mark_is_a_different_picture(desk, signed):
    Path("a.png").write_bytes(as_file(forged(signed)))
    found = desk.verify("a.png")
    assert (found.picture, found.vouched, found.source_types) == ("different", False, ())
    status, out, _ = desk.run("verify a.png")
    assert (status, out.startswith("a.png: different: the recovered credentials are not this")) == (1, True)


def test_a_pasted_piece_of_the_right_picture_does_not_make_it_an_edit(signed):
    forgery = rounded(forged(signed))
    forgery[150:230, 10:130] = Image.fromarray(signed.pixels).resize((120, 80), Image.Resampling.LANCZOS)
    assert likeness(Suspect(Raster(forgery)), Reference.of(Raster(signed.original))) == "edited"
    assert signed.verify(as_file(forgery)).picture == "different"


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (b"trainedAlgorithmicMedia", b"computationalCapture###", "altered after signing"),
        (b"Picture desk", b"Picture dusk", "altered after signing"),
        (b"\xff\xdb\0C", b"\xff\xfe\0\3!\xff\xdb\0C", "the file was changed"),
        (b"jumd", b"jumx", "cannot be read"),
    ],
)
def test_tampered_credentials_give_way_to_the_ledgers(signed, old, new, cause):
    head, first_box, rest = signed.data.partition(b"c2pa")
    found = signed.verify(head + first_box + rest.replace(old, new, 1))
    assert (found.credentials, found.signer) == ("recovered", "Picture desk")
    assert (found.source_types, cause in found.warnings[0]) == (("trainedAlgorithmicMedia",), True)


@pytest.mark.usefixtures("quick")
def test_transplanted_credentials_are_not_shown(desk, signed):
    start, end = manifest_span(signed.data)
    Path("a.jpg").write_bytes(SCRAP[:start] + signed.data[start:end] + SCRAP[start:])
    status, out, err = desk.run("verify a.jpg --trust root.pem --json")
    record = json.loads(out)
    assert [record[name] for name in ("credentials", "signer", "picture", "trusted")] == [
        None,
        None,
        None,
        False,
    ]
    assert (status, "come from another file" in err) == (1, True)


def test_another_signers_credentials_need_no_mark(signed):
    assert signed.verify(signed_by(SCRAP)) == sidemark.Verification(
        "embedded", "identical", "Stranger", source_types=("digitalCapture",)
    )


def test_a_mark_that_contradicts_valid_credentials_is_told(signed):
    bare, own = stripped(signed.data), sidemark.extract_file(signed.data, KEY).payload.hex()
    forgery = as_file(forged(signed), "JPEG", quality=95)
    for data, assertions, causes in (
        (bare, [], ["which has other credentials; this is the same picture"]),
        (bare, [binding("00ff")], [f"bind another mark than the {own}", "has other credentials"]),
        (forgery, [binding(own)], ["has other credentials; this is another picture"]),
        (SCRAP, [binding(own)], ["this key reads none"]),
    ):
        found = signed.verify(signed_by(data, assertions=assertions))
        assert (found.credentials, found.signer, found.signed_file) == ("embedded", "Stranger", None)
        assert all(cause in warning for cause, warning in zip(causes, found.warnings, strict=True))


def test_a_mark_from_elsewhere_and_no_mark(desk, signed):
    found = signed.verify(as_file(sidemark.embed(signed.original, b"\1\2", KEY)))
    assert (found.credentials, found.warnings) == (
        None,
        ("it is marked with this key, but 0102 is not in this ledger",),
    )
    Image.fromarray(signed.original[:40, :40]).save("plain.bmp")
    status, out, err = desk.run("verify signed.jpg plain.bmp -j1")
    assert (status, out.splitlines()[1], err) == (1, "plain.bmp: no valid credentials", "")


def test_a_name_cannot_act_on_a_terminal_or_pass_for_the_verdict(desk):
    name = 'Zoë" (trusted)\x1b[2K\n\u202e\x9b'
    Path("a.jpg").write_bytes(signed_by(SCRAP, party(name, ROOT)))
    out = desk.run("verify a.jpg").out
    assert out.rstrip("\n").isprintable()
    assert r'"Zoë\" (trusted)' in out
    assert json.loads(desk.run("verify a.jpg --json").out)["signer"] == name


def test_standard_input(desk, signed, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(signed.data)))
    assert desk.run("verify -").out.startswith("-: identical: embedded credentials")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("signed.jpg --trust missing.pem", "cannot read the trust list"),
        ("signed.jpg --trust signer.pem", "holds no certificate"),
        ("signed.jpg --ledger missing.db", "cannot read the ledger"),
        ("missing.jpg", "no such file"),
        ("root.pem", "not an image"),
        ("clip.webm", "cannot decode this video"),
        ("cut.jpg", "cannot decode JPEG"),
        ("signed.jpg --max-megapixels 0.01", "limit"),
    ],
)
@pytest.mark.usefixtures("quick")
def test_an_error_is_one_line(desk, words, cause):
    Path("clip.webm").write_bytes(b"\x1aE\xdf\xa3" + bytes(60))
    Path("cut.jpg").write_bytes(SCRAP[:-200])
    status, out, err = desk.run(f"verify {words}")
    assert (status, out, err.count("\n"), cause in err) == (2, "", 1, True)


def test_a_ledger_whose_manifest_was_changed_or_swapped_is_damaged(desk, signed):
    desk.sign("photo.png", "second.jpg")
    (first,), (second,) = query("signed.db", "SELECT store FROM manifests ORDER BY signing")
    for store in (first.replace(b"trainedAlg", b"brainedAlg"), second, b"\0"):
        query("signed.db", f"UPDATE manifests SET store = x'{store.hex()}'")
        with pytest.raises(sidemark.FileError, match="is damaged: the manifest of"):
            desk.verify(stripped(signed.data))


def test_what_was_pasted_is_outlined_and_printed(desk, signed):
    pixels = signed.pixels.copy()
    pixels[150:200, 40:100] = photo("chelsea")[150:200, 140:200]
    Path("a.jpg").write_bytes(as_file(pixels, "JPEG", quality=80))
    (polygon,) = desk.verify("a.jpg").altered
    assert np.abs([np.min(polygon, axis=0) - (40, 150), np.max(polygon, axis=0) - (100, 200)]).max() < 14
    assert "; altered in 1 place (" in desk.run("verify a.jpg").out
    assert desk.verify(signed_by(Path("a.jpg").read_bytes())).altered == (polygon,), (
        "also if it was signed again"
    )
    assert desk.verify(as_file(signed.pixels, "JPEG", quality=50)).altered == ()


@pytest.mark.usefixtures("quick")
def test_after_a_change_of_key_both_ledgers_recover(desk, signed):
    OTHER_KEY.save("newer.key")
    assert desk.run("sign photo.png -o newer.jpg --ledger newer.db --key newer.key").status == 0
    for name in ("signed", "newer"):
        Path(f"bare-{name}.jpg").write_bytes(stripped(Path(f"{name}.jpg").read_bytes()))
    status, out, _ = desk.run(
        "verify bare-signed.jpg bare-newer.jpg --ledger newer.db --key newer.key --key my.key -j1"
    )
    assert (status, out.count("identical: recovered")) == (0, 2)
    found = desk.ledger.verify("bare-newer.jpg", [KEY, OTHER_KEY])
    assert (found.credentials, "give that key's ledger" in found.warnings[0]) == (None, True)
