"""Chooses the pages of a PDF that are read."""

from __future__ import annotations

import logging
from dataclasses import replace

from ..._reading import Detection, Reader
from ..options import ReadOptions
from ..pages import spread
from .pages import PdfPages, with_progress

_PAGES_TRIED, _PAGES_SEARCHED = 32, 8

_log = logging.getLogger("sidemark")


def first_mark(pages: PdfPages, options: ReadOptions) -> list[Detection]:
    reader = Reader(options.key, threads=options.threads)
    for number in spread(pages.count, _PAGES_TRIED):
        if found := pages.own_mark(number, reader):
            return [found]
    for number in filter(pages.can_draw, spread(pages.count, _PAGES_SEARCHED)):
        if found := reader.first(pages.picture(number), options.search):
            return [replace(found, page=number)]
    return []


def every_mark(pages: PdfPages, options: ReadOptions) -> list[Detection]:
    """Every page's own mark is read before any search, since searches spend the call's tries."""
    reader, numbers = Reader(options.key, threads=options.threads), range(1, pages.count + 1)
    own = [pages.own_mark(number, reader) for number in with_progress(numbers)]
    marks = []
    for number, found in zip(with_progress(numbers), own, strict=True):
        # A page's own mark is one image. Any other may have a mark too.
        is_settled = not pages.can_draw(number) or (found and len(pages.images(number)) <= 1)
        others = [] if is_settled else reader.every(pages.picture(number), options.search)
        distinct = {(each.key_index, each.payload): each for each in [found, *others] if each}
        marks += [replace(each, page=number) for each in distinct.values()]
    if any(budget.left == 0 for budget in reader.budgets):
        _log.warning("the PDF used up a call's tries, so marks may have been missed; read it in parts")
    return marks
