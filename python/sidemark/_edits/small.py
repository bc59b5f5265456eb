"""The ten small copies that the web makes. docs/reference/evaluate.md defines each one."""

from __future__ import annotations

from PIL import Image, ImageFilter

from .steps import Edit, Scene, compress, fit


def _central_square(image: Image.Image, _: Scene) -> Image.Image:
    side = min(image.size)
    left, top = (image.width - side) // 2, (image.height - side) // 2
    return image.crop((left, top, left + side, top + side))


def _sharpen(image: Image.Image, _: Scene) -> Image.Image:
    return image.filter(ImageFilter.UnsharpMask(radius=1, percent=50, threshold=0))


_JPEG = compress("JPEG", 85)

SMALL_EDITS = {
    "thumb256-webp": Edit("Fit 256, WebP 75", fit(256), compress("WEBP", 75)),
    "thumb200": Edit("Fit 200, JPEG 85", fit(200), _JPEG),
    "thumb200-sharp": Edit("Fit 200, sharpened, JPEG 85", fit(200), _sharpen, _JPEG),
    "thumb200-soft": Edit("Fit 200 bilinearly, JPEG 85", fit(200, Image.Resampling.BILINEAR), _JPEG),
    "thumb150": Edit("Fit 150, JPEG 85", fit(150), _JPEG),
    "square256": Edit("The central square, fit 256, JPEG 85", _central_square, fit(256), _JPEG),
    "square150": Edit("The central square, fit 150, JPEG 85", _central_square, fit(150), _JPEG),
    "preview": Edit("Fit 500, JPEG 40", fit(500), compress("JPEG", 40)),
    "webp30": Edit("Fit 1024, WebP 30", fit(1024), compress("WEBP", 30)),
    "avif40": Edit("Fit 1024, AVIF 40", fit(1024), compress("AVIF", 40)),
}
