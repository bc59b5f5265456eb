"""Files that only their owner can read, on Windows. It has access control lists for that, and no modes.

A list is written in the Security Descriptor Definition Language.
"""

from __future__ import annotations

import contextlib
import ctypes
import functools
import msvcrt
import os
import sys
from collections.abc import Iterator
from ctypes import byref
from ctypes.wintypes import BOOL, DWORD, HANDLE, LPCWSTR, LPVOID, LPWSTR
from typing import Any

assert sys.platform == "win32"  # so the type checker reads on only for Windows

# As with root, nothing can be kept from the system and the administrators. The last stands for the owner.
_SYSTEM, _ADMINISTRATORS, _OWNER_RIGHTS = "S-1-5-18", "S-1-5-32-544", "S-1-3-4"
_ACCESS_LIST, _NOT_INHERITED = 0x4, 0x80000000
_GENERIC_WRITE, _SHARE_ALL, _CREATE_NEW, _NORMAL = 0x40000000, 0x7, 1, 0x80
_TOKEN_QUERY, _TOKEN_USER = 0x8, 1
_ALLOWING, _DENYING = 0, 1  # kinds of entry
_ENTRY_COUNT_OFFSET, _ENTRY_SID_OFFSET = 4, 8

_kernel = ctypes.WinDLL("kernel32", use_last_error=True)
_security = ctypes.WinDLL("advapi32", use_last_error=True)
_kernel.GetCurrentProcess.restype = _kernel.CreateFileW.restype = HANDLE
_kernel.CreateFileW.argtypes = (LPCWSTR, DWORD, DWORD, LPVOID, DWORD, DWORD, HANDLE)


class _Attributes(ctypes.Structure):
    _fields_ = (("size", DWORD), ("descriptor", LPVOID), ("is_inherited", BOOL))


def create(path: str, access_list: str) -> int:
    """A new file's descriptor. The file has the list from the start, so nobody can open it in between."""
    with _descriptor_for(access_list) as descriptor:
        attributes = _Attributes(ctypes.sizeof(_Attributes), descriptor, False)
        handle = _kernel.CreateFileW(
            path, _GENERIC_WRITE, _SHARE_ALL, byref(attributes), _CREATE_NEW, _NORMAL, None
        )
        _check(handle != HANDLE(-1).value)
    return msvcrt.open_osfhandle(handle, os.O_WRONLY | os.O_BINARY | os.O_NOINHERIT)


def private_list() -> str:
    """A share's server may know the user by another SID, so the owner is named as such too."""
    return "D:P" + "".join(f"(A;;FA;;;{each})" for each in _trusted())


def own_list(path: str) -> str | None:
    """A file's list, unless all of it comes from the folder."""
    text, descriptor = LPWSTR(), _descriptor_of(path)
    convert = _security.ConvertSecurityDescriptorToStringSecurityDescriptorW
    if descriptor is None or not convert(descriptor, 1, _ACCESS_LIST, byref(text), None):
        return None
    whole = _taken(text)
    flags, *entries = whole.split("(")
    return whole if "P" in flags or any("ID" not in each.split(";")[1] for each in entries) else None


def make_private(path: str) -> None:
    with _descriptor_for(private_list()) as descriptor:
        _check(_security.SetFileSecurityW(path, DWORD(_ACCESS_LIST | _NOT_INHERITED), descriptor))


def is_private(path: str) -> bool:
    has_list, is_default, entries, entry = BOOL(), BOOL(), LPVOID(), LPVOID()
    if (descriptor := _descriptor_of(path)) is None:
        return False
    _check(_security.GetSecurityDescriptorDacl(descriptor, *map(byref, (has_list, entries, is_default))))
    if not (has_list and entries.value):  # as on FAT: all may read
        return False
    trusted = _trusted()
    for index in range(ctypes.c_uint16.from_address(entries.value + _ENTRY_COUNT_OFFSET).value):
        _check(_security.GetAce(entries, index, byref(entry)))
        assert entry.value
        kind = ctypes.c_uint8.from_address(entry.value).value
        if kind != _DENYING and (
            kind != _ALLOWING or _text_of(entry.value + _ENTRY_SID_OFFSET) not in trusted
        ):
            return False
    return True


def _trusted() -> tuple[str, ...]:
    return _own_sid(), _SYSTEM, _ADMINISTRATORS, _OWNER_RIGHTS


def _descriptor_of(path: str) -> ctypes.Array[ctypes.c_char] | None:
    size = DWORD()
    _security.GetFileSecurityW(path, _ACCESS_LIST, None, 0, byref(size))
    descriptor = ctypes.create_string_buffer(size.value)
    is_read = size.value and _security.GetFileSecurityW(path, _ACCESS_LIST, descriptor, size, byref(size))
    return descriptor if is_read else None


@contextlib.contextmanager
def _descriptor_for(text: str) -> Iterator[LPVOID]:
    descriptor = LPVOID()
    _check(_security.ConvertStringSecurityDescriptorToSecurityDescriptorW(text, 1, byref(descriptor), None))
    try:
        yield descriptor
    finally:
        _kernel.LocalFree(descriptor)


@functools.cache
def _own_sid() -> str:
    token, size, user = HANDLE(), DWORD(), (LPVOID * 32)()  # a pointer, and the SID that it points to
    process = HANDLE(_kernel.GetCurrentProcess())
    _check(_security.OpenProcessToken(process, _TOKEN_QUERY, byref(token)))
    try:
        _check(_security.GetTokenInformation(token, _TOKEN_USER, user, ctypes.sizeof(user), byref(size)))
    finally:
        _kernel.CloseHandle(token)
    return _text_of(user[0])


def _text_of(sid: int | None) -> str:
    text = LPWSTR()
    _check(_security.ConvertSidToStringSidW(LPVOID(sid), byref(text)))
    return _taken(text)


def _taken(text: LPWSTR) -> str:
    try:
        return text.value or ""
    finally:
        _kernel.LocalFree(text)


def _check(succeeded: Any) -> None:
    if not succeeded:
        raise ctypes.WinError(ctypes.get_last_error())
