"""Turn files and folders into a list of image files."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from .._atomic import describe
from .._codecs import IMAGE_SUFFIXES, VIDEO_SUFFIXES
from .._errors import FileError, InputError
from .records import PathLike, as_path
from .scratch import Scratch

# A path, and why it cannot be used if that is already known.
Found = tuple[Path, str | None]


def is_folder(path: Path) -> bool:
    """Unlike Path.is_dir, this never raises: opening the path later gives the better message."""
    return os.path.isdir(path)  # noqa: PTH112


def images_in(path: Path, *, leaving_out: Path | None = None, videos: bool = False) -> Iterator[Found]:
    """A file as it is, or a folder's images, and perhaps videos, in order of name."""
    if not is_folder(path):
        yield path, None
        return
    listing = Scratch("CREATE TABLE found (path BLOB PRIMARY KEY, problem BLOB) WITHOUT ROWID")
    barred = frozenset([os.path.realpath(leaving_out)] if leaving_out else [])
    suffixes = IMAGE_SUFFIXES | VIDEO_SUFFIXES if videos else IMAGE_SUFFIXES
    if not listing.insert(
        "INSERT OR IGNORE INTO found VALUES (?, ?)", map(pack, _scan(path, barred, suffixes))
    ):
        has_videos = next(_scan(path, barred, VIDEO_SUFFIXES), None)
        hint = "; embed and extract take its videos with --videos (videos=True)" if has_videos else ""
        yield path, f"the folder {path} holds no images{hint}"
    for row in listing.rows("SELECT path, problem FROM found ORDER BY path"):
        yield unpack(*row)


def pack(found: Found) -> tuple[bytes, bytes | None]:
    """Bytes for SQLite, whose text cannot hold an undecodable file name."""
    path, problem = found
    return os.fsencode(path), None if problem is None else problem.encode(errors="surrogatepass")


def unpack(path: bytes, problem: bytes | None) -> Found:
    return Path(os.fsdecode(path)), None if problem is None else problem.decode(errors="surrogatepass")


def _scan(folder: Path, barred: frozenset[str], suffixes: frozenset[str]) -> Iterator[Found]:
    barred |= {os.path.realpath(folder)}  # a link back to a parent would never end
    try:
        with os.scandir(folder) as entries:
            for entry in entries:
                if entry.name.startswith("."):
                    continue
                path = folder / entry.name
                if is_folder(path) if entry.is_symlink() else entry.is_dir():
                    if os.path.realpath(path) not in barred:
                        yield from _scan(path, barred, suffixes)
                elif path.suffix.lower() in suffixes and (entry.is_symlink() or entry.is_file()):
                    yield path, None
    except OSError as error:
        yield folder, f"cannot list the folder {folder}: {describe(error)}"


class Inputs:
    """Every image that some files and folders stand for, counted up front."""

    def __init__(self, paths: PathLike | Iterable[PathLike], *, videos: bool = False) -> None:
        if isinstance(paths, str | os.PathLike):
            paths = [paths]
        if not isinstance(paths, Iterable):
            raise InputError(f"expected a path or an iterable of paths, not {type(paths).__name__}")
        self._listing = Scratch("CREATE TABLE inputs (path BLOB, problem BLOB)")
        rows = (pack(found) for path in paths for found in images_in(as_path(path), videos=videos))
        self.count = self._listing.insert("INSERT INTO inputs VALUES (?, ?)", rows)

    def __iter__(self) -> Iterator[tuple[Path, FileError | None]]:
        for row in self._listing.rows("SELECT path, problem FROM inputs ORDER BY rowid"):
            path, problem = unpack(*row)
            yield path, FileError(problem) if problem else None
