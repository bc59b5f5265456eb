"""The paper's scheme on any vector of coefficients. docs/paper.md maps its equations to these names.

G. Le Guelvouit and S. Pateux, "Wide spread spectrum watermarking with side information and interference
cancellation".
"""

from ._allocation import Allocation, allocate, perceptual_weight
from ._attack import Attack, distortion, optimal_attack, wpsnr
from ._carriers import Carriers
from ._code import Code, Word
from ._methods import METHODS
from ._theory import Channel
from ._watermark import Embedding, Extraction, embed, extract

__all__ = [
    "METHODS",
    "Allocation",
    "Attack",
    "Carriers",
    "Channel",
    "Code",
    "Embedding",
    "Extraction",
    "Word",
    "allocate",
    "distortion",
    "embed",
    "extract",
    "optimal_attack",
    "perceptual_weight",
    "wpsnr",
]
