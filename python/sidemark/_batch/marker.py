"""Mark one file of a batch, wherever the task runs.

An output that is already there counts as done on one of two proofs. A receipt from the journal binds the
bytes of input and output to the payload, key and settings. Without one the input is marked again, which
always gives the same bytes, and the two are compared. The same goes for the release before, whose
marker is kept as a recipe. Likeness is no proof: a redacted picture is very like its original.
"""

from __future__ import annotations

import contextlib
import hashlib
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypedDict

import numpy as np

from .._atomic import Contents, describe, parts_of, write_atomically
from .._codecs import load_first_frame
from .._errors import FileError, SidemarkError
from .._files import EmbedReport, FileMarker, as_quality, is_video, marked_copy
from .._keys import Key
from .._marking import check_settings, first_version
from .._streams import check_output
from . import last_input
from .journal import Stamp, authenticate, digest_of, stamp_of
from .records import EmbedJob

# One sample that rounds the other way changes one block of a JPEG by a few levels.
_ROUNDED_SHARE, _ROUNDED_LEVELS, _ROUNDED_BYTES = 1e-3, 4, 32


class Settings(TypedDict):
    """The options that shape an output."""

    strength: float
    psnr: float | None
    quality: int | None
    strip_metadata: bool


def settings_of(strength: float, psnr: float | None, quality: int | None, strip_metadata: bool) -> Settings:
    """Checked, and in plain types, so that 1 and 1.0 give one fingerprint."""
    check_settings(strength, psnr)
    return Settings(
        strength=float(strength),
        psnr=None if psnr is None else float(psnr),
        quality=as_quality(quality),
        strip_metadata=bool(strip_metadata),
    )


class Written(NamedTuple):
    stamp: Stamp | None
    receipt: str | None
    report: EmbedReport | None  # None if the output was found finished


@dataclass(frozen=True, kw_only=True)
class Marker:
    key: Key
    settings: Settings
    force: bool
    threads: int
    video_threads: int
    max_pixels: int
    gives_receipts: bool

    def __call__(
        self, job: EmbedJob, unwanted: Stamp | None, recorded: str | None, is_repeated: bool
    ) -> Written:
        """Write the output, unless a run or an attempt that was killed before it could say so already has.

        `unwanted` is the stamp of a file in the output's place that is known not to be this job's work.
        `recorded` is the journal's receipt for the output. `is_repeated` says that a job next to this one
        has the same input.
        """
        source = digest_of(job.input) if self.gives_receipts or is_repeated else None
        stamp = stamp_of(job.output)
        if recorded and recorded == self._receipt(job, source):
            return Written(stamp, recorded, None)
        is_new = stamp in (None, unwanted)
        if is_new:
            if stamp_of(job.input):
                make_folder(job.output.parent)
            check_output(job.input, job.output, force=self.force)
        with self._copy(job, source, is_repeated) as (data, report):
            is_finished = not is_new and self._is_there(job, data)
            if not is_finished:
                write_atomically(job.output, data, force=self.force)
        # If the input changed meanwhile, nobody knows which version was marked.
        is_known = self.gives_receipts and source == digest_of(job.input)
        receipt = self._receipt(job, source) if is_known else None
        return Written(stamp_of(job.output), receipt, None if is_finished else report)

    def _copy(
        self, job: EmbedJob, source: str | None, is_repeated: bool
    ) -> contextlib.AbstractContextManager[tuple[Contents, EmbedReport]]:
        is_film = is_video(job.input)
        threads = self.video_threads if is_film else self.threads
        options: dict[str, Any] = {
            "output": job.output,
            "threads": threads,
            "max_pixels": self.max_pixels,
            **self.settings,
        }
        if is_film or not (is_repeated and source):
            last_input.forget_own()
            return marked_copy(job.input, job.payload, self.key, **options)
        make = partial(FileMarker, job.input, self.key, **options)
        marker = last_input.shared_marker((self, job.input, source, job.output.suffix), make)
        return contextlib.nullcontext(marker.copy(job.payload))

    def _is_there(self, job: EmbedJob, data: Contents) -> bool:
        """Whether the output is exactly what this job writes. If not, only `force` may replace it."""
        digest = hashlib.sha256()
        for part in parts_of(data):
            digest.update(part)
        if digest.hexdigest() == digest_of(job.output) or self._is_earlier_work(job):
            return True
        if not self.force:
            raise FileError(
                f"{job.output} exists but is not what {job.input} gives with this payload, key and settings; "
                "use --force to replace it"
            )
        return False

    def _is_earlier_work(self, job: EmbedJob) -> bool:
        """Whether the output is what the release before wrote. Its sums round a few samples differently."""
        if is_video(job.input):
            return False
        try:
            marker = FileMarker(
                job.input,
                self.key,
                output=job.output,
                threads=self.threads,
                max_pixels=self.max_pixels,
                recipe=first_version(),
                **self.settings,
            )
            data = marker.copy(job.payload, is_last=True).data
            own, there = (load_first_frame(each, self.max_pixels) for each in (data, job.output))
            stored = job.output.read_bytes()
        except (SidemarkError, OSError):
            return False
        if own.frame_count > 1 or there.frame_count > 1:
            return data == stored
        first, second = own.raster.pixels, there.raster.pixels
        if (first.shape, first.dtype, own.orientation) != (second.shape, second.dtype, there.orientation):
            return False
        places = first != second
        steps = np.abs(first[places].astype(np.float64) - second[places])
        if not places.any():
            return data == stored
        is_rounding = places.mean() <= _ROUNDED_SHARE and steps.max() <= _ROUNDED_LEVELS * (
            first.dtype.kind != "f"
        )
        return bool(is_rounding) and abs(len(data) - len(stored)) <= _ROUNDED_BYTES

    def _receipt(self, job: EmbedJob, source: str | None) -> str | None:
        output = source and digest_of(job.output)
        if not output:
            return None
        # The input's suffix has a say in the output's format.
        files = {"input_sha256": source, "input_suffix": job.input.suffix, "output_sha256": output}
        return authenticate(self.key, {**files, "hex": job.payload.hex(), **self.settings})


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise FileError(f"cannot make the folder {folder}: {describe(error)}") from error
