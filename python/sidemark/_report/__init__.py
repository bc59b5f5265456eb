"""Reports as web pages: `evaluate`'s on what survives on the user's own images, and `trace`'s evidence."""

from .document import document, figure
from .evaluation import Evaluation
from .markup import decibels, percent, tag
from .tracing import TraceReport, section_of
from .trials import Ordeal, Setting
from .views import DIFFERENCE_GAIN, Picture, difference, outlined

__all__ = [
    "DIFFERENCE_GAIN",
    "Evaluation",
    "Ordeal",
    "Picture",
    "Setting",
    "TraceReport",
    "decibels",
    "difference",
    "document",
    "figure",
    "outlined",
    "percent",
    "section_of",
    "tag",
]
