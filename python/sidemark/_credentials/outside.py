"""A signer whose private key stays outside Sidemark: a function, or a command."""

from __future__ import annotations

import contextlib
import contextvars
import os
import re
import signal
import subprocess
import sys
import tempfile
import threading
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path

from .._atomic import describe
from .._errors import InputError, KeyFileError
from .._system import split_words
from .identity import Identity, SigningFunction

PATIENCE = 30.0  # seconds for one signature
_LONGEST_OUTPUT = 2**14
_FORMS = {
    "es": "ECDSA over SHA-{bits}, in DER",
    "ps": "RSA-PSS over SHA-256, with a salt of 32 bytes",
    "ed": "Ed25519",
}


@dataclass(frozen=True, repr=False)
class Command:
    """Gets the bytes on its standard input, and writes their signature. Its words may hold a PIN."""

    words: tuple[str, ...]

    @classmethod
    def parse(cls, text: str) -> Command:
        """As a shell splits it, but no shell runs it."""
        try:
            words = split_words(text)
        except ValueError as error:
            raise InputError(f"the signer command cannot be split into words: {describe(error)}") from None
        if not words:
            raise InputError("the signer command is empty")
        return cls(tuple(words))

    def __call__(self, data: bytes) -> bytes:
        # Files: a pipe that the command's own children hold open would never end, and on Windows a write to
        # a full one cannot time out.
        with (
            tempfile.TemporaryFile() as given,
            tempfile.TemporaryFile() as output,
            tempfile.TemporaryFile() as complaints,
        ):
            given.write(data)
            given.seek(0)
            # In a group of its own, all that it started can be stopped. But only ours may ask for a PIN.
            is_apart = os.name == "posix" and not os.isatty(0)
            try:
                process = subprocess.Popen(
                    self.words,
                    stdin=given,
                    stdout=output,
                    stderr=complaints,
                    start_new_session=is_apart,
                )
            except (OSError, ValueError) as error:
                raise KeyFileError(f"the signer command cannot be started: {describe(error)}") from None
            with process:
                try:
                    with contextlib.suppress(subprocess.TimeoutExpired):  # which would quote the command
                        process.wait(PATIENCE)
                finally:
                    if (status := process.poll()) is None:
                        _stop(process, is_apart)
            if status is None:
                raise KeyFileError(f"the signer command gave no signature within {PATIENCE:g} seconds")
            output.seek(0)
            complaints.seek(0)
            if status:
                said = self._first_line(complaints.read(_LONGEST_OUTPUT))
                raise KeyFileError(f"the signer command failed with status {status}{said and ': '}{said}")
            return output.read(_LONGEST_OUTPUT)

    def _first_line(self, complaints: bytes) -> str:
        """Less every part of its arguments that is not a file."""
        line = complaints.decode(errors="replace").strip().partition("\n")[0].rstrip()
        parts = {part for word in self.words[1:] for part in (word, *re.split(r"""[\s:;=&?'"]""", word))}
        parts |= {part[2:] for part in parts if re.match(r"-\w", part)}  # as in -p1234
        parts = {
            each for each in parts if not os.path.lexists(each) and Path(each).suffix not in (".pem", ".key")
        }
        for part in sorted(parts, key=len, reverse=True):
            line = line.replace(part, "<hidden>") if len(part) >= 4 else line
        return line[:200]


def _stop(process: subprocess.Popen[bytes], is_apart: bool) -> None:
    """With what it started, where that can be told."""
    if sys.platform == "win32":
        program = Path(os.environ.get("SYSTEMROOT", "C:/Windows"), "System32/taskkill.exe")
        with contextlib.suppress(OSError):
            subprocess.run([program, "/T", "/F", "/PID", str(process.pid)], capture_output=True, check=False)
    elif is_apart:
        os.killpg(process.pid, signal.SIGKILL)
    process.kill()


class OutsideSigner:
    """For the SDK to call. The SDK would log an error and go on, so the error is kept for `check`."""

    def __init__(self, identity: Identity, function: SigningFunction) -> None:
        self._identity, self._function = identity, function
        self._error: BaseException | None = None

    def __call__(self, data: bytes) -> bytes:
        try:
            return self.signature(data)
        except BaseException as error:
            self._error = error
            return b""

    def check(self) -> None:
        if self._error:
            raise self._error from None

    def signature(self, data: bytes) -> bytes:
        """As COSE holds it, and only if it is right."""
        from .certificates import checked_signature  # which needs the extra

        function, algorithm = self._function, self._identity.algorithm
        who = "the signer command" if isinstance(function, Command) else "the signing function"
        answer = function(data) if isinstance(function, Command) else _in_time(function, data)
        if not isinstance(answer, bytes | bytearray | memoryview):
            raise KeyFileError(f"{who} must return bytes, not {type(answer).__name__}")
        if signature := checked_signature(self._identity.chain, bytes(answer), data):
            return signature
        form = _FORMS[algorithm[:2]].format(bits=algorithm[2:])
        raise KeyFileError(
            f"{who} gave {len(answer)} bytes that are no signature under {self._identity.name}; "
            f"it must use that certificate's key, and give {form}"
        )


def _in_time(function: SigningFunction, data: bytes) -> object:
    """A function cannot be stopped, so one that hangs is left behind on its thread."""
    answer: Future[tuple[object, str | None]] = Future()

    def run() -> None:
        try:
            answer.set_result((function(data), None))
        except BaseException as error:
            answer.set_result((None, type(error).__name__))  # its message may hold a PIN

    threading.Thread(target=contextvars.copy_context().run, args=(run,), daemon=True).start()
    try:
        result, failure = answer.result(PATIENCE)
    except TimeoutError:
        raise KeyFileError(f"the signing function gave no signature within {PATIENCE:g} seconds") from None
    if failure:
        raise KeyFileError(
            f"the signing function raised {failure}, whose message is not shown in case it holds a secret"
        )
    return result
