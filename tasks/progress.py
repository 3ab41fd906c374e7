"""Let whoever started a flow in this process watch it advance."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ngc_engine.sources.protocol import Progress

_watcher: ContextVar[Progress | None] = ContextVar("watcher", default=None)
subject = ContextVar("subject", default="")


@contextmanager
def watched_by(watcher: Progress | None) -> Iterator[None]:
    token = _watcher.set(watcher)
    try:
        yield
    finally:
        _watcher.reset(token)


@contextmanager
def about(data: str) -> Iterator[None]:
    """Name the data in each artifact made meanwhile, as keys repeat from vintage to vintage."""
    token = subject.set(data)
    try:
        yield
    finally:
        subject.reset(token)


def report_progress(label: str, done: int, total: int | None) -> None:
    if watcher := _watcher.get():
        watcher(label, done, total)


def report_download(name: str, done: int, total: int | None) -> None:
    report_progress(f"download {name}", done, total)
