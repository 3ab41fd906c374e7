"""The threads or Dask workers that run mapped tasks."""

import logging
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any

from prefect import State, Task, unmapped
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from ngc_engine.errors import InputError, UnreachableError
from ngcflow.tasks.execution import Execution

_CONNECT_SECONDS = 10
_WORKER_WAIT_SECONDS = 120


def task_runner(execution: Execution) -> AbstractContextManager[TaskRunner[Any]]:
    if execution.uses_dask:
        return dask_runner(execution)
    return ThreadPoolTaskRunner(execution.worker_count)


@contextmanager
def dask_runner(execution: Execution) -> Iterator[Any]:
    dask = _unconnected(execution)
    with ExitStack() as stack:
        try:
            stack.enter_context(dask).client.wait_for_workers(1, timeout=_WORKER_WAIT_SECONDS)
        except (OSError, ValueError):
            raise UnreachableError(
                f"No Dask scheduler with a worker answers at {execution.dask_address or 'loopback'}"
                ". Start one, or leave out --dask-address and --runner."
            ) from None
        yield dask


def mapped(
    runner: TaskRunner[Any], task: Task[..., Any], over: dict[str, list[Any]], **shared: object
) -> Iterator[State[Any]]:
    """Start `task` for every item now; iterating waits for each one's final state in turn."""
    fixed: dict[str, Any] = {name: unmapped(value) for name, value in shared.items()}
    futures = runner.map(task, fixed | over) if all(over.values()) else []
    return map(_finished, futures)


def _finished(future: Any) -> State[Any]:
    future.result(raise_on_failure=False)
    state: State[Any] = future.state
    return state


def _unconnected(execution: Execution) -> Any:
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise InputError(
            'The dask runner is not installed. In the checkout, run: pip install ".[dask]"'
        ) from None
    if execution.dask_address:
        patience = {"timeout": _CONNECT_SECONDS}
        return DaskTaskRunner(address=execution.dask_address, client_kwargs=patience)
    return DaskTaskRunner(
        cluster_kwargs={
            "n_workers": execution.worker_count,
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            "dashboard_address": None,
            "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
            "silence_logs": logging.CRITICAL,
        }
    )
