"""Feed damaged files to the parsers, under a cap on time and memory.

PYTHONPATH=tests python -m files.fuzzing [--seed N] [--cases N] [--keep DIR]

Each case is decoded as for reading, and then fitted and encoded as for marking, without the mark itself.
It must give a result or a SidemarkError. Exits with 1 if any case does not.
"""

import argparse
import collections
import contextlib
import io
import itertools
import random
import re
import signal
import struct
import sys
import time
import traceback
import warnings
import zlib
from pathlib import Path

import numpy as np
import psutil
import tifffile

import sidemark
from files.support import (
    ICC,
    IPTC,
    XMP,
    bmp_file,
    encoded,
    exif,
    exif_with_pictures,
    extended_xmp,
    gif_extension,
    gif_file,
    gif_patch,
    heic_file,
    jpeg_segment,
    open_file,
    photo,
    png_chunk,
    resource,
    xmp_packet,
)
from sidemark._codecs.fitting import fitted_frames
from sidemark._codecs.formats import FORMATS
from sidemark._codecs.opening import codec_errors

MAX_PIXELS = 200_000
CPU_SECONDS_A_CASE = 3
SPARE_MEMORY = 2**30
QUICK_TARGETS = [each for each in FORMATS if each.name in ("JPEG", "PNG", "TIFF", "BMP")]


class TooSlow(BaseException):
    pass


@contextlib.contextmanager
def cpu_cap(seconds):
    if sys.platform == "win32":  # which has no such timer, so the time is only judged afterwards
        began = time.process_time()
        try:
            yield
        finally:
            if time.process_time() - began > seconds:
                raise TooSlow
        return

    def stop(*_):
        raise TooSlow

    handler = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)


def seed_files():
    """Small files that between them reach every parser."""
    image, preview = photo(size=(24, 16)), encoded(photo("L", (8, 8)), "JPEG", optimize=True)
    packet = xmp_packet(b'hdrgm:Version="1.0" GImage:Data="a"', b"<Container:Directory/><xmp:Thumbnails/>")
    tags = exif_with_pictures(preview, b"Apple iOS\0\0\1MM\0\1" + struct.pack(">HHII", 33, 10, 1, 20))
    resources = (
        resource(1028, IPTC) + resource(1036, b"a") + resource(2000, b"b", b"c") + resource(2999, b"\1c")
    )
    extra = extended_xmp(b"", packet) + jpeg_segment(0xED, b"Photoshop 3.0\0" + resources)
    gain_map = photo("L", (8, 8))
    gain_map.encoderinfo = {"xmp": xmp_packet(b'hdrgm:GainMapMax="2"')}
    frames = {"save_all": True, "append_images": [image.rotate(180), image], "duration": 50}
    png = encoded(image.quantize(9), "PNG", exif=exif(6), transparency=1, dpi=(72, 72), icc_profile=ICC[:140])
    texts = png_chunk(b"tEXt", b"Raw profile type exif\0\nexif\n9\n" + tags.hex().encode())
    texts += png_chunk(b"iTXt", b"XML:com.adobe.xmp\0\1\0\0\0" + zlib.compress(packet))
    gif_blocks = b"!\xff\x0bXMP DataXMP" + packet + bytes([1, *range(255, -1, -1), 0])
    gif_blocks += gif_extension(b"!\xff\x0bICCRGBG1012", ICC[:40]) + gif_patch(photo("L", (8, 8)), disposal=3)

    def tiff(pixels, **options):
        tifffile.imwrite(buffer := io.BytesIO(), pixels, metadata=None, **options)
        return buffer.getvalue()

    pixels = np.asarray(image)
    return [
        encoded(image, "JPEG", exif=tags, extra=extra, icc_profile=ICC[:140], progressive=True),
        encoded(image, "MPO", exif=tags, xmp=packet, save_all=True, append_images=[gain_map]),
        png[:33] + texts + png[33:],
        encoded(image.convert("RGBA"), "PNG", blend=1, disposal=2, **frames),
        encoded(image.quantize(4), "GIF", loop=2, comment=b"a", **frames),
        gif_file((9, 9), gif_blocks),
        encoded(image, "WEBP", exif=tags, xmp=packet, **frames),
        encoded(image, "WEBP", lossless=True, exif=exif(3)),
        encoded(image, "AVIF", exif=exif(), xmp=XMP, speed=10, **frames),
        encoded(image, "AVIF", speed=10).replace(b"colr", b"free"),
        heic_file(photo(size=(128, 64)), quality=10, tile_size=64, exif=exif()),
        encoded(image.quantize(9), "BMP"),
        bmp_file(
            (4, 2), 16, bytes(16), compression=3, header_tail=struct.pack("<4I68x", 15, 240, 3840, 61440)
        ),
        bmp_file((6, 3), 4, b"\3\x12\0\3\x12\x30\0\0\0\2\1\1\2\1\0\1", compression=2, after_header=bytes(64)),
        encoded(image, "TIFF", tiffinfo={34377: resources, 700: packet, 274: 6}, **frames),
        encoded(image, "TIFF", compression="jpeg"),
        encoded(image.convert("YCbCr"), "TIFF", tiffinfo={532: (0, 255, 128, 255, 128, 255)}),
        tiff(pixels.astype("u2"), compression="lzw", predictor=True, tile=(16, 16), byteorder=">"),
        tiff(pixels / np.float32(255), photometric="rgb", compression="zlib", predictor=True, bigtiff=True),
    ]


def mutated(data, generator):
    data = bytearray(data)
    for _ in range(generator.choice([1, 1, 2, 3, 6])):
        share = generator.random() ** generator.choice([1, 3])  # headers and tables are at either end
        at = int((len(data) - 1) * (share if generator.random() < 0.8 else 1 - share))
        width, kind = generator.choice([1, 1, 2, 4]), generator.random()
        if kind < 0.7:
            top = 256**width
            value = generator.choice([0, 1, 2, 3, 4, 8, 16, top // 2, top - 1, generator.randrange(top)])
            data[at : at + width] = value.to_bytes(width, generator.choice(["big", "little"]))
        elif kind < 0.8:
            data[at] = (data[at] + generator.choice([-1, 1])) % 256
        elif kind < 0.87:
            data[at:at] = data[at : at + generator.randrange(60)] * generator.choice([1, 2, 300])
        elif kind < 0.94:
            del data[at + 1 : at + generator.randrange(30)]
        else:
            del data[at + 1 :]
    return with_right_checksums(data) if data.startswith(b"\x89PNG") else bytes(data)


def with_right_checksums(png):
    position = 8
    while (end := position + 8 + int.from_bytes(png[position : position + 4])) + 4 <= len(png):
        png[end : end + 4] = zlib.crc32(png[position + 4 : end]).to_bytes(4)
        position = end + 4
    return bytes(png)


def exercise(data, target=None, *, strip=False, max_pixels=MAX_PIXELS):
    """Returns the files that marking would write for each frame, but for the mark."""
    file = open_file(data, max_pixels)
    with contextlib.suppress(sidemark.SidemarkError):
        list(itertools.islice(file.frames(draft=True, salvage=True), 8))
    target, stills = target or file.format, []
    for job in fitted_frames(file, target, quality=50, strip_metadata=strip, threads=1):
        with codec_errors("encode", target):
            stills.append(next(target.codec.encoders(job)).encode(job.frame.raster.pixels))
    return stills


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cases", type=int, default=1500)
    parser.add_argument("--keep", type=Path, metavar="DIR", help="save the failing files here")
    arguments = parser.parse_args()
    seeds, outcomes = seed_files(), collections.Counter()
    for data in seeds:
        exercise(
            data, QUICK_TARGETS[0]
        )  # they must be sound, and libraries must start before memory is capped
    if sys.platform == "linux":
        import resource as limits

        memory = psutil.Process().memory_info().vms + SPARE_MEMORY
        limits.setrlimit(limits.RLIMIT_AS, (memory, memory))
    warnings.simplefilter("error", RuntimeWarning)
    for case in range(arguments.cases):
        generator = random.Random(f"{arguments.seed} {case}")
        data = mutated(seeds[case % len(seeds)], generator)
        is_slow_to_encode = data[4:8] == b"ftyp"
        target = generator.choice(QUICK_TARGETS + [None] * (0 if is_slow_to_encode else 4))
        try:
            with cpu_cap(CPU_SECONDS_A_CASE):
                exercise(data, target, strip=generator.random() < 0.3)
            outcomes["encoded"] += 1
        except (Exception, TooSlow) as error:
            if isinstance(error, sidemark.SidemarkError) and not re.search(
                "not enough memory|\n", str(error)
            ):
                outcomes["refused"] += 1
                continue
            outcomes["failed"] += 1
            print(f"case {case}:", "".join(traceback.format_exception(error, limit=-3)), flush=True)
            if arguments.keep:
                (arguments.keep / f"{arguments.seed}-{case}").write_bytes(data)
    print(", ".join(f"{outcomes[name]} {name}" for name in ("encoded", "refused", "failed")))
    return int(outcomes["failed"] > 0)


if __name__ == "__main__":
    sys.exit(main())
