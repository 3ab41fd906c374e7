from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from method import literal

from ngc_engine import discover
from ngc_engine.inference import clime
from ngc_engine.inference.clime import binding_cap, fit_clime, symmetrise
from ngc_engine.inference.design import lagged_design
from ngc_engine.inference.solvers.clime_homotopy import new_basis, solve_column
from ngc_engine.inference.solvers.clime_tableau import new_tableau, solve_dense_column
from ngc_engine.network.result import findings_of
from ngc_engine.simulation import reproductions


def violations(gram, fit):
    return np.abs(fit.columns @ gram - np.eye(len(gram))).max(axis=1)


@pytest.mark.parametrize("penalty", [0.02, 0.1, 0.4])
@pytest.mark.parametrize("covariance", ["identity", "toeplitz"])
def test_matches_highs(penalty, covariance):
    design = lagged_design(literal.panel(series=25, periods=90, covariance=covariance), 1)
    fit = fit_clime(design.gram, design.periods, penalty, range(25))
    expected = [literal.clime(design.gram, column, penalty) for column in range(25)]
    np.testing.assert_allclose(fit.columns, expected, atol=1e-8)
    assert not fit.used_highs.any()


def test_matches_highs_with_more_regressors_than_periods():
    design = lagged_design(literal.panel(series=90, periods=150), 2)
    fit = fit_clime(design.gram, design.periods, 0.15, range(0, 180, 30))
    expected = [literal.clime(design.gram, column, 0.15) for column in range(0, 180, 30)]
    np.testing.assert_allclose(fit.columns, expected, atol=1e-8)
    assert not fit.used_highs.any()


def test_matches_highs_on_fred_md(fred_md):
    design = lagged_design(fred_md.frame.to_numpy(), 1)
    fit = fit_clime(design.gram, design.periods, 0.1, range(128))
    assert violations(design.gram, fit).max() < 0.1 + 1e-8
    assert fit.gaps.max() < 1e-8
    assert not fit.used_highs.any()
    norms = np.abs(fit.columns).sum(axis=1)
    for column in {*range(0, 128, 8), *np.argsort(norms)[-4:]}:
        expected = literal.clime(design.gram, column, 0.1)
        np.testing.assert_allclose(fit.columns[column], expected, atol=1e-6 * norms[column])


@given(st.integers(0, 999), st.integers(2, 40), st.floats(0.01, 0.6), st.booleans())
def test_each_solver_matches_highs_without_the_other_to_fall_back_on(seed, series, penalty, scaled):
    values = literal.panel(seed, series=series, periods=60, covariance="toeplitz")
    gram, column = lagged_design(values, 1).gram, seed % series
    scale = np.geomspace(0.5, 2, series) ** scaled
    expected = literal.clime(gram * np.outer(scale, scale), column, penalty) * scale * scale[column]
    problem, basis = (gram, column, scale[column] / scale, penalty), new_basis(series + 1)
    sparse, dense = np.zeros((2, series))
    assert solve_column(*problem, basis, sparse) == pytest.approx((penalty, 0), abs=1e-9)
    assert solve_dense_column(*problem, new_tableau(series), basis, dense) < 1e-9
    np.testing.assert_allclose([sparse, dense], [expected, expected], atol=1e-6)


def test_a_scale_solves_the_covariance_matrix_s_problem():
    values = literal.panel(series=12, periods=80) * np.geomspace(0.3, 3, 12)
    design = lagged_design(values, 1)
    scale = design.regressor_scale
    fit = fit_clime(design.gram, design.periods, 0.1, range(12), scale)
    expected = [literal.clime(np.cov(values[:-1].T, ddof=0), column, 0.1) for column in range(12)]
    np.testing.assert_allclose(fit.columns / np.outer(scale, scale), expected, atol=1e-8)


@pytest.mark.parametrize("series", [8, 50])
def test_an_infeasible_column_stops_at_the_smallest_feasible_penalty(series):
    values = literal.panel(series=series, periods=100)
    values[:, 0] = values[:, 1] + values[:, 2]
    design = lagged_design(values, 1)
    fit = fit_clime(design.gram, design.periods, 0.1, range(series))
    assert list(np.flatnonzero(fit.penalties > 0.1)) == [0, 1, 2]
    for column in range(3):
        assert literal.clime(design.gram, column, fit.penalties[column] - 1e-3) is None
    assert (violations(design.gram, fit) <= fit.penalties + 1e-8).all()


@given(st.integers(0, 999), st.integers(2, 30), st.integers(22, 70), st.integers(1, 3))
def test_every_column_is_optimal_for_the_penalty_it_reports(seed, series, periods, lags):
    design = lagged_design(literal.panel(seed, series=series, periods=periods), lags)
    fit = fit_clime(design.gram, design.periods, 0.1, range(series * lags))
    assert (violations(design.gram, fit) <= fit.penalties + 1e-7).all()
    column = seed % (series * lags)
    expected = literal.clime(design.gram, column, fit.penalties[column] + 1e-9)
    assert np.abs(fit.columns[column]).sum() == pytest.approx(np.abs(expected).sum(), rel=1e-4)


def test_highs_takes_over_a_column_that_fails_its_check(monkeypatch):
    design = lagged_design(literal.panel(series=10, periods=80), 1)
    expected = fit_clime(design.gram, design.periods, 0.1, range(10))
    monkeypatch.setattr(clime, "_violation", lambda *_: np.inf)
    fit = fit_clime(design.gram, design.periods, 0.1, range(10))
    assert fit.used_highs.all()
    np.testing.assert_allclose(fit.columns, expected.columns, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(("cap", "entries"), [("auto", 25), (10, 10)])
def test_a_capped_column_is_optimal_for_the_penalty_at_which_it_stopped(cap, entries):
    design = lagged_design(literal.panel(series=40, periods=100), 5)
    columns = range(0, 200, 20)
    fit = fit_clime(design.gram, design.periods, 0.1, columns, cap=cap)
    assert np.count_nonzero(fit.columns, axis=1).max() == entries
    assert (fit.penalties > fit_clime(design.gram, design.periods, 0.1, columns).penalties).all()
    for column, solution, penalty in zip(columns, fit.columns, fit.penalties, strict=True):
        expected = literal.clime(design.gram, column, penalty)
        np.testing.assert_allclose(solution, expected, atol=1e-7)


def test_the_automatic_cap_spares_the_papers_grid():
    grid = pd.read_csv(Path(reproductions.__file__).with_name("published.csv"))
    for series, periods in set(zip(grid["series"], grid["periods"], strict=True)):
        assert binding_cap(series, periods, "auto") is None
    assert binding_cap(12 * 127, 228, "auto") == 28


@pytest.mark.slow
@pytest.mark.parametrize(
    ("series", "cap", "uses_highs"), [(301, "auto", False), (301, 0, True), (20, 10, False)]
)
def test_a_spoilt_path_is_cut_short_where_highs_has_no_bound(monkeypatch, series, cap, uses_highs):
    def spoilt_below_a_quarter(gram, column, weights, penalty, basis, out):
        reached, gap = solve_column(gram, column, weights, penalty, basis, out)
        return reached, gap if penalty > 0.25 else np.inf

    monkeypatch.setattr(clime, "solve_column", spoilt_below_a_quarter)
    design = lagged_design(literal.panel(series=series, periods=250), 1)
    fit = fit_clime(design.gram, design.periods, 0.2, range(1), cap=cap)
    assert fit.used_highs[0] == uses_highs
    assert fit.penalties[0] == pytest.approx(0.2 if uses_highs else 0.28)
    expected = literal.clime(design.gram, 0, fit.penalties[0])
    np.testing.assert_allclose(fit.columns[0], expected, atol=1e-7)


@pytest.mark.filterwarnings("ignore:.*fallback")
def test_columns_that_no_solver_can_prove_are_recorded_as_short(monkeypatch):
    monkeypatch.setattr(clime, "_violation", lambda *_: np.inf)
    network = discover(literal.panel(series=20, periods=60), lags=6, procedure="asymptotic")
    report = findings_of(network).diagnostics.clime
    assert (len(report.stopped_early), report.solved_by_highs) == (120, 0)
    assert np.isfinite(network.tests["t"]).all()


@pytest.mark.filterwarnings("ignore:.*fallback")
def test_the_cap_reaches_every_clime_and_the_summary(monkeypatch):
    capacities, values = set(), literal.panel(series=20, periods=60)

    def watched(gram, column, weights, penalty, basis, out):
        capacities.add(len(basis.variables) - 1)
        return solve_column(gram, column, weights, penalty, basis, out)

    monkeypatch.setattr(clime, "solve_column", watched)
    network = discover(values, 6, procedure="asymptotic", clime_cap=3)
    assert network.group_edges is not None
    assert len(discover(values, 6, procedure="robust", clime_cap=3).tests)
    assert capacities == {3}
    assert "columns stop at 3 entries" in " ".join(network.summary().split())
    assert "entries" not in discover(values, 6, procedure="asymptotic", clime_cap=0).summary()


@pytest.mark.parametrize("lags", [1, 2, 3])
def test_chunks_of_columns_give_the_same_bits(lags):
    design = lagged_design(literal.panel(series=30, periods=75), lags)
    first, second, whole = (
        fit_clime(design.gram, design.periods, 0.1, columns).columns
        for columns in (range(7), range(7, 30), range(30))
    )
    np.testing.assert_array_equal(np.vstack([first, second]), whole)


def test_symmetrising_keeps_the_smaller_entry():
    theta = np.random.default_rng(0).normal(size=(6, 6))
    np.testing.assert_array_equal(symmetrise(theta), literal.symmetrised(theta))
