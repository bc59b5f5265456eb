"""A PDF's pages, drawn for reading and tracing."""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..._codecs.pdf import PlacedImage, Renderer
from ..._errors import FileError
from ..._keys import Key
from ..._marking import grid_for_page
from ..._picture import Raster
from ..._reading import Detection, Reader
from ..._streams import naming
from ..pages import Page
from ..protocol import progress_hook

# A page is read at the area of this square, which is about 150 dpi for A4. Regions are in these pixels.
READING_SIDE = 1448
_LEAST_PIXELS, _LEAST_SHARE = 64**2, 0.002  # of an image that can show a mark


def with_progress(numbers: Sequence[int]) -> Iterator[int]:
    hook = progress_hook.get()
    for done, number in enumerate(numbers, 1):
        yield number
        hook(done, len(numbers), "page")


def on_its_grid(renderer: Renderer, number: int) -> Raster:
    """The smallest picture that shows a page's own mark."""
    return renderer.picture(number, grid_for_page(renderer.layout(number).size), is_grey=True)


class PdfPages:
    """Reading goes on past a page that cannot be drawn, and notes it in `damage`."""

    def __init__(self, name: str, renderer: Renderer) -> None:
        self._name, self._renderer, self.count = name, renderer, renderer.count
        self.damage: FileError | None = None

    def picture(self, number: int) -> Raster:
        with naming(self._name):
            return self._renderer.picture(number, READING_SIDE)

    def every_page(self, pitch: float) -> Iterator[Page]:
        for number in filter(self.can_draw, with_progress(range(1, self.count + 1))):
            with naming(self._name):
                parts, size = self._renderer.viewers_parts(number), self._renderer.layout(number).size
                raster = self._renderer.picture(number, pitch * grid_for_page(size))
            yield Page(number, raster, parts)

    def images(self, number: int) -> list[PlacedImage]:
        with naming(self._name):
            least = _LEAST_SHARE * math.prod(self._renderer.layout(number).size)
            images = self._renderer.images(number)
        return [each for each in images if each.pixels >= _LEAST_PIXELS and each.area >= least]

    def illustrated(self) -> Iterator[tuple[int, set[Hashable]]]:
        for number in filter(self.can_draw, with_progress(range(1, self.count + 1))):
            # One overlay looks different on each page, since that shows through.
            if placed := {(each, number * each.is_translucent) for each in self.images(number)}:
                yield number, set(placed)

    def own_marks(self, keys: Sequence[Key]) -> Iterator[Detection]:
        reader = Reader(keys)
        marks = (self.own_mark(number, reader) for number in with_progress(range(1, self.count + 1)))
        return filter(None, marks)

    def can_draw(self, number: int) -> bool:
        try:
            self._renderer.layout(number)
        except FileError as error:
            if not self._renderer.is_running:
                raise FileError(f"{self._name}: {error}") from None
            self.damage = self.damage or error
            return False
        return True

    def own_mark(self, number: int, reader: Reader) -> Detection | None:
        """A small grey picture serves for this, and the mark is then described at the usual size."""
        if not self.can_draw(number):
            return None
        with naming(self._name):
            small = on_its_grid(self._renderer, number)
            size = self._renderer.layout(number).pixels(READING_SIDE)
        if not (found := reader.as_it_lies(small)):
            return None
        across, down = np.divide(size, small.size).tolist()
        seen = found.transform
        transform = replace(
            seen,
            scale_x=round(seen.scale_x * across, 4),
            scale_y=round(seen.scale_y * down, 4),
            centre_x=round(seen.centre_x * across, 1),
            centre_y=round(seen.centre_y * down, 1),
        )
        region = tuple((round(x * across, 1), round(y * down, 1)) for x, y in found.region)
        return replace(found, transform=transform, region=region, page=number)
