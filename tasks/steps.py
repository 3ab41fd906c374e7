"""Run the library's steps as cached Prefect tasks, singly or mapped over chunks."""

import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, nullcontext
from contextvars import copy_context
from functools import cache
from pathlib import Path
from typing import Any

from prefect import Task
from prefect.states import Completed

from ngc_engine.blas import one_blas_thread
from ngc_engine.steps import Ref, Stage, Steps, Value
from ngc_engine.store.cache import through_cache
from ngc_engine.store.intermediates import Stored
from ngcflow.tasks.artifacts import with_progress_artifact
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.plain import plain_task
from ngcflow.tasks.progress import report_progress
from ngcflow.tasks.runners import mapped, task_runner
from ngcflow.tasks.spreading import Around, Cluster, Threads, Workers

Step = Callable[..., object]
Outcome = tuple[Stored[Any], bool]  # and whether the cache had it


class Batch:
    """Calls of one step, each cached by itself. No dataclass, as Prefect would search one."""

    def __init__(
        self, step: Step, calls: Sequence[tuple[Any, ...]], cache: Path, around: Around
    ) -> None:
        self._step, self._calls, self._cache, self._around = step, calls, cache, around

    def run(self) -> list[Outcome]:
        with self._around():
            return [through_cache(self._step, each, self._cache) for each in self._calls]


class TaskSteps(Steps):
    """No more stages go on at once than there are workers, which bounds the memory."""

    def __init__(self, cache: Path, workers: Workers, stages: Executor | None) -> None:
        self._cache, self._workers, self._stages = cache, workers, stages
        self.computed: Counter[str] = Counter()  # step: chunks that missed the cache
        self._counting, self._is_stopped = threading.Lock(), False

    def start(self, job: Callable[[], Value]) -> Ref[Value]:
        stage = Stage(one_blas_thread()(job))
        if self._stages:
            self._stages.submit(copy_context().run, stage.begin)
        return stage

    def stop(self) -> None:
        """After a failure, the other stages start no further step."""
        self._is_stopped = True

    def _one(self, step: Callable[..., Value], arguments: tuple[Any, ...]) -> Ref[Value]:
        batch = Batch(step, [arguments], self._cache, nullcontext)
        return self._counted(step, *self._task(step)(batch, return_state=True).result()[0])

    def _many(
        self, step: Callable[..., Value], chunks: Sequence[Any], shared: tuple[Any, ...]
    ) -> Iterable[Ref[Value]]:
        calls = list(self._workers.batches([(chunk, *shared) for chunk in chunks]))
        runner, around = self._workers.runner_for(len(calls))
        batches = [Batch(step, each, self._cache, around) for each in calls]
        states = mapped(runner, self._task(step), {"batch": batches})
        outcomes: Iterator[Outcome] = (each for state in states for each in state.result())
        if step.__name__ == "bootstrap_draws":
            description = f"Bootstrap: {chunks[-1][0].stop:,} draws"
            outcomes = with_progress_artifact(outcomes, len(chunks), description)
        return self._results(step, outcomes, len(chunks))

    def _results(
        self, step: Callable[..., Value], outcomes: Iterator[Outcome], count: int
    ) -> Iterator[Ref[Value]]:
        label = step.__name__.replace("_", " ")
        if count:
            report_progress(label, 0, count)
        for done, outcome in enumerate(outcomes, 1):
            report_progress(label, done, count)
            yield self._counted(step, *outcome)

    def _counted(self, step: Callable[..., Value], stored: Ref[Value], hit: bool) -> Ref[Value]:
        with self._counting:
            self.computed.update([] if hit else [step.__name__])
        return stored

    def _task(self, step: Step) -> Task[..., Any]:
        if self._is_stopped:
            raise CancelledError
        return _named(step.__name__.replace("_", "-"))


@contextmanager
def parallel_steps(cache: Path, execution: Execution) -> Iterator[TaskSteps]:
    with ExitStack() as last, ExitStack() as first:
        workers: Workers
        if execution.uses_dask:
            workers = Cluster(first.enter_context(task_runner(execution)))
        else:
            workers = first.enter_context(closing(Threads(execution.worker_count)))
        # The stages are waited for last, as closing the workers is what ends their own waits.
        beside = workers.count() - 1
        stages = last.enter_context(ThreadPoolExecutor(beside, "stage")) if beside else None
        steps = TaskSteps(cache, workers, stages)
        first.callback(steps.stop)
        yield steps


@plain_task
def _cached_steps(batch: Batch) -> Any:
    outcomes = batch.run()
    return Completed(name="Cached", data=outcomes) if all(hit for _, hit in outcomes) else outcomes


@cache
def _named(name: str) -> Task[..., Any]:
    return _cached_steps.with_options(name=name)
