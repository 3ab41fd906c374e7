"""Numerical code runs on one BLAS thread."""

import ctypes
import platform
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is capped too)
from threadpoolctl import ThreadpoolController

_ACCELERATE = "/System/Library/Frameworks/Accelerate.framework/Accelerate"
_SINGLE_THREADED = 1


class _BlasCap:
    """BLAS's thread count is one setting for the process, so overlapping users share the cap."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._original: list[int] = []

    def __enter__(self) -> None:
        with self._lock:
            if self._users == 0:
                self._original = [library.num_threads for library in _blas_libraries()]
            self._users += 1
            _set_threads([1] * len(self._original))  # an OpenMP build counts for each thread

    def __exit__(self, *_: object) -> None:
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


@cache
def _accelerate() -> ctypes.CDLL | None:
    """Apple's BLAS, which threadpoolctl does not know. It has a switch from macOS 15 on."""
    if platform.system() == "Darwin":
        with suppress(OSError):
            library = ctypes.CDLL(_ACCELERATE)
            return library if hasattr(library, "BLASSetThreading") else None
    return None


_cap = _BlasCap()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Threaded BLAS sums in an order that depends on the core count; this keeps runs exact."""
    with _cap, ExitStack() as undo:
        # Unlike the others, Apple's setting belongs to the calling thread.
        if (library := _accelerate()) is not None:
            undo.callback(library.BLASSetThreading, library.BLASGetThreading())
            library.BLASSetThreading(_SINGLE_THREADED)
        yield
