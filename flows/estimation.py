"""From stored raw files to a published run."""

from ngc_engine.network.estimation import estimate
from ngc_engine.network.sampling import refuse_idle_skips
from ngc_engine.runs.comparison import Analysis
from ngc_engine.runs.describing import described
from ngc_engine.runs.run import Run
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Settings
from ngc_engine.sources.preparing import prepare
from ngc_engine.sources.protocol import Inputs
from ngc_engine.steps import Steps
from ngcflow.tasks.progress import report_progress
from ngcflow.tasks.publishing import publish


def compute(
    steps: Steps, workspace: Workspace, inputs: Inputs, settings: Settings, one_off: bool = False
) -> Analysis:
    """A `one_off` is refused if it skips periods that it lacks; a moving window is only warned."""
    panel = prepare(steps, inputs, settings, workspace.vintages)
    if one_off:
        refuse_idle_skips(panel.load(), settings)
    network = estimate(steps, panel, settings)
    return described(network, panel.load(), inputs, settings, workspace.vintages)


def analyse(
    steps: Steps, workspace: Workspace, inputs: Inputs, settings: Settings, one_off: bool = False
) -> Run:
    analysis = compute(steps, workspace, inputs, settings, one_off)
    report_progress("tables and report", 0, 1)
    run = publish(analysis, workspace)
    report_progress("tables and report", 1, 1)
    return run
