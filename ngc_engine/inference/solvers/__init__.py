"""Exact solvers, as kernels that are compiled once and run without the GIL."""

import hashlib
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

from ngc_engine.environment import store_home
from ngc_engine.execution.versions import imported_files

Function = TypeVar("Function", bound=Callable[..., Any])

# Reassociation lets sums vectorise. Infinities and NaNs keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc"}}


def kernel(function: Function) -> Function:
    """Compile `function` on first use and keep the machine code on disk.

    numba writes beside the source, or else in the user's cache folder. If both are read-only,
    as in a locked-down container, the store takes it.
    """
    configured = numba.config.CACHE_DIR
    try:
        for folder in (configured, str(store_home() / "kernels")):
            numba.config.CACHE_DIR = folder
            with suppress(RuntimeError):
                compiled = numba.njit(cache=True, **_OPTIONS)(function)
                _expire_with_imports(compiled, function.__module__)
                return cast(Function, compiled)
    finally:
        numba.config.CACHE_DIR = configured
    return cast(Function, numba.njit(**_OPTIONS)(function))


def _expire_with_imports(compiled: Any, module: str) -> None:
    """numba watches only a kernel's own file, yet routines from other files are compiled in."""
    with suppress(AttributeError):  # numba's internals; a test notices if they move
        index = compiled._cache._cache_file
        # The version is checked before the rest is unpickled, which may name modules now gone.
        index._version = index._version, _compiled_sources_digest(module)


@cache
def _compiled_sources_digest(module: str) -> str:
    package = Path(next(iter(sys.modules[module.partition(".")[0]].__path__)))
    sources = (path.read_bytes() for path in sorted(imported_files(package, [module])))
    compiled = (text for text in sources if b"@kernel" in text or b"@routine" in text)
    return hashlib.sha256(b"".join(compiled)).hexdigest()


def routine(function: Function) -> Function:
    """Compile a helper that only kernels call, and that allocates no arrays.

    Leaving out the Python wrapper and reference counting makes it quicker to compile and to call.
    """
    bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(**_OPTIONS, **bare)(function))
