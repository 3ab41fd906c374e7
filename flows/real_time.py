"""The part of a history that forecasts from each vintage."""

from collections.abc import Mapping
from pathlib import Path

from ngc_engine.analyses.forecast.real_time import real_time_of
from ngc_engine.analyses.forecast.section import real_time_section
from ngc_engine.analyses.history import Origin
from ngc_engine.runs.run import PublishedPanel, Run
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import ForecastOptions, Settings
from ngc_engine.store.files import write_folder
from ngcflow.flows.attaching import Attached
from ngcflow.flows.history_span import Span
from ngcflow.tasks.artifacts import show_section
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.runners import open_runner


def forecast_in_real_time(
    runs: Mapping[str, Run], settings: Settings, span: Span, folder: Path, execution: Execution
) -> Attached:
    """`runs` are by vintage, oldest first. The files go into the history's `folder`."""
    panels = {label: PublishedPanel(run) for label, run in runs.items()}
    workspace = Workspace.current(execution.out)
    origins = {
        label: Origin(run.manifest.inputs, run.manifest.settings, workspace.vintages)
        for label, run in runs.items()
    }
    options = ForecastOptions(horizon=span.horizon, rules=span.forecast_rules)
    with open_runner(workspace.cache, execution) as steps:
        section, files = real_time_section(real_time_of(steps, panels, settings, options, origins))
    write_folder(folder, files)
    show_section(f"{settings.source}-real-time", section, files)
    return Attached(section, files, folder, steps.computed)
