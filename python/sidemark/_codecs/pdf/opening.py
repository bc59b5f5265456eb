"""Opens a PDF's objects, and refuses a file that cannot be marked."""

from __future__ import annotations

import contextlib
import io
import math
import re
from collections.abc import Iterator
from typing import BinaryIO

import pikepdf
from pikepdf import Name, Pdf

from ..._atomic import describe, parts_of
from ..._errors import FileError, InputError
from ..._spool import spooled
from .objects import dictionary, entries, number_of, reachable

MOST_PAGES = 10_000
SHORTEST_SIDE, LONGEST_SIDE = 3, 14_400  # points, as in PDF 1.7
LONGEST_ASPECT = 100
_SHORT_PADDING, _LONGEST_PADDING = 512, 2**16  # bytes
_COVERING = 0.25  # of a page
LOCKED = "the PDF needs a password; save a copy without one first"

# What qpdf says of bytes that it could not make sense of. Its other warnings are of slips that it mends.
_HARMFUL = re.compile(
    r"EOF|error decoding|unable to recover|treating (stream )?as (empty|null)|unexpected|expected .*obj|"
    r"unknown token|inflate|is not a stream|loop detected",
    re.IGNORECASE,
)


def damaged(how: str) -> FileError:
    return FileError(f"the PDF is damaged: {how}")


def _last_clause(message: object) -> str:
    """qpdf begins with its own name for the stream."""
    return re.split(r"[>)]: ", str(message).partition("\n")[0])[-1][:200]


@contextlib.contextmanager
def pdf_errors() -> Iterator[None]:
    try:
        yield
    except pikepdf.PasswordError:
        raise FileError(LOCKED) from None
    except (pikepdf.PdfError, pikepdf.DataDecodingError, RuntimeError, UnicodeDecodeError) as error:
        raise damaged(_last_clause(error)) from error
    except OSError as error:
        raise FileError(f"cannot read it, or write a temporary file: {describe(error)}") from error


def open_pdf(file: BinaryIO, *, mends: bool = False) -> Pdf:
    with pdf_errors():
        file = _without_padding(file)
        file.seek(0)
        return pikepdf.open(file, attempt_recovery=mends)


def _without_padding(file: BinaryIO) -> BinaryIO:
    """Some transfers fill up their last block, and qpdf looks only at the last kilobyte."""
    size = file.seek(0, io.SEEK_END)
    file.seek(max(size - _LONGEST_PADDING, 0))
    tail = file.read()
    if (padding := len(tail) - len(tail.rstrip(b"\0 \r\n"))) < _SHORT_PADDING:
        return file
    trimmed = spooled(parts_of(file), None)
    trimmed.truncate(size - padding)
    return trimmed


def damage_in(file: BinaryIO) -> FileError | None:
    """Of a file that the renderer, which mends what it can, has opened."""
    try:
        open_pdf(file).close()
    except FileError as error:
        return error
    return None


def refuse_damage(pdf: Pdf) -> None:
    """Of the objects that have been read so far."""
    for warning in pdf.get_warnings():
        if _HARMFUL.search(_last_clause(warning)):
            raise damaged(_last_clause(warning))


def check_page_count(count: int) -> None:
    if count > MOST_PAGES:
        raise InputError(f"the PDF has {count:,} pages, over the limit of {MOST_PAGES:,}; split it first")


def open_for_marking(file: BinaryIO) -> Pdf:
    try:
        pdf = open_pdf(file)
    except FileError as error:
        advice = "; if a viewer shows it whole, save a new copy from there" * ("damaged" in str(error))
        raise FileError(f"{error}{advice}") from error.__cause__
    with pdf_errors(), contextlib.ExitStack() as on_failure:
        on_failure.enter_context(pdf)
        check_page_count(len(pdf.pages))
        if Name.XFA in dictionary(pdf.Root, "/AcroForm") or pdf.Root.get("/NeedsRendering") in (True,):
            raise InputError(
                "the PDF is an XFA form, which a viewer would draw without a mark; print it to PDF first"
            )
        if Name.Collection in pdf.Root:
            raise InputError("the PDF is a portfolio, whose documents would carry no mark; mark each of them")
        if not pdf.pages:
            raise InputError("the PDF has no pages")
        if _is_signed(pdf):
            raise InputError(
                "the PDF has a digital signature, which marking would break; mark it first, and then sign it"
            )
        for number, page in enumerate(pdf.pages, 1):
            _check_size(number, page)
        refuse_damage(pdf)
        on_failure.pop_all()
    return pdf


def _is_signed(pdf: Pdf) -> bool:
    """An empty field for a signature is no obstacle."""
    widgets = (each for page in pdf.pages for each in entries(page.obj, "/Annots"))
    fields = reachable([*entries(dictionary(pdf.Root, "/AcroForm"), "/Fields"), *widgets], "/Kids")
    values = (*dictionary(pdf.Root, "/Perms").values(), *(dictionary(each, "/V") for each in fields))
    return any(isinstance(each, pikepdf.Dictionary) and Name.Contents in each for each in values)


def units_of(pdf: Pdf) -> list[float]:
    """Each page's, in points."""
    return [_unit_of(page) for page in pdf.pages]


def covered_pages(pdf: Pdf) -> set[int]:
    """Those with so much annotation that it may hide the mark, since annotations are drawn last."""

    def area(holder: object, name: str) -> float:
        return math.prod(_size_of(holder, name) or (0,))

    return {
        number
        for number, page in enumerate(pdf.pages, 1)
        if sum(area(each, "/Rect") for each in entries(page.obj, "/Annots"))
        > _COVERING * (area(page.obj, "/CropBox") or area(page.obj, "/MediaBox"))
    }


def _size_of(holder: object, name: str) -> tuple[float, float] | None:
    box = [number_of(each) for each in entries(holder, name)]
    return (abs(box[2] - box[0]), abs(box[3] - box[1])) if len(box) == 4 else None


def _unit_of(page: pikepdf.Page) -> float:
    return max(number_of(page.obj.get("/UserUnit")) or 1, 1e-3)


def _check_size(number: int, page: pikepdf.Page) -> None:
    """A page with no usable box is shown as US Letter."""
    boxes = (_size_of(page.obj, name) for name in ("/MediaBox", "/CropBox"))
    if not (sizes := [each for each in boxes if each and all(each)]):
        return
    width, height = (min(sides) * _unit_of(page) for sides in zip(*sizes, strict=True))
    short, long = sorted((width, height))
    if short < SHORTEST_SIDE or long > min(LONGEST_SIDE, LONGEST_ASPECT * short):
        raise InputError(
            f"page {number} is {width:g} x {height:g} points; the limits are {SHORTEST_SIDE} to "
            f"{LONGEST_SIDE:,} points a side, and {LONGEST_ASPECT} to 1"
        )
