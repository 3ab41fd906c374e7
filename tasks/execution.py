"""Where work runs and lands, whether as tasks, and who watches. None of it changes a result."""

import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from contextvars import ContextVar
from functools import cache, wraps
from typing import TYPE_CHECKING, Any, Literal, TypeVar, cast

from pydantic import Field

from ngc_engine.data.sources import Progress
from ngc_engine.environment import usable_cores
from ngc_engine.execution import holding
from ngc_engine.settings import Frozen, blank_means_unset

if TYPE_CHECKING:
    from prefect import Task

Function = TypeVar("Function", bound=Callable[..., Any])

_watcher: ContextVar[Progress | None] = ContextVar("watcher", default=None)
subject = ContextVar("subject", default="")


class Execution(Frozen):
    """Where to compute and where to publish."""

    out: str | None = Field(None, description="Publish under this folder instead of the store.")
    runner: Literal["threads", "dask"] = Field("threads", description="What runs mapped tasks.")
    dask_address: str | None = Field(
        None, description="A Dask scheduler to use instead of a local cluster; implies dask."
    )
    workers: int | None = Field(
        None, ge=1, le=1024, description="Workers on this machine; one a core if unset."
    )

    _blanks = blank_means_unset("out", "dask_address")

    @property
    def worker_count(self) -> int:
        return self.workers or usable_cores()

    @property
    def uses_dask(self) -> bool:
        return self.runner == "dask" or self.dask_address is not None


def in_flow() -> bool:
    """Asked without importing Prefect, which takes a second."""
    context = sys.modules.get("prefect.context")
    return context is not None and context.FlowRunContext.get() is not None


def uncached_task(function: Function) -> Function:
    """A Prefect task when it is called within a flow, and else the function itself."""

    @wraps(function)
    def call(*arguments: Any, **named: Any) -> Any:
        return (prefect_task(function) if in_flow() else function)(*arguments, **named)

    return cast(Function, call)


@cache
def prefect_task(function: Callable[..., Any], name: str | None = None) -> "Task[..., Any]":
    """A task with Prefect's own cache off.

    That cache reports a hit for a deleted or damaged file, and a result record can name pickle as
    its reader, which is unsafe in a store that workers share.
    """
    from prefect import Task
    from prefect.cache_policies import NO_CACHE

    return Task(function, name=name, cache_policy=NO_CACHE, persist_result=False)


def watched_by(watcher: Progress | None) -> AbstractContextManager[None]:
    return holding(_watcher, watcher)


def about(data: str) -> AbstractContextManager[None]:
    """Name the data in each artifact made meanwhile, as keys repeat from vintage to vintage."""
    return holding(subject, data)


def report_progress(label: str, done: int, total: int | None) -> None:
    if watcher := _watcher.get():
        watcher(label, done, total)


def report_download(name: str, done: int, total: int | None) -> None:
    report_progress(f"download {name}", done, total)
