"""Run the library's steps as cached Prefect tasks, singly or mapped over chunks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from prefect import State, Task
from prefect.states import Completed
from prefect.task_runners import TaskRunner

from ngc_engine.steps import Ref, Steps, Value
from ngc_engine.store.cache import through_cache
from ngcflow.tasks.artifacts import with_progress_artifact
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.plain import plain_task
from ngcflow.tasks.progress import report_progress
from ngcflow.tasks.runners import mapped, task_runner


@dataclass
class TaskSteps(Steps):
    cache: Path
    runner: TaskRunner[Any]
    computed: dict[str, int] = field(default_factory=dict)  # step: tasks that missed the cache

    def _one(self, step: Callable[..., Value], arguments: tuple[Any, ...]) -> Ref[Value]:
        return self._result(step, _named(step)(step, (), arguments, self.cache, return_state=True))

    def _many(
        self, step: Callable[..., Value], chunks: Sequence[Any], shared: tuple[Any, ...]
    ) -> Iterable[Ref[Value]]:
        over = {"chunk": [(chunk,) for chunk in chunks]}
        states = mapped(self.runner, _named(step), over, step=step, shared=shared, cache=self.cache)
        if step.__name__ == "bootstrap_draws":
            description = f"Bootstrap: {chunks[-1][0].stop:,} draws"
            states = with_progress_artifact(states, len(chunks), description)
        return self._results(step, states, len(chunks))

    def _results(
        self, step: Callable[..., Value], states: Iterator[State[Any]], count: int
    ) -> Iterator[Ref[Value]]:
        label = step.__name__.replace("_", " ")
        if count:
            report_progress(label, 0, count)
        for done, state in enumerate(states, 1):
            result = self._result(step, state)
            report_progress(label, done, count)
            yield result

    def _result(self, step: Callable[..., Value], state: State[Any]) -> Ref[Value]:
        stored: Ref[Value] = state.result()
        if state.name != "Cached":
            self.computed[step.__name__] = self.computed.get(step.__name__, 0) + 1
        return stored


@contextmanager
def parallel_steps(cache: Path, execution: Execution) -> Iterator[TaskSteps]:
    with task_runner(execution) as runner:
        yield TaskSteps(cache, runner)


@plain_task
def _cached_step(
    step: Callable[..., object], chunk: tuple[object, ...], shared: tuple[object, ...], cache: Path
) -> Any:
    stored, was_there = through_cache(step, (*chunk, *shared), cache)
    return Completed(name="Cached", data=stored) if was_there else stored


def _named(step: Callable[..., object]) -> Task[..., Any]:
    return _cached_step.with_options(name=step.__name__.replace("_", "-"))
