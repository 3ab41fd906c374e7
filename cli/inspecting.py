"""ngcflow inspect."""

from __future__ import annotations

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated

import typer

from ngc_engine.phrases import counted
from ngc_engine.settings import Selection
from ngc_engine.sources.protocol import ADDING_OPTIONS
from ngc_engine.sources.table.fetching import OPTIONS
from ngcflow.cli.options import AsJson, model_options
from ngcflow.cli.printing import print_json, print_list, print_table, say

if TYPE_CHECKING:
    from ngc_engine.sources.table.inspecting import Inspection, SeriesFacts

_MOST_ROWS = 200
_LOOKS = {True: "stationary", False: "non-stationary", None: "too short to test"}


@model_options(without=Selection.model_fields.keys() - (OPTIONS - ADDING_OPTIONS))
def inspect(
    file: Annotated[str, typer.Argument(metavar="FILE", help="The path of a table.")],
    selection: Selection,
    as_json: AsJson = False,
) -> None:
    """Show how a table is read, and which series need a transformation. Nothing is stored."""
    from ngc_engine.sources.table.inspecting import inspect_table

    found = inspect_table(selection.model_copy(update={"source": file}))
    if as_json:
        print_json(asdict(found))
    else:
        _print_summary(found)


def _print_summary(found: Inspection) -> None:
    say(f"{found.file}: {found.layout}.", "bold")
    periods = counted(found.periods, f"{found.frequency} period")
    say(f"{len(found.series):,} series over {periods}, {found.start} to {found.end}.")
    print_table([_row(series) for series in found.series[:_MOST_ROWS]])
    if len(found.series) > _MOST_ROWS:
        say(f"and {len(found.series) - _MOST_ROWS:,} more, which --json lists.")
    print_list("How it was read", found.notices)
    print_list("Left out", (f"{name} ({reason})" for name, reason in found.left_out.items()))
    print_list("Warnings", found.warnings, "yellow")
    print_list("A run would stop", [found.problem] if found.problem else [], "red")
    if suspects := sum(series.stationary is False for series in found.series):
        say(f"\nA trend or a unit root shows in {suspects:,} series, which can create false links.")
    elif any(series.stationary for series in found.series):
        say("\nNo series shows a trend or a unit root.")
    if found.codes_option:
        in_full = f" To name the suggestions yourself: {found.codes_option}" * (suspects <= 20)
        say(f"--codes auto gives each kind of series the code that most of them need.{in_full}")


def _row(series: SeriesFacts) -> dict[str, object]:
    suggestion = f"{series.suggested_code} ({series.suggestion})" if series.suggestion else ""
    return {
        "series": series.name,
        "first": series.first or "",
        "last": series.last or "",
        "values": series.values,
        "gaps": series.gaps,
        "to fill": series.filled,
        "code": series.code,
        "looks": _LOOKS[series.stationary],
        "suggested code": suggestion,
    }
