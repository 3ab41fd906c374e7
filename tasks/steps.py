"""Run plain functions as cached Prefect tasks, singly or mapped over chunks."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Concatenate, ParamSpec, TypeVar

from prefect import State, Task
from prefect.task_runners import TaskRunner

from ngc_engine.store.intermediates import Stored
from ngcflow.tasks.caching import cached_step
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.progress import report_progress
from ngcflow.tasks.runners import mapped, task_runner

Arguments = ParamSpec("Arguments")
Chunk = TypeVar("Chunk")
Value = TypeVar("Value")


@dataclass
class Steps:
    """A step takes stored references and settings, by position, and annotates its return type."""

    cache: Path
    runner: TaskRunner[Any] | None = None  # None inside a task that is itself mapped
    computed: dict[str, int] = field(default_factory=dict)  # step: tasks that missed the cache

    def run(
        self, step: Callable[Arguments, Value], *shared: Arguments.args, **_: Arguments.kwargs
    ) -> Stored[Value]:
        return self._result(step, _named(step)(step, (), shared, self.cache, return_state=True))

    def map(
        self,
        step: Callable[Concatenate[Chunk, Arguments], Value],
        chunks: Sequence[Chunk],
        *shared: Arguments.args,
        **_: Arguments.kwargs,
    ) -> Iterator[Stored[Value]]:
        """Start step(chunk, *shared) for every chunk now; iterating waits for each in turn."""
        task = _named(step)
        states: Iterator[State[Any]]
        if self.runner is None:
            states = (task(step, (c,), shared, self.cache, return_state=True) for c in chunks)
        else:
            over = {"chunk": [(chunk,) for chunk in chunks]}
            states = mapped(self.runner, task, over, step=step, shared=shared, cache=self.cache)
        return self._results(step, states, len(chunks))

    def _results(
        self, step: Callable[..., Value], states: Iterator[State[Any]], count: int
    ) -> Iterator[Stored[Value]]:
        label = step.__name__.replace("_", " ")
        if count:
            report_progress(label, 0, count)
        for done, state in enumerate(states, 1):
            result = self._result(step, state)
            report_progress(label, done, count)
            yield result

    def _result(self, step: Callable[..., Value], state: State[Any]) -> Stored[Value]:
        stored: Stored[Value] = state.result()
        if state.name != "Cached":
            self.computed[step.__name__] = self.computed.get(step.__name__, 0) + 1
        return stored


@contextmanager
def parallel_steps(cache: Path, execution: Execution) -> Iterator[Steps]:
    with task_runner(execution) as runner:
        yield Steps(cache, runner)


def chunked(count: int, size: int, most: int = 64) -> list[range]:
    """Split range(count). The split ignores the worker count, so cached chunks fit any machine."""
    size = max(size, math.ceil(count / most))
    return [range(start, min(start + size, count)) for start in range(0, count, size)]


def _named(step: Callable[..., object]) -> Task[..., Any]:
    return cached_step.with_options(name=step.__name__.replace("_", "-"))
