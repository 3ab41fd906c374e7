"""All that relies on what Prefect does not promise.

Only `server_app` is needed, and the declared range of Prefect's versions vouches for it. Without
the rest, runs are still right.
"""

from contextlib import suppress
from importlib import import_module
from typing import Any

# How the engines' last line about a failed run begins.
FAILURE_LOGGED = "Finished in state Failed"
_USED_ROUTES = ("", "/admin", "/artifacts", "/csrf-token", "/flow_runs", "/flows")


def server_app(*, with_ui: bool, with_services: bool) -> Any:
    """Prefect's own launchers offer no place for middleware, nor for a socket that is open."""
    from prefect.server.api.server import create_app  # noqa: TID251

    if not with_services:
        put_used_routes_first()
    return create_app(ephemeral=not with_ui, webserver_only=not with_services)


def put_used_routes_first() -> None:
    """FastAPI builds each router that a request passes, which takes seconds for all of them."""
    with suppress(ImportError, KeyError, AttributeError):
        server = vars(import_module("prefect.server.api.server"))
        routers = sorted(server["API_ROUTERS"], key=lambda each: each.prefix not in _USED_ROUTES)
        server["API_ROUTERS"] = tuple(routers)


def finish_sending(seconds: float) -> None:
    """Prefect otherwise sends its last events and logs at exit, when the server may have gone."""
    for module, name in ("events.worker", "EventsWorker"), ("logging.handlers", "APILogWorker"):
        with suppress(ImportError, AttributeError):
            getattr(import_module(f"prefect.{module}"), name).drain_all(timeout=seconds)
