"""How numerical code runs: compiled once, without the GIL, on one BLAS thread."""

import hashlib
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is capped too)
from threadpoolctl import ThreadpoolController

from ngc_engine.environment import store_home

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
                _expire_with_package(compiled)
                return cast(Function, compiled)
    finally:
        numba.config.CACHE_DIR = configured
    return cast(Function, numba.njit(**_OPTIONS)(function))


def _expire_with_package(compiled: Any) -> None:
    """numba watches only a kernel's own file, yet routines from other files are compiled in."""
    with suppress(AttributeError):  # numba's internals; a test notices if they move
        index = compiled._cache._cache_file
        index._source_stamp = index._source_stamp, _compiled_sources_digest()


@cache
def _compiled_sources_digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    compiled = (text for text in sources if b"@kernel" in text or b"@routine" in text)
    return hashlib.sha256(b"".join(compiled)).hexdigest()


def routine(function: Function) -> Function:
    """Compile a helper that only kernels call, and that allocates no arrays.

    Leaving out the Python wrapper and reference counting makes it quicker to compile and to call.
    """
    bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    return cast(Function, numba.njit(**_OPTIONS, **bare)(function))


class _BlasCap:
    """BLAS's thread count is one setting for the process, so overlapping users share the cap."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._original: list[int] = []

    def acquire(self) -> None:
        with self._lock:
            if self._users == 0:
                self._original = [library.num_threads for library in _blas_libraries()]
            self._users += 1
            _set_threads([1] * len(self._original))  # an OpenMP build counts for each thread

    def release(self) -> None:
        with self._lock:
            self._users -= 1
            if self._users == 0:
                _set_threads(self._original)


def _set_threads(counts: list[int]) -> None:
    for library, count in zip(_blas_libraries(), counts, strict=True):
        if library.num_threads != count:
            # From 3.8, threadpoolctl ignores every thread but the one that last took control.
            yield_control = getattr(library, "clear_controlling_thread", lambda force: None)
            yield_control(force=True)
            library.set_num_threads(count)
            yield_control(force=True)


@cache
def _blas_libraries() -> Any:
    return ThreadpoolController().select(user_api="blas").lib_controllers


_cap = _BlasCap()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threaded BLAS sums in an order that depends on the core count; this keeps runs exact."""
    _cap.acquire()
    try:
        yield
    finally:
        _cap.release()
