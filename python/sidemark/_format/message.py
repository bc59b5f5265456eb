"""The message that a mark carries: its payload, encrypted, and a tag.

docs/internals/format.md specifies it.
"""

from __future__ import annotations

import hashlib
import hmac

from .._errors import InputError
from .._keys import Key
from .definition import FORMAT_1, MarkFormat

MAX_PAYLOAD = FORMAT_1.sizes[-1]

# A message that was not made with the key passes with probability 2^-47, so a call that tries 2^15 messages
# raises a false alarm with probability 2.3e-10. Three later formats may spend as much, and stay under 1e-9.
MAX_TRIES = 1 << 15
_RESERVE = 4096  # tries that lists leave for the best words of later places


class TryBudget:
    """The messages that one call may still test. Every test of a tag spends one."""

    def __init__(self, tries: int = MAX_TRIES) -> None:
        self.left = min(tries, MAX_TRIES)

    @property
    def has_room_for_lists(self) -> bool:
        return self.left > _RESERVE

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


class Packer:
    """From payload to message, and back. The tag is also the cipher's nonce, which saves room."""

    def __init__(self, key: Key, mark_format: MarkFormat) -> None:
        self._format = mark_format
        self._tagger = hmac.new(key._derive("tag", mark_format.version), digestmod="sha256")
        self._cipher = hashlib.shake_256(key._derive("cipher", mark_format.version))
        self._header_bytes = mark_format.header_bytes
        # A format with a short tag compares only its start, so that false alarms can be counted.
        self._ignored_bits = 8 * mark_format.header_bytes - mark_format.tag_bits

    def _header(self, padded: bytes, short: int) -> int:
        tagger = self._tagger.copy()
        tagger.update(bytes((len(padded), short)) + padded)
        return int.from_bytes(tagger.digest()[: self._header_bytes]) & ~1 | short

    def _crypt(self, header: bytes, body: bytes) -> bytes:
        cipher = self._cipher.copy()
        cipher.update(header)
        return (int.from_bytes(body) ^ int.from_bytes(cipher.digest(len(body)))).to_bytes(len(body))

    def pack(self, payload: bytes) -> bytes:
        spare = self._format.size_class(payload) - len(payload)
        padded = payload + bytes((spare,)) * spare
        header = self._header(padded, int(spare > 0)).to_bytes(self._header_bytes)
        return header + self._crypt(header, padded)

    def unpack(self, message: bytes, budget: TryBudget) -> bytes | None:
        if len(message) - self._header_bytes not in self._format.sizes or not budget.spend():
            return None
        header = message[: self._header_bytes]
        short = header[-1] & 1
        padded = self._crypt(header, message[self._header_bytes :])
        if (self._header(padded, short) ^ int.from_bytes(header)) >> self._ignored_bits:
            return None
        return padded[: -padded[-1] if short else None] or None
