"""Start and stop a server's process. Nothing here imports Prefect, which takes a second."""

import os
import re
import shutil
import sqlite3
import subprocess
import sys
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from urllib.parse import quote

from ngc_engine.environment import store_home
from ngc_engine.errors import NgcflowError, StoreError
from ngc_engine.store.files import scratch_folder, write_atomically, writing_to

STOP_SECONDS = 15


@dataclass(frozen=True)
class Temporary:
    address: str
    log: Path
    database: Path
    wanted_template: Path | None

    def keep_template(self) -> None:
        """Call when it has started. Only a saving of time, so a failure is left for the run."""
        if self.wanted_template:
            with suppress(StoreError, sqlite3.Error), closing(sqlite3.connect(self.database)) as db:
                write_atomically(self.wanted_template, db.serialize())


def may_be_configured() -> bool:
    """False only if no place where Prefect looks for its settings could name a server."""
    sign = re.compile(r"(?i)prefect_(api|profile)|tool\.prefect")
    if any(sign.match(name) and value for name, value in os.environ.items()):
        return True
    home = os.environ.get("PREFECT_HOME") or "~/.prefect"
    for name in (".env", "pyproject.toml", f"{os.path.expanduser(home)}/profiles.toml"):  # noqa: PTH111
        with suppress(OSError):
            if sign.search(Path(name).read_text("utf-8", errors="replace")):
                return True
    return Path("prefect.toml").exists()


@contextmanager
def temporary() -> Iterator[Temporary]:
    # Prefect's own temporary server migrates a database that every process shares, which is slow
    # and fails when two first runs meet. This one works on a private copy of an empty database.
    template = store_home() / "prefect" / f"empty-{version('prefect')}.db"
    with scratch_folder() as folder:
        database = folder / "prefect.db"
        migrated = _copy_if_sound(template, database)
        variables = {
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": database_url(database),
            "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": str(not migrated),
            "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
            "PREFECT_SERVER_UI_ENABLED": "false",
        }
        with launched(0, "temporary", variables, log := folder / "server.log") as address:
            yield Temporary(address, log, database, None if migrated else template)


@contextmanager
def launched(
    port: int, kind: str, variables: Mapping[str, str], log: Path, *public: str
) -> Iterator[str]:
    """Yields the address of a server that listens already, and answers once it has started."""
    # -P keeps the user's folder off the import path; a session of its own keeps Ctrl-C from
    # reaching the server before runs have reported their last state.
    command = [sys.executable, "-P", "-m", "ngcflow.deployments.server_process", str(port), kind]
    with writing_to(log), log.open("wb") as errors:
        process = subprocess.Popen(
            [*command, *public],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env={**os.environ, **variables},
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),  # the same on Windows
        )
    assert process.stdin
    assert process.stdout
    try:
        bound = process.stdout.readline().strip().decode()
        if not bound:
            raise NgcflowError(
                f"Cannot listen on port {port}. Choose another with --port, or set "
                "PREFECT_API_URL to join the Prefect server that is already there."
            )
        yield f"http://127.0.0.1:{bound}/api"
    finally:
        process.stdin.close()
        process.stdout.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(0 if kind == "temporary" else STOP_SECONDS)
        process.kill()
        process.wait()


def database_url(path: Path) -> str:
    return f"sqlite+aiosqlite:///{quote(str(path))}"


def _copy_if_sound(template: Path, database: Path) -> bool:
    with suppress(OSError, sqlite3.Error):
        shutil.copyfile(template, database)
        with closing(sqlite3.connect(database)) as connection:
            has_tables = connection.execute("SELECT 1 FROM sqlite_master").fetchone()
            if has_tables and connection.execute("PRAGMA quick_check").fetchone() == ("ok",):
                return True
    database.unlink(missing_ok=True)
    return False
