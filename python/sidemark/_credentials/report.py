"""The SDK's report on a manifest store. Anybody can sign data of any shape, so nothing in it is assumed."""

from __future__ import annotations

import base64
import io
import json
from collections.abc import Iterator
from typing import Any, NamedTuple

from .._atomic import Contents
from .failures import Status, heeded, is_failure, reason_for
from .sdk import reading

Body = dict[str, Any]


class Link(NamedTuple):
    """An ingredient assertion."""

    body: Body
    relationship: str
    label: str | None  # of the ingredient's manifest, if it has one
    failures: list[Status]  # that were found when it was taken in, in it or in its own history


class Report:
    def __init__(self, data: Contents, media_type: str) -> None:
        with reading(data, media_type) as reader:
            self._store = json.loads(reader.detailed_json())
            if "active_manifest" not in self._store:  # one assertion that is no JSON empties this report
                self._store = json.loads(reader.json())
                raise ValueError(reason_for(self.failures()) or "a part of them is of an unknown form")
            self.active: str = self._store["active_manifest"]
            reader.resource_to_stream(self.active, boxes := io.BytesIO())
        self.boxes = boxes.getvalue()  # the active manifest and its history, as the SDK parsed them
        self.labels = set(self._store["manifests"])

    def assertions(self, label: str, kind: str = "") -> dict[str, Body]:
        """Of one manifest, those whose labels start with `kind`."""
        stored = self._store["manifests"][label]["assertion_store"]
        return {
            name: body for name, body in stored.items() if name.startswith(kind) and isinstance(body, dict)
        }

    def assertion_hashes(self, label: str) -> set[bytes]:
        claim = self._store["manifests"][label]["claim"]
        fields = ("assertions", "created_assertions", "gathered_assertions")
        return {as_bytes(each.get("hash")) for field in fields for each in listed(claim, field)}

    def links(self, label: str) -> Iterator[Link]:
        for body in self.assertions(label, "c2pa.ingredient").values():
            target = within(body, "activeManifest", "url") or within(body, "c2pa_manifest", "url")
            results = body.get("validationResults")
            recorded = [
                *listed(within(results, "activeManifest"), "failure"),
                *_in_deltas(results),
                *filter(is_failure, listed(body, "validationStatus")),
            ]
            yield Link(body, str(body.get("relationship")), label_in(target), heeded(recorded))

    def failures(self) -> list[Status]:
        """Of the active manifest."""
        return heeded(listed(within(self._store, "validation_results", "activeManifest"), "failure"))

    def new_failures(self) -> list[Status]:
        """Those in the history that no signer recorded."""
        return heeded(_in_deltas(self._store.get("validation_results")))


def _in_deltas(results: object) -> Iterator[Body]:
    for delta in listed(results, "ingredientDeltas"):
        yield from listed(delta.get("validationDeltas"), "failure")


def within(value: object, *fields: str) -> Any:
    for field in fields:
        value = value.get(field) if isinstance(value, dict) else None
    return value


def listed(value: object, field: str) -> list[Body]:
    items = within(value, field)
    return [each for each in items if isinstance(each, dict)] if isinstance(items, list) else []


def as_bytes(value: Any) -> bytes:
    """The report gives bytes in base64, or as a list of numbers."""
    try:
        return bytes(value) if isinstance(value, list) else base64.b64decode(value)
    except (TypeError, ValueError):
        return b""


def label_in(address: object) -> str | None:
    """Of the manifest that an address such as self#jumbf=/c2pa/LABEL/c2pa.signature lies in."""
    if not isinstance(address, str):
        return None
    return address.rpartition("#jumbf=")[2].removeprefix("/").removeprefix("c2pa/").partition("/")[0]
