"""ngcflow export."""

from dataclasses import asdict
from typing import Annotated

import typer

from ngc_engine.environment import expanded
from ngc_engine.phrases import counted
from ngcflow.cli.options import AsJson, Out, RunName
from ngcflow.cli.printing import print_json, print_list, say

_Folder = Annotated[
    str | None,
    typer.Option(metavar="DIR", help="The folder to write. Default: RUN_ID-export, made here."),
]


def export(run: RunName, to: _Folder = None, out: Out = None, as_json: AsJson = False) -> None:
    """Write a run's tables for Excel and Stata, with its methods paragraph and references."""
    from ngc_engine.exporting.writing import export_run
    from ngc_engine.runs.workspace import Workspace

    published = Workspace.current(out).find_run(run)
    run_id = published.manifest.run_id
    done = export_run(published, expanded(to or f"{run_id}-export").absolute())
    if as_json:
        print_json({"run_id": run_id, **asdict(done)})
        return
    say(f"Exported {counted(len(done.tables), 'table')} of {run_id}.", "bold")
    say(f"Excel    {done.workbook}\nStata    {done.stata}")
    say(f"Methods  {done.methods}\nBibTeX   {done.bibtex}")
    print_list("Notices", done.notices, "yellow")
