"""Monte Carlo experiments as flows. Each batch of replications is cached, so a run resumes."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from prefect import flow

from ngc_engine.inference.hypotheses import tested_pairs
from ngc_engine.panel.validate import check_size
from ngc_engine.publishing.folders import attach
from ngc_engine.runs.run import PublishedValues, Run
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Frozen, Method
from ngc_engine.simulation import steps as step
from ngc_engine.simulation.experiment import (
    CalibrationTrial,
    Experiment,
    SimulatedMethod,
    Trial,
    rules_for,
)
from ngc_engine.simulation.performance import Calibration, Performance
from ngc_engine.simulation.results import Table, performance_rows
from ngc_engine.simulation.scenario import Scenario
from ngc_engine.simulation.scoring import summarise
from ngc_engine.steps import Steps, chunked
from ngc_engine.store.files import content_key, write_folder
from ngcflow.tasks.artifacts import show_picture, show_table
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.steps import parallel_steps

_PANELS_A_TASK = 10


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
    lags = max(scenario.order, 1 if method.lags == "auto" else method.lags)
    check_size(scenario.periods + scenario.order, scenario.series, lags)
    rules = rules_for(method, trial.procedures)
    experiment = Experiment(scenario=scenario, method=method, rules=rules)
    with parallel_steps(Workspace.current().cache, execution) as steps:
        [results] = performances(steps, [(experiment, trial.replications)])
    tables = [_performance_table("simulation", trial, results)]
    asked = {"scenario": scenario, "method": method, "trial": trial}
    return Reported(tables, save_results("simulate", asked, tables, execution), steps.computed)


@flow(name="calibrate", persist_result=False)
def calibrate_flow(
    run: str, trial: CalibrationTrial, execution: Execution = Execution()
) -> tuple[Run, Reported]:
    """Measure each procedure on panels simulated from a run's own fitted model, and save it."""
    workspace = Workspace.current(execution.out)
    published = workspace.find_run(run)
    manifest, names = published.manifest, tuple(published.table("panel").columns)
    lags = manifest.findings.lags
    chosen = manifest.settings.model_dump(include=set(Method.model_fields))
    method = Method.model_validate(
        chosen | {"lags": lags, "draws": trial.draws, "seed": trial.seed}
    )
    rules = rules_for(method, trial.procedures)
    with parallel_steps(workspace.cache, execution) as steps:
        model = steps.run(step.fitted_model, PublishedValues(published), lags)
        batches = _batches(trial.replications)
        scores = steps.map(step.calibrated_replications, batches, model, names, method, rules)
        results = summarise([part.load() for part in scores], rules)
    calibration = Calibration(
        replications=trial.replications,
        draws=trial.draws,
        seed=trial.seed,
        true_links=model.load().links_among(tested_pairs(names, method)),
        results=tuple(results),
    )
    table = _performance_table("calibration", trial, results)
    show_table("calibration", table.rows, table.title)
    calibrated = attach(published, calibration=calibration)
    return calibrated, Reported([table], calibrated.folder, steps.computed)


def performances(steps: Steps, plans: Sequence[tuple[Experiment, int]]) -> list[list[Performance]]:
    """Run each experiment its number of times, all as one set of mapped tasks."""
    jobs = [(experiment, batch) for experiment, count in plans for batch in _batches(count)]
    stored = iter(steps.map(step.replications, jobs))
    return [
        summarise([part.load() for part in islice(stored, len(_batches(count)))], experiment.rules)
        for experiment, count in plans
    ]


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


def _batches(replications: int) -> list[range]:
    """The size is fixed, so asking for more replications reuses those already done."""
    return chunked(replications, _PANELS_A_TASK, most=replications)


def _performance_table(name: str, trial: Trial, results: Sequence[Performance]) -> Table:
    title = f"Directional FDR and power in percent; replications: {trial.replications:,}"
    return Table(name, title, performance_rows(results))
