"""Load the solvers ahead of the steps, and say so if they must be compiled first."""

from ngc_engine.inference.warming import load_kernels
from ngc_engine.settings import Settings
from ngcflow.tasks.progress import report_progress

_LABEL = "compiling the solvers, once for each installation"


def load_solvers(settings: Settings) -> None:
    waits = []

    def announce() -> None:
        waits.append(_LABEL)
        report_progress(_LABEL, 0, None)

    load_kernels(settings.computed_procedures, settings.leads, announce)
    for label in waits:
        report_progress(label, 1, 1)
