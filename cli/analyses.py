"""One command for each analysis: ngcflow forecast, spillovers and the rest."""

import json
from functools import partial
from typing import TYPE_CHECKING, Any

from ngc_engine.analyses import Analysis
from ngcflow.cli.options import AsJson, Command, RunName, model_options
from ngcflow.cli.printing import print_json, print_section, say
from ngcflow.cli.running import perform_on_run
from ngcflow.tasks.execution import Execution

if TYPE_CHECKING:
    from ngcflow.flows.attaching import Attached


def command_of(analysis: Analysis) -> Command:
    def command(run: RunName, options: Any, execution: Execution, as_json: AsJson = False) -> None:
        from ngcflow.flows.attaching import attach_analysis

        flow, plain = (
            f"ngcflow.flows.forecasts:{analysis.name}_flow",
            partial(attach_analysis, analysis),
        )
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
