"""Replaces what each page draws with one picture, and keeps its text invisibly for search."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, BinaryIO

from pikepdf import Name, ObjectStreamMode, Pdf

from ..._atomic import parts_of
from ..._spool import spooled
from .contents import Appender
from .invisible_text import about_fonts, keep_only_text
from .opening import open_pdf, pdf_errors
from .overlay import save
from .pictures import Jpeg, upright_matrix
from .renderer import PageLayout

_PLACEHOLDER = "/Placeholder"


class FlattenedFile:
    """It changes `pdf`, which it needs no longer."""

    def __init__(self, pdf: Pdf, layouts: Sequence[PageLayout]) -> None:
        with pdf_errors():
            has_streams = pdf.trailer.get("/Type") == Name.XRef
            self._object_streams = ObjectStreamMode.generate if has_streams else ObjectStreamMode.disable
            self.warnings = about_fonts(keep_only_text(pdf))
            appender = Appender(pdf)
            for number, (page, layout) in enumerate(zip(pdf.pages, layouts, strict=True)):
                picture = pdf.make_stream(b"", {_PLACEHOLDER: number})
                appender.draw(page.obj, picture, upright_matrix(layout, *layout.size))
            self._skeleton = spooled((), None)
            save(pdf, self._skeleton, object_streams=ObjectStreamMode.disable)
            with open_pdf(self._skeleton) as saved:
                self._numbers = [_placeholder_of(page.obj, place) for place, page in enumerate(saved.pages)]
                self._trailer = saved.trailer.unparse(resolved=True).removesuffix(b">>")

    def write(self, pictures: Iterable[Jpeg], output: BinaryIO) -> None:
        """qpdf would hold new streams in memory. So they go into an update on disk, which it then merges."""
        with spooled(self._updated(pictures), None) as file, open_pdf(file) as pdf, pdf_errors():
            save(pdf, output, object_streams=self._object_streams)

    def _updated(self, pictures: Iterable[Jpeg]) -> Iterator[bytes]:
        yield from parts_of(self._skeleton)
        place, table = self._skeleton.seek(0, io.SEEK_END), [b"xref\n"]
        self._skeleton.seek(-64, io.SEEK_END)
        earlier_table = self._skeleton.read().split()[-2]
        for number, picture in zip(self._numbers, pictures, strict=True):
            facts = number, picture.dictionary(smooth=False), len(picture.data), picture.data
            yield (part := b"%d 0 obj\n<<%s /Length %d>>\nstream\n%s\nendstream\nendobj\n" % facts)
            table.append(b"%d 1\n%010d 00000 n \n" % (number, place))
            place += len(part)
        yield b"".join(table)
        yield b"trailer\n%s /Prev %s>>\nstartxref\n%d\n%%%%EOF\n" % (self._trailer, earlier_table, place)


def _placeholder_of(page: Any, place: int) -> int:
    objects = page.Resources.XObject.values()
    return int(next(each.objgen[0] for each in objects if each.get(_PLACEHOLDER) == place))
