"""The main job: a source's network, its forecasts a year ahead, and the workbook."""

from dataclasses import replace

from prefect import flow
from prefect.runtime import deployment

from ngc_engine.analyses import FORECAST
from ngc_engine.analyses.forecast.graph import year_ahead
from ngc_engine.errors import InputError
from ngc_engine.settings import Settings
from ngcflow.flows.analysis import refusals_worded
from ngcflow.flows.forecasts import attach_and_show
from ngcflow.flows.network import Analysed, find_network
from ngcflow.tasks.artifacts import for_forms, show_run
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.publish import publish_workbook

_LAST = {"fred-md": 480}  # with fewer, the main leads depend on the window


@flow(name="brief", flow_run_name="{settings.source} {settings.vintage}", persist_result=False)
def brief_flow(settings: Settings, execution: Execution = Execution()) -> Analysed:
    """Publish a briefing: the main leads, forecasts a year ahead, and the tables in Excel.

    Args:
        settings: The data and the method. With no start, FRED-MD takes its last 480 months.
        execution: Where to compute and where to publish.
    """
    worded = for_forms if deployment.id else str
    with refusals_worded(worded):
        analysed = find_network(for_a_briefing(settings), execution)
    notices = analysed.notices
    try:
        options = year_ahead(analysed.run.manifest)
        attach_and_show(FORECAST, str(analysed.run.folder), options, execution)
    except InputError as failure:
        notices += (f"The briefing has no forecasts. {failure}",)
    run = publish_workbook(analysed.run)
    show_run(run, notices, worded=worded)
    return replace(analysed, run=run, notices=notices)


def for_a_briefing(settings: Settings) -> Settings:
    if settings.start or settings.last or settings.source not in _LAST:
        return settings
    return settings.model_copy(update={"last": _LAST[settings.source]})
