"""`sign --resume` and `sign --scheduler` mean what they mean for `embed`."""

import json
import shutil
from pathlib import Path

import pytest
from PIL import Image

from batch.helpers import files_in, identity, start, wait_until
from credentials.chains import DESK, ROOT, party
from credentials.manifests import signed_by
from image.pictures import KEY
from sidemark._media.image.marker import ImageMarker
from tracing.scenes import query

SIGN = "sign in -o out --json -j1"

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick")]


@pytest.fixture
def folder(desk):
    """Its bad file makes every run fail, so that the journal is kept."""
    Path("in").mkdir()
    with Image.open("photo.png") as photo:
        photo.resize((200, 140)).save("in/a.jpg", quality=90, comment="private")
    Path("in/bad.jpg").write_text("no picture")

    def status(words=""):
        return json.loads(desk.run(f"{SIGN} {words}").out.splitlines()[0])["status"]

    assert status() == "signed"
    return status


@pytest.fixture(params=["journal", "no journal"])
def resumed(folder, request):
    if request.param == "no journal":
        Path("out/.sidemark-sign-journal").unlink()
    return lambda words="": folder(f"--resume {words}")


def test_a_finished_file_is_skipped_and_keeps_its_identifier(desk, resumed):
    before, ((payload,),) = (
        identity("out/a.jpg"),
        query("signed.db", "SELECT payload FROM signings WHERE id > 1"),
    )
    assert [resumed(), resumed("--force")] == ["skipped", "skipped"]
    _, out, err = desk.run(f"{SIGN} --resume")
    assert json.loads(out.splitlines()[0])["hex"] == payload.hex()
    assert err.splitlines()[-1] == "sidemark: 0 signed, 1 already done, 1 failed"
    assert (identity("out/a.jpg"), query("signed.db", "SELECT count(*) FROM signings")) == (before, [(2,)])


def test_without_resume_it_is_in_the_way(folder):
    assert [folder(), folder("--force")] == ["failed", "signed"]


def test_a_receipt_spares_the_marking(resumed, monkeypatch):
    assert resumed() == "skipped"
    monkeypatch.delattr(ImageMarker, "copy")
    assert resumed() == "skipped"


@pytest.mark.parametrize(
    "words",
    ["--strength 1.2", "--quality 80", "--strip-metadata", "--source-type print", "--ledger other.db"],
)
def test_a_file_that_was_signed_otherwise_is_never_skipped(resumed, words):
    assert [resumed(words), resumed(f"{words} --force"), resumed(words)] == ["failed", "signed", "skipped"]


def test_nor_is_one_that_lacks_a_timestamp(resumed):
    """It fails before any server is asked."""
    assert resumed("--timestamp-server http://127.0.0.1:9") == "failed"


@pytest.mark.parametrize("change", ["signer", "input", "output"])
def test_nor_is_one_whose_files_have_changed(desk, resumed, change):
    if change == "signer":
        party("Picture desk", ROOT, organisation="Daily Example").files(Path())
    elif change == "input":
        desk.ledger.issue("photo.png", "copy.png", "A", KEY)
        shutil.copy("photo.png", "in/a.jpg")  # another original of this ledger
    else:
        shutil.copy("signed.jpg", "out/a.jpg")  # another signed file of this ledger
    assert [resumed(), resumed("--force")] == ["failed", "signed"]


@pytest.mark.parametrize("is_added", [True, False])
def test_nor_is_one_with_another_chain_for_the_same_signer(resumed, is_added):
    DESK.files(Path(), *[ROOT] * (not is_added))
    assert resumed("--force") == ("skipped" if is_added else "signed")
    DESK.files(Path(), *[ROOT] * is_added)
    assert resumed() == "failed"


@pytest.mark.parametrize("first", ["", "--strip-metadata"])
def test_nor_is_one_whose_history_was_stripped_otherwise(desk, first):
    place = {"@context": {"exif": "http://ns.adobe.com/exif/1.0/"}, "exif:GPSLatitude": "51,28.6N"}
    assertions = [{"label": "c2pa.metadata", "kind": "Json", "data": place}]
    Path("in.png").write_bytes(
        signed_by(Path("photo.png").read_bytes(), media_type="image/png", assertions=assertions)
    )
    runs = (first, first, "" if first else "--strip-metadata")
    statuses = [
        json.loads(desk.run(f"sign in.png -o out.png --json --resume {each}").out)["status"] for each in runs
    ]
    assert statuses == ["signed", "skipped", "failed"]


def test_an_output_folder_within_one_of_several_inputs_is_passed_over(desk, folder):
    for words, summary in (("", "2 signed, 1 failed"), ("--resume", "0 signed, 2 already done, 1 failed")):
        assert desk.run(f"sign in photo.png -o in/out -j1 {words}").err.endswith(f"{summary}\n")


def test_a_run_that_signs_nothing_leaves_nothing_and_spares_another_jobs_journal(desk):
    Path("in").mkdir()
    Path("in/bad.jpg").write_text("no picture")
    assert (desk.run(SIGN).status, Path("out").exists()) == (2, False)
    shutil.copy("photo.png", "in/bad.jpg")
    Path("out").mkdir()
    Path("out/.sidemark-journal").write_text('{"sidemark_journal": 1}\n')
    assert (desk.run(SIGN).status, Path("out/.sidemark-journal").exists()) == (0, True)


def test_a_run_with_no_failure_leaves_no_journal(folder):
    Path("in/bad.jpg").unlink()
    assert (folder("--resume"), [each.name for each in Path("out").iterdir()]) == ("skipped", ["a.jpg"])


def test_a_killed_run_is_finished(desk):
    Path("in").mkdir()
    for number in range(12):
        shutil.copy("photo.png", f"in/{number}.png")
    words = "sign in -o out --ledger signed.db --certificate chain.pem --private-key signer.pem -j1"
    with start(*words.split()) as run:
        wait_until(lambda: len(list(Path("out").glob("*.png"))) >= 2)
        run.kill()
    early = {path: identity(path) for path in Path("out").glob("*.png")}
    status, _, err = desk.run(f"{SIGN} --resume")
    assert (status, err) == (0, f"sidemark: {12 - len(early)} signed, {len(early)} already done, 0 failed\n")
    assert {path: identity(path) for path in early} == early
    assert all(desk.verify(Path("out", name)).signed_file for name in files_in("out"))


def test_a_cluster_marks_and_never_sees_the_private_key(desk, tmp_path):
    from batch.test_cluster import cluster

    # The worker keeps every task as it decrypted it, and fails if it is made to sign or to open a ledger.
    spy = """
import pickle, sqlite3, types, sidemark._batch.encryption as own, sidemark._credentials.signing as signing
own.pickle = types.SimpleNamespace(
    dumps=pickle.dumps, loads=lambda data: open("tasks.log", "ab", 0).write(data) and pickle.loads(data)
)
del sqlite3.connect, signing.ManifestSigner.sign
"""
    Path("in").mkdir()
    for name in ("photo.png", "root.pem"):
        shutil.copy(name, f"in/{name[:4]}.png")
    with cluster(tmp_path, [spy]) as nodes:
        runs = [desk.run(f"{SIGN} --resume --scheduler {nodes.address}")]
        Path("out/.sidemark-sign-journal").unlink()
        runs.append(desk.run(f"{SIGN} --resume --scheduler {nodes.address}"))
    statuses = [[json.loads(line)["status"] for line in run.out.splitlines()] for run in runs]
    assert statuses == [["signed", "failed"], ["skipped", "failed"]]
    assert (desk.verify("out/phot.png").vouched, desk.verify("out/phot.png").signed_file) == (
        True,
        Path("out/phot.png").absolute(),
    )
    assert (KEY._secret in nodes.logs(), DESK.key_pem().splitlines()[1] in nodes.logs()) == (True, False)
