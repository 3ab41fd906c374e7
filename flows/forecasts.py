"""What a run's network is worth: forecasts and spillovers, attached to its report."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from prefect import flow

from ngc_engine.analyses.forecast.graph import Origin, forecasts_of
from ngc_engine.analyses.forecast.section import forecast_section
from ngc_engine.analyses.spillovers.graph import Connectedness
from ngc_engine.analyses.spillovers.section import spillover_section
from ngc_engine.panel.scaling import unscaled
from ngc_engine.publishing.folders import attach, section_files
from ngc_engine.report.section import Section
from ngc_engine.report.wording import node_labels
from ngc_engine.runs.run import PublishedPanel
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import ForecastOptions, SpilloverOptions
from ngcflow.tasks.artifacts import bullets, show_picture, show_table, show_text
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.steps import parallel_steps


@dataclass(frozen=True)
class Attached:
    section: Section
    files: Mapping[str, bytes]
    folder: Path
    computed: dict[str, int]  # step: tasks that missed the cache


@flow(name="forecast", flow_run_name="forecast {run}", persist_result=False)
def forecast_flow(
    run: str, options: ForecastOptions = ForecastOptions(), execution: Execution = Execution()
) -> Attached:
    """Forecast a run's series, score what the network adds, and save that beside the run.

    Args:
        run: A run's id, folder or manifest, or SOURCE/latest.
        options: What to forecast. The controls, skipped periods and q are the run's own.
        execution: Where to compute, and where else to look for the run.
    """
    workspace = Workspace.current(execution.out)
    published = workspace.find_run(run)
    manifest = published.manifest
    origin = Origin(manifest.inputs, manifest.settings, workspace.vintages)
    with parallel_steps(workspace.cache, execution) as steps:
        panel = steps.run(unscaled, PublishedPanel(published))
        result = forecasts_of(steps, panel, manifest.settings, options, origin)
    words = node_labels(published.table("nodes"))
    section, files = forecast_section(result, manifest.preparation.frequency, words)
    attach(published, files=section_files("forecast", section, files))
    show_section(f"{manifest.source}-forecast", section, files)
    return Attached(section, files, published.folder, steps.computed)


@flow(name="spillovers", flow_run_name="spillovers {run}", persist_result=False)
def spillovers_flow(
    run: str, options: SpilloverOptions = SpilloverOptions(), execution: Execution = Execution()
) -> Attached:
    """Estimate which of a run's series send shocks to which, and save that beside the run.

    Args:
        run: A run's id, folder or manifest, or SOURCE/latest.
        options: The VAR and the pictures. The controls and skipped periods are the run's own.
        execution: Where to compute, and where else to look for the run.
    """
    workspace = Workspace.current(execution.out)
    published = workspace.find_run(run)
    manifest = published.manifest
    options = options.model_copy(update={"lags": options.lags or manifest.findings.lags})
    with parallel_steps(workspace.cache, execution) as steps:
        panel = steps.run(unscaled, PublishedPanel(published))
        model = Connectedness.of(steps, panel, manifest.settings, options)
        result, rolling = model.whole(), model.rolling(options.window, options.step)
    words = node_labels(published.table("nodes"))
    section, files = spillover_section(result, rolling, manifest.preparation.frequency, words)
    attach(published, files=section_files("spillovers", section, files))
    show_section(f"{manifest.source}-spillovers", section, files)
    return Attached(section, files, published.folder, steps.computed)


def show_section(key: str, section: Section, files: Mapping[str, bytes]) -> None:
    show_text(key, section.lead, bullets(section.paragraphs))
    for number, table in enumerate(section.tables, 1):
        if table.rows:
            show_table(f"{key}-table-{number}", table.rows, table.caption)
    for number, picture in enumerate(section.pictures, 1):
        show_picture(f"{key}-picture-{number}", files[picture.file], section.title)
