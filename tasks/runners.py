"""The threads, Dask workers or processes that do a command's work, as tasks if within a flow."""

from __future__ import annotations

import logging
import operator
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from joblib.externals.loky import BrokenProcessPool, ProcessPoolExecutor

from ngc_engine.errors import InputError, NgcflowError, UnreachableError
from ngc_engine.execution.cache import Stored
from ngc_engine.execution.cluster import WORKER_WAIT_SECONDS, Cluster
from ngc_engine.execution.runner import Batch, Calls, Outcome, Runner, Threads, computed_here
from ngcflow.tasks.execution import Execution, in_flow, prefect_task, report_progress
from ngcflow.tasks.second_process import SecondProcess, running

if TYPE_CHECKING:
    from prefect import State, Task
    from prefect.task_runners import TaskRunner

_CONNECT_SECONDS = 10
_MOST_BATCHES_OUT = 1024
_MOST_BYTES_COPIED = 20_000_000
_FEWEST_JOBS = 4  # a process takes two seconds to start
_IDLE_SECONDS = 20  # so that a killed command leaves none behind

Caller = Callable[..., Any]  # called with a function and its arguments


def open_runner(cache: Path, execution: Execution) -> AbstractContextManager[Runner]:
    compute = partial(_computed_in, other) if (other := running()) else computed_here
    threads = partial(Threads, execution.worker_count, compute=compute)
    if not in_flow():
        return Runner.on(cache, threads(), progress=report_progress)
    executor = _cluster(execution, task_threads) if execution.uses_dask else threads(task_threads)
    return Runner.on(cache, executor, hook=_as_tasks, progress=report_progress)


def _computed_in(
    other: SecondProcess, step: Callable[..., object], calls: Calls, cache: Path
) -> list[Outcome]:
    """Large inputs stay here, where threads share one copy."""
    work, size = partial(computed_here, step, calls, cache), 0
    with suppress(OSError):  # a lost input is for the step to report
        size = sum(each.path.stat().st_size for each in calls[0] if isinstance(each, Stored))
    return other.begin(work).load() if size <= _MOST_BYTES_COPIED else work()


def _as_tasks(batches: list[Batch], pool: Any) -> Iterator[Outcome]:
    """The runner's task hook. Each batch is a task that is named after its step."""
    from ngcflow.tasks.artifacts import with_progress_artifact

    name = batches[0].step.__name__.replace("_", "-")
    task = prefect_task(_run_batch, name)
    if pool is None:
        state: State[Any] = task(batches[0], return_state=True)
        return iter(list(state.result()))
    states = mapped(pool, task, {"batch": batches})
    outcomes = (each for state in states for each in state.result())
    if name != "bootstrap-draws":
        return outcomes
    chunks = [chunk for batch in batches for chunk, *_ in batch.calls]
    return with_progress_artifact(outcomes, len(chunks), f"Bootstrap: {chunks[-1][0].stop:,} draws")


def _run_batch(batch: Batch) -> Any:
    from prefect.states import Completed

    outcomes = batch.run()
    return Completed(name="Cached", data=outcomes) if all(hit for _, hit in outcomes) else outcomes


def task_threads(count: int) -> TaskRunner[Any]:
    from prefect.task_runners import ThreadPoolTaskRunner

    return ThreadPoolTaskRunner(count)


@contextmanager
def _cluster(
    execution: Execution, pool: Callable[[int], AbstractContextManager[Any]]
) -> Iterator[Cluster]:
    # Dask is closed first, which ends the senders' waits.
    with pool(_MOST_BATCHES_OUT) as senders, _dask_runner(execution) as dask:
        cluster = Cluster(dask.client, senders)
        cluster.refuse_other_versions()
        yield cluster


@contextmanager
def _dask_runner(execution: Execution) -> Iterator[Any]:
    dask = _unconnected(execution)
    from dask import config

    with ExitStack() as stack:
        try:
            stack.enter_context(dask).client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
        except (OSError, ValueError):
            raise UnreachableError(
                f"No Dask scheduler with a worker answers at {execution.dask_address or 'loopback'}"
                ". Start one, or leave out --dask-address and --runner."
            ) from None
        stack.enter_context(config.set({"distributed.admin.large-graph-warning-threshold": "1TB"}))
        yield dask


def mapped(
    runner: TaskRunner[Any], task: Task[..., Any], over: dict[str, list[Any]], **shared: object
) -> Iterator[State[Any]]:
    """Start `task` for every item now; iterating waits for each one's final state in turn."""
    from prefect import unmapped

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


@contextmanager
def whole_jobs(execution: Execution, jobs: int) -> Iterator[Caller]:
    """Jobs need the store, so they stay on this machine, in processes if those would pay.

    With Dask, each is also given the cluster for its steps. Unlike the standard library's pool,
    loky's does not run the user's script again.
    """
    if execution.uses_dask:
        with _cluster(execution, ThreadPoolExecutor) as cluster:
            yield lambda function, *arguments: function(*arguments, cluster)
        return
    if execution.worker_count == 1 or jobs < _FEWEST_JOBS:
        yield operator.call
        return
    pool = ProcessPoolExecutor(min(execution.worker_count, jobs), timeout=_IDLE_SECONDS)
    try:
        yield lambda function, *arguments: pool.submit(function, *arguments).result()
    except BrokenProcessPool:
        raise NgcflowError(
            "A worker process died, perhaps out of memory. Run again with fewer --workers; what "
            "had finished is kept."
        ) from None
    finally:
        pool.shutdown(kill_workers=True)
