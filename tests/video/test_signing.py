"""Content Credentials in MP4 and MOV."""

import io
import json
import pickle
import shutil
from pathlib import Path
from types import SimpleNamespace

import c2pa
import pytest

import sidemark
from credentials.chains import party
from sidemark._spool import spooled
from video.clips import KEY, ffmpeg, needs_ffmpeg, pan, probe

pytestmark = [needs_ffmpeg, pytest.mark.slow]
ROOT = party("Root", None, is_authority=True)
SIGNER = party("Studio", ROOT)
IDENTITY = {"certificate": SIGNER.pem, "private_key": SIGNER.key_pem()}


@pytest.fixture(scope="module")
def signed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("signed")
    source = pan(folder / "a.mp4", "-c:a aac", size=(384, 288), inputs="-f lavfi -t 1 -i sine")
    ledger = sidemark.Ledger(folder / "a.db")
    ledger.sign(source, folder / "b.mp4", KEY, source_type="trainedAlgorithmicMedia", quality=90, **IDENTITY)
    return SimpleNamespace(source=source, file=folder / "b.mp4", ledger=ledger)


def verified(signed, name):
    return signed.ledger.verify(name, KEY, trust=ROOT.pem)


def test_anybody_can_check_it_and_it_still_plays(signed):
    found = sidemark.verify(signed.file, trust=ROOT.pem)
    assert (found.credentials, found.vouched, found.signer, found.generated) == (
        "embedded",
        True,
        "Studio",
        True,
    )
    assert verified(signed, signed.file).signed_file == signed.file
    with c2pa.Reader(str(signed.file)) as reader:
        assert json.loads(reader.json())["validation_state"] == "Valid"
    assert len(probe(signed.file, "frames")["frames"]) == len(probe(signed.source, "frames")["frames"])


@pytest.mark.parametrize(
    ("edit", "picture"),
    [
        ("-c copy leak.mp4", "identical"),
        ("-c:v copy -af volume=0.5 leak.mp4", "edited"),
        ("-c copy -aspect 1:1 leak.mp4", "edited"),
        ("-vf scale=320:240 -c:v libvpx -b:v 400k leak.webm", "edited"),
        ("-ss 0.5 -frames:v 1 leak.png", "edited"),
    ],
)
def test_stripped_credentials_are_recovered(signed, edit, picture):
    ffmpeg(f"-i {signed.file} {edit}")
    found = verified(signed, edit.split()[-1])
    assert (found.credentials, found.picture, found.generated, found.altered) == (
        "recovered",
        picture,
        True,
        (),
    )
    assert found.vouched == (picture == "identical")


def test_a_changed_byte_is_not_vouched_for(signed):
    data = bytearray(signed.file.read_bytes())
    data[-40] ^= 1
    found = verified(signed, bytes(data))
    assert (found.credentials, found.vouched, "not valid" in found.warnings[0]) == ("recovered", False, True)


def test_foreign_footage_is_named_and_a_moved_mark_is_different(signed):
    other = "-f lavfi -t 1 -i pal75bars=s=384x288:r=10,format=yuv420p,lutyuv=y=val/2+60"
    ffmpeg(f"-i {signed.file} {other} -lavfi concat -an longer.mp4")
    assert verified(signed, "longer.mp4").warnings == (
        "about 1.0 of its 2.0 seconds do not show the signed film",
    )
    graph = "[0][1]blend=c0_expr=A-B+128[mark];[2][mark]blend=c0_expr=A+B-128"
    ffmpeg(f"-i {signed.file} -i {signed.source} {other} -lavfi {graph} -an -frames:v 2 forged.mp4")
    assert (verified(signed, "forged.mp4").picture, verified(signed, "forged.mp4").source_types) == (
        "different",
        (),
    )


@pytest.mark.parametrize(
    ("name", "place", "value"),
    [
        (b"sowt", 0, b"twos"),
        (b"sowt", 28, b"\x56\x22"),
        (b"mvhd", 24, b"\0\3"),
        (b"tkhd", 40, b"\0\1"),
        (b"elst", 20, b"\0\0"),
    ],
)
def test_how_a_stripped_file_is_played_counts(signed_mov, name, place, value):
    ledger, data = signed_mov
    assert ledger.verify(data, KEY).picture == "identical"
    start = data.index(name, data.index(b"moov")) + place
    assert ledger.verify(data[:start] + value + data[start + len(value) :], KEY).picture == "edited"


@pytest.fixture(scope="module")
def signed_mov(tmp_path_factory):
    """Stripped. It opens on black."""
    folder, output = tmp_path_factory.mktemp("mov"), io.BytesIO()
    pan(folder / "a.mp4", seconds=0.4)
    ffmpeg(
        f"-i {folder}/a.mp4 -f lavfi -t 0.7 -i sine -vf tpad=start=3 -c:a pcm_s16le -crf 12 {folder}/a.mov"
    )
    (ledger := sidemark.Ledger(folder / "a.db")).sign(folder / "a.mov", output, KEY, quality=95, **IDENTITY)
    return ledger, output.getvalue().replace(b"uuid", b"free", 1)


def test_a_film_that_opens_on_black_is_not_called_different(signed_mov):
    Path("a.mov").write_bytes(signed_mov[1])
    ffmpeg("-i a.mov -crf 14 b.mp4")
    found = signed_mov[0].verify("b.mp4", KEY)
    assert (found.picture, found.warnings) == ("edited", ())


def test_a_copy_that_cannot_be_signed_is_not_recorded(clip):
    with pytest.raises(sidemark.InputError, match="cannot hold Content Credentials"):
        (ledger := sidemark.Ledger("a.db")).issue(clip, "a.webm", "Bob", KEY, **IDENTITY)
    assert ledger.summary().originals == 0


def test_a_signed_input_becomes_the_history_of_a_mov(signed):
    key, output = sidemark.Key.generate(), io.BytesIO()
    report = sidemark.Ledger("b.db").sign(
        signed.file.read_bytes(), output, key, format="mov", quality=90, **IDENTITY
    )
    assert report.warnings == ()
    found = sidemark.verify(output.getvalue())
    assert (found.picture, [each.source_types for each in found.history]) == (
        "identical",
        [("trainedAlgorithmicMedia",)],
    )


def test_a_copy_is_issued_and_signed(signed):
    ledger = sidemark.Ledger(shutil.copy(signed.ledger.path, "b.db"))
    ledger.issue(signed.source, "bob.mp4", "Bob", KEY, quality=90, **IDENTITY)
    assert (sidemark.verify("bob.mp4").picture, ledger.trace("bob.mp4", KEY).recipients[0].name) == (
        "identical",
        "Bob",
    )
    assert ledger.trace(signed.file, KEY).signed


def test_other_containers_are_refused_and_a_run_is_resumed(signed, command):
    Path("in").mkdir()
    shutil.copy(signed.source, "in")
    ffmpeg(f"-i {signed.source} -c copy in/b.mkv")
    Path("chain.pem").write_bytes(IDENTITY["certificate"])
    Path("signer.pem").write_bytes(IDENTITY["private_key"])
    words = (
        "sign in -o out --videos --ledger b.db --certificate chain.pem "
        "--private-key signer.pem --quality 90 -j1"
    )
    status, _, err = command(words)
    assert (status, "write .mp4 or .mov" in err, [each.name for each in Path("out").glob("[!.]*")]) == (
        2,
        True,
        ["a.mp4"],
    )
    Path("out/.sidemark-sign-journal").unlink()
    assert "1 already done" in command(words, "--resume").err
    status, out, err = command("verify in/b.mkv out/a.mp4 -j1")
    assert (status, "only MP4 and MOV" in err, out.startswith(f"{Path('out/a.mp4')}: identical")) == (
        2,
        True,
        True,
    )


def test_a_spool_reaches_another_process_as_its_bytes():
    assert pickle.loads(pickle.dumps(spooled([b"ab", b"c"], None))) == b"abc"
