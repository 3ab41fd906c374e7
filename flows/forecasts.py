"""The flows of forecasts and the other analyses. Deployments name this module, so it stays."""

from typing import Any

from prefect import Flow, flow

from ngc_engine.analyses import ANALYSES, Analysis
from ngc_engine.report.text import data_title
from ngc_engine.runs.run import Run
from ngc_engine.settings import Frozen
from ngcflow.tasks.artifacts import (
    Wording,
    refusals_for_forms,
    show_report_link,
    show_section,
    worded_for_reader,
)
from ngcflow.tasks.execution import Execution, about
from ngcflow.tasks.publish import Attached, attach_analysis

_ARGUMENTS = """

Args:
    run: A run's id, folder or manifest, or SOURCE/latest.
    options: The controls, skipped periods and other settings of the method are the run's own.
    execution: Where to compute, and where else to look for the run.
"""


def attach_and_show(
    analysis: Analysis, run: str, options: Frozen, execution: Execution, **how: bool
) -> Attached:
    attached = attach_analysis(analysis, run, options, execution, **how)
    manifest = Run.open(attached.folder).manifest
    with about(data_title(manifest)):
        show_section(f"{manifest.source}-{analysis.name}", attached.section, attached.files)
    return attached


def asked(
    analysis: Analysis, run: str, options: Frozen, execution: Execution, worded: Wording
) -> Attached:
    """An analysis as a flow run of its own."""
    with refusals_for_forms(worded):
        attached = attach_and_show(analysis, run, options, execution)
    show_report_link(Run.open(attached.folder), section=attached.section.name)
    return attached


def _flow_of(analysis: Analysis) -> Flow[..., Attached]:
    is_needed = any(field.is_required() for field in analysis.options.model_fields.values())

    def body(run: str, options: Any, execution: Execution = Execution()) -> Attached:
        return asked(analysis, run, options, execution, worded_for_reader())

    # Prefect makes the form from the signature, and finds the flow again by the function's name.
    body.__annotations__["options"] = analysis.options
    body.__defaults__ = (Execution(),) if is_needed else (analysis.options(), Execution())
    body.__name__ = body.__qualname__ = f"{analysis.name}_flow"
    body.__doc__ = analysis.purpose + _ARGUMENTS
    run_name = f"{analysis.name} {{run}}"
    return flow(name=analysis.name, flow_run_name=run_name, persist_result=False)(body)


FLOWS = {analysis.name: _flow_of(analysis) for analysis in ANALYSES}
globals().update({each.fn.__name__: each for each in FLOWS.values()})
