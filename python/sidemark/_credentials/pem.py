"""Certificates and keys in PEM form, from a file or from memory."""

from __future__ import annotations

import os
from pathlib import Path
from typing import NamedTuple

from .._atomic import checked_path, describe
from .._concealing import holds_key, holds_password, name_of_key_file
from .._errors import FileError, InputError, KeyFileError
from .._streams import FileInput, as_input, read_up_to

_LARGEST = 2**22


class Pem(NamedTuple):
    data: bytes
    name: str  # such as "the certificate chain.pem"
    path: Path | None

    def __repr__(self) -> str:
        return f"<{self.name}>"


def read_pem(source: FileInput, what: str, *, is_secret: bool = False) -> Pem:
    """Once and in order, so that a file may be a pipe. Text that has a PEM block in it is not a path."""
    error_type = KeyFileError if is_secret else FileError
    if isinstance(source, str) and "-----BEGIN " in source:
        source = source.encode(errors="replace")
    if isinstance(source, str | os.PathLike):
        if is_secret and (holds_key(str(source)) or holds_password(str(source))):
            raise error_type(f"expected the {what} as a path or in PEM form, but got another kind of secret")
        source = checked_path(source)
    try:
        given = as_input(source)
    except InputError as error:
        raise InputError(f"the {what}: {error}") from None
    path = given if isinstance(given, Path) else None
    name = f"the {what}" + ("" if path is None else f" {name_of_key_file(path) if is_secret else path}")
    try:
        if isinstance(given, Path):
            with given.open("rb") as file:
                data = file.read(_LARGEST + 1)
        else:
            data = given if isinstance(given, bytes) else read_up_to(given, _LARGEST + 1)
    except (OSError, ValueError) as error:
        cause = describe(error)
    else:
        if len(data) <= _LARGEST:
            return Pem(b"\n".join(data.splitlines()), name, path)
        cause = "it is too large to be one"
    raise error_type(f"cannot read {name}: {cause}")  # out here, since the first error holds the path
