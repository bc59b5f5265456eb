"""The program that runs PDFium for a `Renderer`. It imports nothing of Sidemark, so that it starts quickly.

It sets up no form environment, and so runs no script. PDFium follows no link by itself.
"""

from __future__ import annotations

import contextlib
import ctypes
import faulthandler
import math
import os
import pickle
import tempfile
import zlib
from typing import IO, Any

import pypdfium2
from pypdfium2 import raw

Box = tuple[float, float, float, float]

_PAGES_AN_OPENING = 200  # PDFium keeps every font and object that it has seen
_DEEPEST_FORM = 16


class Document:
    def __init__(self) -> None:
        self._file: IO[bytes] | None = None
        self._pdf: Any = None
        self._page: Any = None
        self._number = self._loads = 0

    def append(self, part: bytes) -> None:
        self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115 (`close` does)
        self._file.write(part)

    def open(self) -> int:
        self._unload()
        self._pdf = pypdfium2.PdfDocument(self._file)
        return len(self._pdf)

    def close(self) -> None:
        self._unload()
        if self._file:
            self._file.close()
        self._file = None

    def _unload(self) -> None:
        if self._pdf is not None:
            self._pdf.close()
        self._pdf, self._page, self._number, self._loads = None, None, 0, 0

    def _load(self, number: int) -> Any:
        if number != self._number:
            if self._loads >= _PAGES_AN_OPENING:
                self.open()
            if self._page is not None:
                self._page.close()
            self._page, self._number = None, 0
            self._page = self._pdf[number - 1]
            self._number, self._loads = number, self._loads + 1
        return self._page

    def layout(self, number: int) -> tuple[Box, int]:
        page = self._load(number)
        return page.get_bbox(), page.get_rotation()

    def draw(self, number: int, width: int, height: int, is_grey: bool, annotations: bool) -> bytes:
        page, channels = self._load(number), 1 if is_grey else 3
        pixels = ctypes.create_string_buffer(width * height * channels)
        kind = raw.FPDFBitmap_Gray if is_grey else raw.FPDFBitmap_BGR
        bitmap = raw.FPDFBitmap_CreateEx(width, height, kind, pixels, width * channels)
        if not bitmap:
            raise MemoryError
        raw.FPDFBitmap_FillRect(bitmap, 0, 0, width, height, 0xFFFFFFFF)
        flags = raw.FPDF_ANNOT * annotations | raw.FPDF_REVERSE_BYTE_ORDER * (not is_grey)
        raw.FPDF_RenderPageBitmap(bitmap, page, 0, 0, width, height, 0, flags)
        raw.FPDFBitmap_Destroy(bitmap)
        return pixels.raw

    def images(self, number: int) -> list[tuple[int, tuple[float, ...], int, bool]]:
        images = []
        for each in self._load(number).get_objects([raw.FPDF_PAGEOBJ_IMAGE], _DEEPEST_FORM):
            with contextlib.suppress(pypdfium2.PdfiumError):
                matrix, holder = each.get_matrix(), each
                while (holder := holder.container) is not None:
                    matrix = matrix.multiply(holder.get_matrix())
                *colour, opacity = (ctypes.c_uint(255) for _ in range(4))
                raw.FPDFPageObj_GetFillColor(each, *colour, opacity)
                pixels = math.prod(each.get_px_size())
                images.append((zlib.crc32(each.get_data()), matrix.get(), pixels, opacity.value < 255))
        return images

    def undrawn_annotations(self, number: int) -> list[Box]:
        """Ask before `draw`, which gives some of them an appearance."""
        page, boxes = self._load(number), []
        for index in range(raw.FPDFPage_GetAnnotCount(page)):
            annotation, box = raw.FPDFPage_GetAnnot(page, index), raw.FS_RECTF()
            *radii, width = (ctypes.c_float(1) for _ in range(3))
            raw.FPDFAnnot_GetBorder(annotation, *radii, width)
            kind = raw.FPDFAnnot_GetSubtype(annotation)
            is_hidden = kind == raw.FPDF_ANNOT_POPUP or (kind == raw.FPDF_ANNOT_LINK and not width.value)
            is_free = kind == raw.FPDF_ANNOT_WIDGET or not raw.FPDFAnnot_HasKey(annotation, b"AP")
            if is_free and not is_hidden and raw.FPDFAnnot_GetRect(annotation, box):
                boxes.append((box.left, box.bottom, box.right, box.top))
            raw.FPDFPage_CloseAnnot(annotation)
        return boxes


def serve() -> None:
    """Each reply is an error's kind and words, or else None and the answer. It ends when its input does."""
    document, requests, replies = Document(), os.fdopen(0, "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    reply: tuple[str | None, object]
    while requests.peek(1):
        patience, method, arguments = pickle.load(requests)
        faulthandler.dump_traceback_later(patience, exit=True)  # its timer runs while PDFium hangs
        try:
            reply = None, getattr(document, method)(*arguments)
        except (pypdfium2.PdfiumError, OSError, MemoryError) as error:
            is_locked = getattr(error, "err_code", None) in (raw.FPDF_ERR_PASSWORD, raw.FPDF_ERR_SECURITY)
            reply = "locked" if is_locked else type(error).__name__, str(error)
        faulthandler.cancel_dump_traceback_later()
        pickle.dump(reply, replies, pickle.HIGHEST_PROTOCOL)
        replies.flush()


if __name__ == "__main__":
    serve()
