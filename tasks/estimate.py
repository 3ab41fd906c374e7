"""The third stage: from the panel to its network, with the fits and draws as mapped tasks."""

from functools import partial

from ngc_engine.data.panel.model import Panel
from ngc_engine.data.sources import Inputs
from ngc_engine.data.sources.registry import source_name
from ngc_engine.execution import Ref, Steps
from ngc_engine.inference.warming import load_kernels
from ngc_engine.network import estimation
from ngc_engine.publishing.analysing import described
from ngc_engine.runs.comparison import RunInMemory
from ngc_engine.settings import Settings
from ngc_engine.store.vintages import Vintages
from ngcflow.tasks.execution import about, report_progress

_COMPILING = "compiling the solvers, once for each installation"


def estimate(
    steps: Steps, panel: Ref[Panel], inputs: Inputs, settings: Settings, vintages: Vintages
) -> RunInMemory:
    load_kernels(settings.computed_procedures, settings.leads, partial(report_progress, _COMPILING))
    with about(f"{source_name(settings)} {inputs[0].vintage}"):
        network = estimation.estimate(steps, panel, settings)
    return described(network, panel.load(), inputs, settings, vintages)
