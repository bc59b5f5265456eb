"""One key's reading of the places that the search proposes: despread, decode, and say where the mark lay."""

from __future__ import annotations

from collections.abc import Generator, Iterator
from typing import Literal, NamedTuple

import numpy as np

from .._format import KeyTables, TryBudget
from .._locating import Placement, Shift, grown
from .._tuning import Tuning
from .decoding import Decoded, Decoder
from .detection import Detection, describe
from .last_try import tuned_for_whitening, whitened_views
from .observation import Cells, Observation
from .pieces import Piece, Pieces
from .region import Region, hull, region_of

_CLEAR_EVIDENCE = 5.0  # deviations: a mark is there, and no other shift need be tried
_DOUBTFUL_SHIFTS = 3
_CLEAR_LEAD = 0.45  # deviations
_FEWEST_CELLS = 16
_MOST_MARKS = 16  # under one placement
# Whitening takes about as long as a deep search of a small picture, so chance must seldom call for it.
_WORTH_WHITENING, _MOST_WHITENED = 4.0, 3  # deviations of evidence; places
# Parts to try where several payloads drown each other: left, top, right and bottom, in sixths of the window.
_PARTS = (
    *((start, 0, start + 2, 6) for start in (0, 2, 4)),
    *((0, start, 6, start + 2) for start in (0, 2, 4)),
    *((left, top, left + 2, top + 2) for top in (0, 2, 4) for left in (0, 2, 4)),
)


# A long video gives many occasions to read, and all draw on one budget. "clear" spends nothing where no mark
# shows, and "glance" also tries only the best words.
Effort = Literal["full", "clear", "glance"]


class Finding(NamedTuple):
    detection: Detection
    decoded: Decoded
    placement: Placement
    shift: Shift
    region: Region  # the first, if there are several


def finding_of(
    found: Decoded, placement: Placement, shift: Shift, regions: list[Region], key_index: int
) -> Finding:
    """The transform is that at the first region."""
    outline = hull(point for each in regions for point in each.outline) if regions[1:] else regions[0].outline
    detection = Detection(
        found.payload,
        round(found.margin_db, 2),
        describe(placement.nearest_affine(regions[0].centre, shift), placement.planes.size),
        tuple(outline),
        key_index,
    )
    return Finding(detection, found, placement, shift, regions[0])


def _nearest(pieces: list[Piece]) -> Piece | None:
    """The shift whose symbols lie clearly nearer to a codeword than the others' do.

    Evidence needs several channels to agree, and a video or a small copy may have only one that is strong.
    """
    closenesses = [piece.decoder.closeness() for piece in pieces]
    table = np.array([[own[size] for size in sorted(own)] for own in closenesses])
    leads = table - np.median(table, axis=0)
    place = int(leads.max(axis=1).argmax())
    clear = [
        (-lead, size)
        for lead, size in zip(leads[place], sorted(closenesses[0]), strict=True)
        if lead >= _CLEAR_LEAD
    ]
    if not clear:
        return None
    pieces[place].decoder.favour([size for _, size in sorted(clear)])
    return pieces[place]


class Attempt:
    def __init__(
        self,
        key_index: int,
        tables: KeyTables,
        budget: TryBudget,
        tuning: Tuning,
        effort: Effort = "full",
        reserve: int = 0,
    ) -> None:
        """Once only `reserve` tries are left, runners-up are no longer tried."""
        self._key_index, self._tables, self._budget, self._tuning = key_index, tables, budget, tuning
        self._effort, self._reserve = effort, reserve
        self._pieces = Pieces()
        self.hint: Decoder | None = None  # of the place where a mark showed best so far
        self._read: list[Placement] = []
        self._unread: list[tuple[float, Placement]] = []  # with how well a mark showed there

    @property
    def has_found(self) -> bool:
        return bool(self._read)

    def findings(self, observation: Observation) -> Iterator[Finding]:
        """The marks under one geometry. There are several in a splice of different copies."""
        doubtful = []
        for shift in observation.placement.shifts:
            piece = Piece(observation, shift, self._decoder(observation, shift))
            doubtful.append(piece)
            if piece.decoder.has_hint and (not self.hint or piece.decoder.evidence > self.hint.evidence):
                self.hint = piece.decoder
            if piece.decoder.evidence >= _CLEAR_EVIDENCE and (yield from self._marks_at(piece)):
                return
        doubtful.sort(key=lambda piece: -piece.decoder.evidence)
        for piece in [each for each in doubtful if each.decoder.evidence < _CLEAR_EVIDENCE][
            :_DOUBTFUL_SHIFTS
        ]:
            if (yield from self._marks_at(piece)):
                return
        is_sure = observation.placement.score >= self._tuning.search.clear_place and len(doubtful) > 1
        if is_sure and (nearest := _nearest(doubtful)) and (yield from self._marks_at(nearest)):
            return
        if observation.placement.support is not None and (agreeing := self._pieces.add(doubtful)):
            yield from self._mark_in(agreeing)
        placement, evidence = observation.placement, doubtful[0].decoder.evidence
        if evidence >= _WORTH_WHITENING or placement.score >= self._tuning.search.clear_place:
            self._unread.append((evidence + placement.score / 2, placement))
            self._unread = sorted(self._unread, key=lambda pair: -pair[0])[:_MOST_WHITENED]

    def last_findings(self) -> Iterator[Finding]:
        """At the places where a mark showed best, but could not be read."""
        for _, placement in self._unread:
            tuning = tuned_for_whitening(self._tuning)
            again = Attempt(self._key_index, self._tables, self._budget, tuning)
            if not any(map(placement.overlaps, self._read)):
                for observation in whitened_views(placement, self._tables, tuning):
                    yield from again.findings(observation)
                    if again.has_found:
                        break
            self._read += again._read

    def _decoder(self, observation: Observation, shift: Shift, among: Cells | None = None) -> Decoder:
        return Decoder(observation.despread(self._tables, shift, among), self._tables.format, self._tuning)

    def _decoded(self, decoder: Decoder, *, lists: bool = True) -> Decoded | None:
        return decoder.decode(
            self._tables.packer, self._budget, lists=lists and self._budget.left > self._reserve
        )

    def _marks_at(self, piece: Piece) -> Generator[Finding, None, bool]:
        """Reads a mark, sets its region aside, and reads what is left. Returns whether there was any."""
        observation, shift, decoder = piece
        left = observation.cells()
        for count in range(_MOST_MARKS):
            if self._effort != "full" and not decoder.is_promising:
                return count > 0
            is_thorough = self._effort != "glance"
            found = self._decoded(decoder, lists=is_thorough)
            if found is None and is_thorough and decoder.evidence >= _CLEAR_EVIDENCE:
                found = self._from_a_part(observation, shift, left)
            if (
                found is None
                and count == 0
                and decoder.has_hint
                and (other := observation.with_second_weights())
            ):
                observation = other
                found = self._decoded(self._decoder(observation, shift))
            if found is None:
                return count > 0
            region = region_of(found, observation, self._tables, shift, left)
            yield self._finding(found, piece, [region])
            left = left & ~grown(region.cells)
            if left.sum() < _FEWEST_CELLS:
                break
            decoder = self._decoder(observation, shift, left)
        return True

    def _from_a_part(self, observation: Observation, shift: Shift, among: Cells) -> Decoded | None:
        rows, columns = (np.arange(side) * 6 // side for side in among.shape)
        for left, top, right, bottom in _PARTS:
            part = among & ((top <= rows) & (rows < bottom))[:, None] & (left <= columns) & (columns < right)
            if part.sum() >= _FEWEST_CELLS:
                decoder = self._decoder(observation, shift, part)
                if found := self._decoded(decoder, lists=False):
                    return found
        return None

    def _mark_in(self, pieces: list[Piece]) -> Iterator[Finding]:
        channels = min(len(piece.decoder.symbols) for piece in pieces)
        symbols = np.sum([piece.decoder.symbols[:channels] for piece in pieces], axis=0)
        if found := self._decoded(Decoder(symbols, self._tables.format, self._tuning)):
            regions = [region_of(found, seen, self._tables, shift, seen.cells()) for seen, shift, _ in pieces]
            yield self._finding(found, pieces[0], regions)

    def _finding(self, found: Decoded, piece: Piece, regions: list[Region]) -> Finding:
        self._read.append(piece.observation.placement)
        return finding_of(found, piece.observation.placement, piece.shift, regions, self._key_index)
