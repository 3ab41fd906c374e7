"""All that relies on what Prefect does not promise. Without any of it, runs are still right."""

from contextlib import suppress
from importlib import import_module

_USED_ROUTES = ("", "/admin", "/artifacts", "/csrf-token", "/flow_runs", "/flows")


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
