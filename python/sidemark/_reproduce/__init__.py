"""Run the paper's experiments, and write their numbers and plots. docs/internals/paper.md describes each."""

from .run import reproduce

__all__ = ["reproduce"]
