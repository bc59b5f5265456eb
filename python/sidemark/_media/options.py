"""What a caller asks of a medium. Bad arguments are refused here, before any file is read."""

from __future__ import annotations

import numbers
from collections.abc import Sequence
from dataclasses import dataclass

from .._errors import InputError
from .._keys import Key
from .._locating import Search
from .._marking import check_settings
from .._picture import DEFAULT_MAX_PIXELS, check_size, check_threads
from .._reading import as_keys, check_search


@dataclass(frozen=True)
class MarkOptions:
    """Those of `embed_file`."""

    key: Key
    strength: float = 1.0
    psnr: float | None = None
    quality: int | None = None
    strip_metadata: bool = False
    threads: int = 1
    max_pixels: int = DEFAULT_MAX_PIXELS
    idle_threads: int = 0  # left over in a batch of few files. A medium whose work is long may take them.
    flatten: bool = False

    def __post_init__(self) -> None:
        check_arguments(self.key, self.threads, self.max_pixels)
        check_settings(self.strength, self.psnr)
        quality = self.quality
        is_whole = isinstance(quality, numbers.Integral) and not isinstance(quality, bool)
        if quality is not None and not (is_whole and 1 <= quality <= 100):
            raise InputError(f"quality must be a whole number from 1 to 100, not {quality!r}")
        # In plain types, so that 1 and 1.0 are one setting.
        vars(self).update(
            strength=float(self.strength),
            psnr=self.psnr and float(self.psnr),
            quality=quality and int(quality),
            strip_metadata=bool(self.strip_metadata),
            flatten=bool(self.flatten),
        )

    @property
    def settings(self) -> dict[str, object]:
        """The options that shape an output. Journals depend on their names."""
        names = ("strength", "psnr", "quality", "strip_metadata", *["flatten"] * self.flatten)
        return {name: getattr(self, name) for name in names}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Those of `extract_file`. With `every`, reading goes on after the first mark."""

    key: Key | Sequence[Key]
    search: Search = "normal"
    every: bool = False
    threads: int = 1
    max_pixels: int = DEFAULT_MAX_PIXELS

    def __post_init__(self) -> None:
        check_arguments(as_keys(self.key)[0], self.threads, self.max_pixels)
        check_search(self.search)


def check_arguments(key: object, threads: int, max_pixels: int) -> None:
    if not isinstance(key, Key):
        raise InputError(f"key must be a sidemark.Key, not {type(key).__name__}")
    check_threads(threads)
    check_size(1, 1, max_pixels)
