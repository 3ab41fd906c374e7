import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from method import literal
from sklearn.linear_model import LinearRegression

from ngc_engine.inference.design import lagged_design
from ngc_engine.inference.lasso import PATH, fit_lasso, refit_support


def assert_optimal(design, fit):
    gradient = fit.residuals(design).T @ design.regressors / design.periods
    excess = np.abs(gradient) - fit.penalties[:, None]
    slack = gradient - fit.penalties[:, None] * np.sign(fit.coefficients)
    assert excess.max() < 1e-9
    assert np.abs(slack[fit.coefficients != 0]).max(initial=0) < 1e-9
    assert fit.gaps.max() < 1e-9
    assert fit.support_sizes.max() <= design.periods // 2


def assert_matches_scikit_learn(design, rows):
    fit = fit_lasso(design, rows)
    for place, row in enumerate(rows):
        expected = literal.lasso(design.regressors, design.responses[:, row], fit.penalties[place])
        np.testing.assert_allclose(fit.coefficients[place], expected, atol=1e-6)


def test_design_puts_series_j_at_lag_k_in_its_column():
    values = literal.panel(series=3, periods=30)
    design = lagged_design(values, 2)
    wanted = values[:-2, 1]
    np.testing.assert_allclose(design.regressors[:, 4], (wanted - wanted.mean()) / wanted.std())
    np.testing.assert_allclose(design.response_scale, values[2:].std(axis=0))


@pytest.mark.parametrize(("series", "periods", "lags"), [(20, 120, 1), (60, 40, 1), (30, 60, 3)])
def test_matches_scikit_learn(series, periods, lags):
    design = lagged_design(literal.panel(series=series, periods=periods), lags)
    assert_matches_scikit_learn(design, range(0, series, 3))


def test_matches_scikit_learn_on_fred_md(fred_md):
    design = lagged_design(fred_md.frame.to_numpy(), 1)
    assert_matches_scikit_learn(design, range(design.series))
    assert_optimal(design, fit_lasso(design, range(design.series)))


def test_penalty_minimises_bic_over_the_whole_path():
    design = lagged_design(literal.panel(series=15, periods=100), 1)
    regressors, fit = design.regressors, fit_lasso(design, range(5))
    for response, chosen in zip(design.responses.T, fit.penalties, strict=False):
        penalties = PATH * np.abs(regressors.T @ response).max() / 100
        scores = []
        for penalty in penalties:
            row = literal.lasso(regressors, response, penalty)
            squares = np.mean((response - regressors @ row) ** 2)
            scores.append(100 * np.log(squares) + np.sum(np.abs(row) > 1e-12) * np.log(100))
        assert chosen == pytest.approx(penalties[np.argmin(scores)])


@given(
    st.integers(0, 999), st.integers(3, 40), st.integers(24, 80), st.integers(1, 3), st.booleans()
)
def test_optimality_conditions_hold_even_with_exact_collinearity(seed, series, periods, lags, tied):
    values = literal.panel(seed, series=series, periods=periods, covariance="toeplitz")
    if tied:
        values[:, 0] = values[:, 1] - values[:, 2]
    design = lagged_design(values, lags)
    assert_optimal(design, fit_lasso(design, range(series)))


def test_weights_give_the_adaptive_lasso():
    design = lagged_design(literal.panel(series=12, periods=100), 1)
    weights = np.abs(fit_lasso(design, range(12)).coefficients)
    fit = fit_lasso(design, range(12), weights)
    for row, weight in enumerate(weights):
        scaled = literal.lasso(
            design.regressors * weight, design.responses[:, row], fit.penalties[row]
        )
        np.testing.assert_allclose(fit.coefficients[row], scaled * weight, atol=1e-6)


def test_refit_is_least_squares_on_the_support():
    design = lagged_design(literal.panel(series=12, periods=100), 1)
    fit = fit_lasso(design, range(12))
    support = fit.coefficients[4] != 0
    expected = LinearRegression().fit(design.regressors[:, support], design.responses[:, 4]).coef_
    refitted = refit_support(design, fit)[4]
    np.testing.assert_allclose(refitted[support], expected)
    assert not refitted[~support].any()


def test_chunks_of_rows_give_the_same_bits():
    design = lagged_design(literal.panel(series=30, periods=60), 2)
    parts = [fit_lasso(design, rows).coefficients for rows in (range(7), range(7, 30))]
    np.testing.assert_array_equal(np.vstack(parts), fit_lasso(design, range(30)).coefficients)
