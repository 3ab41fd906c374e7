"""Find the user's Prefect server, or start one."""

import os
import shutil
import sqlite3
import subprocess
import sys
import urllib.request
from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from importlib.metadata import version
from pathlib import Path
from urllib.parse import urlsplit

import httpx
from prefect.settings import (
    PREFECT_API_URL,
    PREFECT_LOGGING_TO_API_ENABLED,
    get_current_settings,
    temporary_settings,
)

from ngc_engine.environment import store_home
from ngc_engine.errors import NgcflowError, StoreError, UnreachableError
from ngc_engine.store.files import write_atomically, writing_to
from ngc_engine.store.scratch import scratch_folder

_START_SECONDS = 180
_STOP_SECONDS = 15


def configured_address() -> str | None:
    """PREFECT_API_URL, or its like in the active Prefect profile."""
    return get_current_settings().api.url or None


def shown(address: str) -> str:
    """The address without any credentials in it."""
    parts = urlsplit(address)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], query="").geturl()


@contextmanager
def any_server(meanwhile: Callable[[], object] = lambda: None) -> Iterator[None]:
    """Use the configured server, or a temporary one, calling `meanwhile` as that starts."""
    if configured_address():
        require_answer()
        yield
        return
    # Prefect's own temporary server migrates a database that every process shares, which is slow
    # and fails when two first runs meet. This one works on a private copy of an empty database.
    template = store_home() / "prefect" / f"empty-{version('prefect')}.db"
    with scratch_folder() as folder:
        database = folder / "prefect.db"
        migrated = _copy_if_sound(template, database)
        variables = {
            "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{database}",
            "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": str(not migrated),
            "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
            "PREFECT_SERVER_UI_ENABLED": "false",
        }
        with _started(0, "temporary", variables, folder / "server.log", meanwhile):
            if not migrated:
                _keep_template(database, template)
            with temporary_settings({PREFECT_LOGGING_TO_API_ENABLED: False}):
                yield


@contextmanager
def lasting_server(port: int) -> Iterator[str]:
    """Start a server with the UI and the scheduler, which keeps its history in the store."""
    folder = store_home() / "prefect"
    with writing_to(folder):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    database = os.environ.get("PREFECT_SERVER_DATABASE_CONNECTION_URL")
    variables = {
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": database
        or f"sqlite+aiosqlite:///{folder / 'prefect.db'}",
        "PREFECT_SERVER_MEMO_STORE_PATH": str(folder / "memo_store.toml"),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),  # the install may be read-only
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE": "ngcflow.deployments.leases",
        # Without this, any page open in the operator's browser could start runs.
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": f"http://127.0.0.1:{port}",
    }
    with _started(port, "lasting", variables, folder / "server.log", lambda: None) as address:
        yield address


def require_answer() -> None:
    from prefect.client.orchestration import get_client

    try:
        with get_client(httpx_settings={"timeout": 20}, sync_client=True) as client:
            client.hello().raise_for_status()
    except (httpx.HTTPError, httpx.InvalidURL, ValueError, RuntimeError):
        raise UnreachableError(
            f"The Prefect server at {shown(configured_address() or '')} does not answer, or "
            "refuses this client. Start it (ngcflow serve), or unset PREFECT_API_URL."
        ) from None


@contextmanager
def _started(
    port: int, kind: str, variables: Mapping[str, str], log: Path, meanwhile: Callable[[], object]
) -> Iterator[str]:
    # -P keeps the user's folder off the import path; a session of its own keeps Ctrl-C from
    # reaching the server before runs have reported their last state.
    command = [sys.executable, "-P", "-m", "ngcflow.deployments.server_process", str(port), kind]
    with writing_to(log), log.open("wb") as errors:
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=errors,
            env={**os.environ, **variables},
            start_new_session=True,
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
        address = f"http://127.0.0.1:{bound}/api"
        with using_server(address):
            meanwhile()
            _await_health(address, log)
            yield address
    finally:
        process.stdin.close()
        process.stdout.close()
        with suppress(subprocess.TimeoutExpired):
            process.wait(0 if kind == "temporary" else _STOP_SECONDS)
        process.kill()
        process.wait()


def _await_health(address: str, log: Path) -> None:
    try:
        httpx.get(f"{address}/health", timeout=_START_SECONDS, trust_env=False).raise_for_status()
    except httpx.HTTPError:
        last_words = (log.read_text(errors="replace").strip().splitlines() or ["no answer"])[-1]
        raise NgcflowError(
            f"The Prefect server did not start ({last_words}). Check that {log.parent} is writable "
            "and has space, or set PREFECT_API_URL to use a running server."
        ) from None


@contextmanager
def using_server(address: str) -> Iterator[None]:
    """Point this process and its children at a loopback server, past any proxy."""
    # On macOS and Windows, Python ignores the system's proxies once no_proxy is set.
    proxies = urllib.request.getproxies()
    proxies["no"] = ",".join(filter(None, [proxies.get("no"), "127.0.0.1"]))
    variables = {f"{scheme}_proxy": proxy for scheme, proxy in proxies.items()}
    variables["PREFECT_API_URL"] = address
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        with temporary_settings({PREFECT_API_URL: address}):
            yield
    finally:
        _finish_sending()
        for name, value in before.items():
            os.environ.pop(name, None)
            os.environ.update({name: value} if value else {})


def _finish_sending() -> None:
    """Prefect would otherwise do this at exit, and retry against a server that has gone."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=_STOP_SECONDS)
    APILogWorker.drain_all(timeout=_STOP_SECONDS)


def _copy_if_sound(template: Path, database: Path) -> bool:
    with suppress(OSError, sqlite3.Error):
        shutil.copyfile(template, database)
        with closing(sqlite3.connect(database)) as connection:
            connection.execute("SELECT * FROM flow_run")
            if connection.execute("PRAGMA quick_check").fetchone() == ("ok",):
                return True
    database.unlink(missing_ok=True)
    return False


def _keep_template(database: Path, template: Path) -> None:
    # Only a saving of time, so a store that cannot be written is left for the run to report.
    with suppress(StoreError, sqlite3.Error), closing(sqlite3.connect(database)) as connection:
        write_atomically(template, connection.serialize())
