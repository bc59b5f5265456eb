"""Marked copies of one PDF: choose each page's tint, write the file, and read the mark back."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from ..._codecs import Input
from ..._codecs.pdf import (
    FlattenedFile,
    Jpeg,
    OverlaidFile,
    Overlay,
    PageLayout,
    Renderer,
    cleaned,
    covered_pages,
    damaged,
    jpeg_of,
    open_for_marking,
    units_of,
)
from ..._errors import EmbedError
from ..._format import FORMAT_1
from ..._marking import Grain, PageTraits, Tint, about_result, about_shape, grid_for_page, margin_on
from ..._picture import check_size
from ..._spool import spooled_beside
from ..._streams import naming
from ..options import MarkOptions
from ..pages import spread
from ..protocol import EmbedReport, MarkedFile, growth_warnings
from .medium import MEDIA_TYPE
from .pages import on_its_grid, with_progress

_GRAIN_QUALITY = 50  # its errors shrink with the opacity, to a fortieth of a level
_FLAT_QUALITY, _FLAT_DPI = 85, 200
_FLAT_SIDES = (1024, 4096)  # of a square with a flattened page's area
_WEAKEST, _SPREAD, _WEAKEST_AGAIN = 4, 8, 2  # pages that are read back: of the first copy, and of the others


class _Page(NamedTuple):
    layout: PageLayout
    traits: PageTraits
    grain: int  # which of the file's

    @property
    def grid_side(self) -> int:
        return grid_for_page(self.layout.size)

    @property
    def pitch(self) -> float:
        """The page's units for each sample of the grid."""
        return math.sqrt(math.prod(self.layout.size)) / self.grid_side


class PdfMarker:
    """Copies differ only in the grain's bytes, so the first is read back from more pages than the others."""

    media_type = MEDIA_TYPE

    def __init__(self, source: Input, file: BinaryIO, options: MarkOptions, output: Path) -> None:
        self._source, self._file, self._options, self._output = source, file, options, output
        with naming(source.name):
            self._pdf = open_for_marking(file)
        self._units, self._covered = units_of(self._pdf), covered_pages(self._pdf)
        self._size_class = 0
        self._margins: dict[int, float] = {}  # by page, of the first copy

    def copy(self, payload: bytes, *, is_last: bool = False, upcoming: Sequence[bytes] = ()) -> MarkedFile:
        with naming(self._source.name):
            if (size_class := FORMAT_1.size_class(payload)) != self._size_class:
                self._prepare(size_class)
            grains, data = [each.of(payload) for each in self._grains], spooled_beside(self._output)
            if isinstance(self._writer, FlattenedFile):
                self._writer.write(self._flattened_pages(grains), data)
            else:
                self._writer.write([jpeg_of(each, _GRAIN_QUALITY) for each in grains], data)
            return MarkedFile(data, self._report(data, self._read_back(data, payload)))

    @cached_property
    def _pages(self) -> list[_Page]:
        """Pages whose proportions lie within a factor of two share a grain, whatever their grids."""
        pages, shapes = [], dict[int, int]()
        with Renderer(self._file) as renderer:
            if renderer.count != len(self._units):
                raise damaged(f"its list of pages has {len(self._units)}, but says {renderer.count}")
            for number in with_progress(range(1, renderer.count + 1)):
                layout, picture = renderer.layout(number), on_its_grid(renderer, number)
                with naming(f"page {number}"):
                    if not min(layout.size) > 0:
                        raise EmbedError("its crop box lies outside it, so it shows nothing")
                    side = math.sqrt(math.prod(layout.size)) * self._units[number - 1]
                    traits = PageTraits.of(picture, side, self._options.key)
                shape = math.floor(math.log2(layout.size[0] / layout.size[1]))
                pages.append(_Page(layout, traits, shapes.setdefault(shape, len(shapes))))
        return pages

    def _prepare(self, size_class: int) -> None:
        options, pages = self._options, self._pages
        self._tints = [each.traits.tint(size_class, options.strength, options.psnr) for each in pages]
        sizes = [
            _covering([each for each in pages if each.grain == grain])
            for grain in range(1 + max(each.grain for each in pages))
        ]
        self._grains = [Grain(each, size_class, options.key) for each in sizes]
        self._size_class, self._margins = 0, {}
        # Each writer changes the objects that it is given.
        pdf = vars(self).pop("_pdf", None) or open_for_marking(self._file)
        self._warnings = cleaned(pdf, flatten=options.flatten, strip_metadata=options.strip_metadata)
        self._writer: FlattenedFile | OverlaidFile
        if options.flatten:
            self._writer = FlattenedFile(pdf, [each.layout for each in pages])
            self._warnings += self._writer.warnings
        else:
            overlays = [
                Overlay(page.layout, page.grain, (width * page.pitch, height * page.pitch), *tint)
                for page, tint in zip(pages, self._tints, strict=True)
                for width, height in [sizes[page.grain]]
            ]
            self._writer = OverlaidFile(pdf, overlays)
        self._size_class = size_class

    def _flattened_pages(self, grains: list[NDArray[np.uint8]]) -> Iterator[Jpeg]:
        """Annotations stay what they are, and so are left out of the pictures."""
        with Renderer(self._file) as renderer:
            for number in with_progress(range(1, renderer.count + 1)):
                page = self._pages[number - 1]
                side = float(np.clip(page.traits.side / 72 * _FLAT_DPI, *_FLAT_SIDES))
                check_size(*page.layout.pixels(side), self._options.max_pixels)
                pixels = renderer.picture(number, side, annotations=False).pixels
                tinted = _tinted(pixels, page, grains[page.grain], self._tints[number - 1])
                yield jpeg_of(tinted, self._options.quality or _FLAT_QUALITY)

    def _read_back(self, data: BinaryIO, payload: bytes) -> float:
        """Returns the lowest margin."""
        margins = {}
        with Renderer(data) as renderer:
            for number in with_progress(self._pages_to_read()):
                if (margin := margin_on(on_its_grid(renderer, number), payload, self._options.key)) is None:
                    raise EmbedError(self._failure(number))
                margins[number] = margin
        self._margins = self._margins or margins
        return min(margins.values())

    def _pages_to_read(self) -> list[int]:
        """Those that are likeliest to fail, and the likeliest for each grain."""
        pages, tints, chosen = self._pages, self._tints, set[int]()
        if self._margins:
            weakest = sorted(self._margins, key=self._margins.__getitem__)
            chosen |= {*weakest[:_WEAKEST_AGAIN]}
        else:
            clarities = [page.traits.calm * tint.opacity**2 for page, tint in zip(pages, tints, strict=True)]
            weakest = (1 + np.argsort(clarities, kind="stable")).tolist()
            chosen |= {*weakest[:_WEAKEST], *spread(len(pages), _SPREAD), *self._covered}
        return sorted(chosen.union({pages[number - 1].grain: number for number in weakest[::-1]}.values()))

    def _failure(self, number: int) -> str:
        remedy = "a lower psnr" if self._options.psnr else "a higher strength"
        return f"the mark cannot be read back from page {number}; if no annotation covers it, try {remedy}"

    def _report(self, data: BinaryIO, margin: float) -> EmbedReport:
        options, warnings = self._options, [*self._warnings, *about_result(margin, 1, None)]
        for number, page in enumerate(self._pages, 1):
            if cautions := about_shape(*map(round, page.layout.size)):
                warnings.append(f"page {number}: {cautions[0]}")
                break
        if options.flatten:
            warnings += growth_warnings(data.seek(0, 2), self._file.seek(0, 2))
        elif options.quality is not None:
            warnings.append("quality has no effect on a PDF, unless it is flattened")
        return EmbedReport(
            input=self._source.path,
            output=self._output,
            psnr_db=min(
                page.traits.psnr_db(tint) for page, tint in zip(self._pages, self._tints, strict=True)
            ),
            margin_db=margin,
            strength=options.strength,
            warnings=tuple(warnings),
        )


def _covering(pages: list[_Page]) -> tuple[int, int]:
    """The size of a grain that covers all of these."""
    width, height = (
        2 * math.ceil(max(each.layout.size[axis] / each.pitch for each in pages) / 2) for axis in (0, 1)
    )
    return width, height


def _tinted(
    pixels: NDArray[np.uint8], page: _Page, grain: NDArray[np.uint8], tint: Tint
) -> NDArray[np.uint8]:
    """Grey, if the page has no colour."""
    is_grey = np.array_equal(pixels[..., 1:], pixels[..., :2])
    pixels = pixels[..., :1] if is_grey else pixels
    middle, reach = np.divide(grain.shape[::-1], 2), np.divide(page.layout.size, 2 * page.pitch)
    (left, top), (right, bottom) = np.clip([middle - reach, middle + reach], 0, 2 * middle).tolist()
    enlarged = Image.fromarray(grain).resize(
        pixels.shape[1::-1], Image.Resampling.BILINEAR, (left, top, right, bottom)
    )
    levels, tinted = np.asarray(enlarged)[..., None], np.empty(pixels.shape, np.uint8)
    for rows in (slice(first, first + 64) for first in range(0, len(pixels), 64)):
        tinted[rows] = np.rint(tint.laid_over(pixels[rows], levels[rows]))
    return tinted[..., 0] if is_grey else tinted
