"""The file names that Windows reserves or changes, and those that may be of any length."""

from __future__ import annotations

import re
import sys
from pathlib import PurePath

IS_WINDOWS = sys.platform == "win32"

_DEVICE = re.compile(r"(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[\d¹²³]) *(\..*)?", re.IGNORECASE)
_FORBIDDEN = re.compile(r'[<>:"|?*\x00-\x1f]')
EXTENDED = "\\\\?\\"


def is_device(name: str) -> bool:
    """Whether Windows would open a device for this name, in any folder."""
    return bool(_DEVICE.fullmatch(name))


def fault_of_name(path: PurePath) -> str | None:
    """Why Windows would not make a file of just this name. After a colon it would write a hidden stream."""
    for name in path.parts[bool(path.anchor) :]:
        if forbidden := _FORBIDDEN.search(name):
            return f"Windows allows no {forbidden[0]!r} in a name"
        if name.endswith((".", " ")) and name != "..":
            return "Windows allows no dot or space at the end of a name"
        if is_device(name):
            return f"Windows keeps the name {name.partition('.')[0].strip().upper()} for a device"
    return None


def unlimited(path: str) -> str:
    """An absolute Windows path, in the form that may be of any length."""
    if path.startswith((EXTENDED, "\\\\.\\")):
        return path
    return EXTENDED + (f"UNC{path[1:]}" if path.startswith("\\\\") else path)
