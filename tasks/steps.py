"""Run the library's steps as cached Prefect tasks, singly or mapped over chunks."""

import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from contextvars import copy_context
from functools import cache
from pathlib import Path
from typing import Any

from prefect import State, Task
from prefect.states import Completed
from prefect.task_runners import TaskRunner

from ngc_engine.blas import one_blas_thread
from ngc_engine.steps import Ref, Stage, Steps, Value
from ngc_engine.store.cache import through_cache
from ngc_engine.store.intermediates import Stored, keeping_loaded
from ngcflow.tasks.artifacts import with_progress_artifact
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.plain import plain_task
from ngcflow.tasks.progress import report_progress
from ngcflow.tasks.runners import batches, mapped, task_runner, workers_of

Outcome = tuple[Stored[Any], bool]  # and whether the cache had it

_MOST_STAGES = 16


class Batch:
    """Calls of one step, each cached by itself. No dataclass, as Prefect would search one."""

    def __init__(
        self, step: Callable[..., object], calls: Sequence[tuple[Any, ...]], cache: Path, far: bool
    ) -> None:
        self._step, self._calls, self._cache, self._is_far = step, calls, cache, far

    def run(self) -> list[Outcome]:
        # Threads share what any of them holds. A process would read its inputs for every chunk.
        with keeping_loaded() if self._is_far else nullcontext():
            return [through_cache(self._step, each, self._cache) for each in self._calls]


class TaskSteps(Steps):
    """As many stages go on at once as there are workers, so one worker's memory stays small."""

    def __init__(self, cache: Path, runner: TaskRunner[Any], execution: Execution) -> None:
        self.cache, self.runner, self._execution = cache, runner, execution
        self.computed: Counter[str] = Counter()  # step: chunks that missed the cache
        self._counting, self._stopped = threading.Lock(), False
        beside = min(workers_of(runner, execution), _MOST_STAGES) - 1
        self._stages = ThreadPoolExecutor(beside, "stage") if beside else None

    def start(self, job: Callable[[], Value]) -> Ref[Value]:
        stage = Stage(one_blas_thread()(job))
        if self._stages:
            self._stages.submit(copy_context().run, stage.begin)
        return stage

    def stop(self, *, wait: bool) -> None:
        """After a failure, the other stages start no further step."""
        self._stopped = True
        if self._stages:
            self._stages.shutdown(wait, cancel_futures=True)

    def _one(self, step: Callable[..., Value], arguments: tuple[Any, ...]) -> Ref[Value]:
        batch = Batch(step, [arguments], self.cache, far=False)
        return self._counted(step, *self._task(step)(batch, return_state=True).result()[0])

    def _many(
        self, step: Callable[..., Value], chunks: Sequence[Any], shared: tuple[Any, ...]
    ) -> Iterable[Ref[Value]]:
        calls, far = [(chunk, *shared) for chunk in chunks], self._execution.uses_dask
        # A task on a thread costs next to nothing, and small ones show progress and stop soon.
        workers = workers_of(self.runner, self._execution) if far else len(calls)
        sent = [Batch(step, each, self.cache, far) for each in batches(calls, workers)]
        states: Iterator[State[Any]] = mapped(self.runner, self._task(step), {"batch": sent})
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

    def _task(self, step: Callable[..., object]) -> Task[..., Any]:
        if self._stopped:
            raise CancelledError
        return _named(step.__name__.replace("_", "-"))


@contextmanager
def parallel_steps(cache: Path, execution: Execution) -> Iterator[TaskSteps]:
    steps = None
    try:
        with task_runner(execution) as runner:
            steps = TaskSteps(cache, runner, execution)
            try:
                yield steps
            finally:
                steps.stop(wait=False)
    finally:
        if steps:  # only now, as closing the runner ends their waits
            steps.stop(wait=True)


@plain_task
def _cached_steps(batch: Batch) -> Any:
    outcomes = batch.run()
    return Completed(name="Cached", data=outcomes) if all(hit for _, hit in outcomes) else outcomes


@cache
def _named(name: str) -> Task[..., Any]:
    return _cached_steps.with_options(name=name)
