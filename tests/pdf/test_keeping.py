"""The document stays what it was, and nothing unmarked stays inside it."""

import base64
import io
import re
import subprocess

import numpy as np
import pikepdf
import pytest
from pikepdf import Dictionary, Name
from PIL import Image

from image.pictures import PAYLOAD, photo
from pdf.papers import (
    archival,
    document,
    levels,
    marked,
    needs_poppler,
    opened,
    photo_page,
    poppler,
    read,
    rich,
    saved,
    shown,
    text,
)
from sidemark._codecs.pdf import digest_of_document

pytestmark = needs_poppler
either_way = pytest.mark.parametrize("flatten", [False, True])


def all_streams(data):
    with opened(data) as pdf:
        streams = [each for each in pdf.objects if isinstance(each, pikepdf.Stream)]
        return b"".join(each.read_bytes() for each in streams if each.get("/Filter") != Name.DCTDecode)


@either_way
def test_text_links_outline_form_tags_attachments_and_boxes(flatten, tmp_path):
    source = saved(rich())
    copy, report = marked(source, flatten=flatten)
    for command, part in {
        "pdftotext -bbox - -": b">confidential</word>",
        "pdftotext -raw - -": b"Filled in",
        "pdfinfo -struct-text -": b"P (block)",
        "pdfinfo -url -": b"https://example.org/",
    }.items():
        assert part in poppler(command, source)
        assert poppler(command, copy) == poppler(command, source), command
    facts = [
        re.sub(rb"(File size|PDF version).*", b"", poppler("pdfinfo -box -", each)) for each in (source, copy)
    ]
    assert facts[0] == facts[1]
    (path := tmp_path / "copy.pdf").write_bytes(copy)
    subprocess.run(["pdfdetach", "-saveall", "-o", tmp_path, path], check=True)
    assert (tmp_path / "figures.csv").read_bytes() == b"1,2,3"
    outline = subprocess.check_output(["pdftohtml", "-xml", "-i", "-stdout", path], cwd=tmp_path)
    assert b'<item page="2">The second page</item>' in outline
    with opened(copy) as pdf:
        assert pdf.Root.AcroForm.Fields[0].V == "Filled in"
        assert pdf.Root.AcroForm.Fields[0].objgen == pdf.pages[0].Annots[1].objgen
        assert b"/Artifact BMC" in pdf.pages[0].Contents[-1].read_bytes()
    assert "its attachments are kept as they are, and carry no mark" in report.warnings
    assert read(shown(copy, 2)) == PAYLOAD


def test_no_earlier_revision_thumbnail_or_editors_copy_stays():
    pdf = document("% the first draft\n" + text(1))
    Image.fromarray(photo("coffee", (60, 40))).save(small := io.BytesIO(), "JPEG")
    pdf.pages[0].Thumb = pdf.make_stream(b"a thumbnail")
    pdf.pages[0].PieceInfo = Dictionary(Illustrator=Dictionary(Private=pdf.make_stream(b"the artwork")))
    with pdf.open_metadata() as metadata:
        metadata["dc:title"], metadata["xmp:Thumbnails"] = (
            "Budget",
            base64.b64encode(small.getvalue()).decode(),
        )
    first = saved(pdf, compress_streams=False)
    with opened(first) as pdf:
        number, trailer = pdf.pages[0].Contents.objgen[0], pdf.trailer.unparse(resolved=True)[:-2]
    content = text(2).encode()
    update = b"%d 0 obj<</Length %d>>stream\n%s\nendstream endobj\n" % (number, len(content), content)
    table = b"xref\n%d 1\n%010d 00000 n \ntrailer%s/Prev %s>>" % (
        number,
        len(first),
        trailer,
        first.split()[-2],
    )
    source = first + update + table + b"\nstartxref\n%d\n%%%%EOF\n" % len(first + update)
    secrets = (b"the first draft", b"a thumbnail", b"the artwork", base64.b64encode(small.getvalue())[:60])
    assert all(each in source for each in secrets)
    copy, report = marked(source)
    assert not [each for each in secrets if each in copy + all_streams(copy)]
    assert copy.count(b"%%EOF") == 1
    assert len(report.warnings) == 3
    assert b"Budget" in poppler("pdfinfo -meta -", copy)
    assert poppler("pdftotext - -", copy) == poppler("pdftotext - -", document(text(2)))


def test_metadata_can_be_stripped():
    assert b"Budget" in poppler("pdfinfo -", marked(rich())[0])
    assert b"Budget" not in poppler("pdfinfo -", marked(rich(), strip_metadata=True)[0])


@pytest.mark.parametrize(
    ("part", "has_intent", "flatten", "loss"),
    [
        (2, True, False, None),
        (1, True, True, None),
        (1, True, False, "PDF/A-1, which forbids"),
        (3, False, False, "PDF/A-3, since it has no output intent"),
        (2, False, True, "PDF/A-2, since it has no RGB"),
    ],
)
def test_an_archival_file_stays_one_or_no_longer_says_so(part, has_intent, flatten, loss):
    copy, report = marked(archival(part, has_intent=has_intent), flatten=flatten)
    losses = [each for each in report.warnings if "conformance" in each]
    assert [loss in each for each in losses] == [True] * bool(loss)
    with opened(copy) as pdf:
        assert pdf.open_metadata().pdfa_status == ("" if loss else f"{part}B")
    assert loss or b"/Interpolate" not in copy


def test_limits_on_copying_stay_unless_it_is_flattened():
    limits = pikepdf.Encryption(owner="secret", allow=pikepdf.Permissions(extract=False))
    source = saved(document(text(1)), encryption=limits)
    copy = marked(source)[0]
    assert b"copy:no" in poppler("pdfinfo -", copy)
    assert read(shown(copy)) == PAYLOAD
    assert any("its encryption" in each for each in marked(source, flatten=True)[1].warnings)


def without_last_drawing(data):
    with opened(data) as pdf:
        pdf.pages[0].Contents[-1].write(b"Q")
        return saved(pdf)


def test_the_overlay_is_one_object_that_can_be_deleted():
    pdf = photo_page()
    assert np.array_equal(levels(without_last_drawing(marked(pdf)[0])), levels(pdf))


@pytest.mark.parametrize("rotation", [0, 90])
def test_a_flattened_page_is_one_marked_picture_over_invisible_text(rotation):
    pdf = photo_page()
    page = pdf.pages[0]
    drawing = f"1 0 0 rg 300 20 90 50 re f 0 Tr {text(3, 2, 100)} q 200 0 0 130 0 250 cm /Photo Do Q"
    form = pdf.make_stream(
        drawing.encode(), Subtype=Name.Form, BBox=[0, 0, 600, 400], Resources=page.Resources
    )
    page.Resources.XObject.Inner = form
    page.Contents = pdf.make_stream(f"/Inner Do {text(1, 5, 220)} 0 0 1 RG 9 9 m 590 390 l S".encode())
    page.Rotate = rotation
    pdf.Root.AcroForm = Dictionary(Fields=[], DR=page.Resources)  # as LibreOffice shares them
    copy = marked(pdf, flatten=True)[0]
    assert read(shown(copy)) == PAYLOAD
    before, after = (np.asarray(shown(each).reduce(8), float) for each in (pdf, copy))
    assert np.abs(before - after).mean() < 6
    assert poppler("pdftotext -bbox - -", copy) == poppler("pdftotext -bbox - -", pdf)
    assert levels(without_last_drawing(copy)).min() == 255
    assert photo("coffee").tobytes()[:3000] not in all_streams(copy)
    assert copy.count(b"%%EOF") == 1


@either_way
def test_deleted_pages_and_placed_figures_keep_no_unmarked_copy(flatten):
    pdf = document("/Figure Do", "% a deleted page")
    figure = pdf.make_stream(b"0 0 9 9 re f", Subtype=Name.Form, BBox=[0, 0, 9, 9])
    figure.PieceInfo = Dictionary(Illustrator=Dictionary(Private=pdf.make_stream(b"the artwork")))
    pdf.pages[0].Resources.XObject = Dictionary(Figure=figure)
    pdf.Root.OpenAction = [pdf.pages[1].obj, Name.Fit]
    del pdf.pages[1]
    secrets = (b"a deleted page", b"the artwork")
    assert all(each in all_streams(saved(pdf)) for each in secrets)
    assert not [each for each in secrets if each in all_streams(marked(pdf, flatten=flatten)[0])]


def test_flattening_leaves_no_pattern_and_names_lost_layers():
    pdf = document("/Pattern cs /Tiles scn 0 0 200 200 re f")
    facts = {
        "PatternType": 1,
        "PaintType": 1,
        "TilingType": 1,
        "XStep": 50,
        "YStep": 50,
        "BBox": [0, 0, 50, 50],
    }
    pdf.pages[0].Resources.Pattern = Dictionary(Tiles=pdf.make_stream(b"0 0 30 30 re f % a drawing", **facts))
    pdf.Root.AcroForm = Dictionary(Fields=[], DR=pdf.pages[0].Resources)
    pdf.Root.OCProperties = Dictionary(OCGs=[], D=Dictionary())
    copy, report = marked(pdf, flatten=True)
    assert b"a drawing" not in all_streams(copy)
    assert any("its layers" in each for each in report.warnings)


@either_way
def test_names_in_other_encodings_than_utf_8(flatten):
    source = saved(document("Q " + text(1, 5)), compress_streams=False)
    with opened(source) as pdf:
        fonts = b"<< /#CB#CE << /Type /Font /Subtype /Type1 /BaseFont /#B7#C2 >> >>"
        pdf.pages[0].Resources = pikepdf.Object.parse(
            b"<< /Font %s /ExtGState << /#BA#DA << >> >> >>" % fonts
        )
        pdf.pages[0].Contents.write(b"\xb7 Q " + text(1, 5).encode().replace(b"/F1", b"/#CB#CE"))
        copy = marked(pdf, flatten=flatten)[0]
    assert b"confidential" in poppler("pdftotext - -", copy)
    assert digest_of_document(io.BytesIO(copy)) != digest_of_document(io.BytesIO(source))
