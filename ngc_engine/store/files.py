"""Hashes and all-or-nothing writes."""

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from io import BufferedRandom
from pathlib import Path
from typing import BinaryIO

from ngc_engine.errors import StoreError

Content = bytes | Path  # see `spilled`

PARTIAL_PREFIX = ".partial-"
_READY_PREFIX = ".ready-"


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def content_hash(content: Content) -> str:
    return hashlib.sha256(content).hexdigest() if isinstance(content, bytes) else file_hash(content)


def content_key(*parts: object) -> str:
    """Hash JSON-like values; the order of a mapping's keys does not matter."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def partial_path(path: Path) -> Path:
    """A name beside `path` that readers ignore and no other writer uses."""
    return path.with_name(f"{PARTIAL_PREFIX}{uuid.uuid4().hex}")


@contextmanager
def writing_to(path: Path) -> Iterator[None]:
    """Report a refused write as a message about the disk."""
    try:
        yield
    except OSError as failure:
        raise StoreError(
            f"Cannot write {path}: {failure.strerror or failure}. Free some space (ngcflow prune) "
            "or choose a writable folder with NGCFLOW_HOME or --out."
        ) from None


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """Make a new `path` under another name, so that a reader sees the old or the new, whole."""
    partial = partial_path(path)
    try:
        with writing_to(path):
            path.parent.mkdir(parents=True, exist_ok=True)
            yield partial
            partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def replacing(path: Path) -> Iterator[BufferedRandom]:
    with staged(path) as partial, partial.open("w+b") as stream:
        yield stream


def write_atomically(path: Path, content: bytes) -> None:
    """Replace `path` with content that also survives a power cut."""
    with replacing(path) as stream:
        stream.write(content)
        stream.flush()
        os.fsync(stream.fileno())


@contextmanager
def spilled(folder: Path, write: Callable[[BinaryIO], object]) -> Iterator[Path]:
    """A file for `write_folder` that is too large to hold in memory."""
    path = partial_path(folder)
    try:
        with writing_to(folder), path.open("wb") as stream:
            write(stream)
            stream.flush()
            os.fsync(stream.fileno())
        yield path
    finally:
        with suppress(OSError):
            path.unlink()


def write_folder(folder: Path, files: Mapping[str, Content]) -> None:
    """Create `folder` with all of `files` or none.

    If it exists, the files enter it together in a hidden folder, and then take their places one by
    one. `finish_writes` completes that after a kill.
    """
    partial = partial_path(folder)
    try:
        for name, content in files.items():
            if isinstance(content, bytes):
                write_atomically(partial / name, content)
            else:
                with staged(partial / name) as place:
                    content.rename(place)
        if not folder.exists():
            with suppress(OSError):  # another process got there first
                partial.rename(folder)
                return
        finish_writes(folder)
        with writing_to(folder):
            partial.rename(folder / partial.name.replace(PARTIAL_PREFIX, _READY_PREFIX))
        finish_writes(folder)
    except StoreError as failure:
        raise StoreError(str(failure).replace(partial.name, folder.name)) from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)


def finish_writes(folder: Path) -> None:
    for ready in list(folder.glob(f"{_READY_PREFIX}*")):
        with writing_to(folder), suppress(FileNotFoundError):  # another process has done it
            for path in sorted(ready.iterdir()):
                with suppress(FileNotFoundError):
                    path.replace(folder / path.name)
            ready.rmdir()
