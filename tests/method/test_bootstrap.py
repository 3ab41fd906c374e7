import numpy as np
import pytest
from method import literal

from ngc_engine.inference import paper as module
from ngc_engine.inference.paper import WildBootstrap, count_tails, row_blocks
from ngc_engine.settings import Method


def evidence_of(values, method, lags=1):
    return literal.evidence(values, method.model_copy(update={"lags": lags}), ["bootstrap"])


def bootstrap_of(evidence, multiplier, rows=None):
    rows = np.arange(evidence.design.series) if rows is None else rows
    return WildBootstrap(evidence.design, evidence.lasso, evidence.debiased, multiplier, rows)


def literal_draw(evidence, multipliers, rows, form="sandwich"):
    regressors, fit = evidence.design.regressors, evidence.lasso
    residuals = fit.residuals(evidence.design) * multipliers[:, None]
    responses = (regressors @ fit.coefficients.T + residuals)[:, rows]
    problems = zip(responses.T, fit.penalties[rows], strict=True)
    refitted = np.array([literal.lasso(regressors, *problem) for problem in problems])
    estimates, errors = literal.debiased(
        regressors, responses, refitted, evidence.clime.columns.T, fit.support_sizes[rows], form
    )
    return np.abs(estimates / errors)


@pytest.mark.parametrize(
    ("series", "periods", "lags", "multiplier", "form"),
    [
        (12, 80, 1, "mammen", "sandwich"),
        (12, 80, 2, "rademacher", "omega"),
        (50, 40, 1, "mammen", "sandwich"),
    ],
)
def test_a_draw_matches_the_literal_steps(series, periods, lags, multiplier, form):
    values = literal.panel(series=series, periods=periods, errors="mixture")
    evidence = evidence_of(values, Method(draws=1, standard_error=form), lags)
    bootstrap = bootstrap_of(evidence, multiplier)
    for draw in range(2):
        expected = literal_draw(evidence, bootstrap.multipliers(3, draw), np.arange(series), form)
        np.testing.assert_allclose(bootstrap.statistics(3, draw), expected, atol=1e-5)


def test_a_draw_matches_the_literal_steps_on_fred_md(fred_md):
    evidence, rows = evidence_of(fred_md.frame.to_numpy(), Method(draws=1)), np.arange(0, 128, 5)
    bootstrap = bootstrap_of(evidence, "mammen", rows)
    expected = literal_draw(evidence, bootstrap.multipliers(0, 0), rows)
    np.testing.assert_allclose(bootstrap.statistics(0, 0), expected, atol=1e-4)


@pytest.mark.parametrize(("multiplier", "skewness"), [("mammen", 1), ("rademacher", 0)])
def test_multipliers_have_their_moments(multiplier, skewness):
    bootstrap = bootstrap_of(evidence_of(literal.panel(series=3), Method(draws=1)), multiplier)
    values = np.concatenate([bootstrap.multipliers(0, draw) for draw in range(1000)])
    moments = [np.mean(values**power) for power in (1, 2, 3)]
    np.testing.assert_allclose(moments, [0, 1, skewness], atol=0.02)


@pytest.mark.parametrize("null_set", ["asymptotic", "lasso"])
@pytest.mark.parametrize(("q", "rule"), [(0.001, "fallback"), (0.1, "search"), (0.2, "search")])
def test_threshold_matches_a_search_over_all_stored_draws(null_set, q, rule):
    evidence = evidence_of(literal.panel(series=24), Method(draws=30, seed=5, null_set=null_set))
    t = evidence.debiased.t
    asymptotic, _ = literal.threshold(t[evidence.tested], q)
    nulls = np.abs(t) < asymptotic if null_set == "asymptotic" else evidence.lasso.coefficients == 0
    bootstrap = bootstrap_of(evidence, "mammen")
    pooled = np.sort([bootstrap.statistics(5, b)[nulls & evidence.tested] for b in range(30)], None)
    value, expected_rule = literal.threshold(
        t[evidence.tested], q, lambda x: 1 - np.searchsorted(pooled, x, "right") / len(pooled)
    )
    threshold = evidence.threshold("bootstrap", q, "power")
    assert threshold.rule == expected_rule == rule
    assert threshold.value == pytest.approx(value, abs=1.1e-3)
    found = evidence.discoveries("bootstrap", q, "power")
    np.testing.assert_array_equal(found, evidence.tested & (np.abs(t) >= value))


def test_chunks_of_draws_add_up_exactly_and_seeds_matter():
    evidence = evidence_of(literal.panel(series=15), Method(draws=20))
    fitted = evidence.design, evidence.lasso, evidence.debiased, evidence.layout, "mammen"
    parts = [count_tails(*fitted, 0, draws).counts for draws in (range(13, 20), range(13))]
    np.testing.assert_array_equal(sum(parts), evidence.tails.counts)
    assert (count_tails(*fitted, 1, range(20)).counts != evidence.tails.counts).any()


def test_blocks_of_targets_add_up_to_the_whole(monkeypatch):
    values, targets = literal.panel(series=70), tuple(map(str, range(9, 70)))
    method = Method(draws=120, targets=targets)
    whole = evidence_of(values, method)
    monkeypatch.setattr(module, "_ROWS_A_BLOCK", 24)
    assert [len(block) for block in row_blocks(whole.layout)] == [24, 24, 13]
    np.testing.assert_array_equal(evidence_of(values, method).tails.counts, whole.tails.counts)
