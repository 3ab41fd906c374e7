"""ngcflow simulate, reproduce and calibrate."""

from typing import TYPE_CHECKING, Annotated, cast, get_args

import typer

from ngc_engine.errors import InputError
from ngc_engine.phrases import listing
from ngc_engine.settings.analyses import Scenario
from ngc_engine.simulation import experiment
from ngc_engine.simulation.experiment import Reproduction, Subject, Trial
from ngcflow.cli.options import AsJson, RunName, model_options
from ngcflow.cli.printing import print_json, print_list, print_table, say
from ngcflow.cli.session import perform, perform_on_run
from ngcflow.tasks.execution import Execution

if TYPE_CHECKING:
    from ngcflow.flows.experiments import Reported

_SUBJECTS = ", ".join(get_args(Subject))


@model_options(without={"procedure", "sources", "targets", "controls", "skip"})
def simulate(
    scenario: Scenario,
    method: experiment.SimulatedMethod,
    trial: Trial,
    execution: Execution,
    as_json: AsJson = False,
) -> None:
    """Measure each procedure's false discovery rate and power on a design with known links."""
    scenario.check_consistent()  # here too, to refuse before a server starts
    if "lags" not in method.model_fields_set:
        method = method.model_copy(update={"lags": scenario.order})
    flow = "ngcflow.flows.experiments:simulate_flow"
    reported = perform(flow, scenario=scenario, method=method, trial=trial, execution=execution)
    _print(reported, as_json)


@model_options()
def reproduce(
    subject: Annotated[str, typer.Argument(help=f"One of {_SUBJECTS}.")],
    options: Reproduction,
    execution: Execution,
    as_json: AsJson = False,
) -> None:
    """Put our figures beside the paper's, or repeat the evidence for the robust procedure."""
    if subject not in get_args(Subject):
        raise InputError(f"There is nothing named {subject!r} to reproduce. Choose: {_SUBJECTS}.")
    options.check_applies_to(cast(Subject, subject))
    flow = "ngcflow.flows.experiments:reproduce_flow"
    _print(perform(flow, subject=subject, options=options, execution=execution), as_json)


@model_options()
def calibrate(
    run: RunName, trial: experiment.CalibrationTrial, execution: Execution, as_json: AsJson = False
) -> None:
    """Measure each procedure on a run's own fitted model and placebos, for its report."""
    flow = "ngcflow.flows.experiments:calibrate_flow"
    calibrated, reported = perform_on_run(flow, run, execution, trial=trial)
    calibration = calibrated.calibration()
    assert calibration is not None
    findings = calibrated.manifest.findings
    placebos = experiment.placebo_notes(calibration, findings.procedure, findings.q)
    notes = (*placebos, *experiment.calibration_verdict(calibration, findings.q))
    if kept := [each.rule.procedure for each in calibration.results if each.replications]:
        notes += (f"The report and these notes keep an earlier calibration of {listing(kept)}.",)
    _print(reported, as_json, notes)


def _print(reported: "Reported", as_json: bool, notes: tuple[str, ...] = ()) -> None:
    if as_json:
        record = {
            "path": reported.folder,
            "cached": not reported.computed,
            "computed": reported.computed,
            "notes": notes,
        }
        print_json(record | {table.name: table.rows for table in reported.tables})
        return
    for table in reported.tables:
        rows = [{k: "" if v is None else v for k, v in row.items()} for row in table.rows]
        print_table(rows, table.title)
    print_list("What this means", notes)
    say(f"\nFiles  {reported.folder}")
