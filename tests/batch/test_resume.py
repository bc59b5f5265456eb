import hmac
import json
import os
import shutil
from pathlib import Path

import pytest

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
from sidemark._batch import EmbedJob, embed_batch

JOURNAL = Path("journal")
JOBS = [EmbedJob("a.png", "out/1.png", "first"), EmbedJob("a.png", "out/2.png", "second")]


@pytest.fixture(autouse=True)
def _photo(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_photo("a.png")


def run(jobs=JOBS, key=KEY, **options):
    results = embed_batch(jobs, key, **{"workers": 1, "journal": JOURNAL} | options)
    return ["failed" if result.error else "skipped" if result.skipped else "marked" for result in results]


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
    assert [json.loads(line) for line in JOURNAL.read_text().splitlines()] == [
        {"sidemark_journal": 1},
        {"output": "out/1.png", "size": output.st_size, "mtime_ns": output.st_mtime_ns, "job": job},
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


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b'{"sidemark_journal": 2}\n', "newer Sidemark"), (b"\xff\xd8 photo", "not a Sidemark journal")],
)
def test_another_file_is_never_used_as_a_journal(content, cause):
    JOURNAL.write_bytes(content)
    with pytest.raises(SidemarkError, match=cause):
        run()
    assert JOURNAL.read_bytes() == content
