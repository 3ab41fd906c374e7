"""Taking turns at a folder, between threads and between processes."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ngc_engine.errors import StoreError
from ngc_engine.store.files import finish_writes, writing_to

LOCK = ".lock"
_PATIENCE = 1_800  # seconds


@contextmanager
def sole_writer(folder: Path) -> Iterator[None]:
    """Wait until nobody else is writing beside `folder`, and finish what a killed writer left.

    SQLite's lock works on every platform, and ends with the process that holds it. The file stays
    empty.
    """
    path = folder.with_name(LOCK)
    with writing_to(folder):
        path.parent.mkdir(parents=True, exist_ok=True)
        connection = _connected(path)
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


def _connected(path: Path) -> sqlite3.Connection:
    try:
        return sqlite3.connect(path, timeout=1, isolation_level=None)
    except sqlite3.Error as failure:
        raise OSError(str(failure)) from None


def _acquired(connection: sqlite3.Connection) -> bool:
    try:
        connection.executescript("PRAGMA journal_mode = OFF; BEGIN IMMEDIATE")
    except sqlite3.Error as failure:
        # A drive that has no locks can still be written to, one command at a time.
        return failure.sqlite_errorcode != sqlite3.SQLITE_BUSY
    return True
