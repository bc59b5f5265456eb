"""A page as one HTML file, with no script and nothing to fetch."""

from __future__ import annotations

import base64
from importlib import resources
from xml.etree.ElementTree import Element, tostring

from .markup import tag
from .views import Picture

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def document(title: str, *parts: Element, style_sheet: str = "") -> str:
    style = Element("style")
    style.text = resources.files(__package__).joinpath("report.css").read_text("utf-8") + style_sheet
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        style,
    )
    page = tostring(tag("html", head, tag("body", *parts), lang="en"), encoding="unicode", method="html")
    return f"<!doctype html>\n{page}\n"


def figure(picture: Picture, caption: str) -> Element:
    source = f"data:{picture.media_type};base64,{base64.b64encode(picture.data).decode()}"
    width, height = picture.size
    return tag(
        "figure", tag("img", src=source, alt=caption, width=width, height=height), tag("figcaption", caption)
    )
