"""What `sign` writes, records and refuses."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pillow_heif
import pytest

import sidemark
from credentials.manifests import TERMS, assertions_of, reader_of, stripped
from files.support import encoded, exif, opened, photo
from files.test_gain_maps import MAP, hdr_file, listed_images
from image.pictures import KEY, OTHER_KEY
from sidemark._batch import writer
from sidemark._credentials.signing import ManifestSigner, check_signable
from sidemark._jobs import sign as signing
from sidemark._ledger.store import Store
from tracing.scenes import query


def test_the_manifest_binds_the_mark_and_holds_no_picture(signed):
    assert reader_of(signed.data).get_validation_state() == "Trusted"
    (own,) = assertions_of(signed.data)
    assert set(own) == {"c2pa.actions.v2", "c2pa.soft-binding", "c2pa.ingredient.v3", "c2pa.hash.data"}
    opening, marking = own["c2pa.actions.v2"]["actions"]
    assert (opening["action"], marking["action"]) == ("c2pa.opened", "c2pa.watermarked.bound")
    assert opening["digitalSourceType"] == TERMS + "trainedAlgorithmicMedia"
    assert own["c2pa.ingredient.v3"]["relationship"] == "parentOf"
    (block,) = own["c2pa.soft-binding"]["blocks"]
    assert block["value"] == sidemark.extract_file(signed.path, KEY).payload.hex()
    assert (signed.data.count(b"\xff\xd8\xff"), b"\x89PNG" in signed.data) == (1, False)


@pytest.mark.parametrize("suffix", ["png", "tif", "webp", "gif", "avif", "heic"])
def test_each_format_is_signed_and_recovered(desk, suffix):
    desk.sign("photo.png", path := Path(f"out.{suffix}"))
    assert reader_of(path.read_bytes()).get_validation_state() == "Trusted"
    assert desk.verify(path).credentials == "embedded"
    found = desk.verify(path.read_bytes().replace(b"watermarked", b"watermarkex"))
    assert (found.credentials, found.picture, found.trusted) == ("recovered", "identical", True)


@pytest.mark.usefixtures("quick")
def test_a_heic_in_tiles_as_phones_write_it(desk, monkeypatch):
    monkeypatch.setattr(pillow_heif.options, "GRID_TILE_SIZE", 128)
    desk.sign("photo.png", "out.heic")
    data = Path("out.heic").read_bytes()
    assert (b"grid" in data, reader_of(data).get_validation_state()) == (True, "Trusted")
    assert sidemark.extract_file(data, KEY)


@pytest.mark.usefixtures("quick")
def test_a_gain_map_stays_listed_and_is_part_of_the_picture(desk):
    Path("hdr.jpg").write_bytes(hdr_file("Ultra HDR"))
    desk.sign("hdr.jpg", "out.jpg")
    data = Path("out.jpg").read_bytes()
    main, gain_map = listed_images(data)
    assert np.array_equal(opened(gain_map), opened(encoded(MAP, "JPEG")))
    assert reader_of(data).get_validation_state() == "Trusted"
    assert [desk.verify(stripped(each)).picture for each in (data, main)] == ["identical", "edited"]


@pytest.mark.usefixtures("quick")
def test_a_picture_that_its_format_turns_upright_is_still_compared(desk):
    photo().save("turned.jpg", exif=exif(6), quality=95)
    desk.sign("turned.jpg", "out.gif")
    shown = opened(Path("out.gif").read_bytes()).convert("RGB")
    assert (shown.size, desk.verify(encoded(shown, "JPEG", quality=90)).picture) == ((208, 256), "edited")


def test_a_folder_in_two_processes_with_one_bad_file(desk):
    Path("in/été").mkdir(parents=True)
    for name in ("a.png", "été/李.png"):
        shutil.copy("photo.png", f"in/{name}")
    Path("in/bad.jpg").write_text("no picture")
    status, out, err = desk.run("sign in -o out --json -j2 --source-type screenCapture")
    records = [json.loads(line) for line in out.splitlines()]
    assert [(Path(each["output"]).as_posix(), each["status"]) for each in records] == [
        ("out/a.png", "signed"),
        ("out/bad.jpg", "failed"),
        ("out/été/李.png", "signed"),
    ]
    assert (status, err.splitlines()[-1]) == (2, "sidemark: 2 signed, 1 failed")
    assert records[0]["hex"] != records[2]["hex"]
    assert query("signed.db", "SELECT count(*) FROM originals") == [(1,)]
    status, out, _ = desk.run("verify out --json -j1")
    assert (status, [json.loads(line)["source_types"] for line in out.splitlines()]) == (
        0,
        [["screenCapture"]] * 2,
    )


def test_force_replaces_a_file_whose_mark_still_recovers(desk, signed):
    assert desk.run("sign photo.png -o signed.jpg --force").out.startswith("signed.jpg: signed, PSNR")
    assert Path("signed.jpg").read_bytes() != signed.data
    assert desk.verify(stripped(signed.data)).source_types == ("trainedAlgorithmicMedia",)
    assert desk.verify(stripped(Path("signed.jpg").read_bytes())).source_types == ()


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("photo.png -o signed.jpg", "already exists"),
        ("photo.png -o photo.png --force", "both an input and an output"),
        ("photo.png -o signer.pem --force", "both an input and an output"),
        ("photo.png -o signed.db --force", "it is the ledger"),
        ("photo.png -o nowhere/out.jpg", "does not exist"),
        ("photo.png -o out.jpg --ledger nowhere/new.db", "does not exist"),
        ("photo.png -o out.jpg --key other.key", "another key"),
        ("photo.png signed.jpg -o out.jpg", "must be a folder"),
        ("missing.png -o out/ --ledger new.db", "no such file"),
        ("photo.png -o out.bmp --ledger new.db", "BMP cannot hold Content Credentials"),
        ("pages.tif -o out/ --ledger new.db", "2 frames or pages; sign each"),
        ("clip.mp4 -o out.mp4 --ledger new.db", "the video is cut short"),
        ("signed.jpg -o out.jpg", "already carries a mark under this key; sign the original"),
        ("cropped.png -o out.jpg", "already carries a mark under this key; sign the original"),
    ],
)
def test_a_refusal_is_one_line_and_changes_nothing(desk, signed, words, cause):
    OTHER_KEY.save("other.key")
    photo(size=(64, 64)).save("pages.tif", save_all=True, append_images=[photo(size=(64, 64))])
    opened(signed.data).crop((30, 20, 360, 240)).save("cropped.png", compress_level=0)
    Path("clip.mp4").write_bytes(b"\0\0\0\x18ftypisom\0\0\2\0isommp41")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    status, out, err = desk.run(f"sign {words}")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert cause in err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_the_library_raises(desk):
    with pytest.raises(sidemark.AlreadyMarkedError):
        desk.sign("signed.jpg", "out.jpg")
    with pytest.raises(sidemark.InputError, match="source_type must be one of"):
        desk.sign("photo.png", "out.jpg", source_type="ai")
    with pytest.raises(sidemark.KeyFileError):
        desk.sign("photo.png", "out.jpg", private_key="chain.pem")


def test_a_file_is_in_the_ledger_before_it_is_on_disk(desk, monkeypatch):
    seen = []
    monkeypatch.setattr(
        writer, "write_atomically", lambda _, data, force: seen.append(desk.verify(stripped(data)))
    )
    desk.sign("photo.png", "out.jpg")
    assert [(each.picture, each.signed_file) for each in seen] == [("identical", Path("out.jpg").absolute())]


def test_an_input_that_changes_meanwhile_is_refused(desk, monkeypatch):
    digest = signing.sha256_of_input
    monkeypatch.setattr(signing, "sha256_of_input", lambda path: (digest(path), photo().save("photo.png"))[0])
    with pytest.raises(sidemark.FileError, match="changed while"):
        desk.sign("photo.png", "out.jpg")


def test_issuing_and_signing_share_a_ledger(desk):
    store = Store(desk.ledger.path, KEY)
    assert store.signatures() == {}, "a picture that was only signed is not searched for leaks"
    status, out, _ = desk.run("trace signed.jpg --report report")
    assert (status, "the mark of a signed picture" in out) == (1, True)
    assert "Signed, not issued" in Path("report/index.html").read_text("utf-8")
    record = json.loads(desk.run("trace signed.jpg --json").out)
    assert (record["verdict"], record["signed"], record["unknown_hex"]) == ("none", True, None)

    desk.ledger.issue("photo.png", "copy.png", "Printer", KEY)
    assert (list(store.signatures()), desk.ledger.trace("copy.png", KEY).verdict) == ([(1, 0)], "traced")
    status, out, err = desk.run("verify copy.png")
    assert (status, out, "'sidemark trace' says whose" in err) == (
        1,
        "copy.png: no valid credentials\n",
        True,
    )


def test_the_extra_is_loaded_only_when_needed():
    code = "import sys, sidemark._cli.app; sys.exit(bool({'c2pa', 'cryptography'} & set(sys.modules)))"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize("words", ["sign photo.png -o out.jpg", "verify signed.jpg"])
def test_without_the_extra_one_line_names_it(desk, monkeypatch, words):
    for name in ("c2pa", "cv2"):
        monkeypatch.setitem(sys.modules, name, None)
    status, _, err = desk.run(words)
    assert (status, err.count("\n"), 'pip install "sidemark[c2pa]"' in err) == (2, 1, True)


@pytest.mark.usefixtures("quick")
def test_credentials_that_do_not_validate_are_never_written(desk, monkeypatch):
    sign_once = ManifestSigner._sign_once

    def faulty(signer, draft):
        signed = sign_once(signer, draft)
        is_scrap = len(draft.marked.data) < 1000
        return (
            signed if is_scrap else signed._replace(data=signed.data.replace(b"watermarked", b"watermarkex"))
        )

    monkeypatch.setattr(ManifestSigner, "_sign_once", faulty)
    with pytest.raises(sidemark.FileError, match="the new credentials are not valid"):
        desk.sign("photo.png", "out.jpg")
    assert not Path("out.jpg").exists()


@pytest.mark.usefixtures("quick")
def test_nor_is_a_signed_file_that_lost_its_mark(desk, monkeypatch):
    sign = ManifestSigner.sign
    monkeypatch.setattr(
        ManifestSigner, "sign", lambda signer, _, identifier, parent: sign(signer, parent, identifier, parent)
    )
    with pytest.raises(sidemark.EmbedError, match="from the signed file"):
        desk.sign("photo.png", "out.png")
    assert not Path("out.png").exists()


def test_an_sdk_that_writes_no_pdf_is_named(monkeypatch):
    monkeypatch.setattr("c2pa.Builder.get_supported_mime_types", lambda: ["image/png"])
    with pytest.raises(sidemark.InputError, match=r"needs c2pa-python 0\.38\.1"):
        check_signable("application/pdf")
