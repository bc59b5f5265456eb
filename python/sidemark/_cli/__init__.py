"""The `sidemark` command. docs/reference/cli.md is the manual."""

from __future__ import annotations

from collections.abc import Sequence


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command and return its exit status."""
    try:
        from .app import run
    except KeyboardInterrupt:  # loading NumPy and Pillow takes long enough to be interrupted
        return 130
    return run(arguments)
