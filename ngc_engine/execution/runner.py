"""Run steps through the cache: stages side by side, and their chunks on an executor."""

import operator
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import copy_context
from itertools import chain
from pathlib import Path
from typing import Any

from ngc_engine.blas import one_blas_thread
from ngc_engine.execution.executors import Around, Executor
from ngc_engine.steps import Ref, Stage, Steps, Value
from ngc_engine.store.cache import through_cache
from ngc_engine.store.intermediates import Stored

Outcome = tuple[Stored[Any], bool]  # and whether the cache had it


class Batch:
    """Calls of one step, each cached by itself. No dataclass, as Prefect would search one."""

    def __init__(
        self,
        step: Callable[..., object],
        calls: Sequence[tuple[Any, ...]],
        cache: Path,
        around: Around,
    ) -> None:
        self.step, self.calls, self._cache, self._around = step, calls, cache, around

    def run(self) -> list[Outcome]:
        with self._around():
            return [through_cache(self.step, each, self._cache) for each in self.calls]


# Has each batch's `run` called by the given function, on a thread of the pool or else on this one.
TaskHook = Callable[[list[Batch], Any, Callable[..., list[Outcome]]], Iterator[Outcome]]


def without_tasks(
    batches: list[Batch], pool: Any, call: Callable[..., list[Outcome]]
) -> Iterator[Outcome]:
    return chain.from_iterable((pool.map if pool else map)(call, [each.run for each in batches]))


class Runner(Steps):
    """With no executor, every step takes its turn on the caller's thread.

    With one, no more stages go on at once than there are workers, which bounds the memory.
    """

    def __init__(
        self,
        cache: Path,
        executor: Executor | None = None,
        hook: TaskHook = without_tasks,
        progress: Callable[[str, int, int], None] = lambda *_: None,
    ) -> None:
        self._cache, self._executor, self._hook, self._progress = cache, executor, hook, progress
        beside = executor.count() - 1 if executor else 0
        self._stages = ThreadPoolExecutor(beside, "stage") if beside else None
        self.computed: Counter[str] = Counter()  # step: chunks that missed the cache
        self._counting, self._is_stopped = threading.Lock(), False

    @classmethod
    @contextmanager
    def on(
        cls, cache: Path, executor: AbstractContextManager[Executor], **options: Any
    ) -> Iterator["Runner"]:
        # The stages are waited for last, as closing the executor is what ends their own waits.
        with ExitStack() as last, executor as opened:
            runner = cls(cache, opened, **options)
            last.enter_context(runner._stages or nullcontext())
            try:
                yield runner
            finally:
                runner._is_stopped = True  # after a failure, other stages start no further step

    def start(self, job: Callable[[], Value]) -> Ref[Value]:
        stage = Stage(one_blas_thread()(job))
        if self._stages:
            self._stages.submit(copy_context().run, stage.begin)
        return stage

    def _one(self, step: Callable[..., Value], arguments: tuple[Any, ...]) -> Ref[Value]:
        self._refuse_if_stopped()
        batch = Batch(step, [arguments], self._cache, nullcontext)
        (outcome,) = self._hook([batch], None, operator.call)
        return self._counted(step, *outcome)

    def _many(
        self, step: Callable[..., Value], chunks: Sequence[Any], shared: tuple[Any, ...]
    ) -> Iterable[Ref[Value]]:
        if not (self._executor and chunks):
            return super()._many(step, chunks, shared)
        self._refuse_if_stopped()
        calls = list(self._executor.batches([(chunk, *shared) for chunk in chunks]))
        pool, around = self._executor.pool_for(len(calls))
        batches = [Batch(step, each, self._cache, around) for each in calls]
        return self._results(step, self._hook(batches, pool, self._executor.run), len(chunks))

    def _results(
        self, step: Callable[..., Value], outcomes: Iterator[Outcome], count: int
    ) -> Iterator[Ref[Value]]:
        label = step.__name__.replace("_", " ")
        self._progress(label, 0, count)
        for done, outcome in enumerate(outcomes, 1):
            self._progress(label, done, count)
            yield self._counted(step, *outcome)

    def _counted(self, step: Callable[..., Value], stored: Ref[Value], hit: bool) -> Ref[Value]:
        if not hit:
            with self._counting:
                self.computed[step.__name__] += 1
        return stored

    def _refuse_if_stopped(self) -> None:
        if self._is_stopped:
            raise CancelledError
