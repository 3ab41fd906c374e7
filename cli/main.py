"""The entry point: gathers the commands, and turns failures into messages."""

import atexit
import gc
import io
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from ngc_engine.analyses import ANALYSES
from ngc_engine.environment import keep_freed_memory
from ngc_engine.errors import NgcflowError
from ngcflow.cli import comparing, experiments
from ngcflow.cli.analyses import command_of, export, leads
from ngcflow.cli.operating import prune, runs, serve, status, update, vintages_app
from ngcflow.cli.options import Command, ListsAfterOneFlag
from ngcflow.cli.printing import warn
from ngcflow.cli.run import brief, inspect, run

_COMMANDS: dict[str, tuple[Command, ...]] = {
    "Analyse": (brief, run, inspect),
    "Ask more of a run": (leads, *map(command_of, ANALYSES), export),
    "Compare and reproduce": (comparing.rerun, comparing.diff, comparing.history),
    "Check the error rate": (experiments.calibrate, experiments.simulate, experiments.reproduce),
    "Operate": (update, status, serve, runs, prune),
}

# Typer's own tracebacks print local variables, which could hold a key.
app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _panel, _commands in _COMMANDS.items():
    for _command in _commands:
        app.command(cls=ListsAfterOneFlag, rich_help_panel=_panel)(_command)
app.add_typer(vintages_app, name="vintages", rich_help_panel="Operate")


@app.callback(invoke_without_command=True)
def _about(
    show_version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
) -> None:
    """Among many time series, which predict which, and how many of those links are false?"""
    if show_version:
        print(f"ngcflow {version('ngcflow')}")
        raise typer.Exit


def main() -> None:
    # Importing Prefect makes many lasting objects. Searching them for garbage as they come, and
    # again at exit, would be a large part of a cached run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    keep_freed_memory()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name the terminal cannot encode
    try:
        app(prog_name="ngcflow")
    except NgcflowError as failure:
        warn(f"Error: {failure}", "red")
        sys.exit(1)
    except MemoryError:
        warn("Error: out of memory. Use fewer --workers, series or lags.", "red")
        sys.exit(1)
