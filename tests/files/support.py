"""Generated inputs, and checks that several test modules share."""

import functools
import struct
import zlib

import numpy as np
import skimage.data
from PIL import Image, ImageCms

import sidemark

KEY = sidemark.Key(bytes(range(32)))
PAYLOAD = b"order-81"
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><title>Harbour</title></x:xmpmeta>'
IPTC = b"\x1c\x02\x00\x00\x02\x00\x04\x1c\x02\x78\x00\x08Caption!"
ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
ORIENTATION, ARTIST, EXIF_IFD, GPS_IFD, LENS, LATITUDE_REF = 274, 315, 34665, 34853, 42036, 1


@functools.cache
def _astronaut(size):
    return Image.fromarray(skimage.data.astronaut()).resize(size, Image.Resampling.LANCZOS)


def photo(mode="RGB", size=(256, 208)):
    """A photograph. Its alpha, if any, has a clear corner and a soft edge."""
    image = _astronaut(size).convert(mode)
    if mode in ("RGBA", "LA"):
        ramp = np.add.outer(np.arange(size[1]), np.arange(size[0])) * 12 - 500
        image.putalpha(Image.fromarray(ramp.clip(0, 255).astype(np.uint8)))
    return image


def deep_photo(mode):
    """H x W x C in 16 bits, with low bytes that any 8-bit path would lose."""
    high = np.atleast_3d(np.asarray(photo(mode))).astype(np.uint16)
    return high << 8 | np.random.default_rng(0).integers(0, 256, high.shape, np.uint16)


def exif(orientation=1):
    tags = Image.Exif()
    tags[ORIENTATION], tags[ARTIST] = orientation, "The studio"
    tags[EXIF_IFD], tags[GPS_IFD] = {LENS: "50 mm"}, {LATITUDE_REF: "N"}
    return tags.tobytes()


def saved(image, path, **options):
    image.save(path, **options)
    return path


def loaded(path):
    with Image.open(path) as image:
        image.load()
        return image


def mark(source, suffix=None, payload=PAYLOAD, **options):
    """Mark a file, check that it reads back, and return the report."""
    output = source.with_name("marked " + source.stem + (source.suffix if suffix is None else suffix))
    report = sidemark.embed_file(source, output, payload, KEY, **options)
    assert read(output) == payload
    return report


def read(path, key=KEY):
    found = sidemark.extract_file(path, key)
    return found and found.payload


def warned(report, text):
    return any(text in warning for warning in report.warnings)


def psnr(first, second, peak=255):
    error = np.mean(np.square(np.asarray(first, float) - np.asarray(second, float)))
    return 10 * np.log10(peak**2 / error)


def png_chunk(name, body):
    return struct.pack(">I4s", len(body), name) + body + zlib.crc32(name + body).to_bytes(4)


def with_png_chunks(path, *chunks):
    """Insert chunks before the end of a PNG file."""
    data = path.read_bytes()
    path.write_bytes(data[:-12] + b"".join(png_chunk(*chunk) for chunk in chunks) + data[-12:])
    return path


def jpeg_segment(marker, body):
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body
