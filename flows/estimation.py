"""Estimate and publish, showing the progress. The caller says whether the steps are tasks."""

from collections.abc import Callable

from ngc_engine.publishing import analysing
from ngc_engine.publishing.indexing import refresh_index
from ngc_engine.runs.comparison import Analysis
from ngc_engine.runs.run import Run
from ngc_engine.runs.summary import repair_notice
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngc_engine.sources.protocol import Inputs
from ngc_engine.sources.registry import source_name
from ngc_engine.steps import Steps
from ngc_engine.store.provenance import Fetched
from ngcflow.flows.preflight import Analysed
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.progress import about, report_progress
from ngcflow.tasks.stages import OpenSteps
from ngcflow.tasks.warming import load_solvers

Publish = Callable[[Analysis, Workspace], Run]


def analyse(
    steps: Steps,
    workspace: Workspace,
    inputs: Inputs,
    settings: Settings,
    publish: Publish,
    one_off: bool = False,
) -> Run:
    load_solvers(settings)
    with about(f"{source_name(settings)} {inputs[0].vintage}"):
        analysis = analysing.compute(steps, workspace, inputs, settings, one_off)
    report_progress("tables and report", 0, 1)
    run = publish(analysis, workspace)
    report_progress("tables and report", 1, 1)
    return run


def analyse_fetched(
    fetched: Fetched,
    settings: Settings,
    execution: Execution,
    open_steps: OpenSteps,
    publish: Publish,
) -> Analysed:
    workspace = Workspace.current(execution.out)
    damaged = workspace.site.finished(fetched.inputs, settings)
    repairs = [repair_notice(faulty)] if damaged and (faulty := damaged.faulty_files()) else []
    with open_steps(workspace.cache, execution) as steps:
        run = analyse(steps, workspace, fetched.inputs, settings, publish, one_off=True)
    refresh_index(workspace.site, run.manifest.source)
    return Analysed(run, steps.computed, (*fetched.notices, *repairs))
