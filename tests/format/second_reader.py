"""A reader of aligned marks, written from docs/internals/format.md and docs/reference/keys.md alone.

It shares no code with Sidemark, so it fails if the product and its specification drift apart.
"""

import functools
import hashlib
import hmac
import math
from typing import NamedTuple

import numpy as np
import pywt
from PIL import Image

CLASSES = (4, 8, 16, 24, 32, 48, 64, 96, 128)
SIDES = (512, 256, 128)
LUMA, CHROMA = 0, 1
WEIGHTS = {LUMA: (0.299, 0.587, 0.114), CHROMA: (-0.168736, -0.331264, 0.5)}
STEPS = {LUMA: 1, CHROMA: 2}
LEVELS = {LUMA: 3, CHROMA: 2}
CHANNELS = (  # plane, stride, bands
    (LUMA, 2, "HV"),
    (LUMA, 2, "D"),
    (LUMA, 4, "HV"),
    (LUMA, 4, "D"),
    (LUMA, 8, "HV"),
    (LUMA, 8, "D"),
    (CHROMA, 4, "HVD"),
    (CHROMA, 8, "HVD"),
)
PILOTS = {LUMA: (32, 11, 29, 4), CHROMA: (24, 8, 20, 2)}  # tones, radii, off axis


class Reading(NamedTuple):
    payload: bytes
    size_class: int
    index_count: int
    side: int


def subkey(secret, purpose):
    return hmac.digest(secret, f"sidemark/v{2 if purpose == 'lattice' else 1}/{purpose}".encode(), "sha256")


def chacha20(key, nonce, count):
    """The first `count` words of the keystream, for a nonce of three words."""
    blocks = -(-count // 16)
    words = [*np.frombuffer(b"expand 32-byte k" + key, "<u4"), 0, *nonce]
    start = np.array(words, np.uint32)[:, None].repeat(blocks, axis=1)
    start[12] = np.arange(blocks)
    state = start.copy()
    for turn in range(20):
        for a in range(4):
            b, c, d = (4 * row + (a + row * (turn % 2)) % 4 for row in (1, 2, 3))
            for x, y, z, bits in ((a, b, d, 16), (c, d, b, 12), (a, b, d, 8), (c, d, b, 7)):
                state[x] += state[y]
                mixed = state[z] ^ state[x]
                state[z] = mixed << bits | mixed >> (32 - bits)
    return (state + start).T.ravel()[:count]


def stream(secret, a, b, count, purpose="carriers"):
    return chacha20(subkey(secret, purpose), (a, b, 0), count)


def shuffle(secret, a, b, length, purpose="carriers"):
    items = list(range(length))
    for x, word in enumerate(stream(secret, a, b, length, purpose).tolist()):
        other = word * (x + 1) >> 32
        items[x], items[other] = items[other], items[x]
    return np.array(items)


def parity(values):
    for shift in (8, 4, 2, 1):
        values = values ^ values >> shift
    return values & 1


def header_of(secret, padded, short):
    tag = hmac.digest(subkey(secret, "tag"), bytes([len(padded), short]) + padded, "sha256")
    return tag[:5] + bytes([tag[5] & 0xFE | short])


def cipher(secret, header, data):
    pad = hashlib.shake_256(subkey(secret, "cipher") + header).digest(len(data))
    return bytes(a ^ b for a, b in zip(data, pad, strict=True))


def unpack_message(secret, frame):
    header, short = frame[:6], frame[5] & 1
    padded = cipher(secret, header, frame[6:])
    if header_of(secret, padded, short) != header:
        return None
    return padded[: -padded[-1]] if short else padded


def evenly(count, total):
    return np.diff((2 * np.arange(total + 1) * count + total) // (2 * total)) > 0


def generators_of(size_class):
    return (0o557, 0o663, 0o711) if size_class <= 32 else (0o561, 0o753)


def decode(sums, size_class, index_count):
    """The frame whose codeword agrees best with the sums."""
    generators = np.array(generators_of(size_class))
    k = 8 * (6 + size_class)
    n = len(generators) * (k + 8)
    steps = k + index_count + 8
    outputs = np.zeros(steps * len(generators))
    outputs[~evenly(outputs.size - n, outputs.size)] = sums[:n]
    symbols = 1.0 - 2 * parity(generators[:, None] & np.arange(512))

    # A state is a register without its lowest bit, which the next shift pushes out.
    score = np.full(256, -np.inf)
    score[0] = 0
    pushed_out = []
    for gain in outputs.reshape(steps, -1) @ symbols:
        by_register = np.concatenate([score, score]) + gain
        pushed_out.append(by_register[1::2] > by_register[::2])
        score = np.maximum(by_register[::2], by_register[1::2])
    state, inputs = 0, []
    for bits in reversed(pushed_out):
        inputs.append(state >> 7)
        state = (2 * state + int(bits[state])) & 255
    inputs = np.array(inputs[::-1][:-8], np.uint8)
    return np.packbits(inputs[~evenly(index_count, k + index_count)]).tobytes()


def side_of(width, height):
    return next((side for side in SIDES if math.sqrt(width * height) >= 0.68 * side), 128)


def plane_of(pixels, plane):
    values = np.atleast_3d(pixels).astype(float)
    if values.shape[2] in (2, 4):
        alpha = values[..., -1:] / 255
        values = values[..., :-1] * alpha + 127.5 * (1 - alpha)
    return np.broadcast_to(values, (*values.shape[:2], 3)) @ WEIGHTS[plane]


def resample(pixels, plane, side):
    """A window of the plane on the grid, with the grid point of its first sample."""
    height, width = pixels.shape[:2]
    scale, step = side / math.sqrt(width * height), STEPS[plane]
    left, top = (-8 * math.ceil(scale * length / 16) for length in (width, height))
    border = math.ceil(16 / scale)
    padded = np.pad(plane_of(pixels, plane), border, mode="edge").astype(np.float32)
    # Pillow's box runs between the outer edges of the first and last samples.
    box = [
        (point - step / 2) / scale + length / 2 + border
        for point, length in ((left, width), (top, height), (-left, width), (-top, height))
    ]
    size = (-2 * left // step, -2 * top // step)
    window = Image.fromarray(padded).resize(size, Image.Resampling.LANCZOS, box)
    return np.asarray(window, float), left, top


@functools.cache
def carriers(secret, channel):
    """The bucket and sign of each coefficient, by band, address row and address column."""
    _, stride, bands = CHANNELS[channel]
    shape = (len(bands), 512 // stride, 512 // stride)
    x = np.arange(math.prod(shape))
    bucket = shuffle(secret, channel, 1, x.size) % 4096
    negative = stream(secret, channel, 2, x.size // 32)[x // 32] >> x % 32 & 1
    return bucket.reshape(shape), (1.0 - 2 * negative).reshape(shape)


@functools.cache
def bucket_signs(secret):
    rows = shuffle(secret, 0, 3, 4096)[: 2 * (8 * (6 + 128) + 8)].astype(np.int16)
    return 1 - 2 * parity(rows[:, None] & np.arange(4096, dtype=np.int16)).astype(np.float32)


def weighted(band):
    squares = np.pad(band**2, 1, mode="edge")
    busy = np.lib.stride_tricks.sliding_window_view(squares, (3, 3)).mean(axis=(2, 3))
    return band * (busy + 12) ** -0.85


def channel_sums(pixels, secret, side, channel):
    """The sums z of one channel, for the longest codeword."""
    plane, stride, bands = CHANNELS[channel]
    window, left, top = resample(pixels, plane, side)
    levels = pywt.wavedec2(window, "sym4", mode="periodization", level=LEVELS[plane])
    level = levels[-int(math.log2(stride // STEPS[plane]))]
    buckets = np.zeros(4096, np.float32)
    for name, bucket, sign in zip(bands, *carriers(secret, channel), strict=True):
        band = level["HVD".index(name)]
        address = np.ix_(
            (top // stride + np.arange(band.shape[0])) % (512 // stride),
            (left // stride + np.arange(band.shape[1])) % (512 // stride),
        )
        np.add.at(buckets, bucket[address], weighted(band) * sign[address])
    return bucket_signs(secret) @ buckets


def read(pixels, secret, *, channels=(2, 3, 4, 5), side=None):
    """The mark on the aligned grid of an 8-bit array, or None."""
    side = side or side_of(pixels.shape[1], pixels.shape[0])
    sums = sum(channel_sums(pixels, secret, side, channel) for channel in channels)
    for size_class in CLASSES:
        k = 8 * (6 + size_class)
        for index_count in (0, k // 8, k // 2):
            payload = unpack_message(secret, decode(sums, size_class, index_count))
            if payload is not None:
                return Reading(payload, size_class, index_count, side)
    return None


def tones(secret, plane):
    """The pilot's (fx, fy, phase), for each tone."""
    count, inner, outer, off_axis = PILOTS[plane]
    pairs = [
        (fx, fy)
        for fy in range(off_axis, outer + 1)
        for fx in range(-outer, outer + 1)
        if abs(fx) >= off_axis and inner**2 <= fx**2 + fy**2 <= outer**2
    ]
    places = shuffle(secret, plane, 4, len(pairs))[:count]
    phases = stream(secret, plane, 5, count).astype("<u4").tobytes()
    return [(*pairs[place], 2 * math.pi / 256 * phases[t]) for t, place in enumerate(places)]


def tone_amplitudes(pixels, secret, plane):
    """Each tone's complex amplitude. It is real and positive if the tone has the stated phase."""
    window, left, top = resample(pixels, plane, side_of(pixels.shape[1], pixels.shape[0]))
    gx = left + STEPS[plane] * np.arange(window.shape[1])
    gy = top + STEPS[plane] * np.arange(window.shape[0])
    window = window - window.mean()
    turn = -2j * math.pi / 128
    found = [
        np.exp(turn * fy * gy) @ window @ np.exp(turn * fx * gx) * np.exp(-1j * phase)
        for fx, fy, phase in tones(secret, plane)
    ]
    return 2 * np.array(found) / window.size
