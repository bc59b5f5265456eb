"""Marks each clip of a folder, encodes excerpts of the result again, and reads them.

python bench/video.py FOLDER [--excerpts N] [--frames N] [--edits A,B]
python bench/video.py FOLDER --speed | --growth
"""

import argparse
import collections
import functools
import io
import itertools
import multiprocessing
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import av
import numpy as np
from clips import EDITS, clips_in, excerpts, film_of, grabs, margin_of, timed_frames
from common import (
    KEY,
    interleaved,
    key_for,
    machine,
    median_ratio,
    payload_for,
    peak_megabytes,
    print_table,
    seconds,
)
from recovery import identity_in

import sidemark
from sidemark._codecs.video import Canvas, Encoding, Rate, Transcoder

REPEATS = (1, 10)


def measure(number: int, path: Path, options: argparse.Namespace) -> list[object]:
    key, payload, file = key_for(number + options.seed), payload_for(number + options.seed, 8), io.BytesIO()
    report = sidemark.embed_file(path, file, payload, key)
    marked = file.getvalue()
    for warning in report.warnings:
        print(f"{path.name}: {warning}")
    read: dict[str, list[bool]] = {edit: [] for edit in options.edits}
    for excerpt in excerpts(marked, options.excerpts):
        for edit, outcomes in read.items():
            outcomes.append(margin_of(sidemark.extract_file(EDITS[edit](excerpt), key), payload) is not None)
    read["frames"] = [
        margin_of(sidemark.extract(frame, key), payload) is not None
        for frame in grabs(marked, options.frames)
    ]
    size = len(marked) / path.stat().st_size
    return [
        path.name,
        f"{report.psnr_db:.1f}",
        f"{worst_second(path.read_bytes(), marked):.1f}",
        f"{size:.2f}",
        *(f"{sum(own)}/{len(own)}" for own in read.values()),
    ]


def worst_second(source: bytes, marked: bytes) -> float:
    """Luma's PSNR after the codec."""
    errors = collections.defaultdict(list)
    for (time, old), (_, new) in zip(timed_frames(source), timed_frames(marked), strict=True):
        first, second = (
            each.to_ndarray(format="yuv420p")[: each.height].astype(np.float32) for each in (old, new)
        )
        errors[int(time)].append(np.square(first - second).mean())
    return float(10 * np.log10(255**2 / max(map(np.mean, errors.values()))))


def plain_transcode(data: bytes) -> None:
    """With the same encoder and settings, and nothing done to the frames."""
    film = film_of(data)
    with film.open() as video, tempfile.TemporaryFile() as file:
        encoding = Encoding(video, Canvas.of(film), "matroska", 1)
        rate = Rate(round(8.8 * film.survey.byte_count / film.survey.seconds))
        Transcoder(film, encoding, strip_metadata=False, is_moved=True).write([file], rate, lambda *_: [None])


def mark(data: bytes) -> bytes:
    sidemark.embed_file(data, file := io.BytesIO(), b"order-81", KEY, format="mkv")
    return file.getvalue()


def peak_of(work: functools.partial[object]) -> float:
    work()
    return peak_megabytes()


def fresh_peaks(*works: functools.partial[object]) -> list[float]:
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as fresh:
        return [fresh.apply(peak_of, (work,)) for work in works]


def costs(path: Path) -> list[object]:
    data = path.read_bytes()
    marked = mark(data)
    works = {
        "transcode": functools.partial(plain_transcode, data),
        "mark": functools.partial(mark, data),
        "read": functools.partial(sidemark.extract_file, marked, KEY),
        "no mark": functools.partial(sidemark.extract_file, data, KEY),
    }
    times = interleaved(
        {name: functools.partial(seconds, work) for name, work in works.items()}, 2, warm_up=False
    )
    peaks = fresh_peaks(*(works[name] for name in ("transcode", "mark", "no mark")))
    ratios = (median_ratio(times[name], times["transcode"]) for name in ("mark", "read", "no mark"))
    return [
        path.name,
        f"{min(times['transcode']):.1f}",
        *(f"{r:.2f}" for r in ratios),
        *(f"{p:.0f}" for p in peaks),
    ]


def repeated(path: Path, times: int, output: Path) -> None:
    """The clip's pictures over and over, without encoding them again."""
    with av.open(path) as source, av.open(output, "w") as copy:
        stream = source.streams.video[0]
        track = copy.add_stream_from_template(stream)
        packets = [(bytes(each), each) for each in source.demux(stream) if each.size]
        length = max(each.pts + each.duration for _, each in packets) - min(each.pts for _, each in packets)
        for turn, (data, old) in itertools.product(range(times), packets):
            packet = av.Packet(data)
            packet.pts, packet.dts = old.pts + turn * length, old.dts + turn * length
            packet.stream, packet.time_base, packet.is_keyframe = track, old.time_base, old.is_keyframe
            copy.mux(packet)


def growth(path: Path) -> list[object]:
    peaks = []
    for times in REPEATS:
        with tempfile.TemporaryDirectory() as name:
            source, marked, copy, signed, stripped = (Path(name, f"{each}.mp4") for each in range(5))
            ledger, identity = sidemark.Ledger(Path(name, "copies.db")), identity_in(Path(name))
            repeated(path, times, source)
            works = (
                functools.partial(sidemark.embed_file, source, marked, b"order-81", KEY),
                functools.partial(sidemark.extract_all_from_file, marked, KEY),
                functools.partial(ledger.issue, source, copy, "Press", KEY, quality=80),
                functools.partial(ledger.trace, copy, KEY),
                functools.partial(ledger.sign, source, signed, KEY, quality=80, **identity),
            )
            own = fresh_peaks(*works)
            stripped.write_bytes(signed.read_bytes().replace(b"uuid", b"free", 1)[:-9] + bytes(9))
            peaks.append(own + fresh_peaks(functools.partial(ledger.verify, stripped, KEY)))
    return [path.name, *(" / ".join(f"{peak:.0f}" for peak in own) for own in zip(*peaks, strict=True))]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", type=Path)
    parser.add_argument("--excerpts", type=int, default=5, help="of 2 s, for each clip (default 5)")
    parser.add_argument("--frames", type=int, default=40, help="read as images, for each clip (default 40)")
    parser.add_argument("--edits", type=lambda text: text.split(","), default=list(EDITS))
    parser.add_argument("--seed", type=int, default=0, help="picks other keys and payloads")
    parser.add_argument("--speed", action="store_true", help="time and memory beside a plain transcode")
    parser.add_argument("--growth", action="store_true", help="memory against the length of a clip")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    paths = clips_in(options.folder)
    if options.growth:
        print(f"Peak MB with each clip repeated {' / '.join(map(str, REPEATS))} times:")
        print_table(
            ["Clip", "embed", "extract --all", "issue", "trace", "sign", "verify"], map(growth, paths)
        )
        return
    if options.speed:
        print(machine())
        header = ["Clip", "Transcode, s", "Marking, over that", "Reading", "No mark"]
        print_table([*header, "Peak MB: transcode", "marking", "no mark"], map(costs, paths))
        return
    with ProcessPoolExecutor(options.jobs) as pool:
        rows = list(pool.map(functools.partial(measure, options=options), range(len(paths)), paths))
    print_table(["Clip", "Lowest PSNR", "Worst second", "Size", *options.edits, "Single frames"], rows)


if __name__ == "__main__":
    main()
