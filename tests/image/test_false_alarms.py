"""Only the tag decides, and every test of a tag is counted."""

from dataclasses import replace

import numpy as np

import sidemark
from image.pictures import KEY, OTHER_KEY, marked_photo, photo
from sidemark._format import FORMAT_1, tables_for
from sidemark._format.message import MAX_TRIES, Packer, TryBudget
from sidemark._picture import Raster
from sidemark._reading import Reader


def test_the_cap_keeps_the_promise_with_room_for_three_more_formats():
    assert 4 * MAX_TRIES * 2.0**-FORMAT_1.tag_bits < 1e-9
    assert TryBudget(10 * MAX_TRIES).left == MAX_TRIES


def test_a_short_tag_raises_false_alarms_within_the_bound_that_the_tries_give():
    bits, alarms, tries = 5, 0, 0
    raster = Raster(photo(size=(120, 90)))
    for number in range(150):
        key = sidemark.Key(b"false alarms" + number.to_bytes(20))
        reader = Reader(key, mark_format=replace(FORMAT_1, tag_bits=bits))
        alarms += reader.first(raster, "aligned") is not None
        tries += MAX_TRIES - reader.budgets[0].left
    bound = tries / 2**bits
    assert bound > 100
    # Half of all junk messages claim a padding, which is then nearly always impossible.
    assert bound / 3 < alarms < bound


def test_every_tag_test_is_counted_and_none_happens_past_the_cap(monkeypatch):
    raster, hashed = Raster(marked_photo()), []
    monkeypatch.setattr(Packer, "_header", lambda *arguments: hashed.append(arguments) or -1)
    # A real mark whose tag never passes leads the reader through everything that it can try.
    reader = Reader(KEY)
    [budget] = reader.budgets
    assert reader.first(raster) is None
    assert len(hashed) == MAX_TRIES - budget.left > 1000
    hashed.clear()
    budget.left = 10
    assert reader.first(raster) is None
    assert len(hashed) == 10


def test_the_deep_search_charges_every_hypothesis_to_each_keys_own_budget(monkeypatch):
    """A torn picture whose tag never passes leads the reader through tracks, parts and pieces."""
    torn, hashed = np.roll(marked_photo(), (150, 217), (0, 1)), []
    monkeypatch.setattr(Packer, "_header", lambda *arguments: hashed.append(arguments[0]) or -1)
    reader = Reader([OTHER_KEY, KEY])
    assert reader.every(Raster(torn)) == []
    spent = [MAX_TRIES - budget.left for budget in reader.budgets]
    assert [hashed.count(tables_for(key).packer) for key in (OTHER_KEY, KEY)] == spent
    assert spent[1] > 10_000
    assert reader.budgets[1].left > 0  # lists leave some tries for the best words of later places
