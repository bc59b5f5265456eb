"""The page of `trace --report`, in a real browser."""

import base64
import io
import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from image.pictures import KEY
from report.browser import opened
from sidemark._format.tables import tables_for
from sidemark._ledger.store import Store
from tracing.scenes import NAMES, query, rounded, scene

MARKUP = "<img src=x onerror=alert(1)>\"'&amp;" if os.name == "posix" else "'&amp;"


@pytest.mark.slow
def test_the_page_shows_the_evidence_and_names_stay_text(issued, command):
    shutil.copy(issued.ledger.path, "copies.db")
    name = f"</title></svg>{MARKUP}"
    query(
        "copies.db",
        "UPDATE recipients SET name = '{}' WHERE name = 'Printer'".format(name.replace("'", "''")),
    )
    Store(Path("copies.db"), KEY).reserve(
        1, 8, [(f"Reader {number}", Path("unsent.png")) for number in range(300)], tables_for(KEY).packer.pack
    )
    mixture = rounded(np.mean([issued.copies[each] for each in NAMES[:2]], axis=0))
    mixture[200:270, 60:200] = scene("chelsea")[100:170, 100:240]
    Image.fromarray(mixture[:, :360]).save(f"{MARKUP}.png")
    forgery = rounded(scene("astronaut") + 1.5 * (issued.copies["Agency"] - scene().astype(float)))
    Image.fromarray(forgery).save("forgery.png")
    trace = "trace --ledger copies.db -j1 --report report"
    assert command(trace, f"{MARKUP}.png", "forgery.png", "my.key").status == 2
    assert "already exists" in command(trace, "forgery.png").err

    with opened(Path("report/index.html").absolute()) as page:
        assert page.locator("h2").all_inner_texts() == [f"{MARKUP}.png", "forgery.png", "my.key"]
        assert page.locator(".verdict").all_inner_texts() == [
            "Traced to 2 recipients",
            "Copied: the mark of Agency is on another picture",
            "Not examined",
        ]
        traced = page.locator("[data-verdict=traced]")
        assert set(traced.locator("td:first-child").all_inner_texts()) == {NAMES[0], name}
        assert page.evaluate("[...document.images].map(image => image.naturalWidth)") == [
            360,
            450,
            450,
            450,
            450,
            450,
        ]

        threshold = traced.locator("line.threshold").bounding_box()["x"]
        for kind, count in (("named", 2), ("other", 5)):
            boxes = [bar.bounding_box() for bar in traced.locator(f"rect.{kind}").all()]
            assert [box["x"] + box["width"] > threshold for box in boxes] == [kind == "named"] * count
        assert "297 more" in traced.locator("svg").text_content()

        source = traced.locator("img[alt^='What differs']").get_attribute("src")
        view = np.array(Image.open(io.BytesIO(base64.b64decode(source.partition(",")[2]))), int)
        is_red = view[..., 0] - view[..., 1] > 60
        assert is_red[215:255, 80:180].mean() > 0.8
        assert is_red[:180].mean() < 0.01
        assert view[:, 370:].min() > 160

        page.set_viewport_size({"width": 380, "height": 700})
        assert page.evaluate("document.documentElement.scrollWidth") <= 380
        assert [event for event in page.events if not event.startswith(("file:", "data:"))] == []
