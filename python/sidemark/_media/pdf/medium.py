"""A PDF file as a medium. Its libraries are imported only once one is marked or read."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from ..._atomic import Contents, parts_of, sha256_of
from ..._codecs import FirstFrame, Input, WholeFile
from ..._errors import FileError, InputError, MissingExtraError, SidemarkError
from ..._reading import Detection
from ..._streams import NO_PATH, naming
from ..options import MarkOptions, ReadOptions
from ..protocol import Marker, Medium

if TYPE_CHECKING:
    from .pages import PdfPages

MEDIA_TYPE = "application/pdf"
_SUFFIX = ".pdf"


class PdfMedium(Medium):
    suffixes = frozenset([_SUFFIX])

    @staticmethod
    def recognises(start: bytes) -> bool:
        return b"%PDF-" in start  # viewers allow anything before it

    @cached_property
    def _file(self) -> BinaryIO:
        with naming(self.source.name):
            if find_spec("pikepdf") is None or find_spec("pypdfium2") is None:
                raise MissingExtraError('a PDF needs the pdf extra: pip install "sidemark[pdf]"')
            return self.source.file

    def sha256(self) -> str:
        with naming(self.source.name):
            return sha256_of(self.source.file)

    def marks(
        self, options: ReadOptions, original: Callable[[], FirstFrame] | None = None
    ) -> list[Detection]:
        """A damaged file is read as far as it can be drawn. Damage is raised only if that has no mark."""
        if original:
            raise InputError(f"{self.source.name}: it is a PDF, and an original helps only with images")
        pages = self.pages()
        from ..._codecs.pdf import damage_in
        from .reading import every_mark, first_mark

        marks = every_mark(pages, options) if options.every else first_mark(pages, options)
        if not marks and (damage := pages.damage or damage_in(self._file)):
            raise FileError(f"{self.source.name}: {damage}")
        return marks

    def marker(
        self, options: MarkOptions, output: Path = NO_PATH, format: str | None = None, *, course: bytes = b""
    ) -> Marker:
        self._check_target(output, format)
        file = self._file
        from .marker import PdfMarker

        return PdfMarker(self.source, file, options, output)

    def copy_type(self, options: MarkOptions, output: Path = NO_PATH, format: str | None = None) -> str:
        self._check_target(output, format)
        file = self._file
        from ..._codecs.pdf import open_for_marking

        with naming(self.source.name):
            open_for_marking(file).close()
        return MEDIA_TYPE

    def _check_target(self, output: Path, format: object) -> None:
        with naming(self.source.name):
            if output.suffix.lower() not in ("", _SUFFIX, self.source.path.suffix.lower()):
                raise InputError(f"it is a PDF, so the output's suffix must be .pdf, not {output.suffix}")
            if format is not None and not (isinstance(format, str) and format.lower().lstrip(".") == "pdf"):
                raise InputError(f"it is a PDF, so format must be pdf, not {format!r}")

    def picture(self, *, salvage: bool = False) -> FirstFrame:
        raise FileError(f"{self.source.name}: it is a PDF, and this takes a picture")

    def whole(self, *, salvage: bool = False) -> WholeFile:
        raise FileError(f"{self.source.name}: it is a PDF, and this takes a picture")

    def pages(self) -> PdfPages:
        return self._pages

    @cached_property
    def _pages(self) -> PdfPages:
        file = self._file
        from ..._codecs.pdf import Renderer
        from .pages import PdfPages

        with naming(self.source.name):
            return PdfPages(self.source.name, self.source.cleanup.enter_context(Renderer(file)))

    def contents(self) -> tuple[Contents, str]:
        with naming(self.source.name):
            return b"".join(parts_of(self.source.file)), MEDIA_TYPE

    def about_credentials(self) -> tuple[str, ...]:
        file = self._file
        from ..._codecs.pdf import claims_of, open_pdf, pdf_errors, sorts_after_credentials

        with naming(self.source.name), open_pdf(file) as pdf, pdf_errors():
            if pdf.is_encrypted:
                raise InputError(
                    "an encrypted PDF cannot hold Content Credentials; save it without limits first"
                )
            part, is_unsorted = claims_of(pdf).archive_part, sorts_after_credentials(pdf)
        return (
            *[f"the credentials are an attachment that PDF/A-{part} does not allow"] * bool(part),
            *["the credentials unsort its attachments, so a tool may not find one by name"] * is_unsorted,
        )

    def digests(self) -> tuple[bytes, bytes]:
        file = self._file
        from ..._codecs.pdf import digest_of_document

        with naming(self.source.name):
            return digest_of_document(file), b""

    def differs_only_in_credentials(self, other: Medium) -> bool:
        if not isinstance(other, PdfMedium) or self.digests() != other.digests():
            return False
        from ..._codecs.pdf import metadata_of

        return metadata_of(self._file) == metadata_of(other._file)

    def is_earlier_copy(self, there: Path, payload: bytes, options: MarkOptions) -> bool:
        """No two encrypted files have the same bytes."""
        try:
            own = self.marker(options, there).copy(payload, is_last=True).data
            with (
                PdfMedium(Input(own, options.max_pixels)) as made,
                PdfMedium(Input(there, options.max_pixels)) as stored,
            ):
                return made.differs_only_in_credentials(stored)
        except SidemarkError:
            return False
