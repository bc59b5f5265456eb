"""Writes a batch's outputs, and knows those that are finished already.

A run may be killed, and a task may be run twice. So a file in an output's place counts as done on one of two
proofs. A record, in the journal or the ledger, binds its bytes to the input's. Without one, the job makes the
output again, and the two are compared. Likeness is no proof: a redacted picture is very like its original.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from .._atomic import Contents, describe, sha256_of, write_atomically
from .._errors import FileError
from .._streams import check_output
from .journal import Stamp, digest_of, stamp_of


@dataclass(frozen=True)
class Output:
    """`unwanted` is the stamp of a file in its place that is known not to be this job's work."""

    path: Path
    source: Path
    force: bool
    unwanted: Stamp | None

    @property
    def may_be_finished(self) -> bool:
        return stamp_of(self.path) not in (None, self.unwanted)

    def prepare(self) -> None:
        """Makes its folder, and refuses what is bound to fail."""
        if not self.may_be_finished:
            if stamp_of(self.source):
                make_folder(self.path.parent)
            check_output(self.source, self.path, force=self.force)

    def is_finished(self, proof: Callable[[], bool], made_with: str | None) -> bool:
        """Without `force`, a file that fails the proof is an error. `made_with` is for its message."""
        if not self.may_be_finished:
            return False
        if proof():
            return True
        if made_with and not self.force:
            raise FileError(
                f"{self.path} exists but is not what {self.source} gives with this {made_with}; "
                "use --force to replace it"
            )
        return False

    def write(self, data: Contents, is_own: Callable[[], bool], made_with: str | None = None) -> bool:
        """False if it was there already. `is_own` knows other bytes, such as an earlier release's."""

        def proof() -> bool:
            return digest_of(self.path) == sha256_of(data) or is_own()

        was_there = self.may_be_finished
        if self.is_finished(proof, made_with):
            return False
        try:
            write_atomically(self.path, data, force=self.force)
        except FileError:
            if was_there or not self.is_finished(
                proof, made_with
            ):  # a run beside this one may have come first
                raise
            return False
        return True


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"cannot make the folder {folder}: {describe(error)}") from error
