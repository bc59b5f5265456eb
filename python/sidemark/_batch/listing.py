"""The files that some files and folders stand for, and where their outputs go."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

from .._atomic import PathLike, check_name, checked_path, describe
from .._errors import FileError, InputError
from .._media import IMAGES_ONLY, Wanted
from .._streams import NO_PATH
from .._system import is_hidden
from .scratch import Scratch


class Listed(NamedTuple):
    """An input. A job that writes no file gives it no output, and only `embed` gives it a payload."""

    path: Path
    output: Path = NO_PATH
    payload: bytes = b""
    problem: FileError | None = None  # why it cannot be used, if that is already known
    is_repeated: bool = False  # the item before or after it has the same input


class Listing:
    """One item for each file, with folders expanded, and counted up front."""

    def __init__(
        self, given: Iterable[Listed], wanted: Wanted = IMAGES_ONLY, *, leaving_out: Path | None = None
    ) -> None:
        """Within a folder, `leaving_out` is passed over, or else that folder's own output."""
        self._table = Scratch("CREATE TABLE files (path BLOB, output BLOB, payload BLOB, problem BLOB)")
        rows = (row for each in given for row in _rows(each, wanted, leaving_out or each.output))
        self.count = self._table.insert("INSERT INTO files VALUES (?, ?, ?, ?)", rows)

    @classmethod
    def of(cls, paths: PathLike | Iterable[PathLike], wanted: Wanted = IMAGES_ONLY) -> Listing:
        if isinstance(paths, str | os.PathLike):
            paths = [paths]
        if not isinstance(paths, Iterable):
            raise InputError(f"expected a path or an iterable of paths, not {type(paths).__name__}")
        return cls((Listed(checked_path(path)) for path in paths), wanted)

    def __iter__(self) -> Iterator[Listed]:
        repeated = "EXISTS (SELECT 1 FROM files WHERE rowid IN (f.rowid - 1, f.rowid + 1) AND path = f.path)"
        for path, output, payload, problem, more in self._table.rows(
            f"SELECT *, {repeated} FROM files f ORDER BY rowid"
        ):
            error = problem and FileError(problem.decode(errors="surrogatepass"))
            yield Listed(Path(os.fsdecode(path)), Path(os.fsdecode(output)), payload, error, bool(more))


def into_folder(inputs: Sequence[Path], folder: Path) -> list[Listed]:
    """Each input keeps its name within `folder`, but a lone folder's own name is left out."""
    check_name(folder)
    if os.path.lexists(folder) and not is_folder(folder):
        raise FileError(f"cannot write into {folder}: it is not a folder")
    if len(inputs) == 1 and is_folder(inputs[0]):
        return [Listed(inputs[0], folder)]
    # abspath gives "." and ".." their real names.
    return [Listed(path, folder / Path(os.path.abspath(path)).name) for path in inputs]  # noqa: PTH100


def is_folder(path: Path) -> bool:
    """Unlike Path.is_dir, this never raises: opening the path later gives the better message."""
    return os.path.isdir(path)  # noqa: PTH112


def _rows(given: Listed, wanted: Wanted, leaving_out: Path) -> Iterator[tuple[bytes | None, ...]]:
    """Of bytes, since SQLite's text cannot hold an undecodable file name."""
    for name, problem in _files_in(given.path, wanted, leaving_out):
        output = given.output / Path(os.fsdecode(name)).relative_to(given.path)
        yield name, os.fsencode(output), given.payload, problem


def _files_in(path: Path, wanted: Wanted, leaving_out: Path) -> Iterator[tuple[bytes, bytes | None]]:
    """A file as it is, or a folder's files in order of name."""
    if not is_folder(path):
        yield os.fsencode(path), None
        return
    found = Scratch("CREATE TABLE found (path BLOB PRIMARY KEY, problem BLOB) WITHOUT ROWID")
    barred = frozenset([] if leaving_out is NO_PATH else [os.path.realpath(leaving_out)])
    scan = partial(_scan, path, barred)
    if not found.insert("INSERT OR IGNORE INTO found VALUES (?, ?)", scan(wanted.suffixes)):
        others = (name for name in Wanted._fields if next(scan(Wanted(**{name: True}).suffixes), None))
        hint = "".join(f"; its {name} are taken with --{name} ({name}=True)" for name in others)
        yield _unusable(path, f"the folder {path} holds no images{hint}")
    yield from found.rows("SELECT path, problem FROM found ORDER BY path")


def _unusable(path: Path, problem: str) -> tuple[bytes, bytes]:
    return os.fsencode(path), problem.encode(errors="surrogatepass")


def _scan(
    folder: Path, barred: frozenset[str], suffixes: frozenset[str]
) -> Iterator[tuple[bytes, bytes | None]]:
    barred |= {os.path.realpath(folder)}  # a link back to a parent would never end
    try:
        with os.scandir(folder) as entries:
            for entry in entries:
                if is_hidden(entry):
                    continue
                path = folder / entry.name
                if is_folder(path) if entry.is_symlink() else entry.is_dir():
                    if os.path.realpath(path) not in barred:
                        yield from _scan(path, barred, suffixes)
                elif path.suffix.lower() in suffixes and (entry.is_symlink() or entry.is_file()):
                    yield os.fsencode(path), None
    except OSError as error:
        yield _unusable(folder, f"cannot list the folder {folder}: {describe(error)}")
