"""Edit an XMP packet by cutting whole properties out of its text.

An XML library would rewrite the rest too, would refuse the slightly malformed packets that are common, and
would expand entities. Here every other byte stays as it is.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from .signatures import blank_pictures, holds_picture

_RDF = b"http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_GOOGLE = b"http://ns.google.com/photos/"
_CONTAINER = _GOOGLE + b"1.0/container/"
_CONTAINER_ITEM = _CONTAINER + b"item/"
_ADOBE_GAIN_MAP = b"http://ns.adobe.com/hdr-gain-map/1.0/"
_GAIN_MAP_NAMESPACES = (_ADOBE_GAIN_MAP, b"http://ns.apple.com/HDRGainMap/")
_GAIN_MAP_DETAILS = (b"http://ns.apple.com/pixeldatainfo/", b"http://ns.apple.com/HDRToneMap/")
# All their properties describe a second picture, which is in the packet or follows the image.
_PICTURE_NAMESPACES = (
    _GOOGLE + b"1.0/image/",
    _GOOGLE + b"1.0/depthmap/",
    _GOOGLE + b"dd/1.0/",
    b"http://ns.xdm.org/photos/",
)

_ORIENTATION = re.compile(rb"""(tiff:Orientation(?:=["']|>))[2-8]""")
_TAG = re.compile(
    rb"""<!--.*?(?:-->|\Z)|<!\[CDATA\[.*?(?:\]\]>|\Z)"""
    rb"""|<(?P<closes>/?)(?P<name>[^\s<>/!?]++)(?P<attributes>(?:[^<>"']++|"[^<"]*+"|'[^<']*+')*+)>""",
    re.DOTALL,
)
_ATTRIBUTE = re.compile(rb"""(?<=\s)([^\s=]++)\s*+=\s*+("[^"]*+"|'[^']*+')""")
_ITEM_PREFIX = re.compile(rb"""xmlns:([\w.-]{1,64})\s*=\s*["']""" + re.escape(_CONTAINER_ITEM))


class _Property(NamedTuple):
    namespace: bytes
    prefix: bytes
    name: bytes
    start: int
    text: bytes


def _properties(packet: bytes) -> Iterator[_Property]:
    """The attributes and child elements of each outermost rdf:Description, in order."""
    namespaces: dict[bytes, bytes] = {b"rdf": _RDF}

    def found(qualified_name: bytes, start: int, end: int) -> _Property:
        prefix, _, name = qualified_name.rpartition(b":")
        return _Property(namespaces.get(prefix, b""), prefix, name, start, packet[start:end])

    depth = 0  # 1 inside a description, and more inside one of its properties
    element = found(b"", 0, 0)
    for tag in _TAG.finditer(packet):
        if not tag["name"]:
            continue
        if not tag["closes"]:
            attributes = list(_ATTRIBUTE.finditer(packet, *tag.span("attributes"))) if depth < 2 else []
            namespaces |= {each[1][6:]: each[2][1:-1] for each in attributes if each[1][:6] == b"xmlns:"}
            if depth == 0:
                if not tag["name"].endswith(b":Description"):
                    continue
                own = (found(each[1], *each.span()) for each in attributes)
                yield from (each for each in own if each.namespace not in (b"", _RDF))
            elif depth == 1:
                element = found(tag["name"], *tag.span())
            depth += 1
        if depth and (tag["closes"] or tag["attributes"].endswith(b"/")):
            depth -= 1
            if depth == 1:
                yield element._replace(text=packet[element.start : tag.end()])


def _rewritten(packet: bytes, new_text: Callable[[_Property], bytes]) -> bytes:
    parts, position = [], 0
    for each in _properties(packet):
        parts += [packet[position : each.start], new_text(each)]
        position = each.start + len(each.text)
    return b"".join([*parts, packet[position:]])


def _without(packet: bytes, is_unwanted: Callable[[_Property], bool]) -> bytes:
    return _rewritten(packet, lambda each: b"" if is_unwanted(each) else each.text)


def value_of(packet: bytes, namespace: bytes, name: bytes) -> bytes:
    """Of a simple property, or empty."""
    text = next(
        (each.text for each in _properties(packet) if (each.namespace, each.name) == (namespace, name)), b""
    )
    value = re.search(rb">([^<]*)<" if text.startswith(b"<") else rb"""["'](.*).""", text)
    return value[1].strip() if value else b""


def without_namespace(packet: bytes, namespace: bytes) -> bytes:
    return _without(packet, lambda each: each.namespace == namespace)


def upright(packet: bytes) -> bytes:
    return _ORIENTATION.sub(rb"\g<1>1", packet)


def without_pictures(packet: bytes) -> bytes:
    if b"\0" in packet[:4]:  # UTF-16 or UTF-32, which none of these formats allows
        return b"" if holds_picture(packet.replace(b"\0", b"")) else packet
    may_hold_any = holds_picture(packet)
    packet = _without(
        packet,
        lambda each: (
            each.namespace.startswith(_PICTURE_NAMESPACES)
            or each.name == b"Thumbnails"
            or (may_hold_any and holds_picture(each.text))
        ),
    )
    return blank_pictures(packet, b" ") if may_hold_any else packet  # for text that is too damaged to parse


def without_stale_claims(packet: bytes, *, gain_map_bytes: int | None, has_extension: bool) -> bytes:
    """Make the packet agree with an output that has no video or signature, and perhaps a gain map."""
    item_prefix = match[1] if (match := _ITEM_PREFIX.search(packet)) else b"Item"

    def new_text(each: _Property) -> bytes:
        if each.namespace == _CONTAINER:
            is_needed = gain_map_bytes and each.name == b"Directory" and each.text.startswith(b"<")
            return _directory(each.prefix, item_prefix, gain_map_bytes or 0) if is_needed else b""
        is_stale = (
            each.name.startswith((b"MotionPhoto", b"MicroVideo"))
            or (each.name == b"HasExtendedXMP" and not has_extension)
            or (each.namespace.startswith(_GAIN_MAP_NAMESPACES) and not gain_map_bytes)
            or _links_to_signature(each)
        )
        return b"" if is_stale else each.text

    return _rewritten(packet, new_text)


def links_to_signature(packet: bytes) -> bool:
    """Whether the packet points at a C2PA manifest, in the file or on a server."""
    return b"provenance" in packet and any(map(_links_to_signature, _properties(packet)))


def _links_to_signature(each: _Property) -> bool:
    return (
        each.name == b"provenance"
        and re.search(rb"jumbf|c2pa|://[^\s<]{0,200}manifest", each.text) is not None
    )


def _directory(container: bytes, item: bytes, gain_map_bytes: int) -> bytes:
    """Ultra HDR's list of the file's parts. Some readers need the prefixes that the description declares."""
    entry = b'<rdf:li rdf:parseType="Resource"><{c}:Item {i}:Semantic="%s" {i}:Mime="image/jpeg"%s/></rdf:li>'
    entries = entry % (b"Primary", b"") + entry % (b"GainMap", b' {i}:Length="%d"' % gain_map_bytes)
    text = b'<{c}:Directory xmlns:{c}="%s" xmlns:{i}="%s"><rdf:Seq>%s</rdf:Seq></{c}:Directory>'
    return (text % (_CONTAINER, _CONTAINER_ITEM, entries)).replace(b"{c}", container).replace(b"{i}", item)


def gain_map_notice(packet: bytes | None) -> bytes | None:
    """A new packet that only announces an Ultra HDR gain map, if the old one did.

    `without_stale_claims` fills in its directory.
    """
    if not packet or _ADOBE_GAIN_MAP not in packet:
        return None
    return (
        b'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="%s"><rdf:Description rdf:about="" '
        b'xmlns:Container="%s" xmlns:Item="%s" xmlns:hdrgm="%s" hdrgm:Version="1.0">'
        b"<Container:Directory/></rdf:Description></rdf:RDF></x:xmpmeta>"
    ) % (_RDF, _CONTAINER, _CONTAINER_ITEM, _ADOBE_GAIN_MAP)


def describes_gain_map(packet: bytes) -> bool:
    """Whether the packet is that of a gain map itself, and not of a picture that has one."""
    return any(
        (each.namespace, each.name) == (_ADOBE_GAIN_MAP, b"GainMapMax")
        or (each.name == b"AuxiliaryImageType" and b":aux:hdrgainmap" in each.text)
        for each in _properties(packet)
    )


def gain_map_properties(packet: bytes) -> bytes:
    """A gain map's packet, with only what says how to apply it."""
    wanted = _GAIN_MAP_NAMESPACES + _GAIN_MAP_DETAILS
    return without_pictures(_without(packet, lambda each: not each.namespace.startswith(wanted)))
