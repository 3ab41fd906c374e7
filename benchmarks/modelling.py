"""How long the estimation would take on many cores, from the CPU time of each of its parts.

The work is done once, through the cache, in one thread. Each stage has a clock of its own. What is
not mapped moves that clock on; a chunk takes the first gap on any core; and whoever uses a result
waits until it is there.
"""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic

from ngc_engine.execution import Held, Ref, Steps, Value
from ngc_engine.execution.cache import Stored, through_cache


@dataclass(frozen=True)
class TaskCost:
    """Seconds for each Prefect task."""

    to_send: float  # one at a time, by the flow
    on_worker: float


@dataclass(frozen=True)
class _Due(Generic[Value]):
    """A stored step's or a stage's result, with the time at which it is ready."""

    ref: Ref[Value]
    ready: float
    steps: "Modelled"

    def load(self) -> Value:
        self.steps.wait_until(self.ready)
        return self.ref.load()


class Modelled(Steps):
    def __init__(self, cache: Path, cores: int, cost: TaskCost) -> None:
        self._cache, self._cost = cache, cost
        self._booked: list[list[tuple[float, float]]] = [[] for _ in range(cores)]
        self._sending: list[tuple[float, float]] = []
        self._started = self._zero = time.thread_time()
        self.chunks: dict[str, list[tuple[float, Ref[Any]]]] = {}  # seconds and result, by step
        self.single = 0.0  # seconds in steps that are not mapped

    @property
    def now(self) -> float:
        """On the clock of the stage that is running."""
        return time.thread_time() - self._zero

    @property
    def work(self) -> float:
        return time.thread_time() - self._started

    def wait_until(self, moment: float) -> None:
        self._set_clock(max(self.now, moment))

    def start(self, job: Callable[[], Value]) -> Ref[Value]:
        forked, value = self.now, job()
        finished = self.now
        self._set_clock(forked)
        return _Due(Held(value), finished, self)

    def run(self, step: Callable[..., Value], *arguments: object) -> Ref[Value]:
        arguments = self._when_ready(arguments)
        begun = self.now
        stored, _ = through_cache(step, arguments, self._cache)
        self.single += self.now - begun
        self._set_clock(self.now + self._cost.to_send)
        return _Due(stored, self.now, self)

    def map(
        self, step: Callable[..., Value], chunks: Sequence[Any], *shared: object
    ) -> Iterable[Ref[Value]]:
        """Each chunk pays for reading the inputs, as it may be its worker's first."""
        shared, results = self._when_ready(shared), []
        begun = self.now
        inputs = [each.load() for each in shared if isinstance(each, Stored)]
        reading = self.now - begun
        self._set_clock(begun)
        for chunk in chunks:
            sent = _book([self._sending], self.now, self._cost.to_send)
            self._set_clock(sent)
            stored, _ = through_cache(step, (chunk, *shared), self._cache)
            seconds = self.now - sent + reading
            self.chunks.setdefault(step.__name__, []).append((seconds, stored))
            ready = _book(self._booked, sent, seconds + self._cost.on_worker)
            results.append(_Due(stored, ready, self))
            self._set_clock(sent)
        del inputs
        return results

    def _when_ready(self, argument: Any) -> Any:
        if isinstance(argument, _Due):
            self.wait_until(argument.ready)
            return argument.ref
        if type(argument) in (list, tuple):
            return type(argument)(map(self._when_ready, argument))
        return argument

    def _set_clock(self, moment: float) -> None:
        self._zero = time.thread_time() - moment


@dataclass
class Sleeping(Steps):
    """Real tasks on real workers, where each chunk sleeps for as long as it took in `measured`."""

    real: Steps
    measured: Modelled

    def start(self, job: Callable[[], Value]) -> Ref[Value]:
        return self.real.start(job)

    def run(self, step: Callable[..., Value], *arguments: object) -> Ref[Value]:
        return self.real.run(step, *arguments)

    def map(
        self, step: Callable[..., Value], chunks: Sequence[Any], *shared: object
    ) -> Iterable[Ref[Value]]:
        taken = self.measured.chunks[step.__name__]
        slept = self.real.map(asleep, [seconds for seconds, _ in taken])
        return (result for (_, result), _ in zip(taken, slept, strict=True))


def asleep(seconds: float) -> float:
    time.sleep(seconds)
    return seconds


def _book(cores: list[list[tuple[float, float]]], earliest: float, seconds: float) -> float:
    """Take the first gap that is long enough, and say when the work ends."""

    def first_gap(booked: list[tuple[float, float]]) -> float:
        start = earliest
        for begins, ends in sorted(booked):
            if start + seconds <= begins:
                break
            start = max(start, ends)
        return start

    core = min(cores, key=first_gap)
    start = first_gap(core)
    core.append((start, start + seconds))
    return start + seconds
