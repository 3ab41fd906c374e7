"""The pipeline as a flow. Deployments name this module, so it stays."""

from prefect import flow

from ngc_engine.report.text import data_title
from ngc_engine.settings import Settings
from ngcflow.flows.network import Analysed, find_network
from ngcflow.tasks.artifacts import (
    Wording,
    refusals_for_forms,
    show_run,
    show_stored_bootstrap,
    show_text,
    worded_for_reader,
)
from ngcflow.tasks.execution import Execution, about

_REUSED = "These data and settings were analysed before, so that run was reused."


@flow(name="network", flow_run_name="{settings.source} {settings.vintage}", persist_result=False)
def network_flow(settings: Settings, execution: Execution = Execution()) -> Analysed:
    """Estimate and publish the Granger-causal network of one source.

    Args:
        settings: The data and the method.
        execution: Where to compute and where to publish.
    """
    return shown_network(settings, execution, worded_for_reader())


def shown_network(settings: Settings, execution: Execution, worded: Wording) -> Analysed:
    with refusals_for_forms(worded):
        analysed = find_network(settings, execution)
    if analysed.was_published:
        show_text(f"{analysed.run.manifest.source}-reused", _REUSED)
        with about(data_title(analysed.run.manifest)):
            show_stored_bootstrap(settings.draws)
    show_run(analysed.run, analysed.notices, worded=worded)
    return analysed
