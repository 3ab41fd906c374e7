"""One analysis, from a source's name to a published run."""

from dataclasses import dataclass

from prefect import flow

from ngc_engine.runs.run import Run
from ngc_engine.runs.summary import repair_notice
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngcflow.tasks.artifacts import show_run, show_stored_bootstrap
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.fetching import fetch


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
    run, notices = workspace.site.finished(fetched.inputs, settings), fetched.notices
    faulty, computed = run.faulty_files() if run else [], {}
    if run is None or faulty:
        # Imported here, so that a run that is already published starts without numba and pandas.
        from ngc_engine.publishing.indexing import refresh_index
        from ngcflow.flows.estimation import analyse
        from ngcflow.tasks.steps import parallel_steps

        with parallel_steps(workspace.cache, execution) as steps:
            run = analyse(steps, workspace, fetched.inputs, settings, one_off=True)
        computed = steps.computed
        refresh_index(workspace.site, run.manifest.source)
        notices += (repair_notice(faulty),) if faulty else ()
    else:
        workspace.remember_site()  # the folder may have moved
        show_stored_bootstrap(settings.draws)
    show_run(run, notices)
    return Analysed(run, computed, notices)
