"""ngcflow rerun, diff and history."""

import json
from typing import TYPE_CHECKING, Annotated

import typer

from ngc_engine.errors import UnwelcomeOutcomeError
from ngc_engine.network import PLURALS
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngcflow.cli.analyses import attached_record
from ngcflow.cli.options import AsJson, Out, RunName, model_options
from ngcflow.cli.printing import print_json, print_list, print_section, print_table, say
from ngcflow.cli.run import run_record
from ngcflow.cli.session import perform, perform_on_run
from ngcflow.flows.configuration import Span
from ngcflow.tasks.execution import Execution

if TYPE_CHECKING:
    from ngcflow.flows.history import History
    from ngcflow.flows.rerun import Rerun

_ROWS_SHOWN = 15
_RERUN_DIFFERS = 3  # 1 is an error, and 2 a mistake in the options


@model_options()
def rerun(run: RunName, execution: Execution, as_json: AsJson = False) -> None:
    """Compute a run again without the cache, and say whether the result is identical."""
    try:
        result: Rerun = perform_on_run("ngcflow.flows.rerun:rerun_flow", run, execution)
    except UnwelcomeOutcomeError as failure:
        result = failure.outcome
    verdict = result.verdict
    if as_json:
        record = {
            "cached": False,
            "original": result.original.manifest.run_id,
            "identical": verdict.identical,
            "differences": verdict.differences,
            "versions": verdict.versions,
            "change": verdict.change and verdict.change.model_dump(mode="json"),
            "notices": result.notices,
        }
        print_json(run_record(result.run) | record)
    else:
        say(f"\n{result.headline}", "bold")
        print_list("Notes", [*verdict.summary(), *result.notices])
        print_table(verdict.change.rows() if verdict.change else [])
        say(f"\nFresh copy  {result.run.folder}")
    if not verdict.identical:
        raise typer.Exit(_RERUN_DIFFERS)


def diff(
    before: Annotated[str, typer.Argument(metavar="RUN", help="The earlier run.")],
    after: Annotated[str, typer.Argument(metavar="RUN", help="The later run.")],
    out: Out = None,
    as_json: AsJson = False,
) -> None:
    """Compare two runs: links found in only one, and revisions to the data and the forecasts."""
    from ngc_engine.analyses.forecast.revision import between_runs
    from ngc_engine.runs.comparison import RunInMemory, compare

    workspace = Workspace.current(out)
    earlier, later = workspace.find_run(before), workspace.find_run(after)
    change = compare(RunInMemory.of(earlier), RunInMemory.of(later))
    revision = between_runs(earlier, later, workspace.vintages)
    if as_json:
        rows = json.loads(revision.table.to_json(orient="records", double_precision=15))
        forecasts = {"summary": revision.sentences, "revisions": rows}
        print_json(change.model_dump(mode="json") | {"forecasts": forecasts})
        return
    print_list(f"From {change.before} to {change.after}", change.summary())
    print_table(change.rows(), "Links")
    revisions = [
        {
            "series": each.series,
            "values revised": each.cells,
            "largest, in standard deviations": f"{each.largest:.3f}",
            "at": each.period,
        }
        for each in change.revisions[:_ROWS_SHOWN]
    ]
    print_table(revisions, "Largest revisions")
    print_list("Forecasts", revision.sentences)


@model_options()
def history(settings: Settings, span: Span, execution: Execution, as_json: AsJson = False) -> None:
    """Publish how persistent each link is across vintages, or across windows of one vintage."""
    result: History = perform(
        "ngcflow.flows.history:history_flow",
        check=lambda: span.check(settings),
        span=span,
        settings=settings,
        execution=execution,
    )
    if as_json:
        record = {name: vars(result)[name] for name in ("labels", "reused", "skipped", "notices")}
        counts = {kind: len(table) for kind, table in result.tables.items()}
        if result.real_time:
            record["forecast"] = attached_record(result.real_time)
        print_json({"path": result.folder, "links": counts["edges"], **counts, **record})
        return
    say(f"\n{result.title}. Found at least once: {result.found}.", "bold")
    for kind in result.tables:
        rows = result.most_persistent(_ROWS_SHOWN, kind)
        shown = [row | {"persistence": f"{row['persistence']:.0%}"} for row in rows]
        print_table(shown, PLURALS[kind].capitalize())
    if result.real_time:
        print_section(result.real_time.section)
    print_list("Notes", result.notices)
    print_list("Skipped", (f"{label}: {why}" for label, why in result.skipped.items()), "yellow")
    say(f"\nFiles  {result.folder}\nPage   {result.folder / 'index.html'}")
