"""Only the tag decides, and every test of a tag is counted."""

import sidemark
from image.pictures import KEY, marked_photo, photo
from sidemark import _frame
from sidemark._frame import MAX_TRIES, TAG_BITS, Framer, TryBudget
from sidemark.image._raster import Raster
from sidemark.image._reading import read
from sidemark.image._tables import tables_for


def test_the_cap_keeps_the_promise_with_room_for_three_more_formats():
    assert 4 * MAX_TRIES * 2.0**-TAG_BITS < 1e-9
    assert TryBudget(10 * MAX_TRIES).left == MAX_TRIES


def test_a_short_tag_raises_false_alarms_within_the_bound_that_the_tries_give():
    bits, alarms, tries = 5, 0, 0
    raster = Raster(photo(size=(120, 90)))
    for number in range(150):
        key = sidemark.Key(b"false alarms" + number.to_bytes(20))
        tables_for(key).framer = Framer(key, bits)
        budget = TryBudget()
        alarms += read(raster, key, search=False, budget=budget) is not None
        tries += MAX_TRIES - budget.left
    bound = tries / 2**bits
    assert bound > 100
    # Half of all junk frames claim a padding, which is then nearly always impossible.
    assert bound / 3 < alarms < bound


def test_every_tag_test_is_counted_and_none_happens_past_the_cap(monkeypatch):
    raster, hashed = Raster(marked_photo()), []
    monkeypatch.setattr(_frame.Framer, "_header", lambda *arguments: hashed.append(arguments) or -1)
    # A real mark whose tag never passes leads the reader through everything that it can try.
    budget = TryBudget()
    assert read(raster, KEY, budget=budget) is None
    assert len(hashed) == MAX_TRIES - budget.left > 1000
    hashed.clear()
    assert read(raster, KEY, budget=TryBudget(700)) is None
    assert len(hashed) == 700
