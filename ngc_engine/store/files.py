"""Writing safely: hashes, all-or-nothing writes, versioned records, locks and scratch folders."""

import hashlib
import json
import os
import re
import shutil
import sqlite3
import tempfile
import time
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from io import BufferedRandom
from pathlib import Path
from typing import BinaryIO, TypeVar

from ngc_engine.environment import store_home
from ngc_engine.errors import StoreError
from ngc_engine.settings import Frozen

Content = bytes | Path  # see `spilled`

PARTIAL_PREFIX = ".partial-"
_READY_PREFIX = ".ready-"

# SQLite's lock works on every platform, and ends with the process that holds it.
_LOCK = ".lock"  # beside a folder that is being written; it stays empty
_IN_USE = "in-use.db"  # inside a scratch folder
_PATIENCE = 1_800  # seconds
_DAY = 86_400


def file_hash(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def content_hash(content: Content) -> str:
    return hashlib.sha256(content).hexdigest() if isinstance(content, bytes) else file_hash(content)


def content_key(*parts: object) -> str:
    """Hash JSON-like values; the order of a mapping's keys does not matter."""
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()


def _partial_path(path: Path) -> Path:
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
    partial = _partial_path(path)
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
    path = _partial_path(folder)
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
    partial = _partial_path(folder)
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


class Record(Frozen):
    format_version: int = 1  # a subclass's default is the newest that it reads


Kind = TypeVar("Kind", bound=Record)


def read_record(path: Path, kind: type[Kind]) -> Kind | None:
    """None if it is absent or damaged. One in a newer format is refused, not overwritten."""
    newest = kind.model_fields["format_version"].default
    try:
        fields = json.loads(path.read_bytes())
        if fields["format_version"] > newest:
            raise StoreError(
                f"{path} has format {fields['format_version']}, and this ngcflow reads up to "
                f"{newest}. Upgrade ngcflow, or use another NGCFLOW_HOME."
            )
        return kind.model_validate(fields)
    except (OSError, ValueError, KeyError, TypeError):
        return None


def write_record(path: Path, record: Record) -> None:
    write_atomically(path, record.model_dump_json(indent=2).encode())


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Wait until nobody else is writing beside `folder`, and finish what a killed writer left."""
    path = folder.with_name(_LOCK)
    with writing_to(folder):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            connection = sqlite3.connect(path, timeout=1, isolation_level=None)
        except sqlite3.Error as failure:
            raise OSError(str(failure)) from None
    with closing(connection):
        for _ in range(_PATIENCE):  # a second at a time, so that Ctrl-C is heard
            if _acquired(connection):
                break
        else:
            raise StoreError(
                f"Another command has been writing to {folder.parent} for {_PATIENCE // 60} "
                "minutes. Stop it, and try again."
            )
        finish_writes(folder)
        yield


def _acquired(connection: sqlite3.Connection) -> bool:
    try:
        connection.executescript("PRAGMA journal_mode = OFF; BEGIN IMMEDIATE")
    except sqlite3.Error as failure:
        # A drive that has no locks can still be written to, one command at a time.
        return failure.sqlite_errorcode != sqlite3.SQLITE_BUSY
    return True


@contextmanager
def scratch_folder() -> Iterator[Path]:
    with writing_to(Path(tempfile.gettempdir())):
        made = tempfile.TemporaryDirectory(prefix=_prefix(store_home()), ignore_cleanup_errors=True)
    with made as name, closing(sqlite3.connect(Path(name, _IN_USE))) as lock:
        with suppress(sqlite3.Error):  # without the lock, only its age protects the folder
            lock.executescript("PRAGMA locking_mode = EXCLUSIVE; PRAGMA user_version = 1")
        yield Path(name)


def abandoned_folders(home: Path) -> list[Path]:
    found = []
    for folder in Path(tempfile.gettempdir()).glob("ngcflow-*"):
        with suppress(OSError):  # another user's, or just gone
            if not folder.is_symlink() and _is_abandoned(folder, home):
                found.append(folder)
    return found


def _prefix(home: Path) -> str:
    return f"ngcflow-{content_key(str(home))[:12]}-"


def _is_abandoned(folder: Path, home: Path) -> bool:
    files = {path.name: path.lstat() for path in folder.iterdir()}
    if not folder.name.startswith(_prefix(home)):
        if not _is_first_releases(folder.name, list(files)):
            return False
    elif _IN_USE in files and files[_IN_USE].st_size:  # it is empty until it has been locked
        return not _is_locked(folder / _IN_USE)
    return max(stat.st_mtime for stat in [folder.stat(), *files.values()]) < time.time() - _DAY


def _is_first_releases(name: str, files: list[str]) -> bool:
    """Those carry no mark, so they are told from a user's own folder by all that they hold."""
    ours = [re.fullmatch(r"prefect\.db(-\w+)?|server\.log|s\.\w{3}", file) for file in files]
    return bool(re.fullmatch(r"ngcflow-(x13-)?\w{8}", name) and ours and all(ours))


def _is_locked(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(path, timeout=0)) as connection:
            connection.execute("PRAGMA user_version")
    except sqlite3.Error:
        return True
    return False
