"""Authenticated, encrypted framing of a payload. docs/format.md specifies it."""

from __future__ import annotations

import hashlib
import hmac

from ._errors import InputError
from ._keys import Key

MAX_PAYLOAD = 128
SIZE_CLASSES = (4, 8, 16, 24, 32, 48, 64, 96, 128)
HEADER_BYTES = 6
TAG_BITS = 47  # the header's last bit says whether the payload is shorter than its class

# A frame that was not made with the key passes with probability 2^-47, so a call that tries 2^15 frames
# raises a false alarm with probability 2.3e-10. Three later formats may spend as much, and stay under 1e-9.
MAX_TRIES = 1 << 15


class TryBudget:
    """The frames that one call may still test. Every test of a tag spends one."""

    def __init__(self, tries: int = MAX_TRIES) -> None:
        self.left = min(tries, MAX_TRIES)

    def spend(self) -> bool:
        if self.left <= 0:
            return False
        self.left -= 1
        return True


def as_payload(payload: bytes | str) -> bytes:
    if isinstance(payload, str):
        try:
            payload = payload.encode()
        except UnicodeEncodeError:
            raise InputError("the payload is not valid Unicode text; pass it as bytes") from None
    if not isinstance(payload, bytes | bytearray | memoryview):
        raise InputError(f"a payload is bytes or str, not {type(payload).__name__}")
    size = memoryview(payload).nbytes
    if not 1 <= size <= MAX_PAYLOAD:
        raise InputError(f"a payload has 1 to {MAX_PAYLOAD} bytes, and this one has {size}")
    return bytes(payload)


def size_class(payload: bytes) -> int:
    return next(size for size in SIZE_CLASSES if size >= len(payload))


class Framer:
    """Seals and opens frames. The tag doubles as the cipher's nonce, so a frame needs no room for one."""

    def __init__(self, key: Key, tag_bits: int = TAG_BITS) -> None:
        """`tag_bits` below 47 compares only the start of the tag, so that false alarms can be counted."""
        self._tagger = hmac.new(key._derive("tag"), digestmod="sha256")
        self._cipher = hashlib.shake_256(key._derive("cipher"))
        self._ignored_bits = 8 * HEADER_BYTES - tag_bits

    def _header(self, padded: bytes, short: int) -> int:
        tagger = self._tagger.copy()
        tagger.update(bytes((len(padded), short)) + padded)
        return int.from_bytes(tagger.digest()[:HEADER_BYTES]) & ~1 | short

    def _crypt(self, header: bytes, body: bytes) -> bytes:
        cipher = self._cipher.copy()
        cipher.update(header)
        return (int.from_bytes(body) ^ int.from_bytes(cipher.digest(len(body)))).to_bytes(len(body))

    def seal(self, payload: bytes) -> bytes:
        spare = size_class(payload) - len(payload)
        padded = payload + bytes((spare,)) * spare
        header = self._header(padded, int(spare > 0)).to_bytes(HEADER_BYTES)
        return header + self._crypt(header, padded)

    def open(self, frame: bytes, budget: TryBudget) -> bytes | None:
        if len(frame) - HEADER_BYTES not in SIZE_CLASSES or not budget.spend():
            return None
        header = frame[:HEADER_BYTES]
        short = header[-1] & 1
        padded = self._crypt(header, frame[HEADER_BYTES:])
        if (self._header(padded, short) ^ int.from_bytes(header)) >> self._ignored_bits:
            return None
        return padded[: -padded[-1] if short else None] or None
