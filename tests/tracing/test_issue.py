"""`sidemark issue`: folders, names, tables, and runs that are killed or run side by side."""

import functools
import json
import os
from pathlib import Path

import pytest
from PIL import Image

import sidemark
from batch.helpers import KEY, files_in, identity, payload_in, posix_only, start, wait_until, write_photo
from sidemark import edits
from sidemark._batch import writer
from sidemark._batch.journal import digest_of
from sidemark._jobs.recipients import read_recipients
from sidemark._ledger.store import Store
from sidemark._marking import first_version
from sidemark._media.image import stills
from sidemark._media.image.medium import ImageMedium
from tracing.scenes import query

ISSUE = "issue -o out --ledger copies.db -j1"
SIDE = 128

pytestmark = pytest.mark.slow


def recorded():
    rows = query("copies.db", "SELECT output, payload FROM copies JOIN marks ON mark = marks.id")
    return {
        Path(os.fsdecode(output)).relative_to(Path("out").absolute()).as_posix(): payload
        for output, payload in rows
    }


def on_disk():
    return {name: payload_in(f"out/{name}") for name in files_in("out")}


def test_folders_go_to_everybody_on_one_plan_each(command, monkeypatch):
    write_photo("in/a.png", 0, SIDE)
    write_photo("in/deep/b.jpg", 1, SIDE)
    plans, plan = [], stills.Plan
    monkeypatch.setattr(stills, "Plan", lambda *given, **more: plans.append(1) or plan(*given, **more))
    status, out, err = command(f"{ISSUE} in --json --colluders 6 --to Printer --to", "Press office")
    records = list(map(json.loads, out.splitlines()))
    assert (status, err.splitlines()[-1], len(plans)) == (
        0,
        "sidemark: 4 issued, 0 already done, 0 failed",
        2,
    )
    assert [(each["path"], each["recipient"], each["output"]) for each in records] == [
        (str(Path("in", name)), recipient, str(Path("out", recipient.replace(" ", "-"), name)))
        for name in ("a.png", "deep/b.jpg")
        for recipient in ("Printer", "Press office")
    ]
    assert on_disk() == recorded()
    assert {len(payload) for payload in recorded().values()} == {16}
    assert len(set(recorded().values())) == 4


def test_running_again_changes_nothing_and_repairs_what_is_missing(command):
    write_photo("a.png", 0, SIDE)
    again = f"{ISSUE} a.png --to A --to B --to C --to D"
    assert command(again).status == 0
    before, first = recorded(), identity("out/A/a.png")
    Path("out/B/a.png").unlink()
    Path("out/C/a.png").write_text("somebody's notes")
    query(
        "copies.db", "UPDATE copies SET sha256 = NULL WHERE rowid = 4"
    )  # as a kill after the write leaves it
    status, _, err = command(again)
    assert (status, err.splitlines()[-1]) == (2, "sidemark: 1 issued, 2 already done, 1 failed")
    assert (identity("out/A/a.png"), Path("out/C/a.png").read_text()) == (first, "somebody's notes")
    assert command(f"{again} --force").status == 0
    assert on_disk() == recorded() == before


def test_a_run_that_another_release_began_is_finished(command, monkeypatch):
    write_photo("a.png", 0, 384)
    again = f"{ISSUE} a.png --to A --to B --to C"
    with monkeypatch.context() as patch:
        patch.setattr(
            ImageMedium, "marker", functools.partialmethod(ImageMedium.marker, recipe=first_version())
        )
        assert command(again).status == 0
    query("copies.db", "UPDATE copies SET sha256 = NULL")  # as a kill leaves them
    Path("out/B/a.png").unlink()
    Path("out/C/a.png").write_bytes(Path("out/A/a.png").read_bytes())
    first = identity("out/A/a.png")
    assert command(again).err.splitlines()[-1] == "sidemark: 1 issued, 1 already done, 1 failed"
    assert identity("out/A/a.png") == first
    assert query("copies.db", "SELECT sha256 FROM copies")[0] == (digest_of(Path("out/A/a.png")),)


def test_names_cannot_leave_their_folder_or_share_one(command):
    names = [
        "../up",
        "/etc/up",
        "up",
        "UP",
        "u\\p",
        "..",
        ".",
        "NUL",
        "é" * 300,
        "é" * 301,
        "a\nb",
        "‮gnp",
        "李 明",
    ]
    write_photo("a.png", 0, SIDE)
    folders = Store(Path("copies.db"), KEY).folders(names)
    assert len({folder.lower() for folder in folders}) == len(names)
    assert all(folder.replace("-", "").isalnum() and len(folder.encode()) < 100 for folder in folders)
    assert (folders[0], folders[-1], "nul" in map(str.lower, folders)) == ("up", "李-明", False)
    status, out, _ = command(f"{ISSUE} a.png --to UP --to", "a\nb")
    assert (status, out.count("\n"), files_in(".")) == (
        0,
        2,
        sorted(["a.png", "copies.db", "my.key", f"out/{folders[3]}/a.png", "out/a-b/a.png"]),
    )


@pytest.mark.parametrize(
    "table",
    [
        'name\nZoë\n"Smith, J."\n'.encode(),
        "```csv\nname\nZoë\nSmith,\N{NO-BREAK SPACE}J.\n```\n".encode(),
        "List;\r\n\r\nE-mail;Recipient \r\nz@example.org; Zoë\r\n;\r\ns@example.org;Smith, J.\r\n".encode(
            "utf-16"
        ),
        "name\trecipient\nx\tZoe\u0308\ny\tSmith, J.\n".encode("utf-8-sig"),
    ],
)
def test_tables_are_read_as_spreadsheets_save_them(tmp_path, table):
    (tmp_path / "list.csv").write_bytes(table)
    assert read_recipients(tmp_path / "list.csv") == ["Zoë", "Smith, J."]


@pytest.mark.parametrize(
    ("words", "table", "message"),
    [
        ("a.png", "", "Give --to or --recipients"),
        ("a.png --to A --recipients list.csv", "", "not both"),
        ("a.png --to A --to A", "", "'A' is listed twice"),
        ("a.png --to A --colluders 21", "", "1<=x<=20"),
        ("a.png --recipients list.csv", "Ann\nBob\n", "no header row with a column called recipient or name"),
        ("a.png --recipients list.csv", "name,town\nAnn,Ely\n,Rye\n", "line 3: a recipient's name is empty"),
        ("a.png --recipients list.csv", "town,name\nEly,Smith, J.\n", "line 2: ' J.' is under no column"),
        ("a.png in/A.PNG --to A", "", "would have the same name"),
        ("- --to A", "", "not -"),
        ("gone.png --to A --to B", "", "gone.png: cannot read it"),
        ("tiny.png --to A", "", "too small to mark"),
        ("pages.tif --to A", "", "has 2 frames or pages"),
    ],
)
def test_bad_input_gets_one_error_and_no_copy(command, words, table, message):
    Path("list.csv").write_text(table)
    Image.new("L", (20, 20)).save("tiny.png")
    Image.new("L", (99, 99)).save("pages.tif", append_images=[Image.new("L", (99, 99))])
    status, _, err = command(f"{ISSUE} {words}")
    assert (status, err.count("error:"), Path("out").exists()) == (2, 1, False)
    assert message in err


def test_a_turned_crop_of_a_copy_is_refused(issued, tmp_path):
    Image.fromarray(edits.apply("straighten", issued.copies["Vet"])).save(tmp_path / "crop.png")
    with pytest.raises(sidemark.AlreadyMarkedError):
        sidemark.Ledger(tmp_path / "copies.db").issue(tmp_path / "crop.png", tmp_path / "out.png", "A", KEY)
    assert query(tmp_path / "copies.db", "SELECT * FROM originals") == []


def test_neither_input_nor_ledger_is_overwritten(tmp_path):
    photo, ledger = write_photo(tmp_path / "a.png", 0, SIDE), sidemark.Ledger(tmp_path / "copies.png")
    for output, message in ((photo, "both an input and an output"), (ledger.path, "it is the ledger")):
        with pytest.raises(sidemark.SidemarkError, match=message):
            ledger.issue(photo, output, "A", KEY, force=True)


def test_an_input_that_changes_is_not_issued_under_its_old_reference(tmp_path, monkeypatch):
    photo, reserve = write_photo(tmp_path / "a.png", 0, SIDE), Store.reserve
    monkeypatch.setattr(Store, "reserve", lambda *given: write_photo(photo, 1, SIDE) and reserve(*given))
    with pytest.raises(sidemark.FileError, match="changed while"):
        sidemark.Ledger(tmp_path / "copies.db").issue(photo, tmp_path / "out.png", "A", KEY)


def test_a_copy_is_in_the_ledger_before_it_is_on_disk(command, monkeypatch):
    write, seen = writer.write_atomically, []
    monkeypatch.setattr(
        writer, "write_atomically", lambda *given, **more: seen.append(recorded()) or write(*given, **more)
    )
    write_photo("a.png", 0, SIDE)
    assert command(f"{ISSUE} a.png --to A").status == 0
    assert seen == [on_disk()]


@pytest.mark.usefixtures("command")
def test_a_killed_run_is_finished_by_two_at_once():
    write_photo("a.png", 0, SIDE)
    arguments = [*ISSUE.split(), "a.png", *(f"--to={number}" for number in range(24))]
    with start(*arguments) as run:
        wait_until(Path("out/1/a.png").exists)
        run.kill()
    early = on_disk()
    assert early.items() <= recorded().items()
    runs = [start(*arguments), start(*arguments, "--to=late", "-j2")]
    assert [(run.communicate()[1].count(b"error"), run.returncode) for run in runs] == [(0, 0), (0, 0)]
    assert early.items() <= on_disk().items() == recorded().items()
    assert query("copies.db", "SELECT count(*), count(DISTINCT sha256) FROM copies") == [(25, 25)]


def test_an_output_folder_within_one_of_several_inputs_is_passed_over(command):
    write_photo("in/a.png", 0, SIDE)
    write_photo("b.png", 1, SIDE)
    for name in "AB":
        status, _, err = command(f"issue in b.png -o in/out --ledger copies.db -j1 --to {name}")
        assert (status, err.splitlines()[-1]) == (0, "sidemark: 2 issued, 0 already done, 0 failed")


@posix_only
def test_a_pipe_in_an_outputs_place_is_refused_and_not_read(command):
    Path("out/A").mkdir(parents=True)
    os.mkfifo("out/A/a.png")
    assert "not a regular file" in command(f"{ISSUE} {write_photo('a.png', 0, SIDE)} --to A").err
