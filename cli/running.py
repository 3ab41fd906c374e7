"""What surrounds a flow that is started from the command line."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn
from rich.progress import TimeElapsedColumn as Elapsed

from ngcflow.tasks.progress import watched_by


@contextmanager
def running_flows() -> Iterator[None]:
    """Provide a Prefect server, and show progress bars in place of Prefect's log."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    with progress_bars() as bars:
        from ngcflow.deployments.server import any_server, configured_address

        waiting = not configured_address()
        if waiting:
            bars.report("temporary Prefect server", 0, None)
        with any_server(meanwhile=lambda: import_module("prefect.flow_engine")):
            if waiting:
                bars.report("temporary Prefect server", 1, 1)
            yield


class _Bars:
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._bars: dict[str, TaskID] = {}

    def report(self, label: str, done: int, total: int | None) -> None:
        if label not in self._bars:
            self._bars[label] = self._progress.add_task(label, total=total)
        elif done == 0:  # the same step again, for another vintage
            self._progress.reset(self._bars[label], total=total)
        self._progress.update(self._bars[label], completed=done, total=total)


@contextmanager
def progress_bars() -> Iterator[_Bars]:
    label = TextColumn("{task.description}", markup=False)
    columns = label, BarColumn(), TaskProgressColumn(), Elapsed()
    console = Console(stderr=True)
    with Progress(*columns, console=console, refresh_per_second=4) as progress:
        bars = _Bars(progress)
        with watched_by(bars.report):
            yield bars
