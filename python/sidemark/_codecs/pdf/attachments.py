"""The files that a PDF holds. C2PA keeps its credentials as one of them."""

from __future__ import annotations

from typing import Any

from pikepdf import Array, Dictionary, Name, Pdf, Stream, String

from .objects import dictionary, entries, reachable, remove

_NAME = "Content Credentials"


def _is_credentials(file: Any) -> bool:
    return isinstance(file, Dictionary) and file.get("/AFRelationship") == Name.C2PA_Manifest


def _named_files(pdf: Pdf) -> list[tuple[Any, Any]]:
    tree = dictionary(dictionary(pdf.Root, "/Names"), "/EmbeddedFiles")
    names = [each for node in reachable([tree], "/Kids") for each in entries(node, "/Names")]
    return list(zip(names[::2], names[1::2], strict=False))


def has_attachments(pdf: Pdf) -> bool:
    annotations = (each for page in pdf.pages for each in entries(page.obj, "/Annots"))
    return bool(_named_files(pdf)) or any(Name.EF in dictionary(each, "/FS") for each in annotations)


def sorts_after_credentials(pdf: Pdf) -> bool:
    """The C2PA SDK puts its file last in the list, which should be sorted."""
    return any(isinstance(name, String) and bytes(name) > _NAME.encode() for name, _ in _named_files(pdf))


def has_only_true_credentials(pdf: Pdf) -> bool:
    """False if another file hides under their label."""
    files = (*entries(pdf.Root, "/AF"), *(file for _, file in _named_files(pdf)))
    labelled = list({each.unparse(): each for each in files if _is_credentials(each)}.values())
    if len(labelled) != 1:
        return not labelled
    streams = list(dictionary(labelled[0], "/EF").values())
    data = streams[0].read_bytes() if len(streams) == 1 and isinstance(streams[0], Stream) else b""
    is_named = all(labelled[0].get(key, _NAME) == _NAME for key in ("/F", "/UF"))
    return is_named and (int.from_bytes(data[:4]), data[4:8], data[12:20]) == (
        len(data),
        b"jumb",
        b"jumdc2pa",
    )


def remove_credentials(pdf: Pdf) -> bool:
    """Whether it had any. The others are left in one list, since the C2PA SDK would hide a deeper tree."""
    associated, named = entries(pdf.Root, "/AF"), _named_files(pdf)
    own = [each for each in (*associated, *(file for _, file in named)) if _is_credentials(each)]
    for file in own:
        remove(file, "/EF")  # an annotation may point at it too
    if others := [each for each in associated if not _is_credentials(each)]:
        pdf.Root.AF = Array(others)
    elif isinstance(pdf.Root.get("/AF"), Array):
        del pdf.Root.AF
    names = dictionary(pdf.Root, "/Names")
    if others := [each for pair in named if not _is_credentials(pair[1]) for each in pair]:
        names.EmbeddedFiles = pdf.make_indirect(Dictionary(Names=Array(others)))
    else:
        remove(names, "/EmbeddedFiles")
    if not names.keys():
        remove(pdf.Root, "/Names")
    return bool(own)
