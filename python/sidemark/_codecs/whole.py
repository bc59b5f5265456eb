"""A file's very bytes beside its picture, since a signature covers the one and a viewer sees the other."""

from __future__ import annotations

import hashlib
import io
import struct
from dataclasses import dataclass
from pathlib import Path

from .._atomic import describe
from .._errors import FileError, InputError, SidemarkError
from .._streams import FileInput, Readable, as_input, name_of, naming, read_up_to
from .containers import container_of_contents
from .first_frame import FirstFrame, load_first_frame
from .formats import SIGNATURE_BYTES, format_of_contents
from .item_locations import without_base_offsets
from .metadata import Metadata
from .opening import codec_errors, open_file, read_rest

# PNG chunks that tools add and drop freely: sRGB's own gamma and primaries, and hints that viewers ignore.
_NEUTRAL_CHUNKS = (
    struct.pack(">I4sI", 4, b"gAMA", 45455),
    struct.pack(">I4s8I", 32, b"cHRM", 31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000),
    *(struct.pack(">I4s", size, name) for name in (b"bKGD", b"sBIT") for size in range(1, 7)),
)


@dataclass(frozen=True)
class WholeFile:
    data: bytes
    media_type: str
    frame: FirstFrame
    rendering: bytes  # a digest of what else decides how the first frame's pixels look


def load_whole(path: FileInput, max_pixels: int, *, salvage: bool = False) -> WholeFile:
    """Reads the input once, so that the bytes and the picture cannot be of two versions."""
    source = as_input(path)
    with naming(name_of(source)):
        data = _contents(source, max_pixels)
        file = open_file(data, max_pixels)
        with codec_errors("decode", file.format):
            metadata = file.source.metadata(0)
    stream = io.BytesIO(data)
    stream.name = name_of(source)
    frame = load_first_frame(stream, max_pixels, salvage=salvage)
    return WholeFile(data, file.format.media_type, frame, _rendering(frame, metadata))


def _contents(source: Path | bytes | Readable, max_pixels: int) -> bytes:
    try:
        if not isinstance(source, Path | bytes):
            return _read(source, max_pixels)
        with source.open("rb") if isinstance(source, Path) else io.BytesIO(source) as stream:
            return _read(stream, max_pixels)
    except SidemarkError:
        raise
    except (OSError, ValueError) as error:
        raise FileError(f"cannot read it: {describe(error)}") from error


def _read(stream: Readable, max_pixels: int) -> bytes:
    start = read_up_to(stream, SIGNATURE_BYTES)
    if not format_of_contents(start):
        if container_of_contents(start):
            raise InputError("it is a video, and Sidemark signs and verifies only still pictures")
        return start  # which is enough to be refused
    return read_rest(stream, start, max_pixels)


def _rendering(frame: FirstFrame, metadata: Metadata) -> bytes:
    """Ledgers store this digest, so what goes into it never changes."""
    facts = (frame.orientation, frame.frame_count, bool(frame.raster.backdrop), *(metadata.cicp or ()))
    parts = [
        " ".join(str(int(fact)) for fact in facts).encode(),
        metadata.icc or b"",
        metadata.gain_map or b"",
    ]
    # Such as PNG's gamma and primaries, which no field stands for.
    blocks = (block.data for block in metadata.blocks if block.affects_display and not block.field)
    parts += sorted(data for data in blocks if not data.startswith(_NEUTRAL_CHUNKS))
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).digest()


def fitted_for_manifest(data: bytes, added_bytes: int) -> bytes:
    """A file that Sidemark wrote, in a form that stays right when the C2PA SDK has added that many bytes."""
    file_format = format_of_contents(data[:SIGNATURE_BYTES])
    if file_format and file_format.name == "JPEG":
        from .jpeg import with_longer_main_image

        return with_longer_main_image(data, added_bytes)
    return without_base_offsets(data) if file_format and file_format.name == "HEIC" else data
