"""Estimation on more threads, and on a Dask cluster of separate processes."""

import json
import math
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from benchmarks.launching import in_turns
from benchmarks.measuring import print_machine, print_markdown
from ngc_engine.network.estimation import estimate
from ngc_engine.network.result import Result
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngc_engine.sources import registry
from ngc_engine.sources.preparing import prepare
from ngc_engine.steps import Ref, Steps, Value
from ngcflow.cli.running import running_flows
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.progress import watched_by

_SMALL = Settings(source="simulated", simulated_series=300, simulated_periods=300, draws=1000)
_LARGE = Settings(source="simulated", simulated_series=600, simulated_periods=500, draws=2000)
_EMPTY_TASKS, _CORES = 64, 64


@dataclass
class Timed(Steps):
    """Runs in memory, and notes the seconds of each chunk of each mapped step."""

    stages: list[list[float]] = field(default_factory=list)

    def _many(
        self, step: Callable[..., Value], chunks: Sequence[Any], shared: tuple[Any, ...]
    ) -> Iterable[Ref[Value]]:
        self.stages.append([])
        for chunk in chunks:
            start = time.perf_counter()
            result = self._one(step, (chunk, *shared))
            self.stages[-1].append(time.perf_counter() - start)
            yield result


def estimated(steps: Steps, settings: Settings) -> tuple[Result, float]:
    vintages = Workspace.current().vintages
    panel = prepare(steps, registry.fetch(settings, vintages).inputs, settings, vintages)
    start = time.perf_counter()
    return estimate(steps, panel, settings), time.perf_counter() - start


def in_flow(work: Callable[[Steps], Value], execution: Execution) -> Value:
    """With an empty cache."""
    from prefect import flow

    from ngcflow.tasks.steps import parallel_steps

    results = []

    @flow(name="benchmark")
    def run(cache: Path) -> None:
        with watched_by(None), parallel_steps(cache, execution) as steps:
            results.append(work(steps))

    with tempfile.TemporaryDirectory() as cache:
        run(Path(cache))
    return results[0]


def on_threads() -> None:
    def seconds(settings: Settings, workers: int) -> float:
        return in_flow(partial(estimated, settings=settings), Execution(workers=workers))[1]

    rows = []
    for settings, rounds in ((_SMALL, 5), (_LARGE, 1)):
        one, two = in_turns(rounds, [partial(seconds, settings, count) for count in (1, 2)])
        times = {"One thread": f"{one:.2f}", "Two": f"{two:.2f}", "Ratio": f"{one / two:.2f}"}
        rows.append({"Estimation, seconds": _name(settings), **times})
    print_markdown(rows)


@contextmanager
def cluster(workers: int) -> Iterator[tuple[Execution, Callable[[], None]]]:
    """Also gives a way to kill one worker."""
    from distributed import Client

    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        record = Path(folder, "scheduler.json")
        common = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        worker = ["worker", "--nthreads", "1", "--no-nanny"]
        for role in (["scheduler", "--port", "0"], *[worker] * workers):
            dask = [str(Path(sys.executable).with_name("dask")), *role, *common]
            process = subprocess.Popen(
                [*dask, "--scheduler-file", str(record)], stderr=subprocess.DEVNULL
            )
            stack.enter_context(process)
            stack.callback(process.kill)
        with Client(scheduler_file=str(record)) as client:  # type: ignore[no-untyped-call]
            client.wait_for_workers(workers, timeout=120)
        execution = Execution(dask_address=json.loads(record.read_text())["address"])
        in_flow(partial(estimated, settings=_SMALL), execution)  # loads the kernels
        yield execution, process.kill


def next_to_nothing(number: int) -> int:
    return number


def seconds_a_task(steps: Steps) -> float:
    start = time.perf_counter()
    list(steps.map(next_to_nothing, range(_EMPTY_TASKS)))
    return (time.perf_counter() - start) / _EMPTY_TASKS


def on_dask() -> None:
    work, timed = partial(estimated, settings=_LARGE), Timed()
    expected, alone = work(timed)
    with cluster(1) as (execution, _):
        runs = {"One Dask worker": (1, in_flow(work, execution))}
    with cluster(2) as (execution, kill):
        runs["Two"] = 2, in_flow(work, execution)
        cost = in_flow(seconds_a_task, execution)
        threading.Timer(runs["Two"][1][1] / 2, kill).start()
        runs["Two, one killed half way"] = 0, in_flow(work, execution)

    def modelled(cores: int) -> float:
        """The steps that are not mapped, then each stage's rounds of chunks and its tasks' cost."""
        stages = [(len(stage), sum(stage)) for stage in timed.stages if stage]
        mapped = sum(math.ceil(tasks / cores) * total / tasks for tasks, total in stages)
        return alone + mapped + sum(tasks * cost - total for tasks, total in stages)

    first = runs["One Dask worker"][1][1]
    print_markdown(
        [
            {
                _name(_LARGE): name,
                "Seconds": f"{seconds:.1f}",
                "Speed-up": f"{first / seconds:.2f}",
                "Modelled seconds": f"{modelled(cores):.1f}" if cores else "",
            }
            for name, (cores, (_, seconds)) in runs.items()
        ]
    )
    print(
        f"A task costs {1000 * cost:.0f} ms. On {_CORES} cores the model gives "
        f"{modelled(_CORES):.1f} s, a speed-up of {modelled(1) / modelled(_CORES):.1f}.\n"
    )
    for name, (_, (network, _)) in runs.items():
        if not (network.tests.equals(expected.tests) and network.threshold == expected.threshold):
            sys.exit(f"{name}: the result differs from that of one process.")


def _name(settings: Settings) -> str:
    return f"{settings.simulated_series} x {settings.simulated_periods}, {settings.draws:,} draws"


if __name__ == "__main__":
    print_machine()
    with running_flows("prefect.flow_engine"):
        on_threads()
        on_dask()
