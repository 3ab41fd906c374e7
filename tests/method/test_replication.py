"""The tuning that reproduces the paper: cross-validation, and CLIME with a limit on its pivots."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog
from sklearn.linear_model import lasso_path
from sklearn.preprocessing import StandardScaler

from ngc_engine import InputError, discover, load, open_run
from ngc_engine.data.designs import error_covariance, simulate
from ngc_engine.inference.clime import fit_clime
from ngc_engine.inference.cross_validation import cross_validated_rows, folds_of
from ngc_engine.inference.design import lagged_design
from ngc_engine.settings import Method
from ngc_engine.settings.analyses import Scenario


def design_of(seed=0, **scenario):
    return lagged_design(simulate(Scenario(**scenario), np.random.default_rng(seed)).values, 1)


def by_scikit_learn(x, y, fold_of):
    """The whole path in every fold, and the one-standard-error rule."""
    least = 0.01 if x.shape[1] > len(x) else 1e-4
    penalties, errors = np.geomspace(1, least, 100) * np.abs(y @ x / len(x)).max(), []
    exact = {"alphas": penalties, "tol": 1e-9, "max_iter": 100_000}
    for fold in range(10):
        train, test = fold_of != fold, fold_of == fold
        scaler, mean = StandardScaler().fit(x[train]), y[train].mean()
        path = lasso_path(scaler.transform(x[train]), y[train] - mean, **exact)[1]
        errors.append(
            np.mean((y[test, None] - mean - scaler.transform(x[test]) @ path) ** 2, axis=0)
        )
    means, spreads = np.mean(errors, axis=0), np.std(errors, axis=0, ddof=1) / np.sqrt(10)
    chosen = np.argmax(means <= means.min() + spreads[means.argmin()])
    return penalties[chosen], lasso_path(x, y, **exact)[1][:, chosen]


@pytest.mark.parametrize(
    "scenario",
    [
        {"series": 20, "periods": 123},
        {"series": 30, "errors": "mixture", "covariance": "toeplitz"},
        {"series": 60, "periods": 50},
    ],
    ids=str,
)
def test_cross_validation_is_scikit_learns_on_the_same_folds(scenario):
    design, rows = design_of(**scenario), range(3, 7)
    fit, fold_of = cross_validated_rows(rows, design, 5), folds_of(design.periods, 5)
    for place, row in enumerate(rows):
        penalty, coefficients = by_scikit_learn(
            design.regressors, design.responses[:, row], fold_of
        )
        assert fit.penalties[place] == pytest.approx(penalty, rel=1e-9)
        np.testing.assert_allclose(fit.coefficients[place], coefficients, atol=1e-6)
    assert fit.gaps.max() < 1e-9


def test_a_series_that_is_constant_in_a_training_set_is_passed_over():
    values = np.random.default_rng(0).normal(size=(80, 4))
    values[:, 3] = np.arange(80) == 40
    fit = cross_validated_rows(range(4), lagged_design(values, 1), 0)
    assert np.isfinite(fit.coefficients).all()


def by_highs(gram, column, penalty):
    unit, signed = np.eye(len(gram))[column], np.block([[gram, -gram], [-gram, gram]])
    solved = linprog(np.ones(2 * len(gram)), signed, penalty + np.r_[unit, -unit])
    return solved.x[: len(gram)] - solved.x[len(gram) :]


def test_each_pivot_ends_on_the_next_breakpoint_of_the_exact_path():
    gram = design_of(series=25).gram
    fits = [fit_clime(gram, 200, 1e-6, range(1), pivots=count) for count in range(1, 13)]
    penalties = np.array([1, *(fit.penalties[0] for fit in fits)])
    corners = np.array([np.zeros(25), *(fit.columns[0] for fit in fits)])
    assert np.count_nonzero(corners[1]) == 1  # the pivot at a penalty of 1 is the first
    for at in range(1, len(corners)):
        middle = by_highs(gram, 0, penalties[at - 1 : at + 1].mean())
        np.testing.assert_allclose(corners[at - 1 : at + 1].mean(axis=0), middle, atol=1e-7)
    slopes = np.diff(corners, axis=0) / np.diff(penalties)[:, None]
    assert np.abs(np.diff(slopes, axis=0)).max(axis=1).min() > 1e-6

    target = penalties[5:7].mean()
    assert fit_clime(gram, 200, target, range(1), pivots=49).penalties[0] == penalties[6]


def test_the_preset_sets_the_tuning_unless_it_is_given():
    def tuning(**given):
        return list(
            Method(**given)
            .model_dump(include={"lasso_penalty", "clime_penalty", "clime_pivots"})
            .values()
        )

    assert tuning() == tuning(preset="paper") == ["bic", 0.1, 0]
    assert tuning(preset="replication") == ["cv", "auto", 49]
    assert tuning(preset="replication", lasso_penalty="bic", clime_penalty=0.2) == ["bic", 0.2, 49]


def test_folds_come_from_the_seed_on_any_runner(cli):
    options = "run", "sample", "--preset", "replication", "--draws", 20, "--no-leads", "--seed", 3
    run = cli.json(*options, "--workers", 2)
    assert run["computed"]["cross_validated_rows"] == 1
    panel = load("sample", preset="replication")
    same, other = (discover(panel, preset="replication", draws=20, seed=seed) for seed in (3, 4))
    pd.testing.assert_frame_equal(open_run(run["path"]).tests, same.tests, check_exact=True)
    assert not np.array_equal(same.tests["t"], other.tests["t"])
    assert cli.json("rerun", run["run_id"])["identical"]


def test_too_few_periods_for_ten_folds_are_refused_with_the_remedy():
    with pytest.raises(InputError, match=r"needs 30 periods .* 27 are left.*lasso_penalty to bic"):
        discover(np.random.default_rng(0).normal(size=(28, 3)), lasso_penalty="cv")


def test_the_banded_covariance_is_one_and_has_the_printed_first_row():
    covariance = error_covariance(Scenario(series=200, covariance="banded"), None)
    np.testing.assert_allclose(covariance[0], [1 / j if j <= 24 else 0 for j in range(1, 201)])
    np.testing.assert_array_equal(covariance[1:, 1:], covariance[:-1, :-1])
    assert np.linalg.eigvalsh(covariance).min() > 0


def test_a_model_seed_fixes_the_coefficients_but_not_the_errors():
    scenario = Scenario(series=10, covariance="factor", model_seed=1)
    first, second = (simulate(scenario, np.random.default_rng(seed)) for seed in range(2))
    np.testing.assert_array_equal(first.truth, second.truth)
    assert not np.allclose(first.values, second.values)
