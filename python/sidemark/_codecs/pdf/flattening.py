"""Replaces what each page draws with one picture, and keeps its text invisibly for search."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, BinaryIO

import pikepdf
from pikepdf import ContentStreamInstruction, Dictionary, Name, ObjectStreamMode, Pdf, Stream

from ..._atomic import parts_of
from ..._spool import spooled
from .contents import Appender, instructions_in, streams_of
from .objects import dictionary, entries, remove
from .opening import open_pdf, pdf_errors
from .overlay import save
from .pictures import Jpeg, upright_matrix
from .renderer import PageLayout

_PLACING_TEXT = "q Q cm Do BT ET Tc Tw Tz TL Tf Ts Td TD Tm T* Tj TJ ' \" BMC BDC EMC MP DP"
_INVISIBLE = b"3 Tr\n"
_PLACEHOLDER = "/Placeholder"


class FlattenedFile:
    """It changes `pdf`, which it needs no longer."""

    def __init__(self, pdf: Pdf, layouts: Sequence[PageLayout]) -> None:
        with pdf_errors():
            has_streams = pdf.trailer.get("/Type") == Name.XRef
            self._object_streams = ObjectStreamMode.generate if has_streams else ObjectStreamMode.disable
            _keep_only_text(pdf)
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


def _keep_only_text(pdf: Pdf) -> None:
    """Forms and images are emptied where they lie, since tags and other resources may point at them too."""
    pages = [page.obj for page in pdf.pages]
    spared = {each.objgen for each, _ in _drawn_by([(each, None) for each in _appearances(pages)])}
    drawn = list(_drawn_by([(page, None) for page in pages]))
    unused = [
        each
        for holder, resources in drawn
        for each in dictionary(resources, "/XObject").values()
        if isinstance(each, Stream)
    ]
    texts = [(holder, *_text_of(holder, resources)) for holder, resources in drawn if not _is_image(holder)]
    for each in unused:
        if each.objgen not in spared:
            _empty(each)
    for holder, data, resources in texts:
        if holder.objgen in spared:
            continue
        holder.Resources = resources
        remove(holder, "/Group")
        if isinstance(holder, Stream):
            holder.write(data)
        else:
            holder.Contents = pdf.make_stream(data)


def _is_image(holder: Any) -> bool:
    return isinstance(holder, Stream) and holder.get("/Subtype") != Name.Form


def _empty(stream: Any) -> None:
    if not _is_image(stream):
        stream.write(b"")
        stream.Resources = Dictionary()
        return
    stream.write(b"\xff")
    for key in set(stream.keys()) - {"/Length", "/Type", "/Subtype", "/StructParent"}:
        del stream[key]
    stream.Width, stream.Height, stream.ImageMask = 1, 1, True


def _appearances(pages: list[Any]) -> Iterator[Any]:
    for annotation in (each for page in pages for each in entries(page, "/Annots")):
        for look in dictionary(annotation, "/AP").values():
            states = look.values() if isinstance(look, Dictionary) else [look]
            yield from (each for each in states if isinstance(each, Stream))


def _instructions(holder: Any, operators: str) -> list[Any]:
    return instructions_in([holder] if isinstance(holder, Stream) else streams_of(holder), operators)


def _called_by(instruction: Any, resources: Any) -> Any:
    is_call = str(instruction.operator) == "Do" and len(instruction.operands) == 1
    name = instruction.operands[0] if is_call else None
    called = dictionary(resources, "/XObject").get(name) if isinstance(name, Name) else None
    return called if isinstance(called, Stream) else None


def _drawn_by(waiting: list[tuple[Any, Any]]) -> Iterator[tuple[Any, Any]]:
    """These pages or forms and all that they draw, each once, with the resources that it uses."""
    seen = set()
    while waiting:
        holder, inherited = waiting.pop()
        if holder.objgen not in seen:
            seen.add(holder.objgen)
            resources = dictionary(holder, "/Resources") if Name.Resources in holder else inherited
            yield holder, resources
            calls = [] if _is_image(holder) else _instructions(holder, "Do")
            called = (_called_by(each, resources) for each in calls)
            waiting += [(each, resources) for each in called if each is not None]


def _text_of(holder: Any, resources: Any) -> tuple[bytes, Dictionary]:
    """Its content without graphics, and the resources that this needs."""
    kept, forms = [], Dictionary()
    for each in _instructions(holder, _PLACING_TEXT):
        if (called := _called_by(each, resources)) is not None and not _is_image(called):
            forms[each.operands[0]] = called
        elif str(each.operator) == "Do" or not isinstance(each, ContentStreamInstruction):
            continue
        kept.append(each)
    needed = Dictionary({name: dictionary(resources, name) for name in ("/Font", "/Properties")})
    needed.XObject = forms
    return _INVISIBLE + pikepdf.unparse_content_stream(kept), needed
