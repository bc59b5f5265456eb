"""The paper's scheme, on any signal. `sidemark.scheme` is its public face.

The paper is G. Le Guelvouit and S. Pateux, "Wide spread spectrum watermarking with side information and
interference cancellation", arXiv:0811.4483. "Eq." and "section" in this package are its numbers, and
docs/internals/paper.md defines its symbols. In the order that a signal meets them:

- `game` and `allocation` decide how much watermark each sample takes.
- `carriers` turn many samples into a few symbols, and back.
- `code` turns a message into a codeword of symbols, and back.
- `embedder` aims the watermark at that codeword. `link` and `watermark` run it for the paper's methods.
- `attack` plays the attacker, and `theory` predicts what the reader is left with.
"""

from . import checks, embedder, game
from .allocation import Allocation, allocate, perceptual_weight
from .attack import Attack, distortion, optimal_attack, wpsnr
from .carriers import Carriers, KeyedHadamard
from .code import Code, Word, convolutional_code
from .embedder import Subspace
from .game import Vector
from .link import Link
from .methods import METHODS, Assumption, CarrierKind, Method
from .theory import Channel, decibels
from .watermark import TOLERANCE, Embedding, Extraction, embed, embed_over, extract
from .wavelet import Floats, analyse, synthesise

__all__ = [
    "METHODS",
    "TOLERANCE",
    "Allocation",
    "Assumption",
    "Attack",
    "CarrierKind",
    "Carriers",
    "Channel",
    "Code",
    "Embedding",
    "Extraction",
    "Floats",
    "KeyedHadamard",
    "Link",
    "Method",
    "Subspace",
    "Vector",
    "Word",
    "allocate",
    "analyse",
    "checks",
    "convolutional_code",
    "decibels",
    "distortion",
    "embed",
    "embed_over",
    "embedder",
    "extract",
    "game",
    "optimal_attack",
    "perceptual_weight",
    "synthesise",
    "wpsnr",
]
