"""Granger-causal networks with false discovery control.

The names exported here are the library's public interface; every sub-module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ngc_engine.errors import InputError, NgcflowError

if TYPE_CHECKING:
    from ngc_engine.api.discovery import discover
    from ngc_engine.api.network import Network
    from ngc_engine.api.opening import load, open_run

__all__ = ["InputError", "Network", "NgcflowError", "discover", "load", "open_run"]

# Imported on first use, so that the command line starts without numba and pandas.
_HOMES = {"Network": "network", "discover": "discovery", "load": "opening", "open_run": "opening"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.api.{_HOMES[name]}"), name)
