"""Mark a real photo, damage it, and read it back."""

from __future__ import annotations

import io
from collections.abc import Iterator
from pathlib import Path

import pywt.data
from PIL import Image, ImageDraw, ImageFont

from . import Detection, edits
from ._atomic import write_atomically
from ._batch import make_folder
from ._errors import SidemarkError
from ._jobs.embed import embed_file
from ._jobs.extract import extract_file
from ._keys import Key
from ._media import load_rgb
from ._printable import describe_payload
from ._report import DIFFERENCE_GAIN, difference
from ._system import join_words

_PAYLOAD = b"order-81"
_DAMAGE = {
    "jpeg50": "JPEG at quality 50",
    "half": "Half size",
    "crop50": "Half cropped away",
    "rotate30": "Rotated",
    "screenshot": "In a screenshot",
    "screen": "Simulated photo of a screen",
}
_GAP, _TITLE_HEIGHT = 12, 40


def run_demo(folder: Path) -> Iterator[str]:
    """Yield the story line by line. A second run replaces only the demo-*.png files."""
    make_folder(folder)
    key_file = folder / "demo.key"
    if not key_file.exists():
        Key.generate().save(key_file)
    key = Key.load(key_file)

    original, marked = folder / "demo-original.png", folder / "demo-marked.png"
    _save(Image.fromarray(pywt.data.camera()), original)  # by Lav Varshney, CC0
    report = embed_file(original, marked, _PAYLOAD, key, force=True)
    yield f'Hid "{_PAYLOAD.decode()}" in {marked} (PSNR {report.psnr_db:.1f} dB).'
    before, after = load_rgb(original), load_rgb(marked)
    comparison = folder / "demo-comparison.png"
    panels = {
        "Original": before,
        "Marked": after,
        f"Difference x {DIFFERENCE_GAIN}": difference(before, after),
    }
    _save(_side_by_side({title: Image.fromarray(pixels) for title, pixels in panels.items()}), comparison)

    yield "Damaged copies, read with the key alone:"
    lost = []
    for name, title in _DAMAGE.items():
        damaged = folder / f"demo-{name}.png"
        copy = Image.fromarray(edits.apply(name, after))
        _save(copy, damaged)
        found = extract_file(damaged, key)
        yield _row(title, found)
        if found is None or found.payload != _PAYLOAD:
            lost.append(name)
    outlined = folder / "demo-found.png"
    if found:
        ImageDraw.Draw(copy).polygon(list(found.region), outline="yellow", width=5)
    _save(copy, outlined)
    yield "And where there is nothing to find:"
    for title, path, reading_key in (
        ("The original", original, key),
        ("Another key", marked, Key.generate()),
    ):
        found = extract_file(path, reading_key)
        yield _row(title, found)
    yield f"Original, marked and difference: {comparison}"
    yield f"Where the mark was seen in that photo: {outlined}"
    yield f"Try it: {join_words(['sidemark', 'extract', str(damaged), '--key', str(key_file)])}"
    if lost:
        raise SidemarkError(f"the demo's mark did not survive {', '.join(lost)}")


def _row(title: str, found: Detection | None) -> str:
    outcome = f"{describe_payload(found.payload)}  (margin {found.margin_db:.1f} dB)" if found else "no mark"
    return f"  {title:<30}{outcome}"


def _side_by_side(panels: dict[str, Image.Image]) -> Image.Image:
    width, height = next(iter(panels.values())).size
    sheet = Image.new("RGB", (len(panels) * (width + _GAP) + _GAP, _TITLE_HEIGHT + height + _GAP), "white")
    for index, (title, panel) in enumerate(panels.items()):
        left = _GAP + index * (width + _GAP)
        ImageDraw.Draw(sheet).text((left, 8), title, fill="black", font=ImageFont.load_default(22))
        sheet.paste(panel, (left, _TITLE_HEIGHT))
    return sheet


def _save(picture: Image.Image, path: Path) -> None:
    encoded = io.BytesIO()
    picture.save(encoded, "PNG", compress_level=1)
    write_atomically(path, encoded.getvalue(), force=True)
