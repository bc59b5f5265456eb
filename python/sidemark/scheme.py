"""The paper's scheme on any vector of coefficients.

docs/internals/paper.md maps its equations to these names.

G. Le Guelvouit and S. Pateux, "Wide spread spectrum watermarking with side information and interference
cancellation", arXiv:0811.4483.
"""

from ._scheme import (
    METHODS,
    Allocation,
    Attack,
    Carriers,
    Channel,
    Code,
    Embedding,
    Extraction,
    Word,
    allocate,
    distortion,
    embed,
    extract,
    optimal_attack,
    perceptual_weight,
    wpsnr,
)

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
