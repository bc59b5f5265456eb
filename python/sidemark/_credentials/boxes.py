"""Takes each manifest's claim and signature out of a manifest store, which is a tree of JUMBF boxes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

_LARGEST_MANIFEST = 2**26  # once it is decompressed
_LABEL_START = 17  # in a description box, after its type and its flags


class SignedClaim(NamedTuple):
    claim: bytes  # CBOR
    signature: bytes  # COSE


def signed_claims(store: bytes) -> dict[str, SignedClaim]:
    """By the manifest's label. Raises ValueError if the store is malformed."""
    ((_, root),) = _boxes(store)
    claims = {}
    for _, manifest in _labelled(root)[1]:
        label, parts = _labelled(manifest)
        if [kind for kind, _ in parts] == [b"brob"]:
            ((_, manifest),) = _boxes(_decompressed(parts[0][1]))
            parts = _labelled(manifest)[1]
        named = dict(_labelled(body) for kind, body in parts if kind == b"jumb")
        claim, signature = named.get("c2pa.claim.v2") or named.get("c2pa.claim"), named.get("c2pa.signature")
        if claim and signature:
            claims[label] = SignedClaim(claim[0][1], signature[0][1])
    return claims


class Manifest(NamedTuple):
    label: str
    store: bytes  # with no other manifest


def active_manifest(store: bytes) -> Manifest:
    """The last of a store. Raises ValueError if that is malformed."""
    ((_, root),) = _boxes(store)
    description, *_, active = _boxes(root)
    return Manifest(_labelled(active[1])[0], _box(b"jumb", _box(*description) + _box(*active)))


def _box(kind: bytes, body: bytes) -> bytes:
    return (8 + len(body)).to_bytes(4) + kind + body


def _boxes(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The type and the body of each."""
    start = 0
    while start < len(data):
        size = int.from_bytes(data[start : start + 4])
        if not 8 <= size <= len(data) - start:
            raise ValueError("a box has an impossible length")
        yield data[start + 4 : start + 8], data[start + 8 : start + size]
        start += size


def _labelled(superbox: bytes) -> tuple[str, list[tuple[bytes, bytes]]]:
    (_, description), *contents = _boxes(superbox)
    return description[_LABEL_START:].partition(b"\0")[0].decode(), contents


def _decompressed(data: bytes) -> bytes:
    import brotli  # which needs the extra

    try:
        return bytes(brotli.Decompressor().process(data, output_buffer_limit=_LARGEST_MANIFEST))
    except brotli.error as error:
        raise ValueError("a compressed manifest is damaged") from error
