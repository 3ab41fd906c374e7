"""The main job: a source's network, its forecasts a year ahead, and the workbook."""

from dataclasses import replace

from prefect import flow

from ngc_engine.analyses import FORECAST
from ngc_engine.analyses.forecast.graph import year_ahead
from ngc_engine.errors import InputError
from ngc_engine.runs.run import Run
from ngc_engine.settings import Settings
from ngcflow.flows.forecasts import attach_and_show
from ngcflow.flows.network import Analysed, find_network
from ngcflow.tasks.artifacts import (
    Wording,
    refusals_for_forms,
    show_briefing,
    show_run,
    worded_for_reader,
)
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.publish import publish_workbook
from ngcflow.tasks.second_process import second_process

_LAST = {"fred-md": 480}  # with fewer, the main leads depend on the window


@flow(name="brief", flow_run_name="{settings.source} {settings.vintage}", persist_result=False)
def brief_flow(settings: Settings, execution: Execution = Execution()) -> Analysed:
    """Publish a briefing: the main leads, forecasts a year ahead, and the tables in Excel.

    Args:
        settings: The data and the method. With no start, FRED-MD takes its last 480 months.
        execution: Where to compute and where to publish.
    """
    return briefing(settings, execution, worded_for_reader())


def briefing(settings: Settings, execution: Execution, worded: Wording) -> Analysed:
    with second_process(execution.worker_count):
        with refusals_for_forms(worded):
            analysed = find_network(for_a_briefing(settings), execution)
        analysed = _with_forecasts(analysed, execution)
    show_run(analysed.run, analysed.notices, worded=worded)
    show_briefing(analysed.run)
    return analysed


def _with_forecasts(analysed: Analysed, execution: Execution) -> Analysed:
    run = analysed.run
    try:
        options = year_ahead(run.manifest)
        made = attach_and_show(FORECAST, str(run.folder), options, execution, with_workbook=True)
    except InputError as failure:
        notices = (*analysed.notices, f"The briefing has no forecasts. {failure}")
        return replace(analysed, run=publish_workbook(run), notices=notices)
    return replace(analysed, run=Run.open(made.folder), computed=analysed.computed | made.computed)


def for_a_briefing(settings: Settings) -> Settings:
    if settings.start or settings.last or settings.source not in _LAST:
        return settings
    return settings.model_copy(update={"last": _LAST[settings.source]})
