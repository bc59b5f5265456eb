"""Takes all graphics out of a PDF's pages, and makes their text invisible where it stands."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import Any

import pikepdf
from pikepdf import ContentStreamInstruction, Dictionary, Name, Pdf, Stream

from ..._errors import InputError
from .contents import instructions_in, operator_of, streams_of
from .objects import dictionary, entries, remove, text_of

_PLACING_TEXT = "q Q cm Do BT ET Tc Tw Tz TL Tf Ts Td TD Tm T* Tj TJ ' \" BMC BDC EMC MP DP"
_INVISIBLE = b"3 Tr\n"
_STANDARD_FONT = re.compile(
    r"Helvetica|Times|Courier|Symbol|ZapfDingbats|Arial(MT|[-,]|$)"
)  # PDFium has these


def about_fonts(fonts: Iterable[Any]) -> list[str]:
    """A viewer finds its own font for one that is not embedded. A picture keeps whatever this machine had."""
    missing: dict[str, bool] = {}  # by name: whether its letters may be missing altogether
    for font in fonts:
        descriptor = dictionary(next(iter(entries(font, "/DescendantFonts")), font), "/FontDescriptor")
        name, kind = text_of(font.get("/BaseFont")).removeprefix("/"), font.get("/Subtype")
        if kind != Name.Type3 and not any(key.startswith("/FontFile") for key in descriptor):
            missing |= {} if _STANDARD_FONT.match(name) and kind != Name.Type0 else {name: kind == Name.Type0}
    if lost := [name for name, is_composite in missing.items() if is_composite]:
        raise InputError(
            f"the font {lost[0]} is not embedded, so flattening could lose its text; embed it first"
        )
    names = ", ".join(list(missing)[:5]) + " and more" * (len(missing) > 5)
    return [f"fonts that are not embedded were drawn with this machine's: {names}"] * bool(missing)


def keep_only_text(pdf: Pdf) -> list[Any]:
    """Returns the fonts that are used.

    Forms and images are emptied where they lie, since tags and other resources may point at them too.
    """
    pages = [page.obj for page in pdf.pages]
    looks = [each for each, _ in _drawn_by([(each, None) for each in _appearances(pages)])]
    spared = {each.objgen for each in looks}
    still_named = {name for each in looks if not _is_image(each) for name in _names_in(each, "gs sh scn SCN")}
    drawn = list(_drawn_by([(page, None) for page in pages]))
    unused = [
        each
        for holder, resources in drawn
        for each in dictionary(resources, "/XObject").values()
        if isinstance(each, Stream)
    ]
    texts = [(holder, *_text_of(holder, resources)) for holder, resources in drawn if not _is_image(holder)]
    fonts = [
        font
        for holder, resources in drawn
        for used in [set() if _is_image(holder) else _names_in(holder, "Tf")]
        for name, font in dictionary(resources, "/Font").items()
        if name in used and isinstance(font, Dictionary)
    ]
    for (_, resources), kind in itertools.product(drawn, ("/Pattern", "/Shading", "/ExtGState")):
        for name in set(dictionary(resources, kind).keys()) - still_named:
            del resources[kind][name]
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
    return [each for each in fonts if Name.Subtype in each]


def _names_in(holder: Any, operators: str) -> set[str]:
    operands = (each for instruction in _instructions(holder, operators) for each in instruction.operands)
    return {text_of(each) for each in operands if isinstance(each, Name)}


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
    is_call = operator_of(instruction) == "Do" and len(instruction.operands) == 1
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
        elif operator_of(each) == "Do" or not isinstance(each, ContentStreamInstruction):
            continue
        kept.append(each)
    needed = Dictionary({name: dictionary(resources, name) for name in ("/Font", "/Properties")})
    needed.XObject = forms
    return _INVISIBLE + pikepdf.unparse_content_stream(kept), needed
