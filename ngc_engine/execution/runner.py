"""The one runner: steps go through the cache, stages side by side, and chunks to an executor."""

import itertools
import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from contextvars import copy_context
from pathlib import Path
from typing import Any, Protocol, Self

from ngc_engine.execution import Ref, Stage, Steps, Value, holding
from ngc_engine.execution.blas import one_blas_thread
from ngc_engine.execution.cache import Stored, through_cache, wanted_again

Around = Callable[[], AbstractContextManager[object]]  # what a batch runs within
Outcome = tuple[Stored[Any], bool]  # and whether the cache had it
Calls = Sequence[tuple[Any, ...]]  # the arguments of each
Compute = Callable[[Callable[..., object], Calls, Path], list[Outcome]]


class Executor(Protocol):
    def count(self) -> int: ...

    def batches(self, calls: Sequence[Value]) -> Iterator[Sequence[Value]]: ...

    def pool_for(self, batches: int) -> tuple[Any, Around]: ...

    def compute(self, step: Callable[..., object], calls: Calls, folder: Path, /) -> list[Outcome]:
        """Through the cache in that folder. It is called on one of the pool's threads."""


def computed_here(step: Callable[..., object], calls: Calls, folder: Path) -> list[Outcome]:
    return [through_cache(step, arguments, folder) for arguments in calls]


class Threads:
    """Stages share the workers evenly, where one queue would serve them one after another.

    So a chunk that needs Python's lock tends to run beside one that is compiled.
    """

    def __init__(
        self,
        workers: int,
        pool: Callable[[int], AbstractContextManager[Any]] = ThreadPoolExecutor,
        compute: Compute = computed_here,
    ) -> None:
        self.compute = compute
        self._workers, self._changed, self._is_closed = workers, threading.Condition(), False
        self._pools: dict[int, Any] = {}
        self._pool, self._open = pool, ExitStack()
        self._running: Counter[int] = Counter()
        self._waiting: Counter[int] = Counter()

    def count(self) -> int:
        return self._workers

    def batches(self, calls: Sequence[Value]) -> Iterator[Sequence[Value]]:
        """A task on a thread costs little, and small ones show progress and stop soon."""
        return ([each] for each in calls)

    def pool_for(self, batches: int) -> tuple[Any, Around]:
        stage = threading.get_ident()
        with self._changed:
            if self._is_closed:
                raise CancelledError
            if stage not in self._pools:
                self._pools[stage] = self._open.enter_context(self._pool(self._workers))
        kept: dict[str, object] = {}
        finished = itertools.count(1)

        @contextmanager
        def around() -> Iterator[None]:
            with self._turn(stage), holding(wanted_again, kept):
                yield
            if next(finished) == batches:
                kept.clear()

        return self._pools[stage], around

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        with self._changed:
            self._is_closed = True
        self._open.close()

    @contextmanager
    def _turn(self, stage: int) -> Iterator[None]:
        def is_next() -> bool:
            fewest = min(self._running[each] for each in +self._waiting)
            return self._running.total() < self._workers and self._running[stage] == fewest

        with self._changed:
            self._waiting[stage] += 1
            self._changed.wait_for(is_next)
            self._waiting[stage] -= 1
            self._running[stage] += 1
            self._changed.notify_all()
        try:
            if self._is_closed:
                raise CancelledError
            yield
        finally:
            with self._changed:
                self._running[stage] -= 1
                self._changed.notify_all()


class Batch:
    """Calls of one step, each cached by itself. No dataclass, as Prefect would search one."""

    def __init__(
        self,
        step: Callable[..., object],
        calls: Calls,
        cache: Path,
        around: Around,
        compute: Compute = computed_here,
    ) -> None:
        self.step, self.calls, self._cache, self._around = step, calls, cache, around
        self._compute = compute

    def run(self) -> list[Outcome]:
        with self._around():
            return self._compute(self.step, self.calls, self._cache)


# Runs each batch, on a thread of the pool or else on this one.
TaskHook = Callable[[list[Batch], Any], Iterator[Outcome]]


def _without_tasks(batches: list[Batch], pool: Any) -> Iterator[Outcome]:
    return itertools.chain.from_iterable((pool.map if pool else map)(Batch.run, batches))


class Runner(Steps):
    """With no executor, every step takes its turn on the caller's thread.

    With one, no more stages go on at once than there are workers, which bounds the memory.
    """

    def __init__(
        self,
        cache: Path,
        executor: Executor | None = None,
        hook: TaskHook = _without_tasks,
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
        cls, cache: Path, executor: AbstractContextManager[Executor | None], **options: Any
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

    def run(self, step: Callable[..., Value], *arguments: object) -> Ref[Value]:
        self._refuse_if_stopped()
        batch = Batch(step, [arguments], self._cache, nullcontext)
        (outcome,) = self._hook([batch], None)
        return self._counted(step, *outcome)

    def map(
        self, step: Callable[..., Value], chunks: Sequence[Any], *shared: object
    ) -> Iterable[Ref[Value]]:
        if not (self._executor and chunks):
            return super().map(step, chunks, *shared)
        self._refuse_if_stopped()
        calls = list(self._executor.batches([(chunk, *shared) for chunk in chunks]))
        pool, around = self._executor.pool_for(len(calls))
        batches = [Batch(step, each, self._cache, around, self._executor.compute) for each in calls]
        return self._results(step, self._hook(batches, pool), len(chunks))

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
