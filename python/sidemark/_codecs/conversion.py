"""Fit a frame and its metadata to the output format. What would change the picture is refused."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from .._errors import InputError
from .containers import container_of_name
from .formats import FORMATS, Format, format_of_name, way_out
from .limits import max_frames, over_limit
from .metadata import (
    FIELD_LABELS,
    GAIN_MAP,
    Metadata,
    adobe_rgb_profile,
    dpi_of_tags,
    exif,
    photoshop,
    without_pictures,
    without_stale_claims,
)
from .model import Frame, Pixels, Source
from .samples import peak, to_depth, turn_upright

_HDR_TRANSFERS = (16, 18)  # PQ and HLG


def asked_format(name: str | None, source: Path, destination: Path) -> Format | None:
    """The format that `name` asks for, if any. Refuses a name or a suffix that cannot be followed."""
    named = format_of_name(destination)
    if name is None:
        if named is None and destination.suffix.lower() not in ("", source.suffix.lower()):
            known = ", ".join(each.suffixes[0] for each in FORMATS)
            advice = (
                "; a video is made only from MP4, MOV, MKV or WebM" if container_of_name(destination) else ""
            )
            raise InputError(f"cannot write {destination}: its suffix is not one of {known}{advice}")
        return None
    suffix = "." + name.lower().removeprefix(".") if isinstance(name, str) else None
    asked = next((each for each in FORMATS if suffix in each.suffixes), None)
    if asked is None:
        known = ", ".join(each.name.lower() for each in FORMATS)
        raise InputError(f"format must be one of {known}, not {name!r}")
    if named not in (None, asked):
        raise InputError(f"cannot write {destination} as {asked.name}: its suffix names another format")
    return asked


def output_format(source: Path, contents: Format, destination: Path) -> tuple[Format, list[str]]:
    """The destination's suffix decides, unless it only repeats a wrong suffix of the source."""
    named = format_of_name(destination)
    if named is None or named == contents:
        return contents, []
    if named == format_of_name(source):
        return contents, [f"the input is {contents.name} despite its name, and so is the output"]
    return named, []


def check_frame_count(source: Source, target: Format, max_pixels: int) -> None:
    if source.frame_count == 1:
        return
    feature, unit = ("animation", "frames") if source.is_animation else ("pages", "pages")
    if not target.holds(feature):
        raise InputError(
            f"it has {source.frame_count} {unit}, and Sidemark writes only one to {target.name}; "
            f"{way_out(feature)}"
        )
    if source.pixel_count > max_pixels:
        raise over_limit(
            f"its {source.frame_count} {unit} have {source.pixel_count:,} pixels in all", max_pixels
        )
    if source.frame_count > max_frames(max_pixels):
        raise over_limit(f"it has {source.frame_count:,} {unit}", max_pixels)


def fit_frame(frame: Frame, target: Format) -> tuple[Frame, list[str]]:
    """The frame in a mode that `target` holds, and warnings about what changed."""
    if max(frame.size) > target.max_side:
        raise InputError(f"{target.name} holds sides of up to {target.max_side} pixels; {way_out()}")
    if frame.is_cmyk and not target.holds("cmyk"):
        raise InputError(f"{target.name} cannot hold CMYK; {way_out('cmyk')}")
    if frame.spare_channels is not None and not target.holds("spare-channels"):
        raise InputError(f"{target.name} cannot hold its extra channels; {way_out('spare-channels')}")
    warnings = []
    pixels, has_alpha = frame.raster.pixels, frame.raster.has_alpha
    if pixels.dtype.kind == "f" and not (pixels.min() >= 0 and pixels.max() <= 1):
        raise InputError("its floating-point samples must lie in 0..1, with no NaN")
    if frame.alpha is not None and not target.holds("soft-alpha"):
        _check_alpha(frame.alpha, target)
        if not target.holds("alpha"):
            pixels, has_alpha = np.ascontiguousarray(pixels[..., :-1]), False
    if pixels.dtype != np.uint8 and not target.holds("float" if pixels.dtype.kind == "f" else "deep"):
        pixels = to_depth(pixels, np.uint16 if target.holds("deep") else np.uint8)
        warnings.append(f"depth reduced to {8 * pixels.itemsize} bits for {target.name}")
    if frame.is_grey and not target.holds("grey-alpha" if has_alpha else "grey"):
        pixels = np.take(pixels, [0, 0, 0, 1][: 3 + has_alpha], axis=2)
    frame = replace(frame, raster=replace(frame.raster, pixels=pixels, has_alpha=has_alpha))
    if frame.promoted_from and target.name != "GIF":
        mode = ("grey" if frame.is_grey else "RGB") + (" with alpha" if has_alpha else "")
        warnings.append(
            f"promoted from {frame.promoted_from} to {8 * pixels.itemsize}-bit {mode} for the mark"
        )
    return frame, warnings


def _check_alpha(alpha: Pixels, target: Format) -> None:
    translucent = alpha != peak(alpha)
    if not target.holds("alpha") and translucent.any():
        raise InputError(f"{target.name} cannot hold its transparency; {way_out('alpha')}")
    if alpha[translucent].any():
        raise InputError(f"{target.name} cannot hold its partial transparency; {way_out('soft-alpha')}")


def turns_pixels(target: Format) -> bool:
    """Whether the output has no tag for orientation, or its decoder would turn the pixels anyway."""
    return not target.holds("exif") or target.name == "HEIC"


def turned(frame: Frame, orientation: int) -> Frame:
    return replace(frame, raster=replace(frame.raster, pixels=turn_upright(frame.raster.pixels, orientation)))


def fit_metadata(
    metadata: Metadata, frame: Frame, contents: Format, target: Format, *, strip: bool
) -> Metadata:
    """Metadata that says each thing once: as the source's own block if possible, or else as a field."""
    if turns_pixels(target):
        metadata = metadata.upright()
    if target != contents:
        metadata = _with_exif_spelled_out(metadata, frame, contents, target)
        if metadata.gain_map:
            metadata = metadata.without("gain_map").losing(GAIN_MAP)
    if strip:
        metadata = metadata.stripped()
        if not target.holds("exif"):
            metadata = metadata.without("exif")
    if target != contents:
        metadata = _converted(metadata, frame, target)
    metadata = without_stale_claims(without_pictures(metadata))
    return metadata.without(*{block.field for block in metadata.blocks if block.field})


def _with_exif_spelled_out(metadata: Metadata, frame: Frame, contents: Format, target: Format) -> Metadata:
    """State DPI and colour space in the output's own way, where the source leaves them to EXIF."""
    if not metadata.dpi and target.holds("dpi"):
        metadata = replace(metadata, dpi=dpi_of_tags(exif.main_directory(metadata.exif)))
    follows_exif = contents.name in ("JPEG", "TIFF") and not (metadata.icc or frame.is_grey or frame.is_cmyk)
    if follows_exif and exif.states_adobe_rgb(metadata.exif):
        metadata = replace(metadata, icc=adobe_rgb_profile())
    return metadata


def _converted(metadata: Metadata, frame: Frame, target: Format) -> Metadata:
    if metadata.cicp and metadata.cicp[1] in _HDR_TRANSFERS and not target.holds("cicp"):
        raise InputError(f"{target.name} cannot describe its HDR colours; {way_out('cicp', 'deep')}")
    unheld = [name for name in FIELD_LABELS if getattr(metadata, name) and not target.holds(name)]
    if metadata.icc and metadata.icc[16:20] == b"GRAY" and not frame.is_grey:
        unheld.append("icc")
    lost = [block.label for block in metadata.blocks if block.field is None]
    lost += [FIELD_LABELS[name] for name in unheld]
    if "photoshop" in unheld and photoshop.has_paths(metadata.photoshop or b""):
        lost.append("clipping paths")
    return replace(metadata, blocks=()).without(*unheld).losing(*lost)
