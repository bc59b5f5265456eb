"""Issues each clip of a folder to 1,000 recipients, and traces leaks of it.

python bench/video_tracing.py FOLDER [--parts seconds colluders edits splices frames] [--each N]

Five of the copies are really made. The other recipients are only recorded, which is all that a trace sees.
"""

import argparse
import functools
import io
import itertools
import tempfile
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import av
import numpy as np
from clips import EDITS, Excerpt, clips_in, encoded, film_of, timed_frames
from common import KEY, print_table
from video_motion import filmed

import sidemark
from sidemark._batch import Runner
from sidemark._format import tables_for
from sidemark._jobs.issue import Issuer
from sidemark._ledger import Store
from sidemark._media import MarkOptions

PARTS = ("seconds", "colluders", "edits", "splices", "frames", "camera")
NAMES = [f"guilty {number}" for number in range(5)]
RECIPIENTS = 1000


class Desk:
    def __init__(self, path, folder, each):
        self.path, self.each, self.ledger = path, each, sidemark.Ledger(folder / "copies.db")
        store, start = Store(self.ledger.path, KEY), time.perf_counter()
        issuer = Issuer(store, Runner(workers=1), MarkOptions(KEY), colluders=5, force=False)
        self.copies = [copy.output.read_bytes() for copy in issuer.many([path], folder, NAMES)]
        self.survey = film_of(path.read_bytes()).survey
        kept = sum(
            len(store.passage(1, number)) + sum(map(len, own)) for number, own in enumerate(store.clues(1))
        )
        print(
            f"{path.name}: {60e-6 * kept / self.survey.seconds:.1f} MB a minute in the ledger; "
            f"issued in {time.perf_counter() - start:.1f} s",
            flush=True,
        )
        others = [(f"innocent {number}", folder / str(number)) for number in range(RECIPIENTS - len(NAMES))]
        store.reserve(1, 8, others, tables_for(KEY).packer.pack)

    def starts(self, seconds):
        spare = max(self.survey.seconds - seconds, 0)
        return np.linspace(0, spare, min(self.each, int(2 * spare) + 1)).tolist()

    def excerpt(self, copy, start, seconds):
        later = itertools.dropwhile(lambda each: each[0] < start, timed_frames(self.copies[copy]))
        timed = list(itertools.takewhile(lambda each: each[0] < start + seconds, later))
        return Excerpt(timed[0][0], [frame for _, frame in timed], self.survey.rate)


def seconds(desk):
    """Each part gives cases: a row, the suspect, who is guilty, where it starts, and perhaps their spans."""
    for number, start in enumerate(desk.starts(1)):
        excerpt = desk.excerpt(number % 5, start, 1)
        yield "One second after CRF 33", encoded(excerpt, crf=33), [number % 5], excerpt.start


def colluders(desk):
    for start in desk.starts(4)[:: 2 if desk.each > 3 else 1]:
        first, *others = excerpts = [desk.excerpt(copy, start, 4) for copy in range(5)]
        frames = list(zip(*(each.frames for each in excerpts), strict=True))
        means = (np.mean([each.to_ndarray(format="yuv420p") for each in own], axis=0) for own in frames)
        mixed = {
            "their mean": [
                av.VideoFrame.from_ndarray(np.rint(each).astype(np.uint8), "yuv420p") for each in means
            ],
            "taking turns": [own[number % 5] for number, own in enumerate(frames)],
        }
        for how, own in mixed.items():
            data = encoded(first._replace(frames=own), crf=23)
            yield f"5 colluders, by {how}", data, range(1 + len(others)), first.start


def edits(desk):
    for start in desk.starts(2)[::2]:
        for edit in ("x264 CRF 28", "half size", "crop", "letterbox", "frame rate"):
            excerpt = desk.excerpt(0, start, 2)
            yield f"Two seconds: {edit}", EDITS[edit](excerpt), [0], excerpt.start


def camera(desk):
    for number, start in enumerate(desk.starts(2)[::3]):
        excerpt = desk.excerpt(0, start, 2)
        yield "Two seconds, filmed", filmed(excerpt, number), [0], excerpt.start


def splices(desk):
    for start in desk.starts(3)[::2]:
        parts = [desk.excerpt(copy, start, 3) for copy in range(3)]
        count = len(parts[0].frames)
        frames = [parts[3 * number // count].frames[number] for number in range(count)]
        ends = np.ceil(np.arange(4) * count / 3) / float(parts[0].rate)
        spans = {NAMES[copy]: ends[copy : copy + 2] for copy in range(3)}
        yield (
            "A splice of three",
            encoded(parts[0]._replace(frames=frames), crf=23),
            range(3),
            parts[0].start,
            spans,
        )


def frames(desk):
    for number, start in enumerate(desk.starts(0.3)):
        excerpt = desk.excerpt(number % 5, start, 0.3)
        excerpt.frames[0].to_image().save(file := io.BytesIO(), "JPEG", quality=75)
        yield "One frame as JPEG 75", file.getvalue(), [number % 5], excerpt.start


def measure(path, options):
    rows = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        desk = Desk(path, Path(folder), options.each)
        for row, suspect, guilty, start, *spans in itertools.chain(
            *(globals()[each](desk) for each in options.parts)
        ):
            began, trace = time.perf_counter(), desk.ledger.trace(suspect, KEY)
            named = {each.name for each in trace.recipients if trace.verdict == "traced"}
            wanted = {NAMES[each] for each in guilty}
            found = [each for each in trace.recipients if each.original_span]
            misses = [
                abs(each.original_span[0] - start - (each.span[0] if each.span[1] > each.span[0] else 0))
                for each in found
            ]
            misses += [np.abs(own[each.name] - each.span).max() for own in spans for each in found]
            is_placed = bool(found) and max(misses) <= 0.25
            if not (named >= wanted and is_placed) or trace.altered:
                print(
                    f"{path.name}, {row}, {start:.1f} s: {trace.verdict}, {len(named)} named, "
                    f"{len(trace.altered)} altered, {max(misses, default=0):.2f} s off",
                    flush=True,
                )
            counts = named & wanted, named >= wanted, named - wanted, is_placed, trace.altered
            rows[row].append([*map(bool, counts), time.perf_counter() - began])
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS[:-1])
    parser.add_argument("--each", type=int, default=6, help="places in a clip")
    parser.add_argument("--jobs", type=int)
    options, rows = parser.parse_args(), defaultdict(list)
    with ProcessPoolExecutor(options.jobs) as pool:
        for own in pool.map(functools.partial(measure, options=options), clips_in(options.folder)):
            for row, results in own.items():
                rows[row] += results
    print_table(
        [
            "Case",
            "Leaks",
            "Somebody named",
            "All named",
            "An innocent",
            "Times within 0.25 s",
            "Altered",
            "Seconds",
        ],
        [
            [row, len(own), *np.sum(own, axis=0)[:-1].astype(int), f"{np.median(own, axis=0)[-1]:.1f}"]
            for row, own in rows.items()
        ],
    )


if __name__ == "__main__":
    main()
