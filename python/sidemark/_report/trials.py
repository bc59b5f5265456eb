"""Mark one image at one strength, and try every edit on it."""

from __future__ import annotations

import hashlib
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from .. import edits, embed, extract
from .._errors import AlreadyMarkedError, EmbedError, InputError
from .._keys import Key
from .._media import load_rgb
from .._reading import Search
from .views import Views, psnr_db, views_of


@dataclass(frozen=True)
class Setting:
    strength: float = 1.0
    psnr: float | None = None

    def scaled(self, factor: float) -> Setting:
        """The setting whose mark has `factor` times the amplitude."""
        if self.psnr is None:
            return Setting(strength=self.strength * factor)
        return Setting(psnr=self.psnr - 20 * math.log10(factor))


@dataclass(frozen=True)
class Ordeal:
    """What each marked image goes through."""

    kind: Literal["everyday", "harsh", "small"] = "everyday"
    search: Search = "normal"

    @property
    def edits(self) -> tuple[str, ...]:
        return {"everyday": edits.NAMES, "harsh": edits.HARSH, "small": edits.SMALL}[self.kind]


@dataclass(frozen=True)
class Trial:
    size: tuple[int, int]
    # By edit: the margin in dB, or None if the payload was lost. An edit that cannot be made is absent.
    margins: dict[str, float | None]
    psnr_db: float | None = None
    refusal: str | None = None
    views: Views | None = None


def run_trial(
    path: Path,
    payload: bytes,
    key: Key,
    setting: Setting,
    ordeal: Ordeal,
    *,
    with_views: bool,
    threads: int,
    max_pixels: int,
) -> Trial:
    original = load_rgb(path, max_pixels=max_pixels)
    size = original.shape[1], original.shape[0]
    try:
        marked = embed(
            original,
            payload,
            key,
            strength=setting.strength,
            psnr=setting.psnr,
            threads=threads,
            max_pixels=max_pixels,
        )
    except AlreadyMarkedError:
        raise
    except EmbedError as error:
        return Trial(size, dict.fromkeys(ordeal.edits), refusal=str(error))
    # Each image gets its own crops and angles, and keeps them at every strength and in every run.
    seed = int.from_bytes(hashlib.sha256(original[::16, ::16].tobytes()).digest()[:4])
    margins = {}
    for name in ordeal.edits:
        try:
            edited = edits.apply(name, marked, seed=seed)
        except InputError:  # too long for the codec, or Pillow lacks it
            continue
        # The limit was applied to the input, and a border may pass it.
        found = extract(edited, key, search=ordeal.search, threads=threads, max_pixels=edited.size)
        margins[name] = float(found.margin_db) if found and found.payload == payload else None
    views = views_of(original, marked) if with_views else None
    return Trial(size, margins, psnr_db(original, marked), views=views)
