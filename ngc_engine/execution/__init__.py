"""Work is written once, as steps, and run in memory, through the cache or as Prefect tasks.

A step is a plain function that annotates its return type. It takes settings and the results of
earlier steps, by position.
"""

import math
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, Generic, Protocol, TypeVar

from pydantic import BaseModel

Value = TypeVar("Value")
Loaded = TypeVar("Loaded", covariant=True)
Model = TypeVar("Model", bound=BaseModel)


class Ref(Protocol[Loaded]):
    """A step's result, wherever it is kept."""

    def load(self) -> Loaded: ...


@dataclass(frozen=True)
class Held(Generic[Value]):
    value: Value

    def load(self) -> Value:
        return self.value


class Stage(Generic[Value]):
    """Work that is done once, by the first thread to come to it. Any other waits for the result."""

    def __init__(self, job: Callable[[], Value]) -> None:
        self._waiting, self._outcome = [job], Future[Value]()

    def begin(self) -> None:
        with suppress(IndexError):
            job = self._waiting.pop()
            try:
                self._outcome.set_result(job())
            except BaseException as failure:
                self._outcome.set_exception(failure)

    def load(self) -> Value:
        self.begin()
        return self._outcome.result()


class SharedResult(Generic[Value]):
    """A cached property that several stages may ask for at once."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute

    def __get__(self, owner: object, _: object = None) -> Value:
        known, name = vars(owner), self._compute.__name__
        with known.setdefault(f"{name} lock", threading.Lock()):
            try:
                if name not in known:
                    known[name] = self._compute(owner)
            finally:
                known.pop(f"{name} lock", None)  # a lock can be neither copied nor pickled
        value: Value = known[name]
        return value


class Steps:
    """Runs steps in memory, one after another. `Runner` runs them elsewhere."""

    def run(self, step: Callable[..., Value], *arguments: object) -> Ref[Value]:
        return Held(called(step, arguments))

    def map(
        self, step: Callable[..., Value], chunks: Sequence[object], *shared: object
    ) -> Iterable[Ref[Value]]:
        """Start step(chunk, *shared) for every chunk; iterating waits for each in turn."""
        return (self.run(step, chunk, *shared) for chunk in chunks)

    def join(self, parts: Iterable[Ref[Value]]) -> Ref[Value]:
        """One result from those of a map, for later steps to take whole."""
        return self.run(joined, list(parts))

    def start(self, job: Callable[[], Value]) -> Ref[Value]:
        """Let `job`, which may run steps, go on beside its caller. Here it waits to be loaded."""
        return Stage(job)


def called(step: Callable[..., Value], arguments: Iterable[Any]) -> Value:
    """References are loaded for the step. Those in a list are not, so it can take one at a time."""
    return step(*(each.load() if hasattr(type(each), "load") else each for each in arguments))


def joined(parts: Iterable[Ref[Value]]) -> Value:
    """Concatenate dataclasses of arrays, field by field."""
    import numpy as np  # not at the top, as --help comes by here

    loaded = [part.load() for part in parts]
    fields = zip(*(vars(each).values() for each in loaded), strict=True)
    return type(loaded[0])(*map(np.concatenate, fields))


def chunked(count: int, size: int, most: int = 64) -> list[range]:
    """Split range(count). The split ignores the worker count, so cached chunks fit any machine."""
    size = max(size, math.ceil(count / most))
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def halved(count: int, size: int, most: int = 64) -> list[range]:
    """Halve range(count) until no part is over `size`. Such parts share out evenly over cores."""
    parts = 1
    while parts * size < count and parts < most:
        parts *= 2
    return [range(count * part // parts, count * (part + 1) // parts) for part in range(parts)]


def only(settings: Model, *names: str) -> Model:
    """Reset every other setting, so that a step cannot depend on what is not in its key."""
    return type(settings)(**{name: getattr(settings, name) for name in names})


@contextmanager
def holding(variable: ContextVar[Value], value: Value) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
