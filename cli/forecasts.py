"""ngcflow forecast and spillovers."""

from __future__ import annotations

import json
from typing import TYPE_CHECKING

from ngc_engine.settings import ForecastOptions, SpilloverOptions
from ngcflow.cli.options import AsJson, RunName, model_options
from ngcflow.cli.printing import print_json, print_list, print_table, say
from ngcflow.cli.running import running_flows_on
from ngcflow.tasks.execution import Execution

if TYPE_CHECKING:
    from ngcflow.flows.forecasts import Attached


@model_options()
def forecast(
    run: RunName, options: ForecastOptions, execution: Execution, as_json: AsJson = False
) -> None:
    """Forecast a run's series, and say for which the network beats their own history."""
    with running_flows_on(run, execution, "ngcflow.flows.forecasts"):
        from ngcflow.flows.forecasts import forecast_flow

        attached = forecast_flow(run, options, execution)
    _print(attached, as_json)


@model_options()
def spillovers(
    run: RunName, options: SpilloverOptions, execution: Execution, as_json: AsJson = False
) -> None:
    """Estimate which of a run's series send shocks to which, after Diebold and Yilmaz."""
    with running_flows_on(run, execution, "ngcflow.flows.forecasts"):
        from ngcflow.flows.forecasts import spillovers_flow

        attached = spillovers_flow(run, options, execution)
    _print(attached, as_json)


def attached_record(attached: Attached) -> dict[str, object]:
    [saved] = (json.loads(text) for name, text in attached.files.items() if name.endswith(".json"))
    return {
        "path": attached.folder,
        "cached": not attached.computed,
        "computed": attached.computed,
        "files": list(attached.files),
        "notes": [attached.section.lead, *attached.section.paragraphs],
        **{name: value for name, value in saved.items() if name != "versions"},
    }


def print_section(attached: Attached) -> None:
    say(f"\n{attached.section.lead}", "bold")
    for table in attached.section.tables:
        print_table(table.rows, table.caption)
    print_list("What this means", attached.section.paragraphs)


def _print(attached: Attached, as_json: bool) -> None:
    if as_json:
        print_json(attached_record(attached))
    else:
        print_section(attached)
        say(f"\nFiles  {attached.folder}")
