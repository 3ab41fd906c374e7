"""Run the library's steps as cached Prefect tasks, singly or mapped over chunks."""

import operator
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from prefect import Task
from prefect.states import Completed
from prefect.task_runners import ThreadPoolTaskRunner

from ngcflow.tasks.artifacts import with_progress_artifact
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.plain import plain_task
from ngcflow.tasks.runners import dask_runner, mapped
from ngcflow.tasks.spreading import Cluster, Threads, Workers
from ngcflow.tasks.stages import Batch, Outcome, StagedSteps, Step

_MOST_BATCHES_OUT = 1024


class TaskSteps(StagedSteps):
    def _run_here(self, step: Step, batch: Batch) -> list[Outcome]:
        outcomes: list[Outcome] = _named(step.__name__)(
            batch, operator.call, return_state=True
        ).result()
        return outcomes

    def _send(
        self, step: Step, batches: list[Batch], runner: Any, chunks: Sequence[Any]
    ) -> Iterator[Outcome]:
        states = mapped(runner, _named(step.__name__), {"batch": batches}, run=self._workers.run)
        outcomes = (each for state in states for each in state.result())
        if step.__name__ != "bootstrap_draws":
            return outcomes
        description = f"Bootstrap: {chunks[-1][0].stop:,} draws"
        return with_progress_artifact(outcomes, len(chunks), description)


def parallel_steps(cache: Path, execution: Execution) -> AbstractContextManager[StagedSteps]:
    if execution.uses_dask:
        return TaskSteps.on(cache, _cluster(execution))
    return TaskSteps.on(cache, closing(Threads(execution.worker_count, ThreadPoolTaskRunner)))


@contextmanager
def _cluster(execution: Execution) -> Iterator[Workers]:
    senders: ThreadPoolTaskRunner[Any] = ThreadPoolTaskRunner(_MOST_BATCHES_OUT)
    # Dask is closed first, which ends the senders' waits.
    with senders, dask_runner(execution) as dask:
        yield Cluster(dask.client, senders)


@plain_task
def _cached_steps(batch: Batch, run: Callable[..., list[Outcome]]) -> Any:
    outcomes = run(batch.run)
    return Completed(name="Cached", data=outcomes) if all(hit for _, hit in outcomes) else outcomes


@cache
def _named(step: str) -> Task[..., Any]:
    return _cached_steps.with_options(name=step.replace("_", "-"))
