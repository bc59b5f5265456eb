"""The last word on a tuning: the real marker, the real reader and the real SSIMULACRA2, with no shortcut."""

import numpy as np
from common import grain, print_table

import sidemark
from sidemark import edits
from sidemark._marking import mark_planned
from sidemark._picture import Raster
from sidemark._reading import Reader
from sidemark._tuning import Tuning

from .study import Study


def _row(study: Study, tuning: Tuning) -> list[str]:
    margins: dict[str, list[float]] = {edit: [] for edit in study.edits}
    qualities = []
    for sample in study.held_out:
        try:
            marked = mark_planned(sample.plan(tuning, study.psnr, coarse_layer=True), sample.payload)
        except sidemark.EmbedError as error:
            print(f"{sample.name} was refused, and counts as lost: {error}")
            continue
        loss = study.loss(sample.pixels, marked.pixels)
        qualities.append((marked.psnr_db, 100 - loss, grain(sample.pixels, marked.pixels)))
        for edit in study.edits:
            edited = Raster(edits.apply(edit, marked.pixels, seed=sample.seed))
            found = Reader(sample.key, tuning=tuning).first(edited)
            if found and found.payload == sample.payload:
                margins[edit].append(found.margin_db)
    cells = [f"{len(own)} ({np.median(own):.1f})" if own else "0" for own in margins.values()]
    return cells + ([f"{mean:.2f}" for mean in np.mean(qualities, axis=0)] if qualities else [""] * 3)


def report(study: Study, tunings: dict[str, Tuning]) -> None:
    rows = [[name, *_row(study, tuning)] for name, tuning in tunings.items()]
    print(f"\nMarks read, of {len(study.held_out)} held out, with their median margin in dB:")
    print_table(["Values", *study.edits, "PSNR", "SSIMULACRA2", "Grain"], rows)
