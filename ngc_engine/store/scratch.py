"""Folders in the system's temporary directory, which `prune` can find if their user was killed."""

import re
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path

from ngc_engine.environment import store_home
from ngc_engine.store.files import content_key, writing_to

# SQLite's lock works on every platform, and ends with the process that holds it.
_IN_USE = "in-use.db"
_DAY = 86_400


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
