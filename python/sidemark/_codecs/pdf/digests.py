"""A digest of all that a PDF shows and does, however its objects are numbered and laid out in the file."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from decimal import Decimal
from typing import Any, BinaryIO

import numpy as np
from pikepdf import Array, Dictionary, Name, Stream, String

from .attachments import has_only_true_credentials, remove_credentials
from .objects import dictionary, remove
from .opening import open_pdf, pdf_errors
from .standards import packet_of


def digest_of_document(file: BinaryIO) -> bytes:
    """Ledgers store it, so what goes into it never changes. Credentials and metadata are left out."""
    digest = hashlib.sha256()
    with open_pdf(file, mends=True) as pdf, pdf_errors():
        if has_only_true_credentials(pdf):
            remove_credentials(pdf)
        for key in ("/Metadata", "/Version"):
            remove(pdf.Root, key)
        for token in _tokens(pdf.Root):
            digest.update(len(token).to_bytes(8) + token)
        # Another program may mend a damaged file in another way, and show something else.
        digest.update(b"mended" * bool(pdf.get_warnings()))
    return digest.digest()


def metadata_of(file: BinaryIO) -> list[bytes]:
    with open_pdf(file, mends=True) as pdf, pdf_errors():
        return [packet_of(pdf.Root), *_tokens(dictionary(pdf.trailer, "/Info"))]


def _tokens(root: Any) -> Iterator[bytes]:
    waiting, places, count = [root], dict[tuple[int, int], int](), 0
    while waiting:
        value = waiting.pop()
        if not isinstance(value, Array | Dictionary | Stream):
            yield _token_of(value)
        elif value.is_indirect and value.objgen in places:
            yield b"R%d" % places[value.objgen]
        else:
            places[value.objgen] = count = count + 1
            if isinstance(value, Array):
                yield b"A%d" % len(value)
                waiting += list(value)
                continue
            items = sorted(value.items(), key=lambda item: item[0])
            if isinstance(value, Stream):
                items = [each for each in items if each[0] != "/Length"]
                yield b"S" + hashlib.sha256(value.read_raw_bytes()).digest()
            yield b"D%d" % len(items)
            waiting += [each for item in items for each in item]


def _token_of(value: Any) -> bytes:
    if isinstance(value, str):
        return b"K" + value.encode(errors="surrogatepass")
    if isinstance(value, String | Name):
        return b"T" + bytes(value) if isinstance(value, String) else value.unparse()
    if isinstance(value, int | Decimal) and not isinstance(value, bool):
        # The C2PA SDK writes every fraction again in single precision.
        return repr(float(np.float32(min(max(value, -(10**38)), 10**38))) + 0.0).encode()
    return repr(value).encode()
