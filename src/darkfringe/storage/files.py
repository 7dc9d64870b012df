"""Files that appear whole or not at all, on file systems that may be slow to show them."""

import errno
import os
import shutil
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

from darkfringe.errors import AbsenceError

_T = TypeVar("_T")
# What a network file system reports while it catches up.
_PASSING = (errno.ENOENT, errno.ESTALE, errno.EIO, errno.EAGAIN, errno.ETIMEDOUT)


@contextmanager
def replacing(target: Path) -> Iterator[Path]:
    """A path to write a file or folder to, which takes the target's place only on success."""
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".{uuid.uuid4().hex[:12]}.{target.name}")
    try:
        yield draft
        move(draft, target)
    finally:
        remove(draft)


def write_text(target: Path, text: str) -> None:
    """In UTF-8."""
    with replacing(target) as draft:
        draft.write_text(text, encoding="utf-8")


def move(source: Path, target: Path) -> None:
    """Rename over a file or a folder. At no moment is half of either under the target's name."""
    target.parent.mkdir(parents=True, exist_ok=True)
    if not (source.is_dir() and target.is_dir()):
        source.replace(target)
        return
    old = target.with_name(f".old.{target.name}")
    remove(old)
    target.rename(old)
    source.rename(target)
    remove(old)


def remove(path: Path) -> None:
    """Delete a file, a link or a folder, if it is there."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


def prune(path: Path, root: Path) -> None:
    """Delete the folders above `path` that are empty, up to but not including `root`."""
    with suppress(OSError):
        for parent in path.relative_to(root).parents[:-1]:
            with suppress(FileNotFoundError):
                (root / parent).rmdir()


def names_in(folder: Path) -> list[str]:
    """What a folder holds; nothing if it is not there."""
    try:
        return [entry.name for entry in os.scandir(folder)]
    except FileNotFoundError:
        return []


def files_in(path: Path) -> Iterator[Path]:
    """All files below a folder, or the file itself."""
    if path.is_file():
        yield path
    for root, _, names in os.walk(path):
        yield from (Path(root, name) for name in names)


def bytes_in(path: Path) -> int:
    """The size of `files_in`. A file that a run moves meanwhile counts for nothing."""
    total = 0
    for file in files_in(path):
        with suppress(FileNotFoundError):
            total += file.lstat().st_size
    return total


def patiently(call: Callable[[], _T], seconds: float) -> _T:
    """Repeat a call for so long while a file that it reads is absent or cannot be read.

    On NFS, a file that another node has just written can look absent for a minute.
    """
    deadline, pause = None, 0.05
    while True:
        try:
            return call()
        except (AbsenceError, OSError) as error:
            deadline = deadline or time.monotonic() + seconds
            passing = isinstance(error, AbsenceError) or error.errno in _PASSING
            if not passing or time.monotonic() >= deadline:
                raise
        time.sleep(pause)
        pause = min(2 * pause, 2.0)
