"""Changes to what a picture shows, each with the mask of where it lies. Places are random, flat ones too."""

import math
import random

import cv2
import numpy as np
from PIL import Image, ImageDraw, ImageFont

KINDS = ("pasted", "painted out", "cloned")
_WORDS = "revenue margin growth launch partner merger forecast budget hiring market risk plan cost region"
_SLIDE = (1280, 720)


def _blob(shape, share, generator):
    """An uneven ellipse of that share of the area, as a mask in a box of its own."""
    angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
    radii = 1 + sum(
        0.12 * generator.normal() * np.cos(k * angles + generator.uniform(0, 6.3)) for k in (2, 3, 5)
    )
    corners = np.column_stack([np.cos(angles) * generator.uniform(0.7, 1.4), np.sin(angles)]) * radii[:, None]
    corners *= math.sqrt(share * shape[0] * shape[1] / cv2.contourArea(corners.astype(np.float32)))
    corners = np.rint(corners - corners.min(axis=0) + 4).astype(np.int32)
    return cv2.fillPoly(np.zeros(corners.max(axis=0)[::-1] + 5, np.uint8), [corners], 1)


def _anywhere(shape, blob, generator):
    top, left = (generator.integers(whole - part + 1) for whole, part in zip(shape, blob.shape, strict=False))
    return np.s_[top : top + blob.shape[0], left : left + blob.shape[1]]


def forged(picture, kind, share, other, generator):
    """`other` is the picture that an object is taken from. Edges are blended, as an editor would."""
    blob = _blob(picture.shape, share, generator)
    box, result, mask = (
        _anywhere(picture.shape, blob, generator),
        picture.copy(),
        np.zeros(picture.shape[:2], bool),
    )
    mask[box] = blob
    if kind == "painted out":
        result[box] = cv2.inpaint(np.ascontiguousarray(picture[box]), blob, 3, cv2.INPAINT_TELEA)
        return result, mask
    source = (
        picture if kind == "cloned" else cv2.resize(other, picture.shape[1::-1], interpolation=cv2.INTER_AREA)
    )
    while mask[origin := _anywhere(picture.shape, blob, generator)].any():
        pass
    opacity = cv2.GaussianBlur(blob.astype(np.float32), (0, 0), 1.2)[..., None]
    result[box] = np.rint(picture[box] * (1 - opacity) + source[origin] * opacity)
    return result, mask


class Slide:
    """A title, five lines of text and a photograph. Every third slide is dark."""

    def __init__(self, number, photo):
        self._words = random.Random(number)
        self._paper, self._ink = ("#1c2333", "#e8e8e8") if number % 3 == 2 else ("white", "#202020")
        self._font = ImageFont.load_default(self._words.randint(18, 36))
        page = Image.new("RGB", _SLIDE, self._paper)
        page.paste(Image.fromarray(photo).resize((1080, 720)).crop((380, 0, 700, 720)), (960, 0))
        draw = ImageDraw.Draw(page)
        draw.rectangle((0, 0, 959, 105), "navy")
        draw.text((40, 26), self._line(3).title(), "white", ImageFont.load_default(46))
        for line in range(5):
            draw.text((66, 175 + 85 * line), self._line(5), self._ink, self._font)
        self.pixels = np.array(page)

    def _line(self, count):
        return " ".join(self._words.sample(_WORDS.split(), count))

    def rewritten(self, copy):
        """One line of a copy replaced, on paper of the copy's own colour."""
        page, top = Image.fromarray(copy), 175 + 85 * self._words.randrange(5)
        rows = np.s_[top : top + self._font.size + 10]
        draw = ImageDraw.Draw(page)
        draw.rectangle(
            (60, rows.start, 950, rows.stop), tuple(np.median(copy[rows, :950], (0, 1)).astype(int))
        )
        draw.text((66, top), self._line(5), self._ink, self._font)
        result, mask = np.array(page), np.zeros(copy.shape[:2], bool)
        columns = np.flatnonzero((np.abs(result[rows].astype(int) - copy[rows]) > 60).any(axis=(0, 2)))
        mask[rows, columns[0] : columns[-1]] = True
        return result, mask
