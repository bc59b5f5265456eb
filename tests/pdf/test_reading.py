"""Reading a PDF, in Python and from the command."""

import io
import json
import sys

import pytest

import sidemark
from image.pictures import KEY, OTHER_KEY, PAYLOAD, marked_photo
from pdf.papers import document, joined, marked, saved, text, with_picture
from sidemark._cli import main
from sidemark._codecs.pdf import Renderer

PLAIN = saved(document(text(1, 9), text(2, 9)))


def test_it_gives_the_page_and_where_the_mark_lies():
    found = sidemark.extract_file(joined((PLAIN, 1), (PLAIN, 2), (marked(PLAIN)[0], 2)), [OTHER_KEY, KEY])
    assert (found.payload, found.page, found.key_index) == (PAYLOAD, 3, 1)
    assert (found.transform.centre_x, found.transform.centre_y) == pytest.approx((1217 / 2, 1723 / 2), abs=2)
    assert found.transform.scale_x == pytest.approx(1448 / 512, rel=0.005)


def test_a_long_file_is_read_at_a_bounded_number_of_pages(monkeypatch):
    drawn, picture = [], Renderer.picture
    monkeypatch.setattr(
        Renderer,
        "picture",
        lambda own, page, *more, **most: drawn.append(page) or picture(own, page, *more, **most),
    )
    assert sidemark.extract_file(saved(document(*[""] * 300)), KEY, search="aligned") is None
    assert len(drawn) <= 40
    assert {1, 300} <= set(drawn)


def test_all_gives_each_page_of_a_file_made_from_several_copies():
    first, second = marked(PLAIN, b"first")[0], marked(PLAIN, b"second")[0]
    mixed = joined((first, 1), (PLAIN, 1), (second, 2), (first, 2))
    found = sidemark.extract_all_from_file(mixed, KEY, search="normal")
    assert [(each.page, each.payload) for each in found] == [(1, b"first"), (3, b"second"), (4, b"first")]


def test_a_marked_photograph_on_a_page_is_found_too():
    pdf = with_picture(document("", "q 480 0 0 320 50 300 cm /Photo Do Q"), marked_photo())
    found = sidemark.extract_file(saved(pdf), KEY, search="deep")
    assert (found.payload, found.page) == (PAYLOAD, 2)
    every = sidemark.extract_all_from_file(marked(pdf, b"whole")[0], KEY)
    assert {(each.page, each.payload) for each in every} == {(1, b"whole"), (2, b"whole"), (2, PAYLOAD)}


@pytest.fixture
def run(tmp_path, monkeypatch, capsysbinary):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SIDEMARK_KEY_FILE", "my.key")
    KEY.save("my.key")
    (tmp_path / "in").mkdir()
    (tmp_path / "in/a.pdf").write_bytes(PLAIN)
    return lambda words: (main(words.split()), *capsysbinary.readouterr())


def test_folders_pass_over_pdfs_unless_asked(run, tmp_path):
    status, _, err = run("embed in -o out --text order-81")
    assert (status, b"its documents are taken with --documents" in err) == (2, True)
    assert run("embed in -o out --text order-81 --documents")[0] == 0
    assert run("extract out")[0] == 2
    status, out, _ = run("extract out --documents --json")
    assert (status, json.loads(out)["text"], json.loads(out)["page"]) == (0, "order-81", 1)
    assert run("extract out/a.pdf --all")[1].splitlines()[1].startswith(b"order-81 (page 2, region ")
    assert run("embed in -o out --text order-81 --documents --resume")[0] == 0
    assert run("embed in -o out --text order-81 --documents --resume --flatten")[0] == 2


def test_flattening_through_pipes(run, monkeypatch):
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(PLAIN)))
    status, out, _ = run("embed - -o - --text order-81 --flatten")
    assert (status, out) == (0, marked(PLAIN, flatten=True)[0])


def test_issuing_and_tracing_from_the_command(run, tmp_path):
    assert run("issue in -o out --documents --ledger a.db --to Press --to Printer -j 2")[0] == 0
    (tmp_path / "leak.pdf").write_bytes(joined(((tmp_path / "out/Printer/a.pdf").read_bytes(), 2)))
    status, out, _ = run("trace leak.pdf --ledger a.db --report evidence")
    assert (status, b"traced to Printer" in out) == (0, True)
    assert out.endswith(b"on page 1, which is page 2 of their copy\n")
    assert "Page 1 of the suspect: page 2 of" in (tmp_path / "evidence/index.html").read_text()
    record = json.loads(run("trace leak.pdf --ledger a.db --json")[1])
    assert (record["page"], record["original_page"], record["recipients"][0]["page"]) == (1, 2, 1)
