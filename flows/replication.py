"""The paper's evidence, and the robust procedure's, computed again."""

from prefect import flow

from ngc_engine.network.estimation import estimate
from ngc_engine.report.figures.stability import stability_png
from ngc_engine.runs.workspace import Workspace
from ngc_engine.simulation import stress
from ngc_engine.simulation.experiment import Reproduction, Subject, Trial
from ngc_engine.simulation.paper import applications, published, stability
from ngc_engine.simulation.paper.applications import Application
from ngc_engine.simulation.results import Table
from ngc_engine.simulation.steps import companion_replications, selections
from ngc_engine.sources.preparing import prepare
from ngc_engine.steps import Steps, chunked
from ngcflow.flows.experiments import Reported, performances, save_results, scores_of
from ngcflow.tasks.execution import Execution
from ngcflow.tasks.fetch import fetch
from ngcflow.tasks.runners import open_runner

_STABILITY_PANELS = 1000
_STABILITY_PANELS_A_TASK = 100


@flow(name="reproduce", flow_run_name="{subject}", persist_result=False)
def reproduce_flow(
    subject: Subject, options: Reproduction, execution: Execution = Execution()
) -> Reported:
    """Compute one part of the evidence, beside the published figures where there are any."""
    options.check_applies_to(subject)
    workspace, png = Workspace.current(), None
    with open_runner(workspace.cache, execution) as steps:
        if subject == "tables":
            tables = _paper_tables(steps, options)
        elif subject == "stability":
            tables, png = _stability(steps, options)
        elif subject == "robust":
            tables = _stress(steps, options)
        else:
            tables = _application(steps, subject, options, workspace)
    folder = save_results(subject, {"options": options}, tables, execution, png)
    return Reported(tables, folder, steps.computed)


def _paper_tables(steps: Steps, options: Reproduction) -> list[Table]:
    chosen = options.tables or ("main", "correlated")
    cells = published.published_cells(chosen, options.max_series, options.seed)
    count = options.replications or Trial().replications
    return published.compare(cells, performances(steps, [(c.experiment, count) for c in cells]))


def _stability(steps: Steps, options: Reproduction) -> tuple[list[Table], bytes]:
    count = options.replications or _STABILITY_PANELS
    parts = steps.map(selections, chunked(count, _STABILITY_PANELS_A_TASK, count), options.seed)
    shares = stability.frequencies([part.load() for part in parts])
    truth = stability.true_coefficients(options.seed)
    return [stability.stability_table(truth, shares)], stability_png(truth, shares)


def _stress(steps: Steps, options: Reproduction) -> list[Table]:
    count = options.replications or Trial().replications
    pairs, others = (
        {
            name: (each, stress.panels_needed(each, count))
            for name, each in stress.stress_experiments(
                options.max_series, options.seed, companions
            ).items()
        }
        for companions in (False, True)
    )
    measured = performances(steps, list(pairs.values()))
    scores = scores_of(steps, companion_replications, list(others.values()))
    return [
        stress.stress_table(dict(zip(pairs, measured, strict=True))),
        stress.companion_table(dict(zip(others, scores, strict=True))),
    ]


def _application(
    steps: Steps, application: Application, options: Reproduction, workspace: Workspace
) -> list[Table]:
    settings = applications.application_settings(application, options)
    inputs = fetch(settings, workspace.vintages).inputs
    panel = prepare(steps, inputs, settings, workspace.vintages)
    networks = {
        penalty: estimate(steps, panel, settings.model_copy(update={"clime_penalty": penalty}))
        for penalty in applications.CLIME_PENALTIES
    }
    return [applications.application_table(application, inputs[0].vintage, networks)]
