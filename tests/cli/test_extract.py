"""Several keys, the depth of search, every mark in a file, and standard input."""

import dataclasses
import io
import json
import os
from pathlib import Path

import pytest
from PIL import Image

from batch.helpers import KEY, payload_in, write_photo
from sidemark import InputError, Key, embed_file, extract_batch
from sidemark._reading import Reader

OTHER = Key(bytes(32))


@pytest.fixture
def twice_marked():
    OTHER.save("other.key")
    embed_file("photo.png", "once.png", "first", KEY)
    embed_file("once.png", "twice.png", "second\n", OTHER, psnr=48)  # fainter, so it is listed second


@pytest.mark.usefixtures("twice_marked")
def test_each_key_is_tried(sidemark):
    for keys, index in (("--key my.key --key other.key", 0), ("--key other.key --key my.key", 1)):
        record = json.loads(sidemark(f"extract once.png --json {keys}").out)
        assert (record["text"], record["key_index"]) == ("first", index)
    assert sidemark("extract once.png --key other.key").status == 1  # the environment's key is not added
    (result,) = extract_batch("once.png", [OTHER, KEY])
    assert result.detection.key_index == 1


def test_the_environment_names_one_key_file(sidemark, monkeypatch):
    KEY.save(name := f"a{os.pathsep}b c.key")
    monkeypatch.setenv("SIDEMARK_KEY_FILE", name)
    assert sidemark("embed photo.png -o m.png --text x").status == 0
    assert sidemark("extract m.png").out == "x\n"


@pytest.mark.usefixtures("twice_marked")
def test_all_gives_a_line_or_a_record_for_each_payload(sidemark, monkeypatch):
    every, corners = Reader.every, ((0, 0), (99.96, 0), (50.24, 70))

    def with_known_regions(*arguments):
        return [dataclasses.replace(found, region=corners) for found in every(*arguments)]

    monkeypatch.setattr(Reader, "every", with_known_regions)
    words = "extract --all --search aligned -j1 --key my.key --key other.key twice.png"
    lines = ["first (region 0,0 100,0 50,70)", r"second\n (region 0,0 100,0 50,70)"]
    assert sidemark(words).out.splitlines() == lines
    status, out, _ = sidemark(words, "photo.png")
    assert (status, out.splitlines()) == (
        1,
        [*(f"twice.png: {line}" for line in lines), "photo.png: no mark"],
    )
    records = map(json.loads, sidemark(words, "photo.png", "--json").out.splitlines())
    region = [[0, 0], [100, 0], [50.2, 70]]
    assert [(record["text"], record["key_index"], record["region"]) for record in records] == [
        ("first", 0, region),
        ("second\n", 1, region),
        (None, None, None),
    ]


def test_an_aligned_search_misses_a_turned_copy(sidemark):
    embed_file(write_photo("large.png", side=400), "m.png", "x", KEY)
    with Image.open("m.png") as marked:
        marked.rotate(10, Image.Resampling.BICUBIC).save("turned.png")
    assert [sidemark(f"extract turned.png {words}").status for words in ("", "--search aligned")] == [0, 1]
    assert next(extract_batch("turned.png", KEY, search="aligned")).detection is None
    with pytest.raises(InputError, match="search"):
        extract_batch("turned.png", KEY, search="harder")


@pytest.mark.parametrize(
    ("words", "search"),
    [
        ("", "normal"),
        ("--search deep", "deep"),
        ("--all", "deep"),
        ("--all --search normal", "normal"),
        ("photo.png photo.png -j1", "normal"),
    ],
)
def test_a_terminal_is_told_of_the_deep_search_unless_it_was_used(sidemark, monkeypatch, words, search):
    searches = set()
    for method in ("first", "every"):
        monkeypatch.setattr(Reader, method, lambda _, __, search, *___: searches.add(search) or [])
    assert "--search" not in sidemark(f"extract photo.png {words}").err
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    assert sidemark(f"extract photo.png {words}").err.count("--search deep") == (search != "deep")
    assert searches == {search}


def test_standard_input_to_a_file(sidemark, monkeypatch):
    def feed(name, words):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(Path(name).read_bytes())))
        return sidemark(words)

    assert feed("photo.png", "embed - -o m.jpg --text x").out.startswith("m.jpg: PSNR")
    assert "--force" in feed("photo.png", "embed - -o m.jpg --text y").err
    assert payload_in("m.jpg") == b"x"
    assert feed("photo.png", "embed - -o m.jpg --text y --force").status == 0
    record = json.loads(feed("m.jpg", "extract - --json").out)
    assert (record["path"], record["text"]) == ("-", "y")
    Path("m.jpg").rename("-")
    assert sidemark("extract ./-").out == "y\n"
