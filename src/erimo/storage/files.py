"""File operations that survive a power cut."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from erimo.errors import StorageError


@contextmanager
def storage_errors(path: Path) -> Iterator[None]:
    """Turn the system's refusals, such as a full disk, into StorageError."""
    try:
        yield
    except OSError as error:
        raise StorageError(f"{error.filename or path}: {error.strerror}") from error


def sync_path(path: Path) -> None:
    """Put a file's contents, or a folder's list of names, on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def make_folder(path: Path) -> None:
    """Create a folder and its parents for good."""
    if not path.is_dir():
        make_folder(path.parent)
        path.mkdir(exist_ok=True)
        sync_path(path.parent)


def replace_file(path: Path, content: bytes) -> None:
    """Write a file so that a reader, or a restart, finds the old content or the new, never a mix."""
    make_folder(path.parent)
    draft = path.with_name(f".{path.name}.new")
    try:
        draft.write_bytes(content)
        sync_path(draft)
    except OSError:
        draft.unlink(missing_ok=True)  # On a full disk, half a draft would hold the last free space.
        raise
    draft.replace(path)
    sync_path(path.parent)
