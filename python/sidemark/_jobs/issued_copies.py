"""Makes and writes some recipients' copies of one input, signed or not."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .._atomic import Contents, sha256_of
from .._batch import Output, digest_of
from .._credentials import Asset, ManifestSigner, check_signable
from .._errors import SidemarkError
from .._ledger import Reserved, Store
from .._media import EmbedReport, Marker, MarkOptions, Medium, ReadOptions, open_medium
from .originals import open_original
from .signed_copy import Unsigned, names_of, sign_copy


class Done(NamedTuple):
    sha256: str
    report: EmbedReport | None  # None if it was there already


Outcomes = list[Done | SidemarkError]


class _Marked(NamedTuple):
    """What a worker hands over to be signed."""

    copies: Sequence[Unsigned | Done | SidemarkError]
    parent: Asset | None


def write_copies(
    copies: Sequence[tuple[Reserved, Output]], sha256: str, course: bytes, options: MarkOptions
) -> Outcomes:
    """What runs in a worker. The input is not opened unless a copy is missing."""
    marker: Marker | None = None
    outcomes: Outcomes = []
    finished = [
        bool(own.sha256)
        and output.may_be_finished
        and not output.force
        and own.sha256 == digest_of(output.path)
        for own, output in copies
    ]
    waiting = [own.payload for (own, _), is_finished in zip(copies, finished, strict=True) if not is_finished]
    with contextlib.ExitStack() as cleanup:
        for (own, output), is_finished in zip(copies, finished, strict=True):
            if is_finished and own.sha256:
                outcomes.append(Done(own.sha256, None))
                continue
            waiting.pop(0)
            if marker is None:
                medium = cleanup.enter_context(
                    open_original(output.input, sha256, options.max_pixels, "issued")
                )
                marker = medium.marker(options, output.path, output.format, course=course)
            try:
                output.prepare()
                data, report = marker.copy(own.payload, is_last=not waiting, upcoming=waiting)
                if output.write(data, partial(_is_earlier_copy, own, output.path, data, options)):
                    outcomes.append(Done(sha256_of(data), report))
                else:
                    outcomes.append(Done(digest_of(output.path) or "", None))
            except SidemarkError as error:
                outcomes.append(type(error)(str(error)))  # a traceback would hold on to pixels
    return outcomes


def _is_earlier_copy(own: Reserved, there: Path, data: Contents, options: MarkOptions) -> bool:
    """Another release writes other bytes. The payload is random, and belongs to this original alone."""
    if own.sha256:  # the ledger knows what was written, and this is not it
        return False
    try:
        with open_medium(there, options.max_pixels) as stored, open_medium(data, options.max_pixels) as made:
            reading = ReadOptions(key=options.key, search="aligned", threads=options.threads)
            return _extent(stored) == _extent(made) and own.payload in (
                each.payload for each in stored.marks(reading)
            )
    except SidemarkError:
        return False


def _extent(medium: Medium) -> object:
    if footage := medium.footage():
        return footage.seconds
    return pages.count if (pages := medium.pages()) else medium.picture().raster.size


def mark_for_signing(
    copies: Sequence[tuple[Reserved, Output]],
    finished: Sequence[Done | None],
    sha256: str,
    course: bytes,
    options: MarkOptions,
) -> _Marked:
    """What runs in a worker, which never sees the private key."""
    if all(finished):
        return _Marked([each for each in finished if each], None)
    first = copies[0][1]
    with open_original(first.input, sha256, options.max_pixels, "issued") as medium:
        marker, parent = (
            medium.marker(options, first.path, first.format, course=course),
            Asset(*medium.as_parent()),
        )
        waiting = [own.payload for (own, _), done in zip(copies, finished, strict=True) if not done]
        check_signable(marker.media_type)

        def marked(own: Reserved, output: Output) -> Unsigned | SidemarkError:
            waiting.pop(0)
            try:
                output.is_finished(lambda: False)  # refuses any file that is in its place
                output.prepare()
                data, report = marker.copy(own.payload, is_last=not waiting, upcoming=waiting)
            except SidemarkError as error:
                return type(error)(str(error))
            return Unsigned(own.payload, Asset(data, marker.media_type), report)

        return _Marked([done or marked(*copy) for copy, done in zip(copies, finished, strict=True)], parent)


def sign_and_write(
    outputs: Sequence[Output],
    original: int,
    store: Store,
    signer: ManifestSigner,
    options: MarkOptions,
    marked: _Marked,
) -> Outcomes:
    """What runs on the client's machine."""

    def written(copy: Unsigned, output: Output) -> Done | SidemarkError:
        assert marked.parent is not None
        try:
            signed = sign_copy(copy, marked.parent, output.path, signer, options, is_issued=True)
            output.make_way()
            store.add_signing(
                signed.signing._replace(original=original), names_of(signed.signing, options.key)
            )
            output.write(signed.data)
        except SidemarkError as error:
            return type(error)(f"{output.path}: {error}")
        return Done(signed.signing.sha256, signed.report)

    return [
        written(copy, output) if isinstance(copy, Unsigned) else copy
        for copy, output in zip(marked.copies, outputs, strict=True)
    ]
