"""Estimate and publish within a flow, showing the progress."""

from ngc_engine.publishing.analysing import compute
from ngc_engine.runs.run import Run
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngc_engine.sources.protocol import Inputs
from ngc_engine.sources.registry import source_name
from ngc_engine.steps import Steps
from ngcflow.tasks.artifacts import about
from ngcflow.tasks.progress import report_progress
from ngcflow.tasks.publishing import publish
from ngcflow.tasks.warming import load_solvers


def analyse(
    steps: Steps, workspace: Workspace, inputs: Inputs, settings: Settings, one_off: bool = False
) -> Run:
    load_solvers(settings)
    with about(f"{source_name(settings)} {inputs[0].vintage}"):
        analysis = compute(steps, workspace, inputs, settings, one_off)
    report_progress("tables and report", 0, 1)
    run = publish(analysis, workspace)
    report_progress("tables and report", 1, 1)
    return run
