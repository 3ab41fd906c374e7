"""What surrounds a flow that is started from the command line."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from importlib import import_module

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn
from rich.progress import TimeElapsedColumn as Elapsed

from ngcflow.cli.printing import plain, warn
from ngcflow.tasks.progress import report_progress, watched_by


@contextmanager
def running_flows(module: str = "prefect.flow_engine") -> Iterator[None]:
    """Provide a Prefect server, and show progress in place of Prefect's log.

    `module` is imported while a temporary server starts.
    """
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    with _showing_progress():
        from ngcflow.deployments.server import any_server, configured_address

        waiting = not configured_address()
        if waiting:
            report_progress("temporary Prefect server", 0, None)
        with any_server(meanwhile=lambda: import_module(module)):
            if waiting:
                report_progress("temporary Prefect server", 1, 1)
            yield


class _Bars:
    def __init__(self, progress: Progress) -> None:
        self._progress = progress
        self._bars: dict[str, TaskID] = {}

    def report(self, label: str, done: int, total: int | None) -> None:
        if label not in self._bars:
            self._bars[label] = self._progress.add_task(plain(label).plain, total=total)
        elif done == 0:  # the same step again, for another vintage
            self._progress.reset(self._bars[label], total=total)
        self._progress.update(self._bars[label], completed=done, total=total)


class _Lines:
    """For a log: a line when a step starts, and one for each quarter of it."""

    def __init__(self) -> None:
        self._quarters: dict[str, int] = {}

    def report(self, label: str, done: int, total: int | None) -> None:
        quarter = min(4 * done // total, 4) if total else 0
        if done == 0 or quarter != self._quarters.get(label):
            self._quarters[label] = quarter
            state = {0: "started", 4: "done"}.get(quarter, f"{quarter / 4:.0%}")
            warn(f"{datetime.now():%H:%M:%S} {label}: {state}", style="")


@contextmanager
def _showing_progress() -> Iterator[None]:
    console = Console(stderr=True)
    if not console.is_interactive:
        with watched_by(_Lines().report):
            yield
        return
    label = TextColumn("{task.description}", markup=False)
    columns = label, BarColumn(), TaskProgressColumn(), Elapsed()
    progress = Progress(*columns, console=console, refresh_per_second=4)
    with progress, watched_by(_Bars(progress).report):
        yield
