import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from method import literal
from scipy import stats
from scipy.stats import false_discovery_control

from ngc_engine import discover
from ngc_engine.inference.design import lagged_design, q_values_of
from ngc_engine.inference.robust import instrument_basis
from ngc_engine.settings import Method


def autocorrelations(columns):
    return np.array([np.corrcoef(column[1:], column[:-1])[0, 1] for column in columns.T])


@pytest.mark.parametrize("lags", [1, 2])
def test_statistics_match_the_formula(lags):
    values = literal.panel(series=8, errors="mixture", volatility="common")
    evidence = literal.evidence(values, Method(lags=lags, own_history=0), ["robust"])
    design = evidence.design
    basis, periods = instrument_basis(design), design.periods
    weights, root = basis.weights, np.sqrt(basis.weights)
    gram = basis.columns.T @ np.diag(weights) @ basis.columns / periods
    for i, j in np.argwhere(evidence.tested):
        own = design.regressors[:, i::8]

        def partialled(column, own=own):
            return column - own @ np.linalg.lstsq(own * root[:, None], column * root)[0]

        w = weights * partialled(basis.columns @ literal.clime(gram, j, basis.penalty))
        u = partialled(evidence.lasso.residuals(design)[:, i])
        x, phi = design.regressors[:, j], evidence.lasso.coefficients[i]
        inflation = periods / (periods - np.count_nonzero(phi) - lags)
        score, second = w @ (u + phi[j] * x), w @ w * np.mean(weights * u**2)
        skew = np.sum(w**3) * np.mean(weights * u**3) / second
        variance = inflation * np.sum((w * u) ** 2)
        t = np.sign(w @ x) * score
        t /= np.sqrt(literal.guarded(score, variance, inflation * second, skew))
        kappa = min(np.sum((w * u) ** 4) / np.sum((w * u) ** 2) ** 2, 0.3)
        t *= 1 + kappa * (min(t**2, 9) - 3) / 12
        assert evidence.robust.t[i, j] == pytest.approx(t, abs=1e-6)
        assert evidence.robust.p_values[i, j] == pytest.approx(2 * stats.t.sf(abs(t), periods / 3))


@pytest.mark.parametrize(("root", "kept"), [(0.3, 0.3), (0.8, 0.4), (0.99, 0.4), (-0.9, -0.4)])
def test_instruments_are_never_very_persistent(root, kept):
    values = literal.panel(coefficients="diagonal", root=root, series=20, periods=2000)
    columns = instrument_basis(lagged_design(values, 1)).columns
    assert autocorrelations(columns).mean() == pytest.approx(kept, abs=0.02)


def test_the_period_after_a_crisis_gets_little_weight():
    values = np.random.default_rng(0).normal(size=(200, 50))
    values[100] *= 10
    weights = instrument_basis(lagged_design(values, 1)).weights
    # Row t of the design predicts values[t + 1], so a weight never looks at its own response.
    assert weights[100] < 0.05
    assert weights[99] > 0.5


@pytest.mark.parametrize("lags", [1, 3])
def test_q_values_are_benjamini_hochberg_on_simes_p_values(lags):
    network = discover(literal.panel(series=12, order=lags), lags, 0.1, "robust")
    pairs = network.tests.groupby(["source", "target"])
    simes = pairs["p_value"].agg(lambda p: stats.false_discovery_control(p).min())
    q_values = pairs["q_value"].first()
    np.testing.assert_allclose(q_values, stats.false_discovery_control(simes))
    strongest = network.tests.loc[pairs["p_value"].idxmin()[q_values <= 0.1]]
    assert len(strongest) > 10
    assert set(strongest.index) == set(network.tests.index[network.tests["robust"]])
    assert network.edges["t"].abs().min() >= network.threshold


@given(st.lists(st.floats(0, 1) | st.just(np.nan), min_size=1, max_size=50))
def test_q_values_are_scipys_and_pass_over_what_is_not_tested(p_values):
    p_values = np.array(p_values)
    q_values, tested = q_values_of(p_values), ~np.isnan(p_values)
    assert np.array_equal(np.isnan(q_values), ~tested)
    if tested.any():
        expected = false_discovery_control(p_values[tested])
        np.testing.assert_allclose(q_values[tested], expected, rtol=1e-14, atol=1e-300)
