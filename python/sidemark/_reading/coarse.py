"""Reads the coarse layer from a copy that shows the original's central square.

The reader knows neither the band, nor the lattice's step, nor how the copy was turned and rounded. The known
symbols rank all those guesses. The best few are decoded, and even a failed decision is mostly right, so it
then picks the rounding again, and weighs in the fine layer. As ever, only the tag decides.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .. import _core
from .._format import BANDS, GRID_SIDE, SYNC_SYMBOLS, KeyTables, Lattice, TryBudget
from .._locating import UNROUNDED, Placement, Roundings, roundings_for
from .._picture import Affine, Planes, aligned, clipped_overshoot, miniature_of
from .._scheme import Floats
from .._tuning import Tuning
from .decoding import Decoder, Vector, fit, list_size, margin_db, open_best, weighted
from .detection import Detection, describe
from .observation import Observation

_POSES = 8  # mirrored, turned by quarters, or both

# Near the limit of reading, a phase is spread round its lattice point as von Mises's law with this
# concentration has it. That turns a sum of soft symbols into a log-likelihood ratio.
_CONCENTRATION, _LOG_NORMALISER = 1.3, 0.385
_LEAST_CLARITY, _SOFT_VARIANCE = 0.54, 0.42  # of a soft symbol times its true value, under that law
# What is taken for likely before looking. A wrong belief costs a little margin, and never a wrong answer.
_LOG_RUNG_CHANCE, _LOG_TURNED_CHANCE = -2.3, -2.5
_LOG_CLASS_CHANCES = {4: -2.0, 8: -0.7, 16: -2.0, 32: -2.3}
_LOG_RARE_CLASS_CHANCE = -3.5
# Logarithms of the odds that a guess is right. They bound the time of a read: one unmarked picture in ten
# passes the second.
_WORTH_A_WORD, _WORTH_A_LIST, _WORTH_ADDING = -5.5, -7.5, -9.5
_WORTH_A_GLANCE = -1.0  # without lists, only a clear mark can be read
_MOST_WORDS, _MOST_LISTS = 24, 3
_FINE_AMPLITUDE = 0.5  # takes a symbol of a fine layer that just fails to its expected value
_AGREES = 3.0  # deviations
_CONFIRMS = 16.0  # squared deviations, over the fine layer's channels. Chance gives 4.
_FEWEST_PIXELS_AN_ORDER = 1.25
_LONGEST_TURNED = 48  # bytes. The band of longer payloads costs more to try than the others together.
# Shares of `clipped_overshoot` to put back: none for a soft filter, a fifth for Lanczos, more if sharpened.
_OVERSHOOTS, _USUAL_OVERSHOOT = (0.0, 0.12, 0.24, 0.36, 0.5, 0.7), 0.24
_LARGEST_THUMBNAIL = 640 * 480  # in a larger copy, few overshoots are broad enough to reach the band


class _Table(NamedTuple):
    """Ways in which a copy may differ from what was marked: a rounding, and a share of overshoot."""

    offsets: Sequence[tuple[float, ...]]
    native: _core.Offsets


@functools.lru_cache(64)
def _table(roundings: Roundings, overshoots: tuple[float, ...]) -> _Table:
    offsets = [(*offset, overshoot) for offset in roundings.offsets for overshoot in overshoots]
    bonuses = [chance / _CONCENTRATION for chance in roundings.log_chances for _ in overshoots]
    return _Table(offsets, _core.Offsets(offsets, bonuses))


class _Square:
    """One place of the square in a copy, and its coefficients. It needs no key."""

    def __init__(
        self, roundings: Roundings, orders: int, miniature: Floats, overshoot: Floats | None
    ) -> None:
        self.shift = roundings.shift
        self.sets = _core.cosine_transform(
            miniature, orders, len(roundings.offsets) > 1 or overshoot is not None
        )
        self.rough = self.exact = _table(roundings, (0,))
        if overshoot is not None:
            self.sets = np.concatenate([self.sets, _core.cosine_transform(overshoot, orders, False)])
            self.rough, self.exact = _table(roundings, (_USUAL_OVERSHOOT,)), _table(roundings, _OVERSHOOTS)


class _Guess(NamedTuple):
    log_odds: float
    lattice: Lattice
    size_class: int
    square: _Square
    pose: int
    projections: Floats
    rung: int
    offset: tuple[float, ...]
    clarity: float = _LEAST_CLARITY

    @property
    def code(self) -> _core.DirtyPaperCode:
        return self.lattice.codes[self.size_class]

    def soft_symbols(self) -> Floats:
        """Of the codeword."""
        dither = self.lattice.dither[: SYNC_SYMBOLS + self.code.length]
        return _core.lattice_symbols(self.projections, self.offset, self.rung, dither)[SYNC_SYMBOLS:]

    def refined(self, codeword: Floats) -> _Guess:
        """With the offset that suits this codeword best."""
        word, rungs = self.lattice.word(self.size_class, codeword)[None], (self.rung, self.rung)
        (match,) = self.square.exact.native.match(
            self.projections, self.lattice.dither, word, rungs, -math.inf
        )
        return self._replace(offset=self.square.exact.offsets[match[-1]])


class CoarseReader:
    """Reads one copy under any number of keys. If its `miniature` is given, no rounding is searched for."""

    def __init__(
        self, planes: Planes, tuning: Tuning, *, may_be_turned: bool, miniature: Floats | None = None
    ) -> None:
        self._planes, self._tuning, self._miniature = planes, tuning, miniature
        self._poses = _POSES if may_be_turned else 1
        self._highest_order = min(planes.size) / _FEWEST_PIXELS_AN_ORDER

    @functools.cached_property
    def _squares(self) -> list[_Square]:
        orders = max(band.orders for band in BANDS if band.orders <= self._highest_order)
        if self._miniature is not None:
            return [_Square(UNROUNDED, orders, self._miniature, None)]
        planes = self._planes
        lost = clipped_overshoot(planes) if math.prod(planes.size) <= _LARGEST_THUMBNAIL else None
        return [
            _Square(
                each,
                orders,
                miniature_of(planes, each.shift),
                None if lost is None else miniature_of(planes, each.shift, lost),
            )
            for each in roundings_for(planes.size)
        ]

    def read(
        self,
        tables: KeyTables,
        budget: TryBudget,
        key_index: int = 0,
        *,
        hint: Decoder | None = None,
        lists: bool = True,
    ) -> Detection | None:
        """`hint` is the fine layer, if it shows as the copy lies but could not be read."""
        least = _WORTH_A_WORD if lists else _WORTH_A_GLANCE
        guesses = sorted(self._guesses(tables, least), key=lambda guess: -guess.log_odds)[:_MOST_WORDS]
        tried: set[bytes] = set()
        promising = []
        for guess in guesses:
            path = guess.code.decode(guess.soft_symbols())
            message = np.packbits(path.message).tobytes()
            if message not in tried and (payload := tables.packer.unpack(message, budget)):
                return self._detection(
                    guess.refined(path.codeword), payload, path.codeword, tables, key_index
                )
            tried.add(message)
            # With the codeword's own evidence, less what it takes to name one message among all.
            gain = _CONCENTRATION * path.correlation - _LOG_NORMALISER * guess.code.length
            gain -= guess.code.message_bits * math.log(2)
            log_odds = guess.log_odds + gain / 2  # halved, since a rough offset spoils it
            if log_odds >= (_WORTH_ADDING if hint and guess.pose == 0 else _WORTH_A_LIST):
                promising.append((log_odds, guess, path.codeword))
        promising.sort(key=lambda each: -each[0])
        likely = (guess.refined(codeword) for _, guess, codeword in promising[:_MOST_LISTS])
        for guess in itertools.chain(self._agreeing_with(hint, tables), likely) if lists else ():
            if not budget.has_room_for_lists:
                break
            if found := self._with_both_layers(guess, tables, budget, tried, key_index):
                return found
        return None

    def _agreeing_with(self, fine: Decoder | None, tables: KeyTables) -> Iterator[_Guess]:
        """The fine layer's symbols, noisy as they are, find a lattice that the known ones are too few for."""
        if (
            fine is None
            or (lattice := tables.lattice_for(fine.size_class)).format.orders > self._highest_order
        ):
            return
        expected = (_FINE_AMPLITUDE * fine.soft_symbols()[: lattice.codes[fine.size_class].length]).clip(
            -1, 1
        )
        word, square = lattice.word(fine.size_class, expected.astype(np.float32)), self._squares[0]
        projections, gain = lattice.band.project(square.sets, 0)
        power = float(np.square(word).sum())
        least = _AGREES * math.sqrt(power / 2)
        if matches := square.rough.native.match(
            projections, lattice.dither, word[None], lattice.rungs(gain), least
        ):
            score, rung, _, place = max(matches)
            offset, clarity = square.rough.offsets[place], min(score / power, _LEAST_CLARITY)
            yield _Guess(0, lattice, fine.size_class, square, 0, projections, rung, offset, clarity)

    def _guesses(self, tables: KeyTables, least_odds: float) -> Iterator[_Guess]:
        for lattice in tables.lattices:
            if lattice.format.orders > self._highest_order:
                continue
            sizes = lattice.format.size_classes
            priors = [_LOG_CLASS_CHANCES.get(size, _LOG_RARE_CLASS_CHANCE) for size in sizes]
            for square in self._squares:
                for pose in range(self._poses if min(sizes) <= _LONGEST_TURNED else 1):
                    base = _LOG_RUNG_CHANCE + _LOG_TURNED_CHANCE * (pose > 0) - _LOG_NORMALISER * SYNC_SYMBOLS
                    projections, gain = lattice.band.project(square.sets, pose)
                    least = (least_odds - base - max(priors)) / _CONCENTRATION
                    for score, rung, word, place in square.rough.native.match(
                        projections, lattice.dither, lattice.sync_words, lattice.rungs(gain), least
                    ):
                        log_odds = _CONCENTRATION * score + base + priors[word]
                        if log_odds >= least_odds:
                            offset = square.rough.offsets[place]
                            yield _Guess(
                                log_odds, lattice, sizes[word], square, pose, projections, rung, offset
                            )

    def _with_both_layers(
        self, guess: _Guess, tables: KeyTables, budget: TryBudget, tried: set[bytes], key_index: int
    ) -> Detection | None:
        code, soft = guess.code, guess.soft_symbols().astype(np.float64)
        fine = max(self._fine_symbols(guess, tables), key=lambda own: fit(own, soft)[1].sum())
        # A channel that holds the codeword agrees with the coarse layer. Chance gives it one deviation.
        agreement = (fine * soft).mean(axis=1) - math.sqrt(0.5 / code.length)
        weights = np.append(guess.clarity / _SOFT_VARIANCE, np.maximum(agreement, 0) / guess.clarity)
        symbols = np.vstack([soft, fine])
        for _ in range(self._tuning.reading.reweighting_rounds):
            count = list_size(guess.size_class, code)
            if found := open_best(code, weighted(weights, symbols), count, tables.packer, budget, tried):
                payload, codeword = found
                return self._detection(guess.refined(codeword), payload, codeword, tables, key_index)
            codeword = code.decode(weighted(weights, symbols)).codeword
            guess = guess.refined(codeword)
            symbols[0] = guess.soft_symbols()
            weights = fit(symbols, codeword)[0]
        return None

    def _fine_symbols(self, guess: _Guess, tables: KeyTables) -> list[Vector]:
        """By set of weights and channel, with noise of variance 1. A cropped copy gives only noise."""
        placement = Placement.whole(self._planes, self._to_image(guess).inverse())
        if not placement.is_affordable:
            return [np.zeros((0, guess.code.length))]
        seen = Observation(self._planes, placement, self._tuning.reading)
        return [
            Decoder(own.despread(tables), tables.format, self._tuning).values[:, : guess.code.length]
            for own in (seen, seen.with_second_weights())
            if own
        ]

    def _to_image(self, guess: _Guess) -> Affine:
        """From the grid, if the copy shows the whole original."""
        size, side = self._planes.size, _core.MINIATURE_SIDE
        right, down, wider, taller, _ = guess.offset
        x, y = (
            shift + moved * min(size) / side
            for shift, moved in zip(guess.square.shift, (right, down), strict=True)
        )
        across, downwards = (-1 if guess.pose & bit else 1 for bit in (1, 2))
        posed = Affine(across * (1 + wider / side), 0, x, 0, downwards * (1 + taller / side), y)
        transposed = Affine(0, 1, 0, 1, 0, 0) if guess.pose & 4 else Affine()
        return posed @ transposed @ aligned(size, GRID_SIDE).inverse()

    def _detection(
        self, guess: _Guess, payload: bytes, codeword: Floats, tables: KeyTables, key_index: int
    ) -> Detection:
        fine = max((fit(own, codeword)[1] for own in self._fine_symbols(guess, tables)), key=np.sum)
        snrs = np.append(fine, fit(guess.soft_symbols()[None].astype(np.float64), codeword)[1])
        width, height = size = self._planes.size
        shown = size if fine.sum() * len(codeword) >= _CONFIRMS else (min(size),) * 2
        left, right, top, bottom = (
            (side + way * own) / 2 for side, own in zip(size, shown, strict=True) for way in (-1, 1)
        )
        return Detection(
            payload,
            round(margin_db(snrs, guess.code, self._tuning), 2),
            describe(self._to_image(guess), (width, height)),
            ((left, top), (right, top), (right, bottom), (left, bottom)),
            key_index,
        )
