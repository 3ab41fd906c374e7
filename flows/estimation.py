"""The graph of cached steps that leads from raw files to a network."""

from collections.abc import Mapping

from ngc_engine.inference.evidence import Evidence
from ngc_engine.inference.hypotheses import tested_pairs
from ngc_engine.inference.lag_order import best_order, candidate_orders
from ngc_engine.inference.runtime import one_blas_thread
from ngc_engine.network.assemble import assemble
from ngc_engine.network.result import Network
from ngc_engine.panel.model import Panel
from ngc_engine.panel.validate import estimable
from ngc_engine.settings import Method, Settings
from ngc_engine.sources import registry
from ngc_engine.sources.protocol import Inputs
from ngc_engine.store.intermediates import Stored
from ngc_engine.store.vintages import Vintages
from ngcflow.tasks import estimation as step
from ngcflow.tasks.artifacts import with_progress_artifact
from ngcflow.tasks.caching import only
from ngcflow.tasks.preparation import data_settings, prepare_panel, seasonal_adjustment
from ngcflow.tasks.steps import Steps, chunked

_ROWS_A_TASK = 64
_STATISTICS_A_TASK = 20_000_000


def prepare(steps: Steps, inputs: Inputs, settings: Settings, vintages: Vintages) -> Stored[Panel]:
    settings = data_settings(settings)
    jobs = registry.seasonal_jobs(inputs, settings, vintages)
    adjusted = zip((job.name for job in jobs), steps.map(seasonal_adjustment, jobs), strict=True)
    return steps.run(prepare_panel, inputs, settings, vintages, dict(adjusted))


def estimate(steps: Steps, stored: Stored[Panel], method: Method) -> Network:
    panel = stored.load()
    names = tuple(panel.frame.columns)
    scores = _lag_scores(steps, stored, method)
    lags = best_order(scores) if method.lags == "auto" else method.lags
    estimable(panel.frame, lags)
    evidence = _evidence(steps, stored, names, lags, method)
    with one_blas_thread():
        return assemble(evidence, method, names, scores, panel.groups, panel.descriptions)


def _lag_scores(steps: Steps, stored: Stored[Panel], method: Method) -> Mapping[int, float]:
    if method.lags != "auto":
        return {}
    frame = stored.load().frame
    orders = candidate_orders(*frame.shape, method.max_lags)
    estimable(frame, orders[-1])
    scores = steps.map(step.lag_orders, orders, stored, orders[-1])
    return {order: score.load() for order, score in zip(orders, scores, strict=True)}


def _evidence(
    steps: Steps, panel: Stored[Panel], names: tuple[str, ...], lags: int, method: Method
) -> Evidence:
    pairs = tested_pairs(names, method)
    rows, columns = chunked(len(names), _ROWS_A_TASK), chunked(len(names) * lags, _ROWS_A_TASK)
    draws = chunked(method.draws, min(max(_STATISTICS_A_TASK // (pairs.size * lags), 10), 100))

    design = steps.run(step.build_design, panel, lags)
    basis = steps.run(step.instrument_basis, design)
    loaded_design = design.load()
    lasso_parts = steps.map(step.lasso_rows, rows, design)
    clime_parts = steps.map(
        step.clime_columns, columns, design, only(method, "preset", "clime_penalty")
    )
    instrument_parts = steps.map(step.robust_instruments, columns, basis, loaded_design.periods)
    lasso = steps.run(step.join_lasso, list(lasso_parts))
    clime = steps.run(step.join_clime, list(clime_parts))

    debiased = steps.run(
        step.t_statistics, design, lasso, clime, only(method, "preset", "standard_error")
    )
    hypotheses = only(method, "preset", "sources", "targets", "null_set")
    layout = steps.run(step.null_hypotheses, names, lasso, debiased, hypotheses)
    randomness = only(method, "multiplier", "seed")
    counts = steps.map(step.bootstrap_draws, draws, design, lasso, debiased, layout, randomness)

    instruments = steps.run(step.join_clime, list(instrument_parts))
    robust = steps.run(step.robust_tests, design, lasso, basis, instruments)
    counts = with_progress_artifact(counts, len(draws), f"Bootstrap: {method.draws:,} draws")
    tails = steps.run(step.add_tails, list(counts))

    return Evidence(
        loaded_design,
        pairs,
        lasso.load(),
        clime.load(),
        debiased.load(),
        layout.load(),
        tails.load(),
        instruments.load(),
        robust.load(),
    )
