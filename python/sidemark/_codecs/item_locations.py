"""Rewrite a HEIF file's table of item locations (iloc) in the form that cameras use.

For a picture in tiles, as phones take them, libheif writes version 1 of the table with base offsets. The C2PA
SDK cannot read that one.
"""

from __future__ import annotations

import io
import struct

_HEADER = 8  # bytes of a box: its size and its name


def without_base_offsets(data: bytes) -> bytes:
    """For a file that Sidemark wrote. A free box takes up the bytes that are saved, so no item moves."""
    meta_start, meta_end = _span(data, b"meta", 0, len(data))
    start, end = _span(data, b"iloc", meta_start + _HEADER + 4, meta_end)
    table = data[start + _HEADER : end]
    if table[:1] != b"\1":
        return data
    table = _with_whole_offsets(table)
    saved = end - start - _HEADER - len(table)
    if saved < _HEADER:
        return data
    meta = data[meta_start + _HEADER : start] + _box(b"iloc", table) + data[end:meta_end]
    return data[:meta_start] + _box(b"meta", meta) + _box(b"free", bytes(saved - _HEADER)) + data[meta_end:]


def _span(data: bytes, name: bytes, start: int, end: int) -> tuple[int, int]:
    """Of the first such box between two places. Empty if there is none."""
    while start + _HEADER <= end:
        size, found = struct.unpack_from(">I4s", data, start)
        if size < _HEADER:
            break
        if found == name:
            return start, start + size
        start += size
    return 0, 0


def _box(name: bytes, body: bytes) -> bytes:
    return struct.pack(">I4s", _HEADER + len(body), name) + body


def _with_whole_offsets(table: bytes) -> bytes:
    (offset_size, length_size), (base_size, index_size) = divmod(table[4], 16), divmod(table[5], 16)
    if offset_size < base_size:
        return table
    read = io.BytesIO(table[8:]).read
    parts = [table[:5], bytes([index_size]), table[6:8]]
    for _ in range(int.from_bytes(table[6:8])):
        item, base, extent_count = read(6), int.from_bytes(read(base_size)), read(2)
        parts += [item, extent_count]
        for _ in range(int.from_bytes(extent_count)):
            index, offset, length = read(index_size), int.from_bytes(read(offset_size)), read(length_size)
            parts += [index, (base + offset).to_bytes(offset_size), length]
    return b"".join(parts)
