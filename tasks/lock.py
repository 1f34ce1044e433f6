"""One writer to an output folder at a time. The system frees the lock if its holder dies."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from cropshare.core.errors import InputError


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    if folder.exists() and not folder.is_dir():
        raise InputError(folder, "it is a file", "Name a folder for the output")
    (folder / "store").mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / "store" / "lock")
    try:
        lock.acquire(timeout=0)
    except Timeout:
        fix = "Wait for it to finish, or choose another folder"
        raise InputError(folder, "another cropshare command is writing here", fix) from None
    try:
        yield
    finally:
        lock.release()
