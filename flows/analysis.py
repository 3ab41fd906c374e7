"""One analysis, from a source's name to a published run."""

from prefect import flow
from prefect.runtime import deployment

from ngc_engine.runs.summary import data_title
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngc_engine.store.provenance import Fetched
from ngcflow.flows.preflight import Analysed, already_published
from ngcflow.tasks.artifacts import Wording, show_run, show_stored_bootstrap
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.failures import for_forms, refusals
from ngcflow.tasks.fetching import fetch
from ngcflow.tasks.progress import about


@flow(name="network", flow_run_name="{settings.source} {settings.vintage}", persist_result=False)
def network_flow(settings: Settings, execution: Execution = Execution()) -> Analysed:
    """Estimate and publish the Granger-causal network of one source.

    Args:
        settings: The data and the method.
        execution: Where to compute and where to publish.
    """
    return shown_network(settings, execution, for_forms if deployment.id else str)


def shown_network(settings: Settings, execution: Execution, worded: Wording) -> Analysed:
    workspace = Workspace.current(execution.out)
    with refusals(worded):
        fetched = fetch(settings, workspace.vintages)
        if analysed := already_published(fetched, settings, workspace):
            with about(data_title(analysed.run.manifest)):
                show_stored_bootstrap(settings.draws)
        else:
            analysed = fetched_network_flow.fn(fetched, settings, execution)
    show_run(analysed.run, analysed.notices, worded=worded)
    return analysed


@flow(name="network", persist_result=False)
def fetched_network_flow(fetched: Fetched, settings: Settings, execution: Execution) -> Analysed:
    """The rest of `network_flow`, for a command that fetched before its server had started."""
    # Imported here, so that a run that is already published starts without numba and pandas.
    from ngcflow.flows.estimation import analyse_fetched
    from ngcflow.tasks.publishing import publish
    from ngcflow.tasks.steps import parallel_steps

    return analyse_fetched(fetched, settings, execution, parallel_steps, publish)
