"""The pipeline as a flow. Deployments name this module, so it stays."""

from collections.abc import Iterator
from contextlib import contextmanager

from prefect import flow
from prefect.runtime import deployment

from ngc_engine.errors import InputError
from ngc_engine.report.text import data_title
from ngc_engine.settings import Settings
from ngcflow.flows.network import Analysed, find_network
from ngcflow.tasks.artifacts import Wording, for_forms, show_run, show_stored_bootstrap
from ngcflow.tasks.execution import Execution, about


@flow(name="network", flow_run_name="{settings.source} {settings.vintage}", persist_result=False)
def network_flow(settings: Settings, execution: Execution = Execution()) -> Analysed:
    """Estimate and publish the Granger-causal network of one source.

    Args:
        settings: The data and the method.
        execution: Where to compute and where to publish.
    """
    return shown_network(settings, execution, for_forms if deployment.id else str)


@contextmanager
def refusals_worded(worded: Wording) -> Iterator[None]:
    try:
        yield
    except InputError as refusal:
        refusal.args = (worded(str(refusal)),)
        raise


def shown_network(settings: Settings, execution: Execution, worded: Wording) -> Analysed:
    with refusals_worded(worded):
        analysed = find_network(settings, execution)
    if analysed.was_published:
        with about(data_title(analysed.run.manifest)):
            show_stored_bootstrap(settings.draws)
    show_run(analysed.run, analysed.notices, worded=worded)
    return analysed
