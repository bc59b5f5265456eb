"""Reading a mark from pixels: locate, despread, decode. docs/internals/method.md explains it."""

from .._locating import SEARCHES, Search
from .coarse import CoarseReader
from .decoding import Decoded, Decoder, needed_snr
from .detection import Detection, Transform, describe
from .frames import FrameReader
from .observation import BIN_VARIANCES, OWN_SHARE, Observation, close_variance
from .reader import Reader, as_keys, check_search
from .shots import Shot
from .spans import spans_in

__all__ = [
    "BIN_VARIANCES",
    "OWN_SHARE",
    "SEARCHES",
    "CoarseReader",
    "Decoded",
    "Decoder",
    "Detection",
    "FrameReader",
    "Observation",
    "Reader",
    "Search",
    "Shot",
    "Transform",
    "as_keys",
    "check_search",
    "close_variance",
    "describe",
    "needed_snr",
    "spans_in",
]
