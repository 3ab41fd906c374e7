"""Monte Carlo experiments as flows. Each batch of replications is cached, so a run resumes."""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from prefect import flow

from ngc_engine.errors import InputError
from ngc_engine.publishing.folders import attach
from ngc_engine.runs.run import PublishedPanel, Run
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Frozen
from ngc_engine.simulation import steps as step
from ngc_engine.simulation.calibrating import calibration_of
from ngc_engine.simulation.experiment import (
    CalibrationTrial,
    Experiment,
    SimulatedMethod,
    Trial,
    batches,
    rules_for,
)
from ngc_engine.simulation.performance import Performance
from ngc_engine.simulation.results import Table, calibration_tables, performance_rows
from ngc_engine.simulation.scenario import Scenario
from ngc_engine.simulation.scoring import Scores, summarise
from ngc_engine.steps import Steps
from ngc_engine.store.files import content_key, write_folder
from ngc_engine.tables.checks import check_size
from ngcflow.tasks.artifacts import show_picture, show_report_link, show_table
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.runners import open_runner


@dataclass(frozen=True)
class Reported:
    tables: Sequence[Table]
    folder: Path
    computed: dict[str, int]  # step: tasks that missed the cache


@flow(name="simulate", persist_result=False)
def simulate_flow(
    scenario: Scenario,
    method: SimulatedMethod,
    trial: Trial,
    execution: Execution = Execution(),
) -> Reported:
    """Measure each procedure's FDR and power on panels whose network is known."""
    scenario.check_consistent()
    if method.controls or method.skip:
        raise InputError(
            "A simulated design has no controls or dates. Leave out controls and skip."
        )
    lags = max(scenario.order, 1 if method.lags == "auto" else method.lags)
    check_size(scenario.periods + scenario.order, scenario.series, lags)
    rules = rules_for(method, trial.procedures)
    experiment = Experiment(scenario=scenario, method=method, rules=rules)
    with open_runner(Workspace.current().cache, execution) as steps:
        [results] = performances(steps, [(experiment, trial.replications)])
    title = f"Directional FDR and power in percent; replications: {trial.replications:,}"
    tables = [Table("simulation", title, performance_rows(results))]
    asked = {"scenario": scenario, "method": method, "trial": trial}
    return Reported(tables, save_results("simulate", asked, tables, execution), steps.computed)


@flow(name="calibrate", persist_result=False)
def calibrate_flow(
    run: str, trial: CalibrationTrial, execution: Execution = Execution()
) -> tuple[Run, Reported]:
    """Measure each procedure on a run's own fitted model and on its placebos, and save that."""
    workspace = Workspace.current(execution.out)
    published = workspace.find_run(run)
    manifest, members = published.manifest, published.network().group_members
    groups = {} if members is None else dict(zip(members["name"], members["group"], strict=True))
    panel, lags = PublishedPanel(published), manifest.findings.lags
    with open_runner(workspace.cache, execution) as steps:
        calibration = calibration_of(steps, panel, manifest.settings, lags, groups, trial)
    tables = calibration_tables(calibration)
    for table in (table for table in tables if table.rows):
        show_table(
            f"calibration-{table.name.replace('_', '-')}".removesuffix("-calibration"),
            table.rows,
            table.title,
        )
    calibrated = attach(published, calibration=calibration)
    show_report_link(calibrated)
    return calibrated, Reported(tables, calibrated.folder, steps.computed)


def performances(steps: Steps, plans: Sequence[tuple[Experiment, int]]) -> list[list[Performance]]:
    scored = zip(plans, scores_of(steps, step.replications, plans), strict=True)
    return [summarise(parts, experiment.rules) for (experiment, _), parts in scored]


def scores_of(
    steps: Steps,
    replicate: Callable[[tuple[Experiment, range]], Scores],
    plans: Sequence[tuple[Experiment, int]],
) -> list[list[Scores]]:
    """Run each experiment its number of times, all as one set of mapped tasks."""
    jobs = [(experiment, batch) for experiment, count in plans for batch in batches(count)]
    stored = iter(steps.map(replicate, jobs))
    return [[part.load() for part in islice(stored, len(batches(count)))] for _, count in plans]


def save_results(
    name: str,
    asked: Mapping[str, Frozen],
    tables: Sequence[Table],
    execution: Execution,
    png: bytes | None = None,
) -> Path:
    """Show the results in the UI, and write them to a folder named after what was asked."""
    settings = {part: model.model_dump(mode="json") for part, model in asked.items()}
    files = {"settings.json": json.dumps(settings, indent=2).encode()}
    for table in tables:
        files[f"{table.name}.csv"] = table.as_csv()
        show_table(f"{name}-{table.name}", table.rows, table.title)
    if png:
        files[f"{name}.png"] = png
        show_picture(f"{name}-figure", png, tables[0].title)
    root = Workspace.current(execution.out).site.root
    folder = root / "experiments" / f"{name}-{content_key(settings)[:8]}"
    write_folder(folder, files)
    return folder
