"""The page of the `evaluate` report."""

from __future__ import annotations

from collections.abc import Mapping
from xml.etree.ElementTree import Element

from .._edits import description
from .._printable import describe_payload
from .document import document, figure
from .markup import decibels, percent, tag
from .plot import plot, setting_label
from .summary import Json
from .views import TITLES, Views


def render(summary: Json, views: Mapping[int, Views]) -> str:
    """`views` is keyed by position in the summary's images."""
    return document(
        "Sidemark report",
        _headline(summary),
        *([_left_out(summary["errors"])] if summary["errors"] else []),
        _survival(summary["edits"]),
        _strengths(summary["strengths"]),
        _visibility(summary["images"], views),
    )


def _headline(summary: Json) -> Element:
    payload = bytes.fromhex(summary["hex"])
    figures = {
        "Recovery": percent(summary["recovery"]),
        "Mean PSNR": decibels(summary["psnr_db"]),
        "Images": str(len(summary["images"])),
        "--strength" if summary["psnr"] is None else "--psnr": setting_label(summary),
    }
    copies = "harsh edits" if summary["harsh"] else "small copies" if summary["small"] else "everyday edits"
    return tag(
        "header",
        tag("h1", "Sidemark report"),
        tag("dl", *(tag("div", tag("dt", name), tag("dd", value)) for name, value in figures.items())),
        tag(
            "p",
            f"Sidemark {summary['sidemark_version']} marked each image with the {len(payload)}-byte payload ",
            tag("code", describe_payload(payload), id="payload"),
            f", made {len(summary['edits'])} {copies} of it, and "
            f"read each with the key alone, by the {summary['search']} search. "
            "Recovery is the share that gave the exact payload.",
        ),
    )


def _left_out(errors: list[Json]) -> Element:
    return tag(
        "section",
        tag("h2", "Left out", class_="lost"),
        tag("p", "These could not be read or marked, and count in none of the figures."),
        tag("ul", *(tag("li", error["error"]) for error in errors)),
        id="errors",
    )


def _survival(edits: list[Json]) -> Element:
    titles = ("Edit", "What it does", "Read back", "Recovery", "Mean margin", "Lowest margin")
    rows = [
        tag(
            "tr",
            tag("td", edit["name"]),
            tag("td", description(edit["name"])),
            tag("td", f"{edit['recovered']} of {edit['tried']}"),
            tag("td", percent(edit["recovery"])),
            tag("td", decibels(edit["mean_margin_db"])),
            tag("td", decibels(edit["lowest_margin_db"])),
            class_="lost" if edit["recovered"] < edit["tried"] else "kept",
        )
        for edit in edits
    ]
    header = tag("thead", tag("tr", *(tag("th", title, scope="col") for title in titles)))
    return tag(
        "section",
        tag("h2", "Will it survive?"),
        tag("p", "The margin is the room left for more damage, over the copies that were read back."),
        tag("div", tag("table", header, tag("tbody", *rows)), class_="wide"),
        id="edits",
    )


def _strengths(levels: list[Json]) -> Element:
    refusals = [
        tag(
            "p",
            f"At {setting_label(level)}, embed refused {level['refused']} of the images: they count as lost.",
        )
        for level in levels
        if level["refused"]
    ]
    return tag(
        "section",
        tag("h2", "Recovery against strength"),
        tag(
            "p",
            "The same images and edits at weaker and stronger settings. The filled point is the one above.",
        ),
        plot(levels),
        *refusals,
        id="strengths",
    )


def _visibility(images: list[Json], views: Mapping[int, Views]) -> Element:
    note = f" Only the first {len(views)} images are pictured." if len(views) < len(images) else ""
    return tag(
        "section",
        tag("h2", "Will it show?"),
        tag(
            "p",
            "Judge by the lower row of each image: it is lossless, at full size, and taken where the mark is "
            f"largest against the texture round it.{note}",
        ),
        *(_article(image, views.get(index)) for index, image in enumerate(images)),
        id="images",
    )


def _article(image: Json, views: Views | None) -> Element:
    margins = image["margins_db"]
    lost = [name for name, margin in margins.items() if margin is None]
    items = (
        tag("li", f"{name}: lost", class_="lost")
        if name in lost
        else tag("li", f"{name}: {decibels(margin)}")
        for name, margin in margins.items()
    )
    figures: list[Element] = []
    if views:
        figures += map(figure, views.overview, TITLES)
        figures += map(figure, views.detail, (f"{title}, at 100%" for title in TITLES))
    return tag(
        "article",
        tag("h3", image["path"]),
        tag(
            "p",
            f"{image['width']} \N{MULTIPLICATION SIGN} {image['height']}, PSNR {decibels(image['psnr_db'])}. "
            f"Read back after {len(margins) - len(lost)} of {len(margins)} edits. ",
            tag("span", f"Lost: {', '.join(lost)}." if lost else "", class_="lost"),
        ),
        tag("div", *figures, class_="views wide"),
        tag("details", tag("summary", "Margin by edit"), tag("ul", *items)),
    )
