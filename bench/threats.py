"""How the mark fares against averaging, collusion, notching and denoising.

docs/reference/threats.md has the results.

python bench/threats.py FOLDER [--targets 8] [--parts PART...]

The attacker has Sidemark's source, so the attacks work in its wavelet domain and with its masking. None is
given the key, unless its row says so. Photos are turned to landscape and fitted to 768 x 512.
"""

import argparse
import functools
import itertools
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from common import KEY, images_in, jpeg, key_for, load_rgb, print_table, psnr
from issued import Issue
from PIL import Image, ImageOps
from skimage import restoration

import sidemark
from sidemark._format import FORMAT_1, tables_for
from sidemark._marking import Plan
from sidemark._marking.render import enlarged_change
from sidemark._picture import Raster
from sidemark._reading import close_variance
from sidemark._scheme import analyse, synthesise

SIZE = (768, 512)
PAYLOAD = b"order-81"
ATTACKERS_KEY = key_for(1)
LADDER = np.arange(55, 24, -1.25)  # dB, gentlest first
BUDGETS = (45, 40, 35, 30, 25)
PERIOD, PLANES, LEVELS, WAVELET = FORMAT_1.pilot_period, FORMAT_1.planes, FORMAT_1.levels, FORMAT_1.wavelet


def fitted(path):
    picture = Image.fromarray(load_rgb(path))
    if picture.height > picture.width:
        picture = picture.transpose(Image.Transpose.TRANSPOSE)
    return np.array(ImageOps.fit(picture, SIZE, Image.Resampling.LANCZOS))


def mirrored(photo):
    """Four hosts from one photo: at any one place, their details are unrelated."""
    return [np.ascontiguousarray(photo[::down, ::across]) for down in (1, -1) for across in (1, -1)]


def numbered(number):
    return b"buyer%03d" % number


def payload_in(image, key=KEY):
    found = sidemark.extract(image, key)
    return found and found.payload


def as_pixels(values):
    return np.rint(values).clip(0, 255).astype(np.uint8)


def cropped(image):
    """Three quarters of each side, off centre."""
    return image[37 : 37 + SIZE[1] * 3 // 4, 141 : 141 + SIZE[0] * 3 // 4]


class View:
    """What anybody can work out from an image: its coefficients, and how strong a mark would be in each."""

    def __init__(self, image):
        self.image = image
        self.plan = Plan(Raster(image), len(PAYLOAD), ATTACKERS_KEY)
        self.seen = self.plan.host
        self.bands = self.seen.bands
        self.masks = self.plan.power.deviations

    def evidence(self):
        """By level, the two sums of a weighted least-squares fit of `bands = masks * pattern`."""
        return [
            np.stack([weight * bands, weight * mask])
            for weight, bands, mask in zip(self.seen.weights, self.bands, self.masks, strict=True)
        ]

    def in_pixels(self, changes):
        luma, chroma = enlarged_change(self.plan, changes)
        return np.dstack([luma, luma - 0.344136 * chroma, luma + 1.772 * chroma])

    def masked(self, pattern):
        return self.in_pixels([mask * level for mask, level in zip(self.masks, pattern, strict=True)])


def cheapest(image, direction, succeeds):
    """The PSNR of the least multiple of `direction` that succeeds; 0 if none does.

    Too much brings a mark back inverted, which reads, so every strength is tried in turn.
    """
    unit = direction / np.sqrt(np.mean(direction**2))
    tries = (as_pixels(image + unit * np.float32(255 * 10 ** (-step / 20))) for step in LADDER)
    return next((psnr(image, attacked) for attacked in tries if succeeds(attacked)), 0.0)


def removal_cost(image, estimate):
    return cheapest(image, -estimate, lambda attacked: payload_in(attacked) != PAYLOAD)


def copying_cost(image, estimate):
    return cheapest(image, estimate, lambda attacked: payload_in(attacked) == PAYLOAD)


COST_COLUMNS = [*(f"at {budget} dB" for budget in BUDGETS), "Median dB"]


def cost_cells(costs):
    """How many attacks succeed within each budget, to the nearest decibel, and the median cost."""
    median = np.sort(costs)[(len(costs) - 1) // 2]
    counts = [sum(round(cost) >= budget for cost in costs) for budget in BUDGETS]
    return [*counts, f"{median:.0f}" if median else "none"]


def others(collected, target, count):
    """`count` items that owe nothing to the target's photo: one from each photo before any second one."""
    rest = collected[target + 1 :] + collected[:target]
    return list(itertools.chain(*zip(*rest, strict=True)))[:count]


def averaged(evidence):
    sums = [np.sum(level, axis=0) for level in zip(*evidence, strict=True)]
    return [top / (bottom + 0.3 * bottom.mean()) for top, bottom in sums]


def averaging(photos, marked, targets, varied):
    same = [
        [View(sidemark.embed(host, PAYLOAD, KEY)).evidence() for host in mirrored(photo)] for photo in photos
    ]
    most = 4 * (len(photos) - 1)
    cases = [(f"{count}, one payload", same, count) for count in (1, 4, 16) if count < most]
    cases += [(f"{most}, one payload", same, most), (f"{most}, all different", varied, most)]
    removals, copies = [], []
    for name, collected, count in cases:
        removing, copying = [], []
        for target in targets:
            pattern = averaged(others(collected, target, count))
            removing.append(removal_cost(marked[target], View(marked[target]).masked(pattern)))
            if collected is same:
                copying.append(copying_cost(photos[target], View(photos[target]).masked(pattern)))
        removals.append([name, *cost_cells(removing)])
        copies += [[name, *cost_cells(copying)]] if copying else []
    show("Averaging: marks removed", ["Images averaged", *COST_COLUMNS], removals)
    show("Averaging: marks copied to an unmarked photo", ["Images averaged", *COST_COLUMNS], copies)


def collusion(photos, targets, sizes=(2, 3, 5, 10)):
    finishes = {
        "Mean": np.asarray,
        "Then JPEG 75": lambda mean: jpeg(mean, 75),
        "Then Wiener": lambda mean: as_pixels(informed_wiener(mean)),
    }
    outcomes = {size: {name: Counter() for name in finishes} for size in sizes}
    qualities = {size: [] for size in sizes}
    for target in targets:
        payloads = [numbered(max(sizes) * target + buyer) for buyer in range(max(sizes))]
        copies = [sidemark.embed(photos[target], payload, KEY) for payload in payloads]
        for size in sizes:
            mean = as_pixels(np.mean(copies[:size], axis=0))
            qualities[size].append(psnr(photos[target], mean))
            for name, finish in finishes.items():
                found = payload_in(finish(mean))
                who = "nobody" if found is None else "colluder" if found in payloads[:size] else "innocent"
                outcomes[size][name][who] += 1
    cell = "{0[colluder]} / {0[nobody]} / {0[innocent]}".format
    rows = [
        [size, *map(cell, outcomes[size].values()), f"{np.median(qualities[size]):.0f}"] for size in sizes
    ]
    columns = ["Copies", *finishes, "Mean against the original, dB"]
    show("Collusion: who is read (colluder / nobody / innocent)", columns, rows)


def of_plane(levels, plane):
    return [bands for bands, level in zip(levels, LEVELS, strict=True) if level.plane == plane]


def lattice_spectrum(view, evidence, plane):
    """The weighted plane's spectrum where a tone may be, with the host's slope taken out."""
    field = synthesise([sums[0] for sums in of_plane(evidence, plane)], WAVELET)
    step, band, window = PLANES[plane].step, PLANES[plane].pilot, view.seen.placement.window
    side = PERIOD // step
    folded = np.zeros((side, side))
    rows, columns = np.indices(field.shape)
    np.add.at(folded, ((rows + window.top // step) % side, (columns + window.left // step) % side), field)
    spectrum = np.fft.fft2(folded)
    fy, fx = np.meshgrid(*[np.fft.fftfreq(side, 1 / side)] * 2, indexing="ij")
    radius = np.hypot(fx, fy)
    allowed = (radius >= band.lowest) & (radius <= band.highest) & (np.minimum(fy, abs(fx)) >= band.off_axis)
    slope = np.polyfit(radius[allowed], np.log(abs(spectrum[allowed])), 2)
    return np.where(allowed, spectrum, 0) / np.exp(np.polyval(slope, radius.clip(band.lowest, band.highest)))


def guessed_tones(spectrum, plane):
    """The strongest places of the lattice, with their phases."""
    threshold = np.sort(abs(spectrum), axis=None)[-PLANES[plane].pilot.tones]
    return np.where(abs(spectrum) >= threshold, np.exp(1j * np.angle(spectrum)), 0)


def true_tones(plane):
    spectrum = np.zeros((PERIOD // PLANES[plane].step,) * 2, complex)
    for fx, fy, phase in tables_for(KEY).tones[plane]:
        spectrum[fy, fx] = np.exp(1j * phase)
    return spectrum


def notched(image, tones):
    """Subtracts the masked tones, level by level, until the image no longer correlates with them."""
    view = View(image)
    pilot = []
    for plane, spectrum in enumerate(tones):
        pilot += analyse(np.fft.ifft2(spectrum).real.astype(np.float32), PLANES[plane].depth, WAVELET)[0]
    pilot = [
        view.seen.placement.window.tile(bands, level.stride)
        for bands, level in zip(pilot, LEVELS, strict=True)
    ]
    values = image.astype(np.float32)
    for _ in range(3):  # the weights move with the image
        now = View(as_pixels(values))
        shapes = [mask.mean(axis=0) * bands for mask, bands in zip(now.masks, pilot, strict=True)]
        changes = [
            shape * float((weight * bands * tone).sum() / ((weight * shape * tone).sum() + 1e-30))
            for shape, weight, bands, tone in zip(shapes, now.seen.weights, now.bands, pilot, strict=True)
        ]
        values -= now.in_pixels(changes)
    return as_pixels(values)


def notching(marked, targets, varied):
    planes = range(len(PLANES))
    truth = [true_tones(plane) for plane in planes]

    def guess(target, count):
        view = View(marked[target])
        evidence = [view.evidence(), *others(varied, target, count)]
        pooled = [np.sum(level, axis=0) for level in zip(*evidence, strict=True)]
        return [guessed_tones(lattice_spectrum(view, pooled, plane), plane) for plane in planes]

    cases = {
        "No notch": None,
        "With the key": lambda target: truth,
        "No key, the image alone": lambda target: guess(target, 0),
        "No key, 8 more images": lambda target: guess(target, 8),
    }
    rows = []
    for name, find in cases.items():
        images, right, costs = [marked[target] for target in targets], [], []
        for place, target in enumerate(targets if find else ()):
            tones = find(target)
            right.append(sum(np.count_nonzero(a * b) for a, b in zip(tones, truth, strict=True)))
            images[place] = notched(marked[target], tones)
            costs.append(psnr(marked[target], images[place]))
        figures = [f"{np.median(values):.0f}" if values else "" for values in (right, costs)]
        reads = [
            sum(payload_in(edit(image)) == PAYLOAD for image in images) for edit in (np.asarray, cropped)
        ]
        rows.append([name, *figures, *reads])
    show(
        "Notching the pilot", ["Attack", "Tones right, of 56", "Median dB", "Read", "Read after a crop"], rows
    )


def presence(photos, marked):
    def peakiness(image):
        view = View(image)
        powers = [abs(lattice_spectrum(view, view.evidence(), plane)) ** 2 for plane in (0, 1)]
        return sum(
            np.sort(power, axis=None)[-plane.pilot.tones :].sum() / power.sum()
            for power, plane in zip(powers, PLANES, strict=True)
        )

    highest = max(peakiness(host) for photo in photos for host in mirrored(photo)[:2])
    caught = sum(peakiness(image) > highest for image in marked)
    print(f"\nWithout the key, {caught} of {len(marked)} marked photos show sharper tones than any unmarked.")


def informed_wiener(image):
    """Wiener's estimate of the mark, from the variance that the embedder would give each coefficient."""
    view = View(image)
    pairs = list(zip(view.bands, view.masks, strict=True))
    # The calmest coefficients of the main level hold little but the mark, which gives its amplitude.
    power = np.quantile(
        (close_variance(view.bands[1]) / (view.masks[1] ** 2 + 1e-9))[view.masks[1] > 0], 0.25
    )
    shares = [
        power * mask**2 / np.maximum(close_variance(bands), power * mask**2 + 1e-9) for bands, mask in pairs
    ]
    return image - view.in_pixels([share * bands for share, bands in zip(shares, view.bands, strict=True)])


DENOISERS = {
    "Wiener, with the mark's own variances": informed_wiener,
    "Wavelet shrinkage": lambda image: (
        255 * restoration.denoise_wavelet(image, 4, "sym4", convert2ycbcr=True, channel_axis=-1)
    ),
    "Total variation": lambda image: restoration.denoise_tv_chambolle(
        image.astype(np.float32), weight=8, max_num_iter=20, channel_axis=-1
    ),
    "Non-local means": lambda image: restoration.denoise_nl_means(
        image.astype(np.float32), 5, 4, h=5, channel_axis=-1
    ),
    "White noise, for comparison": lambda image: (
        image + np.random.default_rng(0).normal(0, 4, (*image.shape[:2], 1))
    ),
}


def denoising(marked, targets):
    rows = []
    for name, denoise in DENOISERS.items():
        read, plain, costs = 0, [], []
        for image in (marked[target] for target in targets):
            denoised = denoise(image)
            read += payload_in(as_pixels(denoised)) == PAYLOAD
            plain.append(psnr(image, as_pixels(denoised)))
            costs.append(removal_cost(image, (image - denoised).astype(np.float32)))
        rows.append([name, f"{len(targets) - read} at {np.median(plain):.0f} dB", *cost_cells(costs)])
    show("Denoising: marks removed", ["Denoiser", "As it is", *COST_COLUMNS], rows)


def against_a_ledger(photos, targets):
    """The defender has the original and 1,000 recipients. bench/tracing.py has the milder attacks."""
    named, costs, innocents = Counter(), {}, Counter()
    with tempfile.TemporaryDirectory() as folder:
        for target in targets:
            issue = Issue(Path(folder, f"{target}.db"), photos[target])
            copies = issue.copies(10)

            def escapes(suspect, guilty=1, issue=issue):
                _, right, wrong = issue.trace(suspect, guilty)
                innocents.update(traces=1, named=wrong)
                return not right

            five, ten = (as_pixels(copies[:count].mean(axis=0)) for count in (5, 10))
            named["5 colluders, then the Wiener filter"] += not escapes(as_pixels(informed_wiener(five)), 5)
            named["10 colluders, then JPEG 75"] += not escapes(jpeg(ten, 75), 10)
            change = informed_wiener(copies[0]) - copies[0]
            change /= np.sqrt(np.mean(change**2))
            tries = [as_pixels(copies[0] + change * 255 * 10 ** (-step / 20)) for step in LADDER[10:21:2]]
            for name, finish in (
                ("Wiener", np.asarray),
                ("Wiener, then JPEG 50", lambda each: jpeg(each, 50)),
            ):
                escaped = next((each for each in map(finish, tries) if escapes(each)), None)
                costs.setdefault(name, []).append(0 if escaped is None else psnr(copies[0], escaped))
    show("With a ledger: a colluder named, from 8 bytes", ["Attack", "Photos"], list(named.items()))
    show(
        "With a ledger: nobody named",
        ["Denoiser", *COST_COLUMNS],
        [[name, *cost_cells(each)] for name, each in costs.items()],
    )
    print(f"\n{innocents['named']} innocents were named in {innocents['traces']} traces.")


def marking_again(marked, targets):
    outcomes = Counter()
    for target in targets:
        twice = sidemark.embed(marked[target], b"claimant", ATTACKERS_KEY)
        outcomes["another key: both are read"] += (
            payload_in(twice) == PAYLOAD and payload_in(twice, ATTACKERS_KEY) == b"claimant"
        )
        try:
            twice = sidemark.embed(cropped(marked[target]), b"newcomer", KEY)
        except sidemark.AlreadyMarkedError:
            outcomes["the same key, after a crop: refused"] += 1
        else:
            outcomes[f"the same key, after a crop: reads {payload_in(twice)}"] += 1
    show("Marking again", ["Outcome", "Photos"], list(outcomes.items()))


def show(title, columns, rows):
    print(f"\n{title}")
    print_table(columns, rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path, help="colour photos")
    parser.add_argument("--targets", type=int, default=8, help="how many of them to attack")
    parts = ("averaging", "collusion", "pilot", "denoising", "ledger", "again")
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    arguments = parser.parse_args()
    photos = [fitted(path) for path in images_in(arguments.folder)]
    photos = [photo for photo in photos if np.ptp(photo, axis=2).any()]  # the attacks expect both planes
    if len(photos) < 3 or arguments.targets < 1:
        parser.error("it takes at least three colour photos, and one target")
    count = min(arguments.targets, len(photos))
    targets = [place * len(photos) // count for place in range(count)]
    marked = [sidemark.embed(photo, PAYLOAD, KEY) for photo in photos]
    quality = np.median([psnr(photos[target], marked[target]) for target in targets])
    print(f"{count} targets among {len(photos)} photos, marked at a median of {quality:.1f} dB")

    @functools.cache
    def varied():
        numbers = itertools.count()
        return [
            [View(sidemark.embed(host, numbered(next(numbers)), KEY)).evidence() for host in mirrored(photo)]
            for photo in photos
        ]

    measure = {
        "averaging": lambda: averaging(photos, marked, targets, varied()),
        "collusion": lambda: collusion(photos, targets),
        "pilot": lambda: (notching(marked, targets, varied()), presence(photos, marked)),
        "denoising": lambda: denoising(marked, targets),
        "ledger": lambda: against_a_ledger(photos, targets),
        "again": lambda: marking_again(marked, targets),
    }
    for part in arguments.parts:
        measure[part]()


if __name__ == "__main__":
    main()
