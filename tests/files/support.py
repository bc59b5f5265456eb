"""Generated inputs, and checks that several test modules share."""

import functools
import hashlib
import io
import struct
import zlib
from xml.etree import ElementTree

import numpy as np
import pillow_heif
import skimage.data
from PIL import GifImagePlugin, Image, ImageCms

import sidemark
from sidemark._codecs.inputs import Input
from sidemark._codecs.opening import open_image

KEY = sidemark.Key(bytes(range(32)))
PAYLOAD = b"order-81"
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><title>Harbour</title></x:xmpmeta>'
IPTC = b"\x1c\x02\x00\x00\x02\x00\x04\x1c\x02\x78\x00\x08Caption!"
ICC = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
ORIENTATION, ARTIST, EXIF_IFD, GPS_IFD, LENS, LATITUDE_REF = 274, 315, 34665, 34853, 42036, 1
MAKER_NOTE = 37500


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


def encoded(image, format_name, **options):
    image.save(buffer := io.BytesIO(), format_name, **options)
    return buffer.getvalue()


def marked(data, format_name=None, **options):
    """Mark a file's bytes, check that they read back, and return them with the report."""
    report = sidemark.embed_file(data, output := io.BytesIO(), PAYLOAD, KEY, format=format_name, **options)
    assert read(output.getvalue()) == PAYLOAD
    return output.getvalue(), report


def opened(data):
    return Image.open(io.BytesIO(data))


def frames_of(data):
    """The pixels of each frame as Sidemark decodes them, without padding."""
    rasters = [frame.raster for frame in open_file(data, 10**8).frames()]
    return [each.pixels if each.has_alpha else each.pixels[..., :3] for each in rasters]


def xmp_packet(attributes=b"", elements=b""):
    namespaces = {
        b"dc": b"http://purl.org/dc/elements/1.1/",
        b"dcterms": b"http://purl.org/dc/terms/",
        b"xmp": b"http://ns.adobe.com/xap/1.0/",
        b"xmpGImg": b"http://ns.adobe.com/xap/1.0/g/img/",
        b"xmpNote": b"http://ns.adobe.com/xmp/note/",
        b"Camera": b"http://ns.google.com/photos/1.0/camera/",
        b"GImage": b"http://ns.google.com/photos/1.0/image/",
        b"GDepth": b"http://ns.google.com/photos/1.0/depthmap/",
        b"Container": b"http://ns.google.com/photos/1.0/container/",
        b"Item": b"http://ns.google.com/photos/1.0/container/item/",
    }
    if b"hdrgm:" in attributes:
        namespaces[b"hdrgm"] = b"http://ns.adobe.com/hdr-gain-map/1.0/"
    return (
        b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">'
        b'<rdf:Description rdf:about="" %s %s>%s</rdf:Description></rdf:RDF></x:xmpmeta>'
    ) % (b" ".join(b'xmlns:%s="%s"' % each for each in namespaces.items()), attributes, elements)


def xmp_names(packet):
    """The local names of a packet's properties, by a real XML parser."""
    description = ElementTree.fromstring(packet)[0][0]
    names = [*description.attrib, *(child.tag for child in description)]
    return {name.rpartition("}")[2] for name in names} - {"about"}


def extended_xmp(main_attributes, extension):
    """The JPEG segments of a main packet and its extension."""
    digest = hashlib.md5(extension).hexdigest().upper().encode()
    main = xmp_packet(main_attributes + b' xmpNote:HasExtendedXMP="%s"' % digest)
    start = b"http://ns.adobe.com/xmp/extension/\0" + digest + len(extension).to_bytes(4)
    parts = [start + at.to_bytes(4) + extension[at : at + 5000] for at in range(0, len(extension), 5000)]
    return b"".join(jpeg_segment(0xE1, each) for each in [b"http://ns.adobe.com/xap/1.0/\0" + main, *parts])


def resource(number, body, name=b""):
    """One of Photoshop's image resources."""
    name = bytes([len(name)]) + name + bytes(1 - len(name) % 2)
    return b"8BIM" + number.to_bytes(2) + name + len(body).to_bytes(4) + body + bytes(len(body) % 2)


def tiff_table(entries, next_at=0):
    """A little-endian directory of (tag, type, count, value or offset)."""
    table = b"".join(struct.pack("<HHII", *entry) for entry in entries)
    return struct.pack("<H", len(entries)) + table + struct.pack("<I", next_at)


def exif_with_pictures(thumbnail, note=b"no preview"):
    """EXIF with an artist, a maker note, and a thumbnail in a second directory."""
    note_at = 8 + 30 + 18
    second_at = note_at + len(note)
    main = tiff_table([(ARTIST, 2, 4, int.from_bytes(b"Lab\0", "little")), (EXIF_IFD, 4, 1, 38)], second_at)
    second = tiff_table([(513, 4, 1, second_at + 30), (514, 4, 1, len(thumbnail))])
    details = tiff_table([(MAKER_NOTE, 7, len(note), note_at)])
    return b"Exif\0\0II*\0\x08\0\0\0" + main + details + note + second + thumbnail


def gif_extension(start, body):
    parts = [body[at : at + 255] for at in range(0, len(body), 255)]
    return start + b"".join(bytes([len(part)]) + part for part in parts) + b"\0"


def gif_file(size, *blocks):
    return b"GIF89a" + struct.pack("<HHBBB", *size, 0x70, 0, 0) + b"".join(blocks) + b";"


def gif_patch(image, offset=(0, 0), **options):
    return b"".join(GifImagePlugin.getdata(image, offset, include_color_table=True, duration=100, **options))


def bmp_file(size, bits, body, *, compression=0, after_header=b"", header_tail=b"", colours=0):
    """`header_tail` lengthens the 40-byte header, and `after_header` is a palette or masks."""
    header = struct.pack(
        "<IiiHHIIiiII", 40 + len(header_tail), *size, 1, bits, compression, 0, 0, 0, colours, 0
    )
    start = 14 + len(header + header_tail + after_header)
    return (
        struct.pack("<2sI4xI", b"BM", start + len(body), start) + header + header_tail + after_header + body
    )


def heic_file(image, **options):
    pillow_heif.encode(image.mode, image.size, image.tobytes(), buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def open_file(source, max_pixels):
    return open_image(Input(source, max_pixels))
