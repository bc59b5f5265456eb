"""PDFs for the tests, and Poppler, which judges them. The marker does not use it."""

import io
import shutil
import subprocess

import numpy as np
import pikepdf
import pytest
from pikepdf import Array, Dictionary, Name
from PIL import Image, ImageCms

import sidemark
from image.pictures import KEY, PAYLOAD, photo

needs_poppler = pytest.mark.skipif(not shutil.which("pdftoppm"), reason="needs Poppler's commands")
A4, SLIDE = (595, 842), (720, 405)
_WORDS = (
    "the board of quarterly results will not merge with our northern division before March unless "
    "auditors approve every figure in this confidential draft budget forecast"
)


def line(seed, words=11):
    return " ".join(np.random.default_rng(seed).choice(_WORDS.split(), words))


def text(seed, lines=40, top=770, size=11, ink="0 g", words=11):
    rows = "".join(f"({line([seed, row], words)}) Tj T*\n" for row in range(lines))
    return f"BT {ink} /F1 {size} Tf {1.5 * size} TL 60 {top} Td\n{rows}ET\n"


def slide(seed, ground="1 1 1", ink="0 g"):
    """A template with much detail of its own, and four lines."""
    stripes = "".join(
        f"{20 + 23 * each} {350 + each * 7 % 30} 14 {6 + each * 5 % 17} re f\n" for each in range(30)
    )
    template = f"{ground} rg 0 0 720 405 re f 0.8 0.3 0.1 rg\n{stripes}" + text(999, 2, 50, 14, ink)
    return template + text(seed, 4, 270, 24, ink, 6)


def document(*contents, size=A4, **entries):
    """`entries` go into every page."""
    pdf = pikepdf.new()
    font = Dictionary(Type=Name.Font, Subtype=Name.Type1, BaseFont=Name.Helvetica)
    resources = pdf.make_indirect(Dictionary(Font=Dictionary(F1=font)))
    for content in contents:
        page = pdf.add_blank_page(page_size=size).obj
        page.Resources, page.Contents = resources, pdf.make_stream(content.encode())
        for name, value in entries.items():
            page[f"/{name}"] = value
    return pdf


def with_picture(pdf, pixels, name="Photo"):
    """Adds an image to the pages' shared resources."""
    pixels = np.asarray(pixels)
    image = pdf.make_stream(
        pixels.tobytes(), Subtype=Name.Image, BitsPerComponent=8, ColorSpace=Name.DeviceRGB
    )
    image.Height, image.Width = pixels.shape[:2]
    pdf.pages[0].Resources.XObject = Dictionary({f"/{name}": image})
    return pdf


def photo_page(pixels=None):
    pixels = photo("coffee") if pixels is None else pixels
    return with_picture(document("600 0 0 400 0 0 cm /Photo Do", size=(600, 400)), pixels)


def rich():
    """Two tagged pages, with a link, an outline, a filled field, an attachment and boxes."""
    pdf = document(*(f"/P <</MCID 0>> BDC\n{text(seed, 12)}EMC" for seed in (1, 2)), TrimBox=[9, 9, 580, 830])
    first, second = (page.obj for page in pdf.pages)
    tree = pdf.make_indirect(Dictionary(Type=Name.StructTreeRoot))
    tree.K = [pdf.make_indirect(Dictionary(S=Name.P, P=tree, Pg=page, K=0)) for page in (first, second)]
    tree.ParentTree = Dictionary(Nums=[0, [tree.K[0]], 1, [tree.K[1]]])
    first.StructParents, second.StructParents = 0, 1
    pdf.Root.StructTreeRoot, pdf.Root.MarkInfo = tree, Dictionary(Marked=True)
    address = Dictionary(S=Name.URI, URI="https://example.org/")
    link = Dictionary(Subtype=Name.Link, Rect=[58, 765, 200, 782], A=address, Border=[0, 0, 2], C=[1, 0, 0])
    look = pdf.make_stream(b"BT /F1 12 Tf 2 5 Td (Filled in) Tj ET", Subtype=Name.Form, BBox=[0, 0, 150, 20])
    look.Resources = first.Resources
    field = Dictionary(
        Subtype=Name.Widget, FT=Name.Tx, T="name", V="Filled in", Rect=[60, 300, 210, 320], F=4
    )
    field.AP = Dictionary(N=look)
    first.Annots = [pdf.make_indirect(each) for each in (link, field)]
    pdf.Root.AcroForm = Dictionary(Fields=[first.Annots[1]], DR=first.Resources)
    with pdf.open_outline() as outline:
        outline.root.append(pikepdf.OutlineItem("The second page", 1))
    pdf.attachments["figures.csv"] = b"1,2,3"
    pdf.docinfo.Title = "Budget"
    return pdf


def archival(part, *, has_intent=True):
    pdf = document("0 g 50 50 200 100 re f")
    del pdf.pages[0].Resources.Font
    with pdf.open_metadata(set_pikepdf_as_editor=False) as metadata:
        metadata["pdfaid:part"], metadata["pdfaid:conformance"] = str(part), "B"
    if has_intent:
        profile = pdf.make_stream(ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(), N=3)
        intent = Dictionary(S=Name.GTS_PDFA1, OutputConditionIdentifier="sRGB", DestOutputProfile=profile)
        pdf.Root.OutputIntents = Array([intent])
    return pdf


def saved(pdf, **options):
    if isinstance(pdf, bytes):
        return pdf
    pdf.save(file := io.BytesIO(), deterministic_id="encryption" not in options, **options)
    return file.getvalue()


def opened(data):
    return pikepdf.open(io.BytesIO(data))


def marked(pdf, payload=PAYLOAD, key=KEY, **options):
    """The bytes and the report."""
    report = sidemark.embed_file(saved(pdf), output := io.BytesIO(), payload, key, **options)
    return output.getvalue(), report


def joined(*pages):
    """Each is a file's bytes and a page's number."""
    pdf, sources = pikepdf.new(), [opened(data) for data, _ in pages]
    pdf.pages.extend(source.pages[number - 1] for source, (_, number) in zip(sources, pages, strict=True))
    return saved(pdf)


def poppler(command, pdf):
    return subprocess.run(command.split(), input=saved(pdf), capture_output=True, check=True).stdout


def shown(pdf, page=1, dpi=96):
    return Image.open(io.BytesIO(poppler(f"pdftoppm -cropbox -f {page} -l {page} -r {dpi} -", pdf))).convert(
        "RGB"
    )


def levels(pdf, page=1):
    return np.asarray(shown(pdf, page), float)


def read(picture, search="aligned", key=KEY):
    found = sidemark.extract(picture, key, search=search)
    return found and found.payload


def third(picture):
    width, height = picture.size
    return picture.crop((round(0.2 * width), round(0.15 * height), round(0.78 * width), round(0.73 * height)))


def compressed(picture, quality=75):
    picture.save(file := io.BytesIO(), "JPEG", quality=quality)
    return Image.open(file).convert("RGB")
