"""How often a leak is traced, how often an innocent is named, and what it costs.

See docs/reference/tracing.md.

python bench/tracing.py FOLDER [--parts PART...] [--pictures 0::2] [--keep DIR]

Every picture has 1,000 recipients in one ledger. Their payloads are random, as in real use, so counts vary a
little from run to run. `--keep` keeps the ledgers and the edited pictures for another run.
"""

import argparse
import contextlib
import functools
import math
import tempfile
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np
import threats
from common import KEY, images_in, interleaved, jpeg, load_rgb, machine, median_ratio, print_table, seconds
from issued import Issue
from PIL import Image
from threats import as_pixels

import sidemark
from sidemark import edits
from sidemark._format import FORMAT_1, tables_for
from sidemark._jobs.issue import COLLUDERS
from sidemark._jobs.originals import load_original, packed
from sidemark._jobs.shelf import Shelf
from sidemark._ledger.store import Store
from sidemark._picture import Raster
from sidemark._tracing import Features, Inquiry, Original, Reference, Suspect, opencv_threads, sightings
from sidemark._tracing.scoring import combined, log_tail, scorer_for

PARTS = ("original", "edits", "thumbnails", "attacks", "bound", "colluders", "weights", "cost")


def mosaic(copies, random, side=32):
    height, width = copies.shape[1:3]
    tiles = random.integers(len(copies), size=(math.ceil(height / side), math.ceil(width / side)))
    chosen = tiles.repeat(side, 0).repeat(side, 1)[None, :height, :width, None]
    return np.take_along_axis(copies, chosen, 0)[0]


MIXTURES = {
    "mean": lambda copies, _: copies.mean(axis=0),
    "median": lambda copies, _: np.median(copies, axis=0),
    "midrange": lambda copies, _: copies.max(axis=0) / 2 + copies.min(axis=0) / 2,
    "mosaic": mosaic,
}


def thumbnail(image, side=200):
    picture = Image.fromarray(image)
    picture.thumbnail((side, side), Image.Resampling.LANCZOS, None)
    return jpeg(np.array(picture), 85)


def share(count, total):
    return f"{count} of {total} ({count / max(total, 1):.1%})"


class Bench:
    def __init__(self, folder, chosen, place):
        self.everything = images_in(folder)
        self.paths, self.place = self.everything[chosen], place

    def fitted(self, colluders=5):
        """An issue of each picture at 768 x 512, all in one ledger."""
        ledger = self.place / f"fitted-{colluders}.db"
        return [Issue(ledger, threats.fitted(path), colluders=colluders) for path in self.paths]

    def edited(self, names):
        """Each picture at its own size, with the first recipient's copy after each edit."""
        ledger = self.place / "whole.db"
        for path in self.paths:
            Issue(ledger, load_rgb(path))
        for path in self.paths:
            seed, issue = self.everything.index(path), Issue(ledger, load_rgb(path))
            copy = others = None
            for name in names:
                kept = self.place / f"{path.name}-{name}.npy"
                if not kept.exists():
                    if copy is None:
                        rest = self.everything[seed + 1 :] + self.everything[:seed]
                        copy, others = issue.copies(1)[0], [threats.fitted(other) for other in rest[:3]]
                    np.save(kept, edits.apply(name, copy, seed=seed, others=others))
                yield issue, name, np.load(kept)

    def original(self):
        blind, informed = Counter(), Counter()
        for issue, name, suspect in self.edited(edits.HARSH):
            found = sidemark.extract(suspect, KEY)
            blind[name] += bool(found and found.payload == issue.payloads[0])
            found = found or sidemark.extract(suspect, KEY, search="aligned", original=issue.picture)
            informed[name] += bool(found and found.payload == issue.payloads[0])
        rows = [[name, blind[name], informed[name]] for name in edits.HARSH]
        total = len(self.paths) * len(rows)
        print_table(
            ["Edit", "Read with the key", "With the original"],
            [*rows, ["All", share(blind.total(), total), share(informed.total(), total)]],
        )

    def edits(self):
        outcomes, missed = defaultdict(Counter), []
        for issue, name, suspect in self.edited(edits.NAMES + edits.HARSH):
            trace, right, wrong = issue.trace(suspect)
            counts = outcomes["16 harsh" if name in edits.HARSH else "26 everyday"]
            counts.update(all=1, right=right, wrong=wrong, copied=int(trace.verdict == "copied"))
            missed += [f"{name} on picture {issue.number}: {trace.verdict}"] * (not right)
        print_table(
            ["Edits of the right picture", "Traced", "Called copied", "Innocents named"],
            [[kind, share(n["right"], n["all"]), n["copied"], n["wrong"]] for kind, n in outcomes.items()],
        )
        print("\nNot traced:", "; ".join(missed) or "none")

    def thumbnails(self):
        named, wrong = [], 0
        for issue in self.fitted():
            for payload, copy in zip(issue.payloads, issue.copies(5), strict=False):
                trace = issue.trace(thumbnail(jpeg(copy, 75)))[0]
                found = {each.payload for each in trace.recipients if trace.verdict == "traced"}
                named.append(payload in found)
                wrong += len(found - {payload})
        print_table(
            ["One recipient", "Named", "Innocents named"],
            [["Fit 200 and JPEG 85", share(sum(named), len(named)), wrong]],
        )

    def attacks(self):
        tally, copied, issues = Tally(), Counter(), self.fitted()
        for number, issue in enumerate(issues):
            copies = issue.copies(5)
            notched = threats.notched(copies[0], [threats.true_tones(plane) for plane in (0, 1)])
            cropped = jpeg(edits.apply("crop50", notched, seed=number), 75)
            tally.add("The pilot notched, then a crop to 50%", issue, cropped, 1)
            tally.collude(issue, copies)
            # Onto another of the ledger's pictures: the exact mark, and an estimate from the copy alone.
            target = issues[number - 1].picture
            estimate = threats.View(target).masked(threats.averaged([threats.View(copies[0]).evidence()]))
            estimate *= 255 * 10 ** (-38 / 20) / np.sqrt(np.mean(estimate**2))
            for mark in (copies[0] - issue.picture.astype(np.float32), estimate):
                forgery = jpeg(as_pixels(target + mark), 75)
                reads = sidemark.extract(forgery, KEY, search="deep") is not None
                copied.update({"tried": 1, "read": reads, (reads, issue.trace(forgery)[0].verdict): 1})
        for issue in self.fitted(10):
            tally.collude(issue, issue.copies(10))
        tally.show()
        print_table(
            ["Marks copied to another picture", "That read", "Of those, called copied", "Traced"],
            [
                [
                    copied["tried"],
                    copied["read"],
                    copied[True, "copied"],
                    copied[True, "traced"] + copied[False, "traced"],
                ]
            ],
        )

    def colluders(self):
        """The other lengths of payload, each at the most colluders that it is chosen for."""
        tally = Tally()
        for count in (count for count, _ in COLLUDERS if count not in (5, 10)):
            for issue in self.fitted(count):
                tally.collude(issue, issue.copies(count), ["mean", "mosaic"])
        tally.show()

    def weights(self):
        """What each channel's expected strength is worth: how far the codeword shows in it, over that."""
        shown, expected = defaultdict(list), defaultdict(list)
        codes, longest = FORMAT_1.codes(8), FORMAT_1.code_lengths[-1]
        for issue in self.fitted():
            copy = jpeg(issue.copies(1)[0], 75)
            bits = np.unpackbits(np.frombuffer(tables_for(KEY).packer.pack(issue.payloads[0]), np.uint8))
            clear = combined(residual_of(copy, issue), codes[0].length, (1.0,) * 8, [])
            word = max(
                (code.closest(clear, bits) for code in codes), key=lambda path: path.correlation
            ).codeword
            for side in (768, 320, 260, 200):
                residual = residual_of(copy if side == 768 else thumbnail(copy, side), issue)
                case = f"{side} ({residual.pitch:.1f})"
                if len(residual.symbols) == 8:
                    noise = residual.symbols[:, longest:].std(axis=1)
                    shown[case].append(residual.symbols[:, : len(word)] @ word / noise)
                    expected[case].append(residual.expected / noise / (residual.expected / noise)[4])
        worths = {case: np.sum(shown[case], axis=0) / np.sum(expected[case], axis=0) for case in shown}
        print_table(
            ["Long side (pitch)", *(f"Channel {number}" for number in range(8))],
            [[case, *(f"{1.3 * each / own[4]:.2f}" for each in own)] for case, own in worths.items()],
        )

    def bound(self, messages_each=200_000, traces_each=40):
        """Random messages against real residuals: a lone copy, three colluders, and no mark at all."""
        random, chances = np.random.default_rng(0), (1e-1, 1e-2, 1e-3, 1e-4, 1e-5)
        allowances = (1.0, 0.3, 0.1)
        passed, named, message_count, trace_count = Counter(), Counter(), 0, 0

        def innocents(count):
            messages = random.integers(0, 256, (count, 14), np.uint8)
            messages[:, 5] &= 0xFE
            return messages

        for number, issue in enumerate(self.fitted()):
            guilty = (1, 3, 0)[number % 3]
            suspect = as_pixels(issue.copies(guilty).mean(axis=0)) if guilty else issue.picture
            residual = residual_of(jpeg(suspect, 75), issue)
            symbols = combined(residual, FORMAT_1.codes(8)[0].length, (1.0,) * 8, [])
            for place, code in enumerate(FORMAT_1.codes(8)):
                tails = log_tail(code, symbols, scorer_for(code).score(symbols, innocents(messages_each)))
                passed.update({(place, chance): int((tails <= math.log(chance)).sum()) for chance in chances})
            message_count, trace_count = message_count + messages_each, trace_count + traces_each
            packed_words = [list(tables_for(KEY).packer.pack(each)) for each in issue.payloads[:guilty]]
            for allowance in allowances:
                for _ in range(traces_each):
                    messages = np.vstack([np.array(packed_words, np.uint8).reshape(-1, 14), innocents(1000)])
                    named[allowance] += (
                        max(Inquiry(allowance).score(residual, messages).named, default=-1) >= guilty
                    )
        print_table(
            [f"Bound for one of {message_count:,} innocent messages", *(f"{chance:g}" for chance in chances)],
            [
                [
                    f"Share that passed, with {code.index_bits} index bits",
                    *(f"{passed[place, chance] / message_count:.1e}" for chance in chances),
                ]
                for place, code in enumerate(FORMAT_1.codes(8))
            ],
        )
        print_table(
            ["Allowance for a whole trace", "Traces that named an innocent"],
            [[allowance, share(named[allowance], trace_count)] for allowance in allowances],
        )

    def cost(self, recipients=100_000, originals=1000, rounds=5):
        """Real originals take long to make, so most have features drawn from the other pictures'."""
        issue = Issue(self.place / "crowd.db", threats.fitted(self.paths[0]), recipients)
        copy = issue.copies(1)[0]
        residual = residual_of(jpeg(copy, 75), issue)

        def score():
            assert len(Inquiry().score(residual, issue.store.messages(issue.number)[8]).named) == 1

        store = Store(self.place / "library.db", KEY)
        real = [Issue(store.path, threats.fitted(path), 1) for path in self.paths]
        others = [
            Reference.of(Raster(threats.fitted(path))) for path in self.everything if path not in self.paths
        ]
        pool = np.vstack(
            [
                each.features.descriptors
                for each in others or [load_original(store, each.number).reference for each in real[1:]]
            ]
        )
        random = np.random.default_rng(0)
        for number in range(len(store.signatures()), originals):
            drawn = pool[random.choice(len(pool), 2000)] + random.normal(0, 8, (2000, 128))
            features = Features(random.uniform(0, 64, (2000, 2)).astype(np.float32), as_pixels(drawn))
            decoy = Reference(as_pixels(random.uniform(0, 255, (64, 64, 3))), 1, (64, 64), b"", features)
            store.add_original(str(number), Path(str(number)), packed(decoy, 1))

        def find(suspect):
            """As far as the first original that is aligned with the suspect and found alike."""
            seen = Suspect(Raster(suspect))
            shelf = Shelf.of_issued([store])
            for detail in range(Suspect.DETAILS):
                for _, number in shelf.likeliest(functools.partial(seen.features, detail)):
                    if next(sightings(seen, load_original(store, number).reference, [detail]), None):
                        return number
            return None

        names = ("repost", "camera20", "crop10", "cutout")
        suspects = [
            (each.number, edits.apply(names[place % len(names)], each.picture, seed=place))
            for place, each in enumerate(real)
        ]
        right = sum(find(suspect) == number for number, suspect in suspects)
        print(f"\nAmong {originals:,} originals, the right one was found for {share(right, len(suspects))}.")
        repost = edits.apply("repost", copy)
        works = {
            "embed": lambda: sidemark.embed(issue.picture, b"order-81", KEY),
            f"Load and score {recipients:,} recipients, with every test": score,
            f"Find and align the original among {originals:,}": lambda: find(repost),
            f"A whole trace with {recipients:,} recipients": lambda: issue.trace(repost),
        }
        times = interleaved({name: lambda work=work: seconds(work) for name, work in works.items()}, rounds)
        print(machine())
        print_table(
            ["Work", "Seconds", "In calls of embed"],
            [
                [name, f"{np.median(own):.3f}", f"{median_ratio(own, times['embed']):.0f}"]
                for name, own in times.items()
            ],
        )


def residual_of(suspect, issue):
    reference = load_original(issue.store, issue.number).reference
    return Original(reference, KEY).residual(next(sightings(Suspect(Raster(suspect)), reference)))


class Tally:
    def __init__(self):
        self.cases = defaultdict(Counter)

    def add(self, case, issue, suspect, guilty):
        _, right, wrong = issue.trace(suspect, guilty)
        self.cases[case].update(tried=1, one=int(right > 0), every=int(right == guilty), wrong=wrong)

    def collude(self, issue, copies, mixtures=tuple(MIXTURES)):
        for name in mixtures:
            mixed = as_pixels(MIXTURES[name](copies, np.random.default_rng(issue.number)))
            self.add(
                f"{len(copies)} colluders, {issue.size} bytes, {name}", issue, jpeg(mixed, 75), len(copies)
            )

    def show(self):
        print_table(
            ["Case", "Tried", "One named", "All named", "Innocents named"],
            [[case, n["tried"], n["one"], n["every"], n["wrong"]] for case, n in self.cases.items()],
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="photos")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=PARTS)
    parser.add_argument(
        "--pictures", default=":", help="a slice of them, by name; 0::2 is the first, third, ..."
    )
    parser.add_argument("--keep", type=Path, metavar="DIR")
    arguments = parser.parse_args()
    chosen = slice(*(int(part) if part else None for part in arguments.pictures.split(":")))
    with contextlib.ExitStack() as cleanup:
        cleanup.enter_context(opencv_threads(1))
        place = arguments.keep or Path(cleanup.enter_context(tempfile.TemporaryDirectory()))
        place.mkdir(parents=True, exist_ok=True)
        bench = Bench(arguments.folder, chosen, place)
        for part in arguments.parts:
            getattr(bench, part)()


if __name__ == "__main__":
    main()
