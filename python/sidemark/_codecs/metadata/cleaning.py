"""Take out of metadata what must not reach a marked copy: unmarked pictures, and claims that became false."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from . import exif, photoshop, xmp
from .record import C2PA, EXTENDED_XMP, PICTURES, Block, Metadata
from .signatures import holds_picture


def without_pictures(metadata: Metadata) -> Metadata:
    """Known kinds of metadata lose only their pictures. Any other block that holds one is dropped whole."""
    cleaned = (
        metadata.edited("exif", exif.without_pictures)
        .edited("xmp", xmp.without_pictures)
        .edited("photoshop", photoshop.without_pictures)
        .edited("iptc", photoshop.iptc_without_pictures)
    )
    if cleaned != metadata:
        cleaned = cleaned.losing(PICTURES)
    kept, lost = [], []
    for block in cleaned.blocks:
        if _hides_picture(block):
            lost.append(f"{block.label}, which holds an unmarked picture")
        else:
            kept.append(block)
    return replace(cleaned, blocks=tuple(kept)).losing(*lost)


def _hides_picture(block: Block) -> bool:
    if block.affects_display or (block.contents and block.contents.kind):
        return False
    return holds_picture(block.contents.data if block.contents else block.data)


def without_stale_claims(metadata: Metadata) -> Metadata:
    """The last step, once it is settled which parts the output has."""
    if metadata.xmp and xmp.links_to_signature(metadata.xmp):
        metadata = metadata.losing(C2PA)
    edit = partial(
        xmp.without_stale_claims,
        gain_map_bytes=len(metadata.gain_map) if metadata.gain_map else None,
        has_extension=any(block.label == EXTENDED_XMP for block in metadata.blocks),
    )
    return metadata.edited("xmp", edit)
