"""Granger-causal networks with false discovery control.

The names exported here are the library's public interface; every sub-module is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ngc_engine.errors import InputError, NgcflowError

if TYPE_CHECKING:
    from ngc_engine.discovery import discover
    from ngc_engine.network.result import Network

__all__ = ["InputError", "Network", "NgcflowError", "discover"]

# Imported on first use, so that the command line starts without numba and pandas.
_HOMES = {"discover": "ngc_engine.discovery", "Network": "ngc_engine.network.result"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
