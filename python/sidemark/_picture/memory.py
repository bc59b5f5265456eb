"""Room for a picture's pixels."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_HUGE_PAGE = 2**21


def new_pixels(shape: tuple[int, ...], dtype: DTypeLike, *, zeroed: bool = False) -> NDArray[Any]:
    """A large one starts on a huge page, since first touching its ends in small pages takes milliseconds."""
    allocate, size = np.zeros if zeroed else np.empty, math.prod(shape) * np.dtype(dtype).itemsize
    if size < 8 * _HUGE_PAGE:
        return allocate(shape, dtype)
    memory = allocate(size + 2 * _HUGE_PAGE, np.uint8)
    start = -memory.ctypes.data % _HUGE_PAGE
    return memory[start : start + size].view(dtype).reshape(shape)
