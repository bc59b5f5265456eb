"""Knows a secret that was given in the wrong place, and keeps it out of messages."""

from __future__ import annotations

import base64
import os
import re
from pathlib import Path

_HIDDEN = "<hidden>"
# To the end of the text if need be, since a message may hold only the start of one.
_PEM = r"-*BEGIN [A-Z0-9 ]*PRIVATE KEY(?:.*?END [A-Z0-9 ]*PRIVATE KEY-*|.*)"
_PEM_IN_BASE64 = r"LS0tLS1CRUdJTi[A-Za-z0-9+/=]{40,}"
_KEY_LINE = r"(?i:sidemark-key-v\d{1,6}:[0-9a-f:]{16,})"
_DER_IN_HEX = r"\b30(?:8[12])?[0-9a-fA-F]{2,4}02010[01][0-9a-fA-F]{80,}"
_DER_AS_BYTES = r"""\bb['"]0.{1,12}\\x02\\x01\\x0[01].{40,}"""
_KEY = re.compile("|".join((_PEM, _PEM_IN_BASE64, _KEY_LINE, _DER_IN_HEX, _DER_AS_BYTES)), re.DOTALL)
_BASE64 = re.compile(r"(?<![A-Za-z0-9+])M[A-Za-z0-9+/]{40,}(?:(?:\s|\\n|\\r)+[A-Za-z0-9+/]{16,})*=*")
_DER_KEY = re.compile(
    rb"\x30(?:[\0-\x7f]|\x81.|\x82..)\x02\x01[\0\1]", re.DOTALL
)  # a certificate has no version here
# A path made of an address has only one slash left, which on Windows is a backslash.
_ADDRESS_PASSWORD = re.compile(r"(\b[A-Za-z][A-Za-z0-9+.-]{1,20}:(?://?|\\)[^/\s:@]*:)\S+(?=@)")
_NAMED_PASSWORD = re.compile(r"((?:password|passwd|passphrase|pin-value)=)[^\s&;]+", re.IGNORECASE)
_KEY_SUFFIXES = frozenset({".key", ".pem", ".der", ".p8", ".p12", ".pfx", ".txt"})


def _is_der_key(match: re.Match[str]) -> bool:
    return bool(_DER_KEY.match(base64.b64decode(match[0][:12])))


def holds_key(text: str) -> bool:
    """Whether it has a Sidemark key or a private key in it."""
    return bool(_KEY.search(text)) or any(map(_is_der_key, _BASE64.finditer(text)))


def holds_password(text: str) -> bool:
    """Whether it is an address or a database's settings with a password, and not just an odd file name."""
    if _ADDRESS_PASSWORD.search(text) and not os.path.isdir(os.path.dirname(text)):  # noqa: PTH112, PTH120
        return True
    return any(
        found.start() and text[found.start() - 1] in " ?&;" for found in _NAMED_PASSWORD.finditer(text)
    )


def concealed(text: str) -> str:
    text = _BASE64.sub(lambda match: _HIDDEN if _is_der_key(match) else match[0], _KEY.sub(_HIDDEN, text))
    for pattern in (_ADDRESS_PASSWORD, _NAMED_PASSWORD):
        text = pattern.sub(rf"\1{_HIDDEN}", text)
    return text


def name_of_key_file(path: Path) -> str:
    """A passphrase looks like any other text. So a missing file is named only if it is plainly a file."""
    is_in_folder = path.parent.name != "" and os.path.isdir(path.parent)  # noqa: PTH112 (this never raises)
    if is_in_folder or path.suffix.lower() in _KEY_SUFFIXES or os.path.lexists(path):
        return str(path)
    return "(its name may be a secret, and is not shown)"
