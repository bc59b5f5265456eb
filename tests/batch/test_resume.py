import hashlib
import hmac
import json
import os
import shutil
from pathlib import Path

import pytest
from PIL import Image

from batch.helpers import (
    KEY,
    files_in,
    identity,
    payload_in,
    start,
    wait_until,
    write_photo,
    write_recipients,
)
from sidemark import Key, SidemarkError
from sidemark._jobs.embed import EmbedJob, embed_batch
from sidemark._marking.recipe import first_version
from sidemark._media.image.marker import ImageMarker
from sidemark._media.opening import open_medium
from sidemark._media.options import MarkOptions

JOURNAL = Path("journal")
JOBS = [EmbedJob("a.png", "out/1.png", "first"), EmbedJob("a.png", "out/2.png", "second")]

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def _photo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_photo("a.png")


def run(jobs=JOBS, key=KEY, **options):
    results = embed_batch(jobs, key, **{"workers": 1, "journal": JOURNAL} | options)
    return ["failed" if result.error else "skipped" if result.skipped else "marked" for result in results]


def earlier_copy(source, output):
    with open_medium(source, 10**8) as medium:
        return medium.marker(MarkOptions(key=KEY), output, recipe=first_version()).copy(b"x")


def test_resume_after_a_real_kill(tmp_path):
    manifest, expected = write_recipients(tmp_path, 24)
    KEY.save("key")
    arguments = ("embed", "--manifest", manifest, "--key", "key", "--jobs", 2)
    with start(*arguments) as process:
        wait_until(lambda: sum(map(Path.exists, expected)) >= 3)
        process.kill()
        process.communicate()
    finished = {path: identity(path) for path in expected if path.exists()}
    assert len(finished) < len(expected)
    with start(*arguments, "--resume", cwd=tmp_path) as process:
        summary = process.communicate()[1].decode()
    assert process.returncode == 0
    assert f"{24 - len(finished)} marked, {len(finished)} already done, 0 failed" in summary
    assert {path: identity(path) for path in finished} == finished
    assert {path: payload_in(path) for path in expected} == expected
    assert len(files_in("out")) == 24
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("force", [False, True])
@pytest.mark.parametrize("lost_bytes", [1, 30, 150, -10, 10**6])
def test_outputs_that_the_journal_missed_are_not_redone(lost_bytes, force):
    run()
    before = [identity(job.output) for job in JOBS]
    JOURNAL.write_bytes(JOURNAL.read_bytes()[:-lost_bytes])
    assert run(resume=True, force=force) == ["skipped", "skipped"]
    assert [identity(job.output) for job in JOBS] == before
    mended = JOURNAL.read_bytes()
    assert run(resume=True) == ["skipped", "skipped"]
    assert JOURNAL.read_bytes() == mended


@pytest.mark.parametrize("journal", [JOURNAL, None])
@pytest.mark.parametrize("change", ["payload", "input", "key", "output"])
def test_an_output_that_is_not_this_jobs_is_never_skipped(change, journal):
    jobs, key = JOBS[:1], KEY
    run(jobs, journal=journal)
    if change == "payload":
        jobs = [EmbedJob("a.png", "out/1.png", "other")]
    elif change == "key":
        key = Key(bytes(32))
    else:
        write_photo("a.png" if change == "input" else "out/1.png", scene=1)
    before = identity("out/1.png")
    assert run(jobs, key, resume=True, journal=journal) == ["failed"]
    assert identity("out/1.png") == before
    assert run(jobs, key, resume=True, force=True, journal=journal) == ["marked"]
    assert run(jobs, key, resume=True, journal=journal) == ["skipped"]


@pytest.mark.parametrize("journal", [JOURNAL, None])
@pytest.mark.parametrize("edited", ["a.bmp", "out/a.bmp"])
def test_an_edit_of_a_few_pixels_counts_even_if_size_and_time_stay(edited, journal):
    jobs = [EmbedJob(write_photo("a.bmp"), "out/a.bmp", "x")]
    run(jobs, journal=journal)
    before = Path(edited).stat()
    with Image.open(edited) as picture:
        picture.paste("black", (200, 20, 206, 24))
        picture.save(edited)
    os.utime(edited, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert Path(edited).stat().st_size == before.st_size
    assert run(jobs, resume=True, journal=journal) == ["failed"]
    assert run(jobs, resume=True, force=True, journal=journal) == ["marked"]
    with Image.open("out/a.bmp") as output:
        assert (output.getpixel((203, 22))[1] < 40) == (edited == "a.bmp")


@pytest.mark.parametrize("journal", [JOURNAL, None])
@pytest.mark.parametrize(
    "setting", [{"strength": 1.2}, {"psnr": 38}, {"quality": 93}, {"strip_metadata": True}]
)
def test_an_output_made_with_other_settings_is_never_skipped(setting, journal):
    with Image.open("a.png") as photo:
        photo.save("a.jpg", quality=90, comment="private")
    jobs = [EmbedJob("a.jpg", "out/a.jpg", "x")]
    run(jobs, journal=journal)
    assert run(jobs, resume=True, journal=journal, **setting) == ["failed"]
    assert run(jobs, resume=True, force=True, journal=journal, **setting) == ["marked"]


@pytest.mark.parametrize("suffix", ["jpg", "webp", "tif", "gif", "avif"])
def test_every_format_is_recognised_without_a_journal(suffix):
    jobs = [EmbedJob(write_photo("small.png", side=128), f"out/a.{suffix}", "x")]
    assert run(jobs, journal=None) == ["marked"]
    assert run(jobs, journal=None, resume=True) == ["skipped"]


def test_a_receipt_spares_the_marking_even_if_times_have_changed(monkeypatch):
    run()
    for path in ("a.png", "out/1.png"):
        os.utime(path, (1, 1))
    monkeypatch.delattr(ImageMarker, "copy")
    assert run(resume=True) == ["skipped", "skipped"]


def test_a_receipt_is_for_the_bytes_that_were_marked_even_if_the_input_changes_meanwhile(monkeypatch):
    original, copy = Path("a.png").read_bytes(), ImageMarker.copy
    with monkeypatch.context() as patch:
        patch.setattr(
            ImageMarker, "copy", lambda *given, **more: write_photo("a.png", 1) and copy(*given, **more)
        )
        assert run(JOBS[:1]) == ["marked"]
    assert run(JOBS[:1], resume=True) == ["failed"]
    Path("a.png").write_bytes(original)
    monkeypatch.delattr(ImageMarker, "copy")
    assert run(JOBS[:1], resume=True) == ["skipped"]


def test_a_deleted_output_is_made_again():
    run()
    JOBS[0].output.unlink()
    assert run(resume=True) == ["marked", "skipped"]


def test_a_forced_run_at_a_new_strength_does_not_take_old_outputs_for_its_own():
    run(journal=None)
    results = embed_batch(JOBS, KEY, strength=2, force=True, workers=1, journal=JOURNAL)
    next(results)
    results.close()
    assert run(strength=2.0, force=True, resume=True) == ["skipped", "marked"]
    assert run(strength=3, resume=True) == ["failed", "failed"]


def test_the_journal_is_as_specified_and_holds_no_secret():
    run(JOBS[:1])
    source, output = Path("a.png").stat(), Path("out/1.png").stat()
    facts = (
        f'{{"hex":"6669727374","input":"a.png","mtime_ns":{source.st_mtime_ns},"psnr":null,"quality":null,'
        f'"size":{source.st_size},"strength":1.0,"strip_metadata":false}}'
    )
    subkey = hmac.digest(bytes(range(32)), b"sidemark/v1/journal", "sha256")
    job = hmac.digest(subkey, facts.encode(), "sha256").hex()[:32]
    digests = [hashlib.sha256(Path(name).read_bytes()).hexdigest() for name in ("a.png", "out/1.png")]
    contents = (
        f'{{"hex":"6669727374","input_sha256":"{digests[0]}","input_suffix":".png",'
        f'"output_sha256":"{digests[1]}","psnr":null,"quality":null,"strength":1.0,"strip_metadata":false}}'
    )
    proofs = {"job": job, "receipt": hmac.digest(subkey, contents.encode(), "sha256").hex()[:32]}
    assert [json.loads(line) for line in JOURNAL.read_text().splitlines()] == [
        {"sidemark_journal": 1},
        {"output": "out/1.png", "size": output.st_size, "mtime_ns": output.st_mtime_ns, **proofs},
    ]


def test_a_version_1_journal_is_still_read():
    """The sample is frozen. None of these files is an image, so only the journal can vouch for one."""
    shutil.copy(Path(__file__).with_name("journal-v1.jsonl"), JOURNAL)
    Path("out").mkdir()
    for name in ("in.jpg", "out/é.jpg", "out/replaced.jpg", "out/old.jpg", "out/torn.jpg"):
        Path(name).write_bytes(b"12345")
        os.utime(name, (1_700_000_000, 1_700_000_000))
    jobs = [EmbedJob("in.jpg", f"out/{name}.jpg", "007") for name in ("é", "replaced", "old", "torn")]
    assert run(jobs, resume=True) == ["skipped", "skipped", "failed", "failed"]
    assert run(jobs[:1], resume=True, force=True) == ["failed"]  # with no receipt, --force marks again


def test_a_record_with_no_receipt_cannot_vouch_for_an_output_older_than_its_input():
    run(JOBS[:1])
    header, record = map(json.loads, JOURNAL.read_text().splitlines())
    del record["receipt"]
    write_photo("out/1.png", scene=1)
    os.utime("out/1.png", ns=(0, 0))
    record |= {"size": Path("out/1.png").stat().st_size, "mtime_ns": 0}
    JOURNAL.write_text(f"{json.dumps(header)}\n{json.dumps(record)}\n")
    assert run(JOBS[:1], resume=True) == ["failed"]


def test_a_stored_receipt_is_still_accepted():
    """This sample is frozen too."""
    shutil.copy(Path(__file__).with_name("journal-v1-receipts.jsonl"), JOURNAL)
    Path("out").mkdir()
    for name, content in {"in.jpg": b"12345", "out/same.jpg": b"abcde", "out/edited.jpg": b"abcdE"}.items():
        Path(name).write_bytes(content)
        os.utime(name, (1_700_000_000, 1_700_000_000))
    jobs = [EmbedJob("in.jpg", f"out/{name}.jpg", "007") for name in ("same", "edited")]
    assert run(jobs, resume=True) == ["skipped", "failed"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b'{"sidemark_journal": 2}\n', "newer Sidemark"), (b"\xff\xd8 photo", "not a Sidemark journal")],
)
def test_another_file_is_never_used_as_a_journal(content, cause):
    JOURNAL.write_bytes(content)
    with pytest.raises(SidemarkError, match=cause):
        run()
    assert JOURNAL.read_bytes() == content


@pytest.mark.parametrize("suffix", ["png", "jpg"])
def test_the_outputs_of_the_release_before_are_recognised_without_a_journal(suffix):
    jobs = [EmbedJob(write_photo("a.png", side=400), f"a-marked.{suffix}", "x")]
    stored = earlier_copy("a.png", jobs[0].output)
    Path(jobs[0].output).write_bytes(stored.data)
    assert run(jobs, journal=None, resume=True) == ["skipped"]
    assert run(jobs, journal=None, resume=True, strength=1.1) == ["failed"]
    with Image.open("a.png") as picture:
        picture.paste("black", (200, 20, 203, 22))
        picture.save("a.png")
    assert run(jobs, journal=None, resume=True) == ["failed"]


def test_such_an_output_may_round_a_sample_the_other_way():
    jobs = [EmbedJob(write_photo("a.bmp", side=400), "b.bmp", "x")]
    stored = bytearray(earlier_copy("a.bmp", jobs[0].output).data)
    for step, expected in ((1, "skipped"), (64, "failed")):
        stored[-999] ^= step
        Path("b.bmp").write_bytes(stored)
        assert run(jobs, journal=None, resume=True) == [expected]
