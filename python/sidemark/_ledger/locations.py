"""Where a ledger is: in a file, or on a PostgreSQL server."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote

from .._atomic import PathLike, checked_path
from .._errors import InputError

_SCHEME = re.compile(r"postgres(ql)?:[/\\]", re.IGNORECASE)
_ADDRESS = re.compile(
    r"postgres(?:ql)?://(?:(?P<user>[^@/?:]*)(?::(?P<password>[^@/?]*))?@)?(?P<place>[^@?]*)(?P<query>\?[^@]*)?"
)


@dataclass(frozen=True)
class Address:
    """It shows as its user, host and database alone."""

    name: str
    whole: str = field(repr=False)
    secrets: tuple[str, ...] = field(repr=False)

    def __str__(self) -> str:
        return self.name

    def scrubbed(self, text: str) -> str:
        """The driver's messages may quote any part of an address."""
        for secret in sorted(self.secrets, key=len, reverse=True):
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "<hidden>", text)
        return text


Location = Path | Address


def location_of(given: PathLike | Address) -> Location:
    if isinstance(given, Address):
        return given
    if not (isinstance(given, str | os.PathLike) and _SCHEME.match(text := os.fsdecode(given))):
        return checked_path(given)
    # With a stray @ or /, the driver would take a part of the password for a host, and look that up.
    if not (parts := _ADDRESS.fullmatch(text)) or not text.isprintable():
        raise InputError(
            "a ledger's address must be a string like postgresql://USER:PASSWORD@HOST:PORT/DATABASE, "
            "with any @, / or ? in the password percent-encoded"
        )
    hosts = parts["place"].partition("/")[0].split(",")
    if not all(re.fullmatch(r"(\[[^]]*\]|[^:]*)(:\d*)?", each) for each in hosts):
        raise InputError("the port in a ledger's address must be a number")
    pairs = (each.partition("=") for each in (parts["query"] or "?")[1:].split("&"))
    hidden = [
        parts["password"],
        *(
            value if is_pair else name
            for name, is_pair, value in pairs
            if "pass" in name.lower() or not is_pair
        ),
    ]
    secrets = tuple(form for each in filter(None, hidden) for form in (each, unquote(each)))
    user = f"{parts['user']}@" if parts["user"] else ""
    return Address(f"postgresql://{user}{parts['place']}", text, secrets)


def identity_of(location: Location) -> str:
    """The same for two names of one file."""
    return os.path.realpath(location) if isinstance(location, Path) else location.whole


def file_of(location: Location) -> Path | None:
    return location if isinstance(location, Path) else None
