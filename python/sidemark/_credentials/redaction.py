"""An input's earlier manifests. Their thumbnails show the picture without the mark, so they must not pass."""

from __future__ import annotations

import io
import json
from typing import Any

from .._atomic import Contents
from .._codecs import holds_picture
from .sdk import c2pa, reading

_THUMBNAIL, _ICON = "c2pa.thumbnail", "c2pa.icon"
_METADATA = ("stds.", "c2pa.metadata", "cawg.metadata")
_BINARY = "<omitted>"  # how the SDK's report starts for an assertion that is a file
# A data box cannot be redacted, and a Brotli box cannot be searched.
_OPAQUE_BOXES = (b"c2pa.databoxes", b"brob")


def redactions_for(data: Contents, media_type: str, *, strip_metadata: bool) -> list[str]:
    """The address of each assertion, in all of a file's manifests, that a marked copy must not carry."""
    addresses = []
    with reading(data, media_type) as reader:
        for name, manifest in json.loads(reader.detailed_json())["manifests"].items():
            for label, body in manifest["assertion_store"].items():
                address = f"self#jumbf=/c2pa/{name}/c2pa.assertions/{label}"
                if (strip_metadata and label.startswith(_METADATA)) or _may_show(
                    reader, address, label, body
                ):
                    addresses.append(address)
    return sorted(addresses)


def is_stripped(manifests: bytes) -> bool | None:
    """Whether a store's metadata assertions were redacted. None if it never had any."""
    with reading(manifests, "application/c2pa") as reader:
        store = json.loads(reader.detailed_json())
    claim = store["manifests"][store["active_manifest"]]["claim"]
    redacted = {address.rpartition("/")[2] for address in claim.get("redacted_assertions") or ()}
    present = {label for each in store["manifests"].values() for label in each["assertion_store"]}
    metadata = {label for label in redacted | present if label.startswith(_METADATA)}
    return metadata <= redacted if metadata else None


def _may_show(reader: Any, address: str, label: str, body: object) -> bool:
    if label.startswith(_THUMBNAIL):
        return True
    if not (isinstance(body, str) and body.startswith(_BINARY)):
        return holds_picture(json.dumps(body).encode())
    if not label.startswith(_ICON):
        return True
    contents = io.BytesIO()
    try:
        reader.resource_to_stream(address, contents)
    except c2pa.C2paError:
        return True
    return holds_picture(contents.getvalue())


def may_hide_picture(manifests: bytes) -> bool:
    """The last check, on the bytes that will be published."""
    return holds_picture(manifests) or any(name in manifests for name in _OPAQUE_BOXES)
