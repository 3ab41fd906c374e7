"""The method as it is written down, slowly, with scikit-learn and HiGHS as its solvers."""

import numpy as np
from scipy import stats
from scipy.optimize import linprog
from sklearn.linear_model import lars_path

from ngc_engine.inference.graph import gather_evidence
from ngc_engine.simulation.paper_designs import simulate
from ngc_engine.simulation.scenario import Scenario
from ngc_engine.steps import Held, Steps


def evidence(values, method, procedures):
    names = tuple(map(str, range(values.shape[1])))
    return gather_evidence(Steps(), Held(values), names, method, procedures)


def panel(seed=0, **scenario):
    return simulate(Scenario(**scenario), np.random.default_rng(seed)).values


def lasso(regressors, response, penalty):
    """By least angle regression, which has no tolerance to stop short by."""
    return lars_path(regressors, response, alpha_min=penalty, method="lasso", max_iter=5000)[2][
        :, -1
    ]


def clime(covariance, column, penalty):
    """One column, or None where the problem is infeasible."""
    size = len(covariance)
    unit, signed = np.eye(size)[column], np.hstack([covariance, -covariance])
    result = linprog(
        np.ones(2 * size),
        A_ub=np.vstack([signed, -signed]),
        b_ub=np.concatenate([penalty + unit, penalty - unit]),
    )
    return result.x[:size] - result.x[size:] if result.success else None


def symmetrised(theta):
    size = range(len(theta))
    return np.array([[min(theta[i, j], theta[j, i], key=abs) for j in size] for i in size])


def debiased(regressors, responses, coefficients, omega, selected, form="sandwich"):
    """The estimates and standard errors."""
    periods = len(regressors)
    covariance = regressors.T @ regressors / periods
    estimates, errors = np.empty((2, *coefficients.shape))
    for i, row in enumerate(coefficients):
        residuals = responses[:, i] - regressors @ row
        variance = residuals @ residuals / (periods - selected[i])
        for j, column in enumerate(omega.T):
            estimates[i, j] = row[j] + residuals @ regressors @ column / periods
            spread = column @ covariance @ column if form == "sandwich" else column[j]
            errors[i, j] = np.sqrt(variance * spread / periods)
    return estimates, errors


def threshold(t, q, tail=lambda x: 2 * stats.norm.sf(x), step=1e-4):
    """The infimum of Procedures 1 and 2, by trying a fine grid and every observation."""
    sizes, count = np.abs(t), len(t)
    cap = np.sqrt(2 * np.log(count) - 3.001 * np.log(np.log(count)))
    tried = np.sort(np.concatenate([np.arange(0, cap, step), [cap], sizes[sizes <= cap]]))
    found = (sizes[:, None] >= tried).sum(axis=0)
    passing = tried[count * tail(tried) / np.maximum(found, 1) <= q]
    return (passing[0], "search") if len(passing) else (np.sqrt(2 * np.log(count)), "fallback")


def ebh(t, q, function):
    """Procedure 3's discoveries, with the e-values' scale from numerical integration."""
    e_values = function(np.abs(t)) / stats.halfnorm.expect(function, ub=30)
    ordered = np.sort(e_values)[::-1]
    passing = [e for h, e in enumerate(ordered, 1) if e * q * h >= len(t)]
    return e_values >= min(passing, default=np.inf)
