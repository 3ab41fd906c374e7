"""Connect to the user's Prefect server, or to one of our own."""

import os
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import httpx
from prefect.client.orchestration import get_client
from prefect.context import SettingsContext, get_settings_context
from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

from ngc_engine.environment import store_home
from ngc_engine.errors import NgcflowError, UnreachableError
from ngc_engine.store.files import writing_to
from ngcflow.deployments.launching import STOP_SECONDS, Temporary, database_url, launched
from ngcflow.tasks.prefect_internals import finish_sending

_START_SECONDS = 180
_PUBLIC = ("PREFECT_UI_URL", "PREFECT_SERVER_UI_API_URL", "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS")


def configured_address() -> str | None:
    """PREFECT_API_URL, or its like in the active Prefect profile."""
    return get_current_settings().api.url or None


def shown(address: str) -> str:
    """The address without any credentials in it."""
    parts = urlsplit(address)
    return parts._replace(netloc=parts.netloc.rpartition("@")[2], query="").geturl()


@contextmanager
def using_temporary(temporary: Temporary) -> Iterator[None]:
    # Prefect's `temporary_settings` reads every setting anew, which takes a quarter of a second.
    current, address = get_settings_context(), temporary.address
    api, logging = current.settings.api, current.settings.logging
    to_api = logging.to_api.model_copy(update={"enabled": False})
    changes = {
        "api": api.model_copy(update={"url": address}),
        "logging": logging.model_copy(update={"to_api": to_api}),
    }
    settings = current.settings.model_copy(update=changes)
    with SettingsContext(profile=current.profile, settings=settings), _children_using(address):
        _await_health(address, temporary.log)
        temporary.keep_template()
        yield


@contextmanager
def lasting_server(port: int) -> Iterator[str]:
    """Start a server with the UI and the scheduler, which keeps its history in the store."""
    folder = store_home() / "prefect"
    with writing_to(folder):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    # Under their first names, whichever alias, file or profile the user set them in.
    given = get_current_settings().to_environment_variables(exclude_unset=True)
    defaults = {
        "PREFECT_SERVER_MEMO_STORE_PATH": str(folder / "memo_store.toml"),
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(folder / "ui"),  # the install may be read-only
        "PREFECT_SERVER_UI_API_URL": "/api",
        # It crashes a starved run that renews its lease late. The service sees its runs die anyway.
        "PREFECT_SERVER_SERVICES_REPOSSESSOR_ENABLED": "false",
    }
    if "PREFECT_SERVER_DATABASE_DRIVER" not in given:
        defaults["PREFECT_SERVER_DATABASE_CONNECTION_URL"] = database_url(folder / "prefect.db")
    variables = {name: given.get(name, value) for name, value in defaults.items()}
    public = [shown(each) for name in _PUBLIC if name in given for each in given[name].split(",")]
    log = folder / "server.log"
    with launched(port, "lasting", variables, log, *public) as address, using_server(address):
        _await_health(address, log)
        yield address


def require_answer() -> None:
    try:
        with get_client(httpx_settings={"timeout": 20}, sync_client=True) as client:
            client.hello().raise_for_status()
    except (httpx.HTTPError, httpx.InvalidURL, ValueError, RuntimeError):
        raise UnreachableError(
            f"The Prefect server at {shown(configured_address() or '')} does not answer, or "
            "refuses this client. Start it (ngcflow serve), or unset PREFECT_API_URL."
        ) from None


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
    with temporary_settings({PREFECT_API_URL: address}), _children_using(address):
        yield


@contextmanager
def _children_using(address: str) -> Iterator[None]:
    # On macOS and Windows, Python ignores the system's proxies once no_proxy is set.
    proxies = urllib.request.getproxies()
    proxies["no"] = ",".join(filter(None, [proxies.get("no"), "127.0.0.1"]))
    variables = {f"{scheme}_proxy": proxy for scheme, proxy in proxies.items()}
    variables["PREFECT_API_URL"] = address
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        finish_sending(STOP_SECONDS)
        for name, value in before.items():
            os.environ.pop(name, None)
            os.environ.update({name: value} if value else {})
