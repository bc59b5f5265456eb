"""The `evaluate` report: what survives which edit on the user's own images, and whether it shows."""

from ._evaluation import Evaluation
from ._trials import Setting

__all__ = ["Evaluation", "Setting"]
