"""Bad input gets one clear line, and nothing is written."""

import os
import signal
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor

import pikepdf
import pytest
from pikepdf import Dictionary, Name

import sidemark
from image.pictures import KEY, PAYLOAD
from pdf.papers import document, marked, saved, text
from sidemark._codecs.pdf import opening, renderer
from sidemark._media.pdf import medium


def with_root(**entries):
    pdf = document(text(1))
    for name, value in entries.items():
        pdf.Root[f"/{name}"] = value
    return pdf


def with_broken_stream():
    pdf = document(text(1), text(2))
    pdf.pages[1].Contents.write(b"not deflated at all", filter=Name.FlateDecode)
    return saved(pdf)


def with_half_a_stream():
    pdf = document("")
    data = zlib.compress(b"".join(b"%d %d 3 3 re f " % (each * 7 % 500, each) for each in range(800)))
    pdf.pages[0].Contents.write(data[: len(data) // 2], filter=Name.FlateDecode)
    return pdf


def signature(**more):
    return Dictionary(FT=Name.Sig, T="a", **more)


SIGNED = Dictionary(Contents=b"\1\2", ByteRange=[0, 1, 2, 3])
BAD = {
    "needs a password": lambda: saved(document(text(1)), encryption=pikepdf.Encryption(user="a", owner="b")),
    "is damaged": lambda: saved(document(text(1), text(2)))[:-400],
    "is damaged:": with_broken_stream,
    "PDF is damaged": lambda: b"%PDF-1.7\nand nothing else",
    "XFA form": lambda: with_root(AcroForm=Dictionary(Fields=[], XFA=[])),
    "an XFA form": lambda: with_root(NeedsRendering=True),
    "digital signature": lambda: with_root(
        AcroForm=Dictionary(Fields=[Dictionary(Kids=[signature(V=SIGNED)])])
    ),
    "a digital signature": lambda: with_root(Perms=Dictionary(DocMDP=SIGNED)),
    "content is cut short": lambda: document(text(1) + "(a string that never ends"),
    "page's content is cut short": with_half_a_stream,
    "portfolio": lambda: with_root(Collection=Dictionary()),
    "no pages": document,
    "page 1 is 20000 x 20000 points": lambda: document("", MediaBox=[0, 0, 20000, 20000]),
    "page 1 is 59500 x 84200 points": lambda: document("", UserUnit=100),
    "page 1 is 5000 x 10 points": lambda: document("", size=(5000, 10)),
    "page 1: its crop box lies outside": lambda: document("", CropBox=[900, 900, 1200, 1200]),
}


@pytest.mark.parametrize("cause", BAD)
@pytest.mark.parametrize("job", ["embed", "issue"])
def test_a_file_that_cannot_be_marked(cause, job, tmp_path, capfd):
    (source := tmp_path / "bad.pdf").write_bytes(saved(BAD[cause]()))
    work = sidemark.embed_file if job == "embed" else sidemark.Ledger(tmp_path / "a.db").issue
    with pytest.raises(sidemark.SidemarkError, match=cause) as caught:
        work(source, tmp_path / "out.pdf", "Press", KEY)
    assert str(caught.value).startswith(f"{source}: ")
    assert "\n" not in str(caught.value)
    assert not (tmp_path / "out.pdf").exists()
    assert capfd.readouterr() == ("", "")


def test_an_empty_field_for_a_signature_is_no_obstacle():
    assert marked(with_root(AcroForm=Dictionary(Fields=[signature()])))[1].margin_db > 10


def test_padding_and_a_missing_checksum_are_no_damage():
    pdf = document("")
    pdf.pages[0].Contents.write(zlib.compress(text(1).encode())[:-4], filter=Name.FlateDecode)
    assert marked(saved(pdf) + bytes(3000))[1].margin_db > 10


def test_what_flattening_cannot_draw_for_sure():
    pdf = document(text(1))
    pdf.pages[0].Resources.Font.F1.BaseFont = Name.Calibri
    assert any("this machine's: Calibri" in each for each in marked(pdf, flatten=True)[1].warnings)
    pdf.pages[0].Resources.Font.F1.Subtype = Name.Type0
    with pytest.raises(sidemark.InputError, match="font Calibri is not embedded"):
        marked(pdf, flatten=True)
    with pytest.raises(sidemark.FileError, match="malformed"):
        marked(document("BT /F1 9 Tf [(a) 1e-3 (b)] TJ ET"), flatten=True)


def test_the_renderer_takes_no_module_from_the_current_folder(tmp_path, monkeypatch):
    for name in ("types", "runpy", "pkgutil"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [each for each in sys.path if each])
    renderer._stop_idle()
    assert marked(document(""))[1].margin_db > 10


def test_too_many_pages_are_refused_before_any_is_drawn(monkeypatch):
    monkeypatch.setattr(opening, "MOST_PAGES", 3)
    monkeypatch.setattr(renderer.Renderer, "picture", None)
    data = saved(document(*[""] * 4))
    for work in (marked, lambda data: sidemark.extract_file(data, KEY)):
        with pytest.raises(sidemark.InputError, match="4 pages, over the limit of 3"):
            work(data)


def test_reading_tells_no_mark_from_a_file_that_it_could_not_read():
    assert sidemark.extract_file(saved(BAD["XFA form"]()), KEY) is None
    for cause in ("needs a password", "is damaged"):
        with pytest.raises(sidemark.FileError, match=cause):
            sidemark.extract_file(BAD[cause](), KEY)
    without_table = marked(document(text(1)))[0].replace(b"startxref", b"startxxxx")
    assert sidemark.extract_file(without_table, KEY).payload == PAYLOAD


def test_other_formats_and_a_missing_extra(tmp_path, monkeypatch):
    data = saved(document(""))
    with pytest.raises(sidemark.InputError, match=r"suffix must be \.pdf, not \.png"):
        sidemark.embed_file(data, tmp_path / "a.png", PAYLOAD, KEY)
    with pytest.raises(sidemark.InputError, match="format must be pdf"):
        marked(data, format="jpeg")
    monkeypatch.setattr(medium, "find_spec", lambda _: None)
    with pytest.raises(sidemark.MissingExtraError, match=r"sidemark\[pdf\]"):
        marked(data)


def test_scripts_and_links_are_left_alone():
    script = Dictionary(S=Name.JavaScript, JS="while (true) {}")
    copy = marked(with_root(OpenAction=script, AcroForm=Dictionary(Fields=[])))[0]
    assert b"while" in copy
    assert sidemark.extract_file(copy, KEY).payload == PAYLOAD


def test_a_crash_of_the_renderer_fails_that_file_alone(tmp_path, monkeypatch):
    (folder := tmp_path / "in").mkdir()
    for name, count in (("a", 1), ("b", 2), ("c", 1)):
        (folder / f"{name}.pdf").write_bytes(saved(document(*[text(1)] * count)))
    ask = renderer._Child.ask

    def crashing(child, method, *arguments):
        if (method, *arguments[:1]) == ("draw", 2):
            os.kill(child.process.pid, signal.SIGSEGV)
        return ask(child, method, *arguments)

    monkeypatch.setattr(renderer._Child, "ask", crashing)
    job = sidemark.EmbedJob(folder, tmp_path / "out", PAYLOAD)
    errors = [
        each.error and str(each.error) for each in sidemark.embed_batch([job], KEY, documents=True, workers=1)
    ]
    assert errors == [None, f"{folder / 'b.pdf'}: the PDF renderer crashed on page 2", None]
    assert sorted(each.name for each in (tmp_path / "out").iterdir()) == ["a.pdf", "c.pdf"]


def test_a_page_that_never_ends_is_given_up(monkeypatch):
    pdf = document("/Inner Do")
    inner = pdf.make_stream(b"0 0 595 842 re f", Subtype=Name.Form, BBox=[0, 0, 595, 842])
    for _ in range(6):
        resources = Dictionary(XObject=Dictionary(Inner=inner))
        inner = pdf.make_stream(b"/Inner Do " * 9, Subtype=Name.Form, BBox=inner.BBox, Resources=resources)
    pdf.pages[0].Resources.XObject = Dictionary(Inner=inner)
    marked(document(""))  # a renderer is now running, so that its start does not count
    monkeypatch.setattr(renderer, "PATIENCE", 1.0)
    with pytest.raises(sidemark.FileError, match="took over 1 seconds for page 1"):
        marked(pdf)


def test_threads_do_not_share_a_renderer():
    data, payloads = saved(document(text(1), text(2))), [bytes([each]) * 8 for each in range(4)]
    with ThreadPoolExecutor(4) as pool:
        found = pool.map(lambda each: sidemark.extract_file(marked(data, each)[0], KEY).payload, payloads)
        assert list(found) == payloads
