"""What the jobs that write files say of each."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from .._errors import SidemarkError
from .._media import EmbedReport


class Copy(NamedTuple):
    """With neither report nor error, the output was finished already."""

    path: Path
    output: Path
    payload: bytes | None = None
    recipient: str | None = None
    report: EmbedReport | None = None
    error: SidemarkError | None = None

    def after(self, outcome: EmbedReport | SidemarkError | None) -> Copy:
        """The report gets the paths as the user gave them, which a cluster's worker does not know."""
        if isinstance(outcome, SidemarkError):
            return self._replace(error=outcome)
        return self._replace(report=outcome and replace(outcome, input=self.path, output=self.output))
