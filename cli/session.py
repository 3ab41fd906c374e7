"""What surrounds the work of a command: its progress, and Prefect if that is needed."""

import gc
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pkgutil import resolve_name
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn
from rich.progress import TimeElapsedColumn as Elapsed

from ngcflow.cli.printing import plain, warn
from ngcflow.deployments import launching
from ngcflow.tasks.execution import Execution, report_progress, watched_by


def perform(
    flow: str,
    *,
    plain: Callable[..., object] | None = None,
    check: Callable[[], object] = lambda: None,
    **arguments: Any,
) -> Any:
    """Do a command's work, showing progress. Only this decides whether Prefect starts.

    Args:
        flow: as module:name. It is imported late, while a temporary server starts.
        plain: the same work without Prefect, if the command has that.
        check: spares the wait for a temporary server, by refusing or by giving the result.
    """
    with showing_progress():  # first, as looking for a server may import Prefect
        if has_server():
            from ngcflow.deployments.server import require_answer

            require_answer()
            return resolve_name(flow)(**arguments)
        # A temporary server keeps no record, and starting one would be half of a short command.
        if plain and not arguments["execution"].uses_dask:
            return plain(**arguments)
        if result := check():
            return result
        with temporary_server(flow):
            return resolve_name(flow)(**arguments)


def perform_on_run(flow: str, run: str, execution: Execution, **arguments: Any) -> Any:
    """For a command about one published run."""
    from ngc_engine.runs.workspace import Workspace

    def check() -> None:
        Workspace.current(execution.out).find_run(run)

    return perform(flow, check=check, run=run, execution=execution, **arguments)


def has_server() -> bool:
    """Whether the user has a Prefect server, where every run should be recorded."""
    if not launching.may_be_configured():
        return False
    from ngcflow.deployments.server import configured_address

    return configured_address() is not None


@contextmanager
def temporary_server(imported: str) -> Iterator[None]:
    """Start a private server. What `imported` names is loaded during the wait."""
    with launching.temporary() as temporary:
        with _no_garbage_collected():
            resolve_name(imported)
        report_progress("temporary Prefect server", 0, None)
        from ngcflow.deployments.server import using_temporary

        with using_temporary(temporary):
            report_progress("temporary Prefect server", 1, 1)
            yield


@contextmanager
def _no_garbage_collected() -> Iterator[None]:
    """Imports make objects that last, so searching them for garbage only takes time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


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
def showing_progress() -> Iterator[None]:
    """Show progress in place of Prefect's log. Enter this before Prefect is imported."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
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
