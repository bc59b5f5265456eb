"""Edits that recovery is measured against. `sidemark.edits` is their public face."""

from .catalogue import HARSH, NAMES, SMALL, apply, description

__all__ = ["HARSH", "NAMES", "SMALL", "apply", "description"]
