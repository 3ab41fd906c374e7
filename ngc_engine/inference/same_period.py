"""Links within a period: partial correlations of what the past leaves unexplained.

A link must pass two tests. The first is Liu's (2013) bias-corrected nodewise lasso. It takes the
residuals for the true shocks, but they still hold what the lasso shrank or missed, and that links
series which only share a neighbour. So the second refits the pair by least squares, on the
neighbours of both and on the lags in both equations.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import lstsq
from scipy.special import ndtr

from ngc_engine.arrays import Flags, Floats
from ngc_engine.inference.design import NOTHING_LEFT, Design
from ngc_engine.inference.instruments import CALM_SERIES
from ngc_engine.inference.lasso import PartialLasso
from ngc_engine.inference.own_history import Equations
from ngc_engine.inference.q_values import q_values_of
from ngc_engine.inference.robust import p_values_of, skew_guarded

_SERIAL_LAGS = 13


@dataclass(frozen=True)
class Shocks:
    """Each period is divided by its turbulence, so that a few wild ones do not decide."""

    values: Floats  # (T, N) standardised; zero for a series that its past fits exactly
    gram: Floats
    past: Floats  # (T, p) the design's regressors
    uses: Flags  # (N, p) the regressors in each series' equation
    free_periods: int


@dataclass(frozen=True)
class SamePeriodTests:
    """(N, N), with NaN on and below the diagonal."""

    partial_correlations: Floats
    t: Floats
    p_values: Floats
    neighbours: Flags  # at [series, neighbour], by the nodewise lasso
    candidates: Flags  # the pairs that could be links, and so need the second test


def volatility_scaled_residuals(design: Design, equations: Equations, guarded: bool) -> Shocks:
    values = _standardised(equations.residuals.T)
    turbulence = np.sqrt(np.sum(values**2, axis=1, keepdims=True) + CALM_SERIES)
    turbulence /= turbulence.mean()
    if guarded:
        # Shrinking a skewed series' events moves its mean. Left in, that would rise and fall with
        # the turbulence in every such series at once, and link them all.
        values -= np.average(values, axis=0, weights=turbulence[:, 0] ** -2)
    values, past = _standardised(values / turbulence), _standardised(design.regressors / turbulence)
    uses = (equations.coefficients != 0) | np.tile(np.eye(design.series, dtype=bool), design.lags)
    return Shocks(values, values.T @ values / len(values), past, uses, design.free_periods)


def nodewise_lasso(shocks: Shocks, rows: range) -> Floats:
    """(rows, N): each series' shocks on all the others'."""
    lasso = PartialLasso(shocks.values, shocks.gram, shocks.free_periods)
    return np.array([lasso.fit(shocks.values[:, i], shocks.values[:, :0], i)[0] for i in rows])


def nodewise_tests(
    shocks: Shocks, coefficients: Floats, pairs: Flags, q: float, guarded: bool
) -> SamePeriodTests:
    """Test `pairs`, studentising by the mean squared product. The results serve any level to q."""
    errors = shocks.values - shocks.values @ coefficients.T
    squares, tested = errors**2, np.triu(pairs | pairs.T, 1)
    variances = np.maximum(squares.mean(axis=0), NOTHING_LEFT)
    bias = variances[:, None] * coefficients.T
    covariances = np.where(tested, errors.T @ errors / len(errors) + bias + bias.T, np.nan)
    spreads = np.maximum(squares.T @ squares / len(errors), NOTHING_LEFT**2)
    if guarded:
        skews = np.mean(squares * errors, axis=0) / variances
        skew = np.outer(skews, skews)
        spreads = skew_guarded(covariances, spreads, np.outer(variances, variances), skew)
    t = covariances * np.sqrt(shocks.free_periods / spreads / _serial_inflation(errors, variances))
    p_values, candidates = p_values_of(t, shocks.free_periods), tested.copy()
    candidates[tested] = q_values_of(p_values[tested]) <= q
    correlations = np.clip(covariances / np.sqrt(np.outer(variances, variances)), -1, 1)
    return SamePeriodTests(correlations, t, p_values, coefficients != 0, candidates)


def confirmed_p_values(shocks: Shocks, tests: SamePeriodTests, rows: range) -> Floats:
    """(rows, N): the larger p-value of the two tests, the second being for the first's sign."""
    p_values = tests.p_values[rows]
    for place, second in np.argwhere(tests.candidates[rows]):
        pair = [rows[place], second]
        neighbours = tests.neighbours[pair[0]] | tests.neighbours[second]
        neighbours[pair] = False
        given = np.hstack(
            [shocks.values[:, neighbours], shocks.past[:, shocks.uses[pair].any(axis=0)]]
        )
        fit, _, rank, _ = lstsq(given, shocks.values[:, pair], NOTHING_LEFT, lapack_driver="gelsy")
        products = np.prod(shocks.values[:, pair] - given @ fit, axis=1)
        free = max(shocks.free_periods - rank, 0)
        t = products.mean() * np.sqrt(free / max(products.var(), NOTHING_LEFT**2))
        refitted = min(2 * ndtr(-t * np.sign(tests.t[rows[place], second])), 1)
        p_values[place, second] = max(p_values[place, second], refitted)
    return p_values


def _serial_inflation(errors: Floats, variances: Floats) -> Floats:
    """Bartlett's factor on the variance of a correlation. Averaged shocks outlast any own lags."""
    lagged = [np.sum(errors[k:] * errors[:-k], axis=0) for k in range(1, _SERIAL_LAGS + 1)]
    autocorrelations = np.array(lagged) / (len(errors) * variances)
    return np.asarray(np.maximum(1 + 2 * autocorrelations.T @ autocorrelations, 1))


def _standardised(values: Floats) -> Floats:
    """A column that is only rounding error becomes zero."""
    variances = values.var(axis=0)
    scales = np.sqrt(np.where(variances > NOTHING_LEFT, variances, np.inf))
    return np.ascontiguousarray((values - values.mean(axis=0)) / scales)
