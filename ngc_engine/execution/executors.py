"""Send a step's chunks to threads or to Dask, while other stages send theirs."""

import itertools
import math
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, Protocol, Self, TypeVar

from ngc_engine.store.intermediates import keeping_loaded

Item = TypeVar("Item")
Around = Callable[[], AbstractContextManager[object]]  # what a batch runs within

_lately_loaded: deque[dict[str, object]] = deque(maxlen=3)  # by a Dask worker, for each batch


class Executor(Protocol):
    def count(self) -> int: ...

    def batches(self, calls: Sequence[Item]) -> Iterator[Sequence[Item]]: ...

    def pool_for(self, batches: int) -> tuple[Any, Around]: ...

    def run(self, job: Callable[[], Item]) -> Item:
        """Called on one of that pool's threads."""


class Cluster:
    """Each batch has a thread of `pool` here, which hands it to Dask and waits.

    Prefect's own way ships the flow's whole context with each task, at several times the cost.
    """

    def __init__(self, client: Any, pool: Any) -> None:
        self._client, self._pool = client, pool

    def count(self) -> int:
        """Asked each time, as a cluster may grow or shrink."""
        return max(int(sum(self._client.nthreads().values())), 1)

    def batches(self, calls: Sequence[Item]) -> Iterator[Sequence[Item]]:
        """Each takes half a worker's share of what is left: few tasks, and small ones last."""
        workers = self.count()
        while calls:
            size = math.ceil(len(calls) / (2 * workers))
            yield calls[:size]
            calls = calls[size:]

    def pool_for(self, batches: int) -> tuple[Any, Around]:
        return self._pool, _keeping_for_next_batches

    def run(self, job: Callable[[], Item]) -> Item:
        outcome: Item = self._client.submit(job, pure=False).result()
        return outcome


def _keeping_for_next_batches() -> AbstractContextManager[None]:
    kept: dict[str, object] = {}
    _lately_loaded.append(kept)
    return keeping_loaded(kept)


class Threads:
    """Stages share the workers evenly, where one queue would serve them one after another.

    So a chunk that needs Python's lock tends to run beside one that is compiled.
    """

    def __init__(
        self, workers: int, pool: Callable[[int], AbstractContextManager[Any]] = ThreadPoolExecutor
    ) -> None:
        self._workers, self._changed, self._is_closed = workers, threading.Condition(), False
        self._pools: dict[int, Any] = {}
        self._pool, self._open = pool, ExitStack()
        self._running: Counter[int] = Counter()
        self._waiting: Counter[int] = Counter()

    def count(self) -> int:
        return self._workers

    def batches(self, calls: Sequence[Item]) -> Iterator[Sequence[Item]]:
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
            with self._turn(stage), keeping_loaded(kept):
                yield
            if next(finished) == batches:
                kept.clear()

        return self._pools[stage], around

    def run(self, job: Callable[[], Item]) -> Item:
        return job()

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
