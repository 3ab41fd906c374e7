"""The commands that ask more of a run: leads, export, and one for each analysis."""

import json
from dataclasses import asdict
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ngc_engine.analyses import Analysis
from ngc_engine.environment import expanded
from ngc_engine.phrases import counted
from ngc_engine.runs.workspace import Workspace
from ngcflow.cli.options import AsJson, Command, Out, RunName, model_options
from ngcflow.cli.printing import print_json, print_list, print_section, say
from ngcflow.cli.session import perform_on_run
from ngcflow.tasks.execution import Execution

if TYPE_CHECKING:
    from ngcflow.tasks.publish import Attached

_Folder = Annotated[
    str | None,
    typer.Option(metavar="DIR", help="The folder to write. Default: RUN_ID-export, made here."),
]


def command_of(analysis: Analysis) -> Command:
    def command(run: RunName, options: Any, execution: Execution, as_json: AsJson = False) -> None:
        from ngcflow.tasks.publish import attach_analysis

        flow = f"ngcflow.flows.forecasts:{analysis.name}_flow"
        plain = partial(attach_analysis, analysis)
        attached: Attached = perform_on_run(flow, run, execution, plain=plain, options=options)
        if as_json:
            print_json(attached_record(attached))
        else:
            print_section(attached.section)
            say(f"\nFiles  {attached.folder}")

    command.__annotations__["options"] = analysis.options
    command.__name__, command.__doc__ = analysis.name, analysis.purpose
    return model_options()(command)


def attached_record(attached: "Attached") -> dict[str, object]:
    [saved] = (json.loads(text) for name, text in attached.files.items() if name.endswith(".json"))
    return {
        "path": attached.folder,
        "cached": not attached.computed,
        "computed": attached.computed,
        "files": list(attached.files),
        "notes": [attached.section.lead, *attached.section.paragraphs],
        **{name: value for name, value in saved.items() if name != "versions"},
    }


def leads(
    run: RunName,
    target: Annotated[
        list[str], typer.Argument(help="A series, by its name or in plain words: inflation.")
    ],
    outward: Annotated[
        bool, typer.Option("--from", help="Say what the series leads, not what leads it.")
    ] = False,
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Say what leads a series, how early and by how much."""
    from ngc_engine.network.result import descriptions_of
    from ngc_engine.network.search import series_named
    from ngc_engine.report.text import leads as answers

    published = Workspace.current(out).find_run(run)
    network = published.network()
    name = series_named(" ".join(target), descriptions_of(network))
    if outward:
        findings = answers.followers_of(network, name)
        text = answers.followers_in_words(network, name, findings)
    else:
        findings = [asdict(finding) for finding in answers.lead_findings(network, name)]
        text = answers.briefing_of(network, name)
    if as_json:
        record = {"source" if outward else "target": name, "findings": findings, "briefing": text}
        print_json({"run_id": published.manifest.run_id, **record})
    else:
        say(text)


def export(run: RunName, to: _Folder = None, out: Out = None, as_json: AsJson = False) -> None:
    """Write a run's tables for Excel and Stata, with its figures and its methods paragraph."""
    from ngc_engine.report.export import export_run

    published = Workspace.current(out).find_run(run)
    run_id = published.manifest.run_id
    done = export_run(published, expanded(to or f"{run_id}-export").absolute())
    if as_json:
        print_json({"run_id": run_id, **asdict(done)})
        return
    say(f"Exported {counted(len(done.tables), 'table')} of {run_id}.", "bold")
    say(f"Excel    {done.workbook}\nStata    {done.stata}\nFigures  {done.figures}")
    say(f"Methods  {done.methods}\nBibTeX   {done.bibtex}")
    print_list("Notices", done.notices, "yellow")
