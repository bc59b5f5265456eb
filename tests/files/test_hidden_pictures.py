"""No unmarked picture stays inside the output, and XMP claims no part that is gone."""

import base64
import hashlib
import io
import random
import struct
import zlib

import imagecodecs
import numpy as np
import pillow_heif
import pytest
import tifffile
from PIL import ExifTags, Image

from files.support import (
    ARTIST,
    EXIF_IFD,
    ICC,
    IPTC,
    MAKER_NOTE,
    XMP,
    encoded,
    exif,
    exif_with_pictures,
    extended_xmp,
    gif_extension,
    gif_file,
    gif_patch,
    heic_file,
    jpeg_segment,
    marked,
    opened,
    photo,
    png_chunk,
    resource,
    warned,
    xmp_names,
    xmp_packet,
)
from sidemark._codecs.metadata import exif as exif_editing
from sidemark._codecs.metadata import holds_picture
from sidemark._codecs.metadata import xmp as xmp_editing

SMALL = photo(size=(64, 52))
PREVIEW = encoded(SMALL, "JPEG")
CODED = PREVIEW[-200:-150]  # of the picture itself, not of its tables
TEXT = base64.b64encode(PREVIEW)
THUMBNAILS = b"<xmp:Thumbnails><rdf:Alt><rdf:li rdf:parseType='Resource'><xmpGImg:image>%s</xmpGImg:image>"
THUMBNAILS = (
    THUMBNAILS % base64.encodebytes(PREVIEW).replace(b"\n", b"&#xA;")
    + b"</rdf:li></rdf:Alt></xmp:Thumbnails>"
)
PACKET = xmp_packet(b'dc:format="image/jpeg" GImage:Mime="image/jpeg" GImage:Data="%s"' % TEXT, THUMBNAILS)
EXIF = exif_with_pictures(PREVIEW, b"before\x7f" + PREVIEW[1:] + b"after")
RESOURCES = resource(1036, bytes(28) + PREVIEW) + resource(1028, IPTC) + resource(1058, EXIF[6:])
RESOURCES += resource(1034, b"kept")


def jpeg(**options):
    return encoded(photo(), "JPEG", quality=90, **options)


def png(*chunks):
    data = encoded(photo(), "PNG")
    return data[:33] + b"".join(png_chunk(*chunk) for chunk in chunks) + data[33:]


def is_clean(data):
    return CODED not in data and TEXT[988:1040] not in data


def with_exif_and_xmp(name):
    if name == "heic":
        return heic_file(photo(), exif=EXIF, xmp=PACKET, quality=70)
    if name == "png":
        return png((b"eXIf", EXIF[6:]), (b"iTXt", b"XML:com.adobe.xmp\0\1\0\0\0" + zlib.compress(PACKET)))
    return encoded(photo(), name.upper(), exif=EXIF, xmp=PACKET, quality=90)


@pytest.mark.parametrize(
    ("first", "second"),
    [(each, each) for each in ("jpeg", "png", "webp", "avif", "heic")] + [("jpeg", "tiff"), ("png", "jpeg")],
)
def test_exif_and_xmp_lose_their_pictures_and_nothing_else(first, second):
    data, report = marked(with_exif_and_xmp(first), second)
    assert is_clean(data)
    assert warned(report, "not kept: thumbnails")
    image = pillow_heif.open_heif(io.BytesIO(data)).to_pillow() if second == "heic" else opened(data)
    tags = image.getexif()
    assert xmp_names(image.info["xmp"]) == {"format"}
    assert tags[ARTIST] == "Lab"
    assert tags.get_ifd(EXIF_IFD)[MAKER_NOTE] == b"before" + bytes(len(PREVIEW)) + b"after"
    assert second == "tiff" or not tags.get_ifd(ExifTags.IFD.IFD1)


def test_a_thumbnail_at_the_end_of_exif_is_cut_off_and_the_rest_stays_in_place():
    before = exif_with_pictures(b"uncompressed pixels" * 50)[6:]
    end = before.index(b"no preview") + 10
    assert exif_editing.without_pictures(before) == before[:34] + bytes(4) + before[38:end]


def test_a_wrong_thumbnail_offset_erases_no_tag():
    before = bytearray(exif_with_pictures(PREVIEW)[6:])
    struct.pack_into("<I", before, before.index(b"no preview") + 20, 0)
    (tags := Image.Exif()).load(after := exif_editing.without_pictures(bytes(before)))
    assert (tags[ARTIST], tags.get_ifd(EXIF_IFD)[MAKER_NOTE]) == ("Lab", b"no preview")
    assert is_clean(after)


def test_extended_xmp_keeps_the_rest_under_its_new_digest():
    extension = xmp_packet(b'GDepth:Data="%s" Camera:Notes="%s"' % (TEXT, b"n" * 70_000))
    source = jpeg(extra=extended_xmp(b'GDepth:Near="1" dc:format="a"', extension))
    image = opened(marked(source)[0])
    parts = [body[35:] for _, body in image.applist if body.startswith(b"http://ns.adobe.com/xmp/extension/")]
    packet = b"".join(part[40:] for part in parts)
    digest = hashlib.md5(packet).hexdigest().upper().encode()
    assert [struct.unpack(">32sII", part[:40]) for part in parts] == [
        (digest, len(packet), offset) for offset in (0, len(parts[0]) - 40)
    ]
    assert (xmp_names(packet), xmp_names(image.info["xmp"])) == ({"Notes"}, {"format", "HasExtendedXMP"})
    assert digest in image.info["xmp"]
    data, report = marked(source, "png")
    assert xmp_names(opened(data).info["xmp"]) == {"format"}
    assert warned(report, "not kept: extended XMP")


@pytest.mark.parametrize("first", ["jpeg", "tiff"])
@pytest.mark.parametrize("second", ["jpeg", "tiff"])
def test_photoshop_resources_lose_their_pictures(first, second):
    segments = [b"Photoshop 3.0\0" + part for part in (RESOURCES[:300], RESOURCES[300:])]
    source = jpeg(extra=b"".join(jpeg_segment(0xED, each) for each in segments))
    if first == "tiff":
        source = encoded(photo(), "TIFF", tiffinfo={34377: RESOURCES})
    data, report = marked(source, second)
    assert resource(1028, IPTC) + resource(1034, b"kept") in data
    assert is_clean(data)
    assert warned(report, "not kept: thumbnails")


def hiding_places():
    """Files that hold the preview, and the word `kept` beside it."""
    comment = jpeg_segment(0xFE, b"kept")
    halves = PREVIEW[:700], PREVIEW[700:]
    iptc = b"\x1c\x02\xca\x00\x32" + CODED + b"\x1c\x02\x78\x00\x04kept"
    webp = encoded(photo(), "WEBP", quality=90, xmp=b"<x/>")
    patch = gif_patch(photo("L"))

    def in_webp(name, body):
        body = (
            webp[8:] + name + struct.pack("<I", len(body)) + body + bytes(len(body) % 2) + b"note\4\0\0\0kept"
        )
        return b"RIFF" + struct.pack("<I", len(body)) + body

    def in_tiff(tag, body):
        tags = [(tag, "B", len(body), body), (65001, "s", 0, "kept")]
        tifffile.imwrite(buffer := io.BytesIO(), np.asarray(photo()), extratags=tags)
        return buffer.getvalue()

    return {
        "JFXX": jpeg(extra=jpeg_segment(0xE0, b"JFXX\0\x13" + CODED) + comment),
        "JFIF": jpeg(extra=jpeg_segment(0xE0, b"JFIF\0\1\1\0\0\1\0\1\4\4" + CODED) + comment),
        "second EXIF": jpeg(exif=exif(), extra=jpeg_segment(0xE1, EXIF) + comment),
        "second XMP": jpeg(
            xmp=XMP, extra=jpeg_segment(0xE1, b"http://ns.adobe.com/xap/1.0/\0" + PACKET) + comment
        ),
        "FlashPix": jpeg(extra=b"".join(jpeg_segment(0xE2, b"FPXR\0" + each) for each in halves) + comment),
        "APP3 and APP4": jpeg(
            extra=jpeg_segment(0xE3, halves[0].ljust(65000)) + jpeg_segment(0xE4, halves[1]) + comment
        ),
        "IPTC": jpeg(extra=jpeg_segment(0xED, b"Photoshop 3.0\0" + resource(1028, iptc))),
        "malformed XMP": jpeg(xmp=b"<a b='kept <' c=" + TEXT),
        "PNG text": png((b"tEXt", b"a\0kept"), (b"tEXt", b"workflow\0data:image/jpeg;base64," + TEXT)),
        "PNG chunk": png((b"tEXt", b"a\0kept"), (b"prVw", PREVIEW)),
        "WebP chunk": in_webp(b"prvw", PREVIEW),
        "WebP resources": in_webp(b"PSAI", resource(1033, CODED)),
        "TIFF tag": in_tiff(65000, PREVIEW),
        "TIFF XMP": in_tiff(700, PACKET),
        "GIF XMP": gif_file(
            photo().size,
            b"!\xff\x0bXMP DataXMP" + PACKET + bytes([1, *range(255, -1, -1), 0]),
            gif_extension(b"!\xfe", b"kept"),
            patch,
        ),
        "GIF extension": gif_file(
            photo().size,
            gif_extension(b"!\xff\x0bMGK8BIM0000", RESOURCES),
            gif_extension(b"!\xfe", b"kept"),
            patch,
        ),
    }


HIDING_PLACES = hiding_places()


@pytest.mark.parametrize("place", HIDING_PLACES)
def test_other_hiding_places(place):
    assert not is_clean(HIDING_PLACES[place])
    data, report = marked(HIDING_PLACES[place])
    assert is_clean(data)
    assert b"kept" in data
    assert warned(report, "picture")


def test_compressed_png_text_is_searched_and_raw_profiles_are_edited():
    profile = b"\nexif\n%8d\n%s\n" % (len(EXIF), EXIF.hex().encode())
    texts = {b"Raw profile type exif": profile, b"workflow": b'{"image": "%s"}' % TEXT.replace(b"/", b"\\/")}
    image = opened(marked(png(*((b"zTXt", key + b"\0\0" + zlib.compress(texts[key])) for key in texts)))[0])
    assert list(image.text) == ["Raw profile type exif"]
    assert is_clean(bytes.fromhex(image.text["Raw profile type exif"].split("\n", 3)[3]))
    assert image.getexif()[ARTIST] == "Lab"


@pytest.mark.parametrize("name", ["JPEG", "PNG", "GIF", "WEBP", "BMP", "AVIF", "HEIC", "JPEG2000", "JXL"])
def test_each_format_is_recognised_inside_other_data(name):
    others = {
        "HEIC": heic_file,
        "JXL": lambda image: imagecodecs.jpegxl_encode(np.asarray(image), usecontainer=True),
    }
    data = others[name](SMALL) if name in others else encoded(SMALL, name)
    assert holds_picture(b"maker" + data + b"note")
    assert holds_picture(b'a="' + base64.b64encode(data) + b'"')


def test_other_data_is_not_taken_for_a_picture():
    noise = random.Random(1).randbytes(2_000_000)
    for data in (noise, base64.b64encode(noise), ICC, exif(), b"GIF89a Export\0", b"Saved as /9j/ by BM"):
        assert not holds_picture(data)


@pytest.mark.parametrize("second", ["jpeg", "webp"])
def test_xmp_stops_claiming_what_was_dropped(second):
    packet = xmp_packet(
        b'Camera:MotionPhoto="1" Camera:MicroVideoOffset="12" hdrgm:Version="1.0" Camera:BurstID="7" '
        b'dcterms:provenance="self#jumbf=/c2pa/urn:1"',
        b"<Container:Directory><rdf:Seq><rdf:li Item:Semantic='MotionPhoto'/></rdf:Seq></Container:Directory>"
        b"<Camera:MotionPhotoVersion>1</Camera:MotionPhotoVersion><dc:title>Harbour</dc:title>",
    )
    data, report = marked(jpeg(xmp=packet) + b"\0\0\0\x0cftypmp42", second)
    assert xmp_names(opened(data).info["xmp"]) == {"BurstID", "title"}
    assert warned(report, "motion photo")
    assert warned(report, "C2PA")


def test_random_packets_lose_exactly_their_pictures():
    generator = random.Random(2)
    shapes = [
        b"<dc:%(name)s>%(value)s</dc:%(name)s>",
        b"<dc:%(name)s\n rdf:resource = '%(value)s' />",
        b'<dc:%(name)s><rdf:Description dc:y="a > b"><dc:x>%(value)s</dc:x></rdf:Description></dc:%(name)s>',
        b"<!-- <dc:old> --><dc:%(name)s><![CDATA[</a> %(value)s]]></dc:%(name)s>",
    ]
    for _ in range(100):
        values = {b"p%d" % n: generator.choice([b"it&apos;s", b"", TEXT[:200]]) for n in range(8)}
        pairs, split = list(values.items()), generator.randrange(9)
        packet = xmp_packet(
            b"\n".join(b'dc:%s="%s"' % pair for pair in pairs[:split]),
            b"".join(generator.choice(shapes) % {b"name": a, b"value": b} for a, b in pairs[split:]),
        )
        cleaned = xmp_editing.without_pictures(packet)
        assert xmp_names(cleaned) == {name.decode() for name, value in pairs if len(value) < 200}
        assert xmp_editing.without_pictures(cleaned) == cleaned
