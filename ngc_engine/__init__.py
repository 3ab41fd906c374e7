"""Granger-causal networks with false discovery control.

The names exported here are the library's public interface; every sub-module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ngc_engine.errors import InputError, NgcflowError

if TYPE_CHECKING:
    from ngc_engine.api.changes import Changes, changes
    from ngc_engine.api.forecasts import Forecast, forecast
    from ngc_engine.api.network import Network, discover, load, open_run
    from ngc_engine.api.spillovers import Spillovers, spillovers
    from ngc_engine.api.studies import Study, study

__all__ = [
    "Changes",
    "Forecast",
    "InputError",
    "Network",
    "NgcflowError",
    "Spillovers",
    "Study",
    "changes",
    "discover",
    "forecast",
    "load",
    "open_run",
    "spillovers",
    "study",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


def __getattr__(name: str) -> Any:
    """Imports on first use, so that the command line starts without numba and pandas."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    homes = ("network", "changes", "spillovers", "forecasts", "studies")
    modules = (import_module(f"{__name__}.api.{home}") for home in homes)
    return next(getattr(module, name) for module in modules if hasattr(module, name))
