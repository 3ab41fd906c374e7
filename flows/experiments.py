"""Monte Carlo experiments and the paper's evidence, as flows.

Each batch of replications is cached, so a run resumes.
"""

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from prefect import flow

from ngc_engine.data.reading.levels import check_size
from ngc_engine.data.sources.preparing import prepare
from ngc_engine.errors import InputError
from ngc_engine.execution import Steps, chunked
from ngc_engine.network.estimation import estimate
from ngc_engine.publishing.folders import attach
from ngc_engine.report.figures.heat_maps import cells_png, stability_png
from ngc_engine.runs.run import PublishedPanel, Run
from ngc_engine.runs.workspace import Workspace
from ngc_engine.settings import Frozen
from ngc_engine.settings.analyses import Scenario
from ngc_engine.simulation import experiment, reproductions
from ngc_engine.simulation import steps as step
from ngc_engine.simulation.experiment import Experiment, Reproduction, Table, Trial, batches
from ngc_engine.simulation.reproductions import Application
from ngc_engine.simulation.scoring import Scores, summarise
from ngc_engine.store.files import content_key, write_folder
from ngcflow.tasks.artifacts import show_picture, show_report_link, show_table
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.fetch import fetch
from ngcflow.tasks.runners import open_runner

_STABILITY_PANELS = 1000
_STABILITY_PANELS_A_TASK = 100


@dataclass(frozen=True)
class Reported:
    tables: Sequence[Table]
    folder: Path
    computed: dict[str, int]  # step: tasks that missed the cache


@flow(name="simulate", persist_result=False)
def simulate_flow(
    scenario: Scenario,
    method: experiment.SimulatedMethod,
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
    rules = experiment.rules_for(method, trial.procedures)
    planned = Experiment(scenario=scenario, method=method, rules=rules)
    with open_runner(Workspace.current().cache, execution) as steps:
        [results] = _performances(steps, [(planned, trial.replications)])
    title = f"Directional FDR and power in percent; replications: {trial.replications:,}"
    tables = [Table("simulation", title, experiment.performance_rows(results))]
    asked = {"scenario": scenario, "method": method, "trial": trial}
    return Reported(tables, _save_results("simulate", asked, tables, execution), steps.computed)


@flow(name="calibrate", persist_result=False)
def calibrate_flow(
    run: str, trial: experiment.CalibrationTrial, execution: Execution = Execution()
) -> tuple[Run, Reported]:
    """Measure each procedure on a run's own fitted model and on its placebos, and save that."""
    workspace = Workspace.current(execution.out)
    published = workspace.find_run(run)
    manifest, members = published.manifest, published.network().group_members
    groups = {} if members is None else dict(zip(members["name"], members["group"], strict=True))
    panel, lags = PublishedPanel(published), manifest.findings.lags
    with open_runner(workspace.cache, execution) as steps:
        calibration = step.calibration_of(steps, panel, manifest.settings, lags, groups, trial)
    tables = experiment.calibration_tables(calibration)
    for table in (table for table in tables if table.rows):
        key = f"calibration-{table.name.replace('_', '-')}".removesuffix("-calibration")
        show_table(key, table.rows, table.title)
    calibrated = attach(published, calibration=calibration)
    show_report_link(calibrated)
    return calibrated, Reported(tables, calibrated.folder, steps.computed)


@flow(name="reproduce", flow_run_name="{subject}", persist_result=False)
def reproduce_flow(
    subject: experiment.Subject, options: Reproduction, execution: Execution = Execution()
) -> Reported:
    """Compute one part of the evidence, beside the published figures where there are any."""
    options.check_applies_to(subject)
    workspace, png = Workspace.current(), None
    with open_runner(workspace.cache, execution) as steps:
        if subject == "tables":
            tables = _paper_tables(steps, options)
            png = cells_png(tables[0].rows)
        elif subject == "stability":
            tables, png = _stability(steps, options)
        elif subject == "robust":
            tables = _stress(steps, options)
        else:
            tables = _application(steps, subject, options, workspace)
    folder = _save_results(subject, {"options": options}, tables, execution, png)
    return Reported(tables, folder, steps.computed)


def _performances(
    steps: Steps, plans: Sequence[tuple[Experiment, int]]
) -> list[list[experiment.Performance]]:
    scored = zip(plans, _scores_of(steps, step.replications, plans), strict=True)
    return [summarise(parts, each.rules) for (each, _), parts in scored]


def _scores_of(
    steps: Steps,
    replicate: Callable[[tuple[Experiment, range]], Scores],
    plans: Sequence[tuple[Experiment, int]],
) -> list[list[Scores]]:
    """Run each experiment its number of times, all as one set of mapped tasks."""
    jobs = [(each, batch) for each, count in plans for batch in batches(count)]
    stored = iter(steps.map(replicate, jobs))
    return [[part.load() for part in islice(stored, len(batches(count)))] for _, count in plans]


def _save_results(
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


def _paper_tables(steps: Steps, options: Reproduction) -> list[Table]:
    chosen = options.tables or ("main", "correlated")
    cells = reproductions.published_cells(chosen, options.max_series, options.seed, options.preset)
    count = options.replications or Trial().replications
    measured = _performances(steps, [(cell.experiment, count) for cell in cells])
    return reproductions.compare(cells, measured)


def _stability(steps: Steps, options: Reproduction) -> tuple[list[Table], bytes]:
    count = options.replications or _STABILITY_PANELS
    chunks = chunked(count, _STABILITY_PANELS_A_TASK, count)
    parts = steps.map(reproductions.selections, chunks, options.seed, options.preset)
    shares = reproductions.frequencies([part.load() for part in parts])
    truth = reproductions.true_coefficients(options.seed)
    return [reproductions.stability_table(truth, shares)], stability_png(truth, shares)


def _stress(steps: Steps, options: Reproduction) -> list[Table]:
    count = options.replications or Trial().replications

    def plans(companions: bool) -> dict[str, tuple[Experiment, int]]:
        named = reproductions.stress_experiments(options.max_series, options.seed, companions)
        return {name: (e, reproductions.panels_needed(e, count)) for name, e in named.items()}

    pairs, others = plans(companions=False), plans(companions=True)
    measured = _performances(steps, list(pairs.values()))
    scores = _scores_of(steps, step.companion_replications, list(others.values()))
    return [
        reproductions.stress_table(dict(zip(pairs, measured, strict=True))),
        reproductions.companion_table(dict(zip(others, scores, strict=True))),
    ]


def _application(
    steps: Steps, application: Application, options: Reproduction, workspace: Workspace
) -> list[Table]:
    tunings = reproductions.application_settings(application, options)
    settings = tunings["replication"]
    inputs = fetch(settings, workspace.vintages).inputs
    panel = prepare(steps, inputs, settings, workspace.vintages)
    networks = {name: estimate(steps, panel, each) for name, each in tunings.items()}
    return [reproductions.application_table(application, inputs[0].vintage, networks)]
