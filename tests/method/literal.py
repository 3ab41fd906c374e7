"""The method as it is written down, slowly, with scikit-learn and HiGHS as its solvers."""

from functools import partial
from types import SimpleNamespace

import numpy as np
from scipy import stats
from scipy.optimize import linprog
from sklearn.linear_model import lars_path, lasso_path

from ngc_engine.data.designs import simulate
from ngc_engine.execution import Held, Steps
from ngc_engine.inference.design import Sample
from ngc_engine.inference.graph import Graph
from ngc_engine.settings.analyses import Scenario


def evidence(values, method, procedures):
    names = tuple(map(str, range(values.shape[1])))
    return Graph(Steps(), Held(Sample.of(values)), names, method).evidence(procedures)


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


def own_history_equation(values, target, lags, controls=None, kept=None, order=None):
    """One target with its history partialled out by least squares, and scikit-learn's lasso."""
    series = values.shape[1]
    kept = np.ones(len(values), bool) if kept is None else kept
    rows = [t for t in range(lags, len(values)) if kept[t - lags : t + 1].all()]
    fixed = np.ones((len(rows), 1))
    if controls is not None:
        fixed = np.c_[fixed, [np.concatenate(controls[t - lags : t + 1]) for t in rows]]
    free = len(rows) - np.linalg.matrix_rank(fixed) + 1
    y, mean = values[:, target], values[kept, target].mean()

    def history(count):
        earlier = [[t - k for k in range(1, count + 1)] for t in rows]
        return np.c_[fixed, [[y[s] if s >= 0 and kept[s] else mean for s in at] for at in earlier]]

    def rest(columns, given):
        return columns - given @ np.linalg.lstsq(given, columns)[0]

    def aic(count):
        return len(rows) * np.log(np.sum(rest(y[rows], history(count)) ** 2)) + 2 * count

    order = order or min(range(lags, max(min(13, free // 10), lags) + 1), key=aic)
    own = history(order)
    x = rest(np.array([np.concatenate(values[t - lags : t][::-1]) for t in rows]), own)
    x[:, target::series] = 0
    response = rest(y[rows], own)
    phi = bic_lasso(x, response, free)
    u = response - x @ phi
    spanned = np.c_[own, x[:, phi != 0]]
    leverage = np.minimum(np.diag(spanned @ np.linalg.pinv(spanned)) - 1 / len(rows), 0.9)
    deflation = np.sqrt(1 - leverage.mean())
    shocks = np.where(leverage == 0.9, response, 0)
    wide = deflation * np.array(list(map(partial(max, key=abs), u / (1 - leverage), shocks)))
    # Without the constant, as the instruments have a weighted mean of zero already.
    own = own[:, 1:] - own[:, 1:].mean(axis=0)
    return SimpleNamespace(
        order=order, own=own, x=x, phi=phi, u=u, wide=wide, deflation=deflation, free=free
    )


def bic_lasso(x, y, periods):
    """In the units of x and y."""
    scales = np.where(x.any(axis=0), x.std(axis=0), 1)
    z, v = x / scales, y / y.std()
    penalties = np.abs(z.T @ v).max() / len(v) * np.geomspace(1, 1e-3, 150)
    path = lasso_path(z, v, alphas=penalties, tol=1e-14, max_iter=100_000)[1].T
    bic = [
        periods * np.log(np.mean((v - z @ b) ** 2)) + np.log(periods) * (b != 0).sum() for b in path
    ]
    return path[np.argmin(bic)] * y.std() / scales


def guarded(score, robust, classical, skew):
    return max(robust, min(robust - 2 / 3 * skew * score, classical), classical / 4)


def score_t(equation, weights, instrument, explained):
    own, weighted = equation.own, weights[:, None] * equation.own
    w = instrument - weighted @ np.linalg.lstsq(own.T @ weighted, own.T @ instrument)[0]
    squares = (w * equation.wide) ** 2
    score = w @ (equation.u + explained)
    second, third = (np.mean(weights * equation.wide**power) for power in (2, 3))
    skew = np.sum(w**3) * third / (w @ w * second) / equation.deflation
    t = score / np.sqrt(guarded(score, squares.sum(), w @ w * second, skew))
    return t * (1 + min((squares**2).sum() / squares.sum() ** 2, 0.3) * (min(t**2, 9) - 3) / 12)


def instrument(basis, column, others):
    """By HiGHS, on a Gram matrix of only these columns."""
    both = np.c_[column, others]
    gram = both.T @ (basis.weights[:, None] * both) / len(both)
    return basis.weights * (both @ clime(gram, 0, basis.penalty))
