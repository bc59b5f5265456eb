"""The detector's page. It is built as a tree, so that no text of a manifest can become markup."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any
from xml.etree.ElementTree import Element

from .._credentials import is_generated
from .._jobs.verify import SIGNED_BEFORE
from .._report import document, figure, tag
from .detector import Answer
from .limits import Limits

_TITLE = "Check a picture, video or PDF"
# The whole of a file input takes a dropped file, so a large one needs no script.
_STYLE = """
body { max-width: 44rem; }
main p, main li { color: var(--ink); overflow-wrap: anywhere; }
main p.small { color: var(--soft); font-size: .9rem; }
h2.verdict { margin-top: 1.5rem; }
label { display: block; margin: 2rem 0 .5rem; font-weight: 600; }
input { box-sizing: border-box; width: 100%; padding: 3rem 1rem; border: 2px dashed var(--soft);
  border-radius: .5rem; font: inherit; cursor: pointer; }
button, ::file-selector-button { min-height: 2.75rem; padding: 0 1.25rem; font: inherit; cursor: pointer; }
button { margin-top: 1rem; border: 0; border-radius: .4rem; background: var(--good); color: var(--paper);
  font-weight: 600; }
:focus-visible { outline: 3px solid var(--good); outline-offset: 3px; }
img { border: 1px solid var(--rule); box-sizing: border-box; }
"""
_VERDICTS = {
    "identical": "This is exactly what was signed",
    "edited": "This is an edited copy of a signed file",
    "different": "This is not the signed file whose mark it carries",
}


def asking(limits: Limits) -> str:
    about = "Find out who signed a file, and whether it has been changed since. A screenshot may be enough."
    return _page(_TITLE, tag("p", about), _form("Choose a file, or drop one here", limits))


def refusing(cause: str, limits: Limits) -> str:
    heading = tag("h2", "The file was not checked", class_="verdict")
    return _page("Not checked", heading, tag("p", _sentence(cause), role="alert"), _form("Try again", limits))


def answering(answer: Answer, limits: Limits) -> str:
    facts: Mapping[str, Any] = answer.facts
    unsigned = "It carries our mark, but no signer is on record" if facts["found"] else "Nothing was found"
    verdict = _VERDICTS.get(facts["picture"], unsigned)
    if facts["picture"] == "identical" and any(each.startswith(SIGNED_BEFORE) for each in facts["notes"]):
        verdict = "This was signed as it is, but carries the mark of another signed file"
    if facts["picture"] != "different" and facts["picture"] and not facts["trusted"]:
        verdict += ", by a signer who is not trusted"
    parts = [tag("h2", verdict, class_="verdict"), tag("ul", *_findings(facts))]
    if answer.picture:
        parts.append(
            figure(answer.picture, "Your file" + ", with the changes in red" * bool(facts["altered"]))
        )
    record = f"Checked by {facts['detector']} at {facts['time']}. The file's SHA-256 is {facts['sha256']}."
    parts.append(tag("p", record, class_="small"))
    if receipt := facts.get("receipt"):
        parts.append(tag("details", tag("summary", "Signed receipt"), tag("code", receipt)))
    return _page(verdict, *parts, _form("Check another file", limits))


def _findings(facts: Mapping[str, Any]) -> Iterator[Element]:
    yield from (tag("li", tag("strong", _sentence(each))) for each in facts["notes"])
    if facts["picture"] == "different":
        yield tag(
            "li", "Somebody copied the mark of a signed file onto it. That signer does not vouch for it."
        )
    elif facts["picture"]:
        names = [each for each in dict.fromkeys((facts["signer"], facts["organisation"])) if each]
        signer = [part for each in names for part in (" of ", "“", tag("bdi", each), "”")][1:]
        subject = "It" if facts["picture"] == "identical" else "The original"
        yield tag("li", f"{subject} was signed by ", *signer or ["somebody without a name"], ".")
        yield tag(
            "li",
            "This detector trusts that signer."
            if facts["trusted"]
            else "This detector does not know that signer, so anybody may have chosen the name.",
        )
        yield tag("li", _about_generation(facts))
        if facts["altered"]:
            yield tag("li", tag("strong", "Parts of it were changed."), " They are outlined in red.")
        elif facts["picture"] == "edited":
            yield tag(
                "li",
                "Nothing is outlined, but that covers only the part that matches the original. It may have "
                "been cut, turned, recoloured or added to, or only resized or saved again.",
            )
        if facts["credentials"] == "recovered":
            yield tag("li", "Its credentials were recovered through its invisible mark.")
    elif not facts["found"]:
        yield tag("li", "It has no valid credentials, and no mark that this detector can read.")
        yield tag("li", "That does not show that it is false, or that a person made it.")
    else:
        yield tag("li", "The mark alone does not show that the picture is ours, since a mark can be copied.")


def _about_generation(facts: Mapping[str, Any]) -> str:
    if is_generated(facts["source_types"]):
        return "It was declared to be generated, in whole or in part, by AI or by a program."
    if facts["generated"]:
        return "It was made from something that was declared to be generated by AI or by a program."
    return "It was not declared to be generated."


def _sentence(clause: str) -> str:
    return f"{clause[:1].upper()}{clause[1:]}."


def _form(label: str, limits: Limits) -> Element:
    about = f"Up to {limits.max_bytes / 1e6:g} MB. The file is not kept."
    return tag(
        "form",
        tag("label", label, for_="file"),
        tag("input", type="file", id="file", name="file", required="", aria_describedby="about"),
        tag("p", about, id="about", class_="small"),
        tag("button", "Check", type="submit"),
        action="check",  # relative, for a proxy that adds a prefix
        method="post",
        enctype="multipart/form-data",
    )


def _page(title: str, *parts: Element) -> str:
    return document(title, tag("main", tag("h1", _TITLE), *parts), style_sheet=_STYLE)
