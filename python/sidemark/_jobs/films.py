"""The ledger's films: how one is stored, and which are worth comparing with a suspect."""

from __future__ import annotations

import heapq
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from .._errors import FileError
from .._ledger import Packed, StoredPassage, spooled_passages
from .._media import Footage, frames_of
from .._tracing import Clues, Film, Reference, Rgb, Suspect, thumbnail
from .originals import StoredOriginal, packed
from .shelf import Entry

FEW_FILMS = 3  # are all tried
_FOR_EACH_FRAME = 2  # films, by thumbnail and by features


class StoredFilm(NamedTuple):
    entry: Entry
    path: Path
    orientation: int
    film: Film

    def original(self, reference: Reference) -> StoredOriginal:
        return StoredOriginal(self.path, self.orientation, reference)


def packed_film(footage: Footage) -> Packed:
    """Its first passage's middle frame stands for it where one picture is needed."""
    posters: list[Rgb] = []

    def passages() -> Iterator[StoredPassage]:
        for course, data in footage.passages():
            frames = frames_of(data)
            posters[:] = posters or [frames[len(frames) // 2]]
            yield StoredPassage(*Clues.of(course, frames), data)

    spool = spooled_passages(passages())
    poster = packed(Reference(posters[0], 1, footage.size, b""), footage.orientation)
    return poster._replace(signatures=b"", passages=spool)


def load_film(entry: Entry) -> StoredFilm:
    store, number = entry.store, entry.number
    (path, own), clues = store.original(number), [Clues(*each) for each in store.clues(number)]

    def load(passage: int) -> list[Rgb]:
        try:
            frames = frames_of(store.passage(number, passage))
        except FileError as error:
            raise store.damaged(f"a passage of {path} cannot be read") from error
        if len(frames) != film.length_of(passage):
            raise store.damaged(f"a passage of {path} cannot be read")
        return frames

    try:
        film = Film((own.width, own.height), clues, load)
    except ValueError as error:
        raise store.damaged(f"original {number} cannot be read") from error
    return StoredFilm(entry, path, own.orientation, film)


def likeliest_films(
    entries: Sequence[Entry], frames: Iterable[Suspect], sure: Sequence[Entry] = ()
) -> list[StoredFilm]:
    """One film's clues are in memory at a time, until the few are chosen."""
    if len(entries) <= FEW_FILMS:
        return [load_film(each) for each in entries]
    clues = [(thumbnail(each.pixels)[None], each.features(0)) for each in frames]
    merits = []
    for entry in entries:
        film = load_film(entry).film
        merits.append(
            [
                own
                for small, features in clues
                for own in (next(film.alike(small))[0], film.votes(features)[0])
            ]
        )
    places = range(len(entries))
    chosen = {
        place
        for own in zip(*merits, strict=True)
        for place in heapq.nlargest(_FOR_EACH_FRAME, places, own.__getitem__)
    }
    return [load_film(each) for place, each in enumerate(entries) if place in chosen or each in sure]
