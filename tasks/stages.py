"""Run stages side by side and their chunks on workers, through the cache. This needs no Prefect."""

import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, nullcontext
from contextvars import copy_context
from itertools import chain
from pathlib import Path
from typing import Any, Self

from ngc_engine.blas import one_blas_thread
from ngc_engine.steps import Ref, Stage, Steps, Value
from ngc_engine.store.cache import through_cache
from ngc_engine.store.intermediates import Stored
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.progress import report_progress
from ngcflow.tasks.spreading import Around, Threads, Workers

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


class StagedSteps(Steps):
    """No more stages go on at once than there are workers, which bounds the memory."""

    def __init__(self, cache: Path, workers: Workers) -> None:
        self._cache, self._workers = cache, workers
        beside = workers.count() - 1
        self._stages = ThreadPoolExecutor(beside, "stage") if beside else None
        self.computed: Counter[str] = Counter()  # step: chunks that missed the cache
        self._counting, self._is_stopped = threading.Lock(), False

    @classmethod
    @contextmanager
    def on(cls, cache: Path, workers: AbstractContextManager[Workers]) -> Iterator[Self]:
        # The stages are waited for last, as closing the workers is what ends their own waits.
        with ExitStack() as last, workers as opened:
            steps = cls(cache, opened)
            last.enter_context(steps._stages or nullcontext())
            try:
                yield steps
            finally:
                steps._is_stopped = True  # after a failure, the other stages start no further step

    def start(self, job: Callable[[], Value]) -> Ref[Value]:
        stage = Stage(one_blas_thread()(job))
        if self._stages:
            self._stages.submit(copy_context().run, stage.begin)
        return stage

    def _run_here(self, step: Step, batch: Batch) -> list[Outcome]:
        return batch.run()

    def _send(
        self, step: Step, batches: list[Batch], runner: Any, chunks: Sequence[Any]
    ) -> Iterator[Outcome]:
        return chain.from_iterable(runner.map(self._workers.run, [each.run for each in batches]))

    def _one(self, step: Callable[..., Value], arguments: tuple[Any, ...]) -> Ref[Value]:
        self._refuse_if_stopped()
        batch = Batch(step, [arguments], self._cache, nullcontext)
        return self._counted(step, *self._run_here(step, batch)[0])

    def _many(
        self, step: Callable[..., Value], chunks: Sequence[Any], shared: tuple[Any, ...]
    ) -> Iterable[Ref[Value]]:
        self._refuse_if_stopped()
        calls = list(self._workers.batches([(chunk, *shared) for chunk in chunks]))
        runner, around = self._workers.runner_for(len(calls))
        batches = [Batch(step, each, self._cache, around) for each in calls]
        return self._results(step, self._send(step, batches, runner, chunks), len(chunks))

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

    def _refuse_if_stopped(self) -> None:
        if self._is_stopped:
            raise CancelledError


OpenSteps = Callable[[Path, Execution], AbstractContextManager[StagedSteps]]


def unrecorded_steps(cache: Path, execution: Execution) -> AbstractContextManager[StagedSteps]:
    """Like `parallel_steps` on threads, with no tasks, for when no server keeps a record."""
    return StagedSteps.on(cache, closing(Threads(execution.worker_count, ThreadPoolExecutor)))
