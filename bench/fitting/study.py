"""What a fit is run on: the pictures, split in two, and the conditions that they are marked for."""

import functools
import hashlib
import math
import zlib
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from common import Pixels, images_in, key_for, load_rgb, payload_for, ssimulacra2

import sidemark
from sidemark._format import FORMAT_1, tables_for
from sidemark._marking import Plan
from sidemark._marking.recipe import Recipe
from sidemark._picture import Affine, Raster
from sidemark._tuning import Tuning


@dataclass(eq=False)
class Sample:
    """A picture with its own key and payload."""

    name: str
    pixels: Pixels
    size: int  # of the payload
    geometries: dict[str, Affine | None] = field(default_factory=dict)  # by edit, once found

    def __post_init__(self) -> None:
        self.seed = zlib.crc32(self.name.encode())
        self.key, self.payload = key_for(self.seed), payload_for(self.seed, self.size)
        self.tables = tables_for(self.key)
        self.message = np.unpackbits(np.frombuffer(self.tables.packer.pack(self.payload), np.uint8))
        self.codes = FORMAT_1.codes(FORMAT_1.size_class(self.payload))

    def plan(self, tuning: Tuning, psnr: float | None = None, *, coarse_layer: bool = False) -> Plan:
        size_class, recipe = (
            FORMAT_1.size_class(self.payload),
            Recipe(tuning=tuning, coarse_layer=coarse_layer),
        )
        return Plan(Raster(self.pixels), size_class, self.key, psnr=psnr, recipe=recipe)


def split(
    folders: Sequence[Path], share: float, most: int | None, seed: int
) -> tuple[list[Path], list[Path]]:
    """The pictures to fit on, and those held out: `share` of each folder. `most` moves none across."""
    fitted_on, held_out = [], []
    for folder in folders:
        paths = images_in(folder)
        for place, number in enumerate(np.random.default_rng(seed).permutation(len(paths))[:most]):
            is_held = math.floor((place + 1) * share) > math.floor(place * share)
            (held_out if is_held else fitted_on).append(paths[number])
    return fitted_on, held_out


@dataclass(kw_only=True)
class Study:
    fitting_paths: Sequence[Path] = ()
    held_out_paths: Sequence[Path] = ()
    sizes: Sequence[int] = (8,)
    edits: Sequence[str] = ("jpeg30", "webp50", "thumb320", "crop25", "repost")
    psnr: float | None = None  # None: marks are as visible as the product makes them
    grain_weight: float = 1.0
    pilot_weight: float = 1.0
    effort: int = 2
    seed: int = 0
    cache: Path | None = None
    _losses: dict[str, float] = field(default_factory=dict)

    @functools.cached_property
    def fitting(self) -> list[Sample]:
        return self._samples(self.fitting_paths)

    @functools.cached_property
    def held_out(self) -> list[Sample]:
        return self._samples(self.held_out_paths)

    def _samples(self, paths: Sequence[Path]) -> list[Sample]:
        samples = []
        for path in paths:
            try:
                pixels = load_rgb(path)
                own = [Sample(path.name, pixels, size) for size in self.sizes]
                own[0].plan(Tuning())
            except sidemark.SidemarkError as error:
                print(f"{path.name} is left out: {error}")
            else:
                samples += own
        if not samples:
            raise SystemExit("too few pictures: some are needed to fit on, and some to hold out")
        return samples

    def loss(self, original: Pixels, marked: Pixels) -> float:
        """Points of SSIMULACRA2. They cost more than all else, so each is kept under its pixels' hash."""
        name = hashlib.sha256(original.tobytes() + marked.tobytes()).hexdigest()
        file = self.cache and self.cache / name
        if file and file.exists():
            return float(file.read_text())
        if name not in self._losses:
            self._losses[name] = 100 - ssimulacra2(original, marked)
        if file:
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(repr(self._losses[name]))
        return self._losses[name]
