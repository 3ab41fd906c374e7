"""One analysis, from a source's name to a published run."""

from dataclasses import dataclass

from prefect import flow

from ngc_engine.settings import Settings
from ngc_engine.sources.protocol import Inputs
from ngc_engine.sources.registry import source_name
from ngc_engine.store.identity import run_id
from ngc_engine.store.runs import Run
from ngc_engine.store.summary import repair_notice
from ngc_engine.store.workspace import Workspace
from ngcflow.tasks.artifacts import show_run, show_stored_bootstrap
from ngcflow.tasks.caching import pipeline_version
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.fetching import fetch
from ngcflow.tasks.progress import report_progress
from ngcflow.tasks.steps import Steps, parallel_steps


@dataclass(frozen=True)
class Analysed:
    run: Run
    computed: dict[str, int]  # step: tasks that missed the cache
    notices: tuple[str, ...]


@flow(name="network", flow_run_name="{settings.source} {settings.vintage}", persist_result=False)
def network_flow(settings: Settings, execution: Execution = Execution()) -> Analysed:
    """Estimate and publish the Granger-causal network of one source.

    Args:
        settings: The data and the method.
        execution: Where to compute and where to publish.
    """
    workspace = Workspace.current(execution.out)
    fetched = fetch(settings, workspace.vintages)
    run, notices = published_before(workspace, fetched.inputs, settings), fetched.notices
    faulty, computed = run.faulty_files() if run else [], {}
    if run is None or faulty:
        from ngc_engine.store.indexing import refresh_index

        with parallel_steps(workspace.cache, execution) as steps:
            run, computed = analyse(steps, workspace, fetched.inputs, settings), steps.computed
        refresh_index(workspace.site, run.manifest.source)
        notices += (repair_notice(faulty),) if faulty else ()
    else:
        workspace.remember_site()  # the folder may have moved
        show_stored_bootstrap(settings.draws)
    show_run(run, notices)
    return Analysed(run, computed, notices)


def published_before(workspace: Workspace, inputs: Inputs, settings: Settings) -> Run | None:
    identifier = run_id(settings, inputs, pipeline_version())
    return workspace.site.published(source_name(settings), identifier)


def analyse(steps: Steps, workspace: Workspace, inputs: Inputs, settings: Settings) -> Run:
    # Imported here, so that a run that is already published starts without numba and pandas.
    from ngcflow.flows.estimation import estimate, prepare
    from ngcflow.tasks.publishing import described, publish

    panel = prepare(steps, inputs, settings, workspace.vintages)
    network = estimate(steps, panel, settings)
    report_progress("tables and report", 0, 1)
    run = publish(described(network, panel.load(), inputs, settings, workspace.vintages), workspace)
    report_progress("tables and report", 1, 1)
    return run
