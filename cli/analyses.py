"""One command for each analysis: ngcflow forecast, spillovers and the rest."""

import json
from typing import TYPE_CHECKING, Any

from ngc_engine.analyses import Analysis
from ngcflow.cli.options import AsJson, Command, RunName, model_options
from ngcflow.cli.printing import print_json, print_list, print_table, say
from ngcflow.cli.running import needs_prefect, running_flows_on, showing_progress
from ngcflow.tasks.execution import Execution

if TYPE_CHECKING:
    from ngcflow.flows.attaching import Attached


def command_of(analysis: Analysis) -> Command:
    def command(run: RunName, options: Any, execution: Execution, as_json: AsJson = False) -> None:
        attached = _attached(analysis, run, options, execution)
        if as_json:
            print_json(attached_record(attached))
        else:
            print_section(attached)
            say(f"\nFiles  {attached.folder}")

    command.__annotations__["options"] = analysis.options
    command.__name__, command.__doc__ = analysis.name, analysis.purpose
    return model_options()(command)


def _attached(analysis: Analysis, run: str, options: Any, execution: Execution) -> "Attached":
    with showing_progress():  # first, as looking for a server may import Prefect
        if not needs_prefect(execution):
            from ngcflow.flows.attaching import attach_analysis
            from ngcflow.tasks.stages import unrecorded_steps

            return attach_analysis(analysis, run, options, execution, unrecorded_steps)
    with running_flows_on(run, execution, "ngcflow.flows.forecasts"):
        from ngcflow.flows.forecasts import FLOWS

        return FLOWS[analysis.name](run, options, execution)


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


def print_section(attached: "Attached") -> None:
    say(f"\n{attached.section.lead}", "bold")
    for table in attached.section.tables:
        print_table(table.rows, table.caption)
    print_list("What this means", attached.section.paragraphs)
