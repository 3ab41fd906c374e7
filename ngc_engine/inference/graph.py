"""The method's steps in order, and their chunks. The library and the flows both run this."""

from collections.abc import Collection
from dataclasses import replace

from ngc_engine.arrays import Floats
from ngc_engine.inference import steps as step
from ngc_engine.inference.evidence import Evidence
from ngc_engine.inference.hypotheses import tested_pairs
from ngc_engine.inference.lag_order import best_order, candidate_orders
from ngc_engine.settings import Method, Procedure
from ngc_engine.steps import Ref, Steps, chunked, only

_ROWS_A_TASK = 64
_STATISTICS_A_TASK = 20_000_000


def choose_lags(steps: Steps, values: Ref[Floats], method: Method) -> tuple[int, dict[int, float]]:
    """The order of the VAR and, if it was left to the data, each order's score."""
    if method.lags != "auto":
        return method.lags, {}
    periods, series = values.load().shape
    orders = candidate_orders(periods, series, method.max_lags)
    scored = steps.map(step.lag_orders, orders, values, orders[-1])
    scores = {order: score.load() for order, score in zip(orders, scored, strict=True)}
    return best_order(scores), scores


def gather_evidence(
    steps: Steps,
    values: Ref[Floats],
    names: tuple[str, ...],
    method: Method,
    procedures: Collection[Procedure],
) -> Evidence:
    """Run the steps that `procedures` need."""
    pairs = tested_pairs(names, method)
    lags, lag_scores = choose_lags(steps, values, method)
    rows, columns = chunked(len(names), _ROWS_A_TASK), chunked(len(names) * lags, _ROWS_A_TASK)
    draws = chunked(method.draws, min(max(_STATISTICS_A_TASK // (pairs.size * lags), 10), 100))

    design = steps.run(step.build_design, values, lags)
    lasso = steps.run(step.join_lasso, list(steps.map(step.lasso_rows, rows, design)))
    evidence = Evidence(design.load(), pairs, lag_scores, lasso.load())

    if set(procedures) - {"robust"}:
        penalty = only(method, "preset", "clime_penalty")
        parts = steps.map(step.clime_columns, columns, design, penalty)
        clime = steps.run(step.join_clime, list(parts))
        form = only(method, "preset", "standard_error")
        debiased = steps.run(step.t_statistics, design, lasso, clime, form)
        evidence = replace(evidence, clime=clime.load(), debiased=debiased.load())

    if "bootstrap" in procedures:
        hypotheses = only(method, "preset", "sources", "targets", "null_set")
        layout = steps.run(step.null_hypotheses, names, lasso, debiased, hypotheses)
        randomness = only(method, "multiplier", "seed")
        counts = steps.map(step.bootstrap_draws, draws, design, lasso, debiased, layout, randomness)
        tails = steps.run(step.add_tails, list(counts))
        evidence = replace(evidence, layout=layout.load(), tails=tails.load())

    if "robust" in procedures:
        basis = steps.run(step.instrument_basis, design)
        parts = steps.map(step.robust_instruments, columns, basis)
        instruments = steps.run(step.join_clime, list(parts))
        robust = steps.run(step.robust_tests, design, lasso, basis, instruments)
        evidence = replace(evidence, robust_clime=instruments.load(), robust=robust.load())
    return evidence
