"""Secret keys, their files and their subkeys. docs/reference/keys.md is the specification."""

from __future__ import annotations

import codecs
import hashlib
import hmac
import os
import re
import secrets
import unicodedata
from pathlib import Path

from ._atomic import as_path, describe, write_atomically
from ._concealing import holds_key, name_of_key_file
from ._errors import FileError, InputError, KeyFileError

_SECRET_BYTES = 32

_FILE_VERSION = 1
_FILE_COMMENT = "# Sidemark secret key. Whoever has it can read and forge your marks.\n"
_MAX_FILE_BYTES = 16384
_KEY_LINE_START = re.compile(r"sidemark-key-v([0-9]{1,6}):", re.ASCII)
_KEY_LINE = re.compile(r"sidemark-key-v1:([0-9a-f]{64}):([0-9a-f]{8})")

# The salt is fixed because the passphrase alone must give the key.
_SCRYPT_SALT = b"sidemark passphrase v1"
_SCRYPT_COST = 2**17


class Key:
    """A 256-bit secret. Get one from `generate`, `load` or `from_passphrase`."""

    __slots__ = ("_secret",)

    def __init__(self, secret: bytes, /) -> None:
        if not isinstance(secret, bytes) or len(secret) != _SECRET_BYTES:
            raise InputError("make a key with Key.generate(), Key.load(path) or Key.from_passphrase(text)")
        self._secret = secret

    @classmethod
    def generate(cls) -> Key:
        """A new random key."""
        return cls(secrets.token_bytes(_SECRET_BYTES))

    @classmethod
    def from_passphrase(cls, text: str) -> Key:
        """The key of a passphrase. Slow on purpose, and needs 128 MiB: call it once and keep the key."""
        if not isinstance(text, str):
            raise InputError(f"a passphrase must be str, not {type(text).__name__}")
        if not text.strip():
            raise InputError("the passphrase is empty")
        # Checked beforehand because a UnicodeEncodeError would carry the passphrase.
        if any(unicodedata.category(character) == "Cs" for character in text):
            raise InputError("the passphrase is not valid Unicode: it holds a lone surrogate")
        secret = hashlib.scrypt(
            unicodedata.normalize("NFKC", text).encode(),
            salt=_SCRYPT_SALT,
            n=_SCRYPT_COST,
            r=8,
            p=1,
            maxmem=2 * 1024 * _SCRYPT_COST,
            dklen=_SECRET_BYTES,
        )
        return cls(secret)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Key:
        """Read a key file."""
        if isinstance(path, str | os.PathLike) and holds_key(str(path)):
            raise KeyFileError("expected the path of a key file, but got the key itself")
        path = as_path(path)
        try:
            with path.open("rb") as file:
                data = file.read(_MAX_FILE_BYTES + 1)
        except (OSError, ValueError) as error:
            cause = describe(error)
        else:
            return cls(_parse(data, path))
        # Out here, since the first error holds the path, which may be a passphrase.
        raise KeyFileError(f"cannot read the key file {name_of_key_file(path)}: {cause}")

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a new key file that only its owner can read. An existing file is never replaced."""
        path = as_path(path)
        body = f"sidemark-key-v{_FILE_VERSION}:{self._secret.hex()}"
        text = f"{_FILE_COMMENT}{body}:{_checksum(body)}\n"
        try:
            write_atomically(path, text.encode(), force=False, mode=0o600)
        except FileError as error:
            if os.path.lexists(path):
                raise KeyFileError(f"{path} already exists, and a key file is never overwritten") from None
            raise KeyFileError(str(error)) from error

    def _derive(self, purpose: str, version: int) -> bytes:
        """An independent 32-byte subkey for one purpose, in one version of the format that it serves."""
        return hmac.digest(self._secret, f"sidemark/v{version}/{purpose}".encode(), "sha256")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Key):
            return NotImplemented
        return hmac.compare_digest(self._secret, other._secret)

    def __hash__(self) -> int:
        return hash(self._derive("python-hash", 1))

    def __reduce__(self) -> tuple[type[Key], tuple[bytes]]:
        return type(self), (self._secret,)

    def __repr__(self) -> str:
        return "<sidemark.Key>"


def _checksum(body: str) -> str:
    return hashlib.sha256(body.encode()).hexdigest()[:8]


def _decode(data: bytes) -> str:
    """Text as any editor or shell saves it. The key line is ASCII, so other characters need not survive."""
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif data[0:1] == b"\0":
        encoding = "utf-16-be"
    elif data[1:2] == b"\0":
        encoding = "utf-16-le"
    else:
        encoding = "utf-8"
    return data.decode(encoding, errors="replace").replace("\ufeff", "")


def _parse(data: bytes, path: Path) -> bytes:
    """The secret in a key file. No message quotes the contents."""
    if len(data) > _MAX_FILE_BYTES:
        raise KeyFileError(f"{path} is not a Sidemark key file: it is too large")
    lines = [line.strip().lower() for line in _decode(data).splitlines()]
    if not any(lines):
        raise KeyFileError(f"the key file {path} is empty")
    lines = [line for line in lines if line and not line.startswith("#")]
    starts = [start for line in lines if (start := _KEY_LINE_START.match(line))]
    if not starts:
        raise KeyFileError(f"{path} is not a Sidemark key file; `sidemark keygen` makes one")
    if len(starts) > 1:
        raise KeyFileError(f"the key file {path} holds more than one key")
    if (version := int(starts[0][1])) > _FILE_VERSION:
        raise KeyFileError(f"the key file {path} has version {version}, which needs a newer Sidemark")
    if len(lines) > 1:
        raise KeyFileError(f"the key file {path} has a line that is neither the key nor a # comment")
    match = _KEY_LINE.fullmatch(lines[0])
    if match is None:
        raise KeyFileError(f"the key file {path} is damaged: its key line is cut short or altered")
    if match[2] != _checksum(lines[0].rpartition(":")[0]):
        raise KeyFileError(f"the key file {path} is damaged: its checksum does not match")
    return bytes.fromhex(match[1])
