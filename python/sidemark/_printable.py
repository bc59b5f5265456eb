"""Show payloads and file names, which other people choose, without letting them act."""

from __future__ import annotations

import unicodedata

_INVISIBLE_CATEGORIES = frozenset({"Cc", "Cf", "Cs", "Zl", "Zp"})
_JOINERS = "\u200c\u200d"  # harmless, and part of Persian words and of emoji


def printable(text: str) -> str:
    """`text` on one line, with controls, direction overrides and undecodable bytes as backslash escapes."""
    return text if text.isprintable() else "".join(map(_escape, text))


def describe_payload(payload: bytes) -> str:
    """A payload as printable text, or as `hex:...` if it is not UTF-8."""
    text = as_text(payload)
    return f"hex:{payload.hex()}" if text is None else printable(text)


def as_text(payload: bytes) -> str | None:
    try:
        return payload.decode()
    except UnicodeDecodeError:
        return None


def _escape(character: str) -> str:
    if character in _JOINERS or unicodedata.category(character) not in _INVISIBLE_CATEGORIES:
        return character
    if "\udc80" <= character <= "\udcff":  # how Python carries a file name's undecodable byte
        return f"\\x{ord(character) - 0xDC00:02x}"
    return character.encode("unicode_escape").decode()
