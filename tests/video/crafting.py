"""Tiny clips, and changes to their boxes that FFmpeg's command cannot make."""

import struct
from pathlib import Path

import numpy as np

from video.clips import ffmpeg, marked, probe

H264 = "-c:v libx264 -preset ultrafast -crf 16"
FRAGMENTS = "-movflags +frag_keyframe+delay_moov+default_base_moof"
_HOLDERS = (b"moov", b"trak", b"edts", b"mdia", b"minf", b"stbl", b"dinf")


def picture(seconds=0.2, rate=10):
    return f"-f lavfi -t {seconds} -i mandelbrot=s=192x144:r={rate}:maxiter=60,format=yuv420p"


def tone(seconds=0.2):
    return f"-f lavfi -t {seconds} -i sine=r=48000"


def red_when(times):
    """A filter that paints a corner."""
    return f"drawbox=0:0:32:32:red:fill:enable='{times}'"


def warnings_of(source, output):
    """But for those about size and margin, which so small a clip may get."""
    found = marked(source, output, quality=95).warnings
    return [each for each in found if not any(word in each for word in ("size", "margin", "PSNR"))]


def streams_of(path, kind):
    return [each for each in probe(path)["streams"] if each["codec_type"] == kind]


def shown(path):
    """Each frame's time, and whether its corner is red."""
    frames = [each for each in probe(path, "frames")["frames"] if each["media_type"] == "video"]
    raw = ffmpeg(f"-i {path} -vf crop=2:2:8:8 -fps_mode passthrough -f rawvideo -pix_fmt rgb24 -")
    corners = np.frombuffer(raw, "u1").reshape(-1, 12)
    return [
        (round(float(frame["best_effort_timestamp_time"]), 2), bool(red > 200 and green < 50))
        for frame, (red, green, *_) in zip(frames, corners, strict=True)
    ]


def _changed(data, change, track=None):
    result = b""
    while data:
        size, kind = struct.unpack_from(">I4s", data)
        body, data = data[8:size], data[size:]
        if kind == b"trak":
            handler, header = body.index(b"hdlr"), body.index(b"mdhd")
            track = body[handler + 12 : handler + 16], int.from_bytes(body[header + 16 : header + 20])
        body = change(kind, _changed(body, change, track) if kind in _HOLDERS else body, track)
        result += struct.pack(">I4s", len(body) + 8, kind) + body
    return result


def patch(path, name, change, handler=None):
    """`change` gets the body of each such box, and its track's ticks a second."""

    def chosen(kind, body, track):
        return change(body, track[1]) if kind == name and handler in (None, track[0]) else body

    Path(path).write_bytes(_changed(Path(path).read_bytes(), chosen))


def bodies(path, name):
    found = []
    _changed(Path(path).read_bytes(), lambda kind, body, _: (kind == name and found.append(body)) or body)
    return found


def set_edits(path, *edits, handler=None):
    """Each is a start in the media or None, a length in seconds, and perhaps a rate."""

    def change(body, scale):
        delay = int.from_bytes(body[12:16])
        return struct.pack(">II", 0, len(edits)) + b"".join(
            struct.pack(
                ">IiI",
                round(1000 * length),
                -1 if start is None else delay + round(scale * start),
                round(65536 * (rate[0] if rate else 1)),
            )
            for start, length, *rate in edits
        )

    patch(path, b"elst", change, handler)
