"""HEIC through pillow-heif, used directly so that no opener is registered with Pillow."""

from __future__ import annotations

import io
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._errors import MissingExtraError
from .._picture import Raster, check_size
from .boxes import Container
from .metadata import EXIF_PREFIX, Metadata, bare_exif
from .model import Encoder, FittedFrame, Frame, Pixels, Source
from .quality import chroma_warnings, lossy_encoders
from .samples import colour_channels, scale_by_alpha

_QUALITIES = (40, 45, 50, 55, 60, 65, 70, 80, 90)
_DEFAULT_QUALITY = 65
_LOSSLESS = -1
_DEFAULT_DEEP_BITS = 10
_BT601_MATRIX = 6
_COPIED_PROPERTIES = (
    "pixel_aspect_ratio",
    "content_light_level",
    "mastering_display_colour_volume",
    "ambient_viewing_environment",
    "nominal_diffuse_white_luminance",
    "thumbnails",
    "tiling",
    "chroma",
)


def _library() -> Any:
    try:
        import pillow_heif
    except ImportError:
        raise MissingExtraError('HEIC needs the heic extra: pip install "sidemark[heic]"') from None
    return pillow_heif


class HeicSource(Source):
    is_lossy = True

    def __init__(self, data: memoryview, max_pixels: int) -> None:
        self._container = Container(data)
        self._container.check_sizes(max_pixels)
        self._data = data
        images = self._open()
        for image in images:
            check_size(image.size[0], image.size[1], max_pixels)
        self.infos: list[dict[str, Any]] = [image.info for image in images]
        self.subsampling = {444: "4:4:4", 422: "4:2:2"}.get(self.infos[0].get("chroma", 0), "4:2:0")
        self.frame_count = len(images)
        self.pixel_count = sum(image.size[0] * image.size[1] for image in images)
        self.coded_bytes = len(data) - sum(
            len(self.infos[0].get(key) or b"") for key in ("icc_profile", "exif", "xmp")
        )

    def _open(self) -> list[Any]:
        file = _library().open_heif(io.BytesIO(self._data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
        return sorted(file, key=lambda image: not image.info["primary"])

    def frames(self, *, draft: bool = False) -> Iterator[Frame]:
        images = self._open()
        while images:
            yield _decode(images.pop(0))

    def metadata(self, index: int) -> Metadata:
        info = self.infos[index]
        metadata = Metadata(
            icc=info.get("icc_profile") or (self._container.icc if index == 0 else None),
            cicp=self._container.cicp,
            exif=bare_exif(info.get("exif")),
            xmp=info.get("xmp"),
            lost=self._container.lost,
        )
        if self._container.has(b"moov"):
            metadata = metadata.losing("the frames of its image sequence")
        if info.get("metadata"):
            metadata = metadata.losing("HEIC metadata other than EXIF and XMP")
        # The decoder has applied the container's rotation, which the EXIF tag only repeats.
        return metadata.upright()


open_source = HeicSource


def _decode(image: Any) -> Frame:
    pixels = np.atleast_3d(np.array(image))[:, : image.size[0]]
    if pixels.dtype != np.uint8:
        bits = image.info["bit_depth"]
        pixels = pixels << (16 - bits) | pixels >> (2 * bits - 16)
    if image.premultiplied_alpha:
        pixels = scale_by_alpha(pixels, divide=True)
    return Frame(Raster(pixels, has_alpha=image.has_alpha))


def encoders(fitted: FittedFrame) -> Iterator[Encoder]:
    library, source, metadata, has_alpha = (
        _library(),
        fitted.source,
        fitted.metadata,
        fitted.frame.raster.has_alpha,
    )
    options: dict[str, Any] = {"exif": metadata.exif and EXIF_PREFIX + metadata.exif, "xmp": metadata.xmp}
    if metadata.icc:
        options["icc_profile"] = metadata.icc
    if metadata.cicp:
        options |= {"color_primaries": metadata.cicp[0], "transfer_characteristics": metadata.cicp[1]}
        options |= {"matrix_coefficients": _BT601_MATRIX, "full_range_flag": 1}
    bits, coded_bytes = _DEFAULT_DEEP_BITS, None
    if isinstance(source, HeicSource):
        info = source.infos[fitted.index]
        options |= {name: info[name] for name in _COPIED_PROPERTIES if name in info}
        bits, coded_bytes = info["bit_depth"], source.coded_bytes
    options["bit_depth"] = bits
    if "x265" in library.libheif_info()["HEIF"]:
        # The default preset is several times slower, and the closed loop may encode more than once.
        options["enc_params"] = {"preset": "veryfast"}

    def encode(pixels: Pixels, quality: int = _LOSSLESS) -> bytes:
        pixels = pixels if has_alpha else colour_channels(pixels)
        mode = ("L", "LA", "RGB", "RGBA")[pixels.shape[2] - 1]
        if pixels.dtype != np.uint8:
            mode, pixels = f"{'I' if mode == 'L' else mode};{bits}", pixels >> (16 - bits)
        output = io.BytesIO()
        library.encode(mode, pixels.shape[1::-1], pixels.tobytes(), output, quality=quality, **options)
        return output.getvalue()

    deep = fitted.frame.raster.pixels.dtype != np.uint8 and coded_bytes is None
    warnings: tuple[str, ...] = (f"depth reduced to {bits} bits for HEIC",) if deep else ()
    if "chroma" not in options:  # many devices decode nothing finer
        warnings += chroma_warnings(fitted)
    if has_alpha and fitted.quality is None:
        # Alpha shares the quality of colour. Even this setting rounds colour, on its way to YCbCr.
        yield Encoder(encode, is_lossless=False, warnings=warnings)
        return
    yield from lossy_encoders(
        fitted,
        encode,
        qualities=_QUALITIES,
        default=_DEFAULT_QUALITY,
        source_bytes=coded_bytes,
        warnings=warnings,
    )
