"""What the paper's informed code would give on the coarse layer's lattice.

docs/internals/parts.md has the results.

python bench/informed_lattice.py [--frames N]

With index bits, the marker takes the codeword of its message that the host lies nearest to, so it moves the
projections less. The host is even over the lattice's cell, the noise is Gaussian, and the decoder lists as
many words as the reader's does.
"""

import argparse
import math

import numpy as np
from common import print_table

from sidemark._core import DirtyPaperCode
from sidemark._format import FORMAT_1
from sidemark._reading import needed_snr
from sidemark._reading.decoding import list_size
from sidemark._tuning import TUNING

SHARES = (0.45, 0.55, 0.65, 0.75, 0.85)
_STRIDE_DB = 0.1


def threshold_db(code: DirtyPaperCode, share: float, frames: int) -> float:
    """The moves' power over the noise's at which half of all frames are read, by a staircase."""
    random, level, levels = np.random.default_rng(0), 1.0, []
    for _ in range(frames):
        host, message = random.random(code.length), random.integers(0, 2, code.message_bits, np.uint8)
        # The squared way to symbol -1's lattice, less that to +1's, is linear in this.
        codeword = code.closest(0.25 - np.abs(host - np.rint(host)), message).codeword
        phases = host - (1 - codeword) / 4
        moves = share * (np.rint(phases) - phases)
        noise = random.normal(0, math.sqrt(np.square(moves).mean() / 10 ** (level / 10)), code.length)
        listed = code.decode_list(np.cos(2 * np.pi * (host + moves + noise)), list_size(8, code))[0]
        level += -_STRIDE_DB if (listed == message).all(axis=1).any() else _STRIDE_DB
        levels.append(level)
    return float(np.mean(levels[frames // 5 :]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--frames", type=int, default=1000)
    frames = parser.parse_args().frames
    rows = []
    for code in FORMAT_1.codes(8):
        threshold, share = min((threshold_db(code, share, frames), share) for share in SHARES)
        rows.append(
            [code.index_bits, share, f"{threshold:.1f}", f"{10 * math.log10(needed_snr(code, TUNING)):.1f}"]
        )
    print_table(["Index bits", "Best share", "Lattice's threshold, dB", "Fine layer's threshold, dB"], rows)


if __name__ == "__main__":
    main()
