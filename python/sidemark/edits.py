"""The edits that recovery is measured against. docs/reference/evaluate.md defines each one."""

from ._edits import HARSH, NAMES, SMALL, apply

__all__ = ["HARSH", "NAMES", "SMALL", "apply"]
