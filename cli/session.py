"""What surrounds the work of a command: its progress, and Prefect if that is needed."""

import gc
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from datetime import datetime
from pkgutil import resolve_name
from time import monotonic
from typing import Any

from rich.console import Console

from ngc_engine.data.sources import Progress
from ngc_engine.runs.workspace import Workspace
from ngcflow.cli.printing import plain, warn
from ngcflow.deployments import launching
from ngcflow.tasks.execution import Execution, report_progress, watched_by

_QUIET_SECONDS = 10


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
        if _has_server():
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

    def check() -> None:
        Workspace.current(execution.out).find_run(run)

    return perform(flow, check=check, run=run, execution=execution, **arguments)


def _has_server() -> bool:
    """Whether the user has a Prefect server, where every run should be recorded."""
    if not launching.may_be_configured():
        return False
    from ngcflow.deployments.server import configured_address

    return configured_address() is not None


@contextmanager
def temporary_server(imported: str) -> Iterator[None]:
    """Start a private server. What `imported` names is loaded during the wait."""
    with launching.temporary() as temporary:
        # Imports make objects that last, so searching them for garbage only takes time.
        gc.disable()
        try:
            resolve_name(imported)
        finally:
            gc.freeze()
            gc.enable()
        report_progress("temporary Prefect server", 0, None)
        from ngcflow.deployments.server import using_temporary

        with using_temporary(temporary):
            report_progress("temporary Prefect server", 1, 1)
            yield


@contextmanager
def showing_progress() -> Iterator[None]:
    """Show progress in place of Prefect's log. Enter this before Prefect is imported."""
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    console = Console(stderr=True)
    shown = _bars(console) if console.is_interactive else nullcontext(_log_lines())
    with shown as report, watched_by(report):
        yield


@contextmanager
def _bars(console: Console) -> Iterator[Progress]:
    from rich import progress  # which neither --help nor a log needs

    words = progress.TextColumn("{task.description}", markup=False)
    columns = progress.BarColumn(), progress.TaskProgressColumn(), progress.TimeElapsedColumn()
    display = progress.Progress(
        words, *columns, console=console, refresh_per_second=4, transient=True
    )
    bars: dict[str, progress.TaskID] = {}

    def report(label: str, done: int, total: int | None) -> None:
        if label not in bars:
            bars[label] = display.add_task(plain(label).plain, total=total)
        elif done == 0:  # the same step again, for another vintage
            display.reset(bars[label], total=total)
        display.update(bars[label], completed=done, total=total, visible=done != total)

    with display:
        yield report


def _log_lines() -> Progress:
    """For a log: a line for a wait of unknown length, and otherwise one now and then."""
    written = monotonic()

    def report(label: str, done: int, total: int | None) -> None:
        nonlocal written
        if (done, total) == (0, None) or monotonic() - written >= _QUIET_SECONDS:
            written = monotonic()
            state = f"{done / total:.0%}" if done and total else "started"
            warn(f"{datetime.now():%H:%M:%S} {label}: {state}", style="")

    return report
