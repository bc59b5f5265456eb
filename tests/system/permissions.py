"""Who may read a file, judged and changed without Sidemark's own code."""

import ctypes
import re
import sys
from pathlib import Path

_ACCESS_LIST = 4


def is_owners_alone(path):
    if sys.platform != "win32":
        return Path(path).stat().st_mode & 0o777 == 0o600
    security, descriptor, text = ctypes.windll.advapi32, ctypes.create_string_buffer(4096), ctypes.c_wchar_p()
    assert security.GetFileSecurityW(
        str(path), _ACCESS_LIST, descriptor, 4096, ctypes.byref(ctypes.c_ulong())
    )
    assert security.ConvertSecurityDescriptorToStringSecurityDescriptorW(
        descriptor, 1, _ACCESS_LIST, ctypes.byref(text), None
    )
    allowed = set(re.findall(r"\(A;[^)]*;([^;)]+)\)", text.value)) - {"SY", "BA", "OW", "S-1-3-4"}
    return len(allowed) == 1 and allowed.pop().startswith(("S-1-5-21-", "LA"))


def let_others_read(path):
    if sys.platform != "win32":
        Path(path).chmod(0o640)
        return
    security, descriptor = ctypes.windll.advapi32, ctypes.c_void_p()
    assert security.ConvertStringSecurityDescriptorToSecurityDescriptorW(
        "D:(A;;FA;;;WD)", 1, ctypes.byref(descriptor), None
    )
    assert security.SetFileSecurityW(str(path), _ACCESS_LIST, descriptor)
