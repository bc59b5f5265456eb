"""A file's very bytes beside its picture, since a signature covers the one and a viewer sees the other."""

from __future__ import annotations

import hashlib
import struct
from dataclasses import dataclass, replace

import numpy as np

from .first_frame import FirstFrame, first_frame_of
from .formats import SIGNATURE_BYTES, format_of_contents
from .item_locations import without_base_offsets
from .metadata import Metadata
from .opening import ImageFile, codec_errors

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
    metadata: Metadata

    @property
    def rendering(self) -> bytes:
        """A digest of what else decides how the first frame's pixels look."""
        return _rendering(self.frame, self.metadata)

    def differs_only_in_credentials(self, other: WholeFile) -> bool:
        def facts(file: WholeFile) -> tuple[object, ...]:
            blocks = [block.data for block in file.metadata.blocks]
            return file.media_type, file.rendering, blocks, replace(file.metadata, blocks=(), lost=())

        return facts(self) == facts(other) and np.array_equal(
            self.frame.raster.pixels, other.frame.raster.pixels
        )


def whole_file_of(file: ImageFile, name: str, *, salvage: bool) -> WholeFile:
    with codec_errors("decode", file.format):
        metadata = file.source.metadata(0)
    return WholeFile(
        bytes(file.data), file.format.media_type, first_frame_of(file, name, salvage=salvage), metadata
    )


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
