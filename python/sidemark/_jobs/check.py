"""Checks a stranger's file. It is `verify`, less all that a ledger must keep to itself."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from .._credentials import Roots, active_manifest
from .._errors import SidemarkError
from .._keys import Key
from .._ledger import Location, Signing, stores_for
from .._media import open_medium
from .._tracing import Region, Rgb, Suspect
from .signed_copy import names_of
from .subjects import Subject
from .verify import Verifier

# Only these are told. A field that `Verification` gains is not, until it is listed here.
_PUBLIC = (
    "credentials",
    "picture",
    "altered",
    "signer",
    "organisation",
    "trusted",
    "vouched",
    "source_types",
    "generated",
)


class OwnPicture(NamedTuple):
    """Of the file that was checked, and never of a ledger."""

    pixels: Rgb
    orientation: int
    altered: tuple[Region, ...]  # in those pixels


class Checked(NamedTuple):
    facts: dict[str, object]
    picture: OwnPicture | None


class Checker:
    def __init__(
        self, ledgers: Sequence[Location], keys: Sequence[Key], roots: Roots, max_pixels: int
    ) -> None:
        self._verifier, self._max_pixels = Verifier(ledgers, keys, roots, 1, max_pixels), max_pixels
        self._stores = stores_for(ledgers, keys)

    def check(self, data: bytes, *, with_picture: bool = False) -> Checked:
        with open_medium(data, self._max_pixels) as medium:
            result = self._verifier.verify_subject(file := self._verifier.subject_of(medium))
            facts = {
                "found": file.is_marked,
                **{name: getattr(result, name) for name in _PUBLIC},
                "notes": list(dict.fromkeys(file.notes)),
                "sha256": medium.sha256(),
            }
            return Checked(facts, _own_picture(file, result.altered) if with_picture else None)

    def labels_by_content(self, data: bytes) -> list[str]:
        with open_medium(data, self._max_pixels) as medium:
            return _labels(self._verifier.signings_of(self._verifier.subject_of(medium)))

    def labels_by_binding(self, value: bytes, most: int) -> list[str]:
        """`value` is a payload, or what the manifest of a recipient's copy gives in its place."""
        signings = (
            each
            for store in self._stores
            for each in store.signings_with_payload(value) or store.signings_named(value.hex(), most)
        )
        return _labels(list(signings))

    def manifests(self, label: str, *, active_only: bool) -> bytes | None:
        for store in self._stores:
            for signing in store.signings_named(label, 1):
                if (active := active_manifest(signing.manifests)).label == label:
                    return active.store if active_only else signing.manifests
        return None

    def index_signings(self) -> None:
        for store in self._stores:
            store.index_signings(partial(names_of, key=store.key))

    def check_ledgers(self) -> None:
        for store in self._stores:
            store.check()


def _labels(signings: Sequence[Signing]) -> list[str]:
    return list(dict.fromkeys(active_manifest(each.manifests).label for each in signings))


def _own_picture(file: Subject, altered: tuple[Region, ...]) -> OwnPicture | None:
    try:
        frame = file.picture()
    except SidemarkError:
        return None
    shown = Suspect(frame.raster)
    polygons = tuple(tuple((x / shown.pitch, y / shown.pitch) for x, y in each) for each in altered)
    return OwnPicture(shown.pixels, frame.orientation, polygons)
