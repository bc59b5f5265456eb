"""TIFF: every page is marked, and keeps its own compression and tags."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import partial

import numpy as np

from ..._atomic import describe
from ..._picture import Raster, check_size
from .. import jpeg, pillow
from ..directory import LONG, SHORT, TILE_WIDTH, Directory, read_directories, write_directories
from ..limits import BYTES_A_PIXEL, over_limit
from ..metadata import Metadata, not_kept
from ..model import Encoder, FittedFrame, Frame, Pixels, Source
from ..quality import lossy_encoders
from ..samples import colour_channels, peak, scale_by_alpha
from . import pixels as layout
from . import ycbcr
from .tags import SUB_IMAGES, lost_tags, read_metadata, tags_for

_SUBFILE_TYPE, _OLD_SUBFILE_TYPE, _DNG_VERSION = 254, 255, 50706
_REDUCED_OR_MASK, _OLD_REDUCED = 0b101, 2
_TILE_PADDING_BYTES = 2**26  # a small picture may lie in tiles far larger than itself

_JPEG_QUALITIES = (60, 70, 75, 80, 85, 90, 95, 98)
_DEFAULT_JPEG_QUALITY = 90
_MAX_JPEG_SIDE = 65500
_JPEG_BLOCKS = {"4:4:4": (1, 1), "4:2:2": (2, 1), "4:2:0": (2, 2)}


class TiffSource(Source):
    def __init__(self, data: memoryview, max_pixels: int) -> None:
        self.data = data
        self._lost: list[str] = []
        self.pages = self._find_pages()
        self.frame_count = len(self.pages)
        self.pixel_count = sum(_checked_pixel_count(page, max_pixels) for page in self.pages)
        # Pages may share their strips, so a small file could otherwise take as long as a huge one.
        stored = (sum(page.numbers(page.segment_tags()[1])) for page in self.pages)
        if sum(min(each, len(data)) for each in stored) > 16 * len(data) + 2**24:
            raise ValueError("its pages overlap")
        self.is_lossy = self.pages[0].number(layout.COMPRESSION) == layout.JPEG
        if self.is_lossy:
            self.subsampling = self.jpeg_subsampling(0) or "4:4:4"

    def _find_pages(self) -> list[Directory]:
        directories = []
        try:
            for directory in read_directories(self.data):
                directories.append(directory)
        except ValueError:
            if not directories:
                raise
            self._lost.append("any further pages, because the link to them is damaged")
        # A directory may hold no picture at all, such as the one that C2PA adds.
        pictures = [each for each in directories if not layout.LAYOUT_TAGS.isdisjoint(each.entries)]
        for directory in directories:
            if layout.LAYOUT_TAGS.isdisjoint(directory.entries) and not directory.is_empty:
                self._lost += lost_tags(directory) or ["TIFF directories without a picture"]
        pages = [each for each in pictures if not _is_preview(each)]
        first = directories[0]
        is_raw = _DNG_VERSION in first.entries or bytes(self.data[8:10]) == b"CR"
        if is_raw or (not pages and SUB_IMAGES in first.entries):
            raise ValueError("it is a camera raw file; develop it first")
        pages = pages or pictures[:1] or [first]
        if len(pages) < len(pictures):
            self._lost.append("reduced-size copies or masks of the pages")
        return pages

    def jpeg_subsampling(self, index: int) -> str | None:
        """As a page's first strip states it, since the tag is often wrong. None if it is unusual."""
        page = self.pages[index]
        start = page.number(page.segment_tags()[0])
        try:
            return jpeg.subsampling_of(jpeg.frame_header(jpeg.header(self.data[start : start + 2**17])[0]))
        except ValueError:
            return None

    def frames(self, *, draft: bool = False) -> Iterator[Frame]:
        return map(self._decode, self.pages)

    def _decode(self, page: Directory) -> Frame:
        try:
            return layout.decode(page, self.data)
        except (ValueError, OSError, SyntaxError) as error:
            if self.frame_count == 1:
                raise
            # An empty frame stands in for it, because the other pages may still be read.
            return Frame(Raster(np.zeros((1, 1, 2), np.uint8), has_alpha=True), damage=describe(error))

    def metadata(self, index: int) -> Metadata:
        metadata = read_metadata(self.pages[index])
        return metadata if index else metadata.losing(*self._lost)


open_source = TiffSource


def _is_preview(page: Directory) -> bool:
    return (
        bool(page.number(_SUBFILE_TYPE) & _REDUCED_OR_MASK) or page.number(_OLD_SUBFILE_TYPE) == _OLD_REDUCED
    )


def _checked_pixel_count(page: Directory, max_pixels: int) -> int:
    """A page's pixels. Those with many samples count as several, and so does the padding of huge tiles."""
    width, height = page.number(layout.WIDTH), page.number(layout.HEIGHT)
    if not width or not height:
        raise ValueError("a page has no size")
    check_size(width, height, max_pixels)
    pixel_bytes = page.number(layout.SAMPLES, 1) * -(-page.number(layout.BITS, 1) // 8)
    tile_width, tile_height = page.number(TILE_WIDTH) or width, page.number(layout.TILE_HEIGHT) or height
    padded = (width + -width % tile_width) * (height + -height % tile_height)
    byte_count = max(width * height * pixel_bytes, padded * pixel_bytes - _TILE_PADDING_BYTES)
    if byte_count > BYTES_A_PIXEL * max_pixels:
        raise over_limit(f"its samples take {byte_count:,} bytes", max_pixels)
    return max(width * height, byte_count // BYTES_A_PIXEL)


def encoders(fitted: FittedFrame) -> Iterator[Encoder]:
    frame, source = fitted.frame, fitted.source
    old = source.pages[fitted.index] if isinstance(source, TiffSource) else Directory()
    # The pages of one file share a byte order.
    tags, warnings = tags_for(fitted.metadata, old.order if old.entries or source.frame_count > 1 else None)
    fits_jpeg = (
        not frame.raster.has_alpha and max(frame.size) <= _MAX_JPEG_SIDE and frame.raster.pixels.itemsize == 1
    )
    if isinstance(source, TiffSource) and old.number(layout.COMPRESSION) == layout.JPEG and fits_jpeg:
        subsampling = source.jpeg_subsampling(fitted.index)
        if subsampling is None:
            warnings += not_kept("its unusual chroma subsampling; the output has none")
        is_rgb = old.number(layout.PHOTOMETRIC) == layout.RGB and subsampling == "4:4:4"
        yield from lossy_encoders(
            fitted,
            partial(_encode_jpeg, tags, subsampling or "4:4:4", is_rgb),
            qualities=_JPEG_QUALITIES,
            default=_DEFAULT_JPEG_QUALITY,
            source_bytes=sum(map(len, old.segments_in(source.data))),
            warnings=warnings,
        )
        return
    compression = old.number(layout.COMPRESSION, layout.UNCOMPRESSED if old.entries else layout.DEFLATE)
    has_predictor = old.number(layout.PREDICTOR) == layout.DIFFERENCE_PREDICTOR or not old.entries
    if compression not in layout.BYTE_CODECS:
        compression, has_predictor = layout.DEFLATE, True
        warnings += ("compression changed to Deflate",)
    tags.put(layout.COMPRESSION, SHORT, compression)
    is_integer = frame.raster.pixels.dtype.kind == "u"
    if has_predictor and is_integer and compression not in (layout.UNCOMPRESSED, layout.PACKBITS):
        tags.put(layout.PREDICTOR, SHORT, layout.DIFFERENCE_PREDICTOR)
    extra_kinds = _extra_kinds(frame, old)
    is_premultiplied = frame.alpha is not None and extra_kinds[0] == layout.PREMULTIPLIED_ALPHA
    is_negative = (
        old.number(layout.PHOTOMETRIC, layout.GREY) == layout.WHITE_IS_ZERO and not frame.promoted_from
    )
    photometric = layout.CMYK if frame.is_cmyk else layout.GREY if frame.is_grey else layout.RGB

    def encode(pixels: Pixels) -> bytes:
        samples = pixels if frame.raster.has_alpha else colour_channels(pixels)
        if is_premultiplied:
            samples = scale_by_alpha(samples, divide=False)
        if frame.is_cmyk:
            samples = peak(samples) - samples
        elif is_negative:
            samples = np.dstack([peak(samples) - samples[..., 0], samples[..., 1:]])
        if frame.spare_channels is not None:
            samples = np.dstack([samples, frame.spare_channels])
        page = _page(tags, samples, layout.WHITE_IS_ZERO if is_negative else photometric)
        if extra_kinds:
            page.put(layout.EXTRA_SAMPLES, SHORT, *extra_kinds)
        layout.compress(page, samples)
        return write_directories([page])

    yield Encoder(encode, is_lossless=not is_premultiplied, warnings=warnings)


def _extra_kinds(frame: Frame, old: Directory) -> list[int]:
    """What each sample after the colours means."""
    kinds = [] if frame.alpha is None else [layout.STRAIGHT_ALPHA]
    kinds += [] if frame.spare_channels is None else [0] * frame.spare_channels.shape[2]
    declared = old.numbers(layout.EXTRA_SAMPLES)
    return declared if len(declared) == len(kinds) else kinds


def _page(tags: Directory, samples: Pixels, photometric: int) -> Directory:
    page = Directory(tags.order, dict(tags.entries), tags.children)
    height, width, count = samples.shape
    page.put(layout.WIDTH, LONG, width)
    page.put(layout.HEIGHT, LONG, height)
    page.put(layout.SAMPLES, SHORT, count)
    page.put(layout.BITS, SHORT, *[8 * samples.itemsize] * count)
    page.put(layout.PHOTOMETRIC, SHORT, photometric)
    page.put(layout.PLANAR, SHORT, 1)
    if samples.dtype.kind == "f":
        page.put(layout.SAMPLE_FORMAT, SHORT, *[3] * count)
    return page


def _encode_jpeg(tags: Directory, subsampling: str, is_rgb: bool, pixels: Pixels, quality: int) -> bytes:
    """A page whose one strip is a whole JPEG file."""
    photometric = layout.GREY if pixels.shape[2] == 1 else layout.RGB if is_rgb else layout.YCBCR
    page = _page(tags, colour_channels(pixels), photometric)
    page.put(layout.COMPRESSION, SHORT, layout.JPEG)
    page.put(layout.ROWS_PER_STRIP, LONG, len(pixels))
    if photometric == layout.YCBCR:
        page.put(ycbcr.SUBSAMPLING, SHORT, *_JPEG_BLOCKS[subsampling])
    image = pillow.to_image(pixels, has_alpha=False)
    page.segments = [pillow.save(image, "JPEG", quality=quality, subsampling=subsampling, keep_rgb=is_rgb)]
    return write_directories([page])


def join(stills: Sequence[bytes], durations: Sequence[Fraction], plays: int) -> bytes:
    pages = [next(read_directories(still)) for still in stills]
    for page, still in zip(pages, stills, strict=True):
        page.segments = page.segments_in(memoryview(still))
    return write_directories(pages)
