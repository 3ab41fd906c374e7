"""The robust procedure: heteroskedasticity-robust tests of cross-series links, and BH over pairs.

It is not the paper's, and rests on simulation evidence alone.

Any function of the past is a valid instrument. These are the regressors, made less persistent so
that t-statistics are near normal, and weighted so that turbulent periods do not drown the rest.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from ngc_engine.arrays import Flags, Floats
from ngc_engine.inference.design import Design, Sample, q_values_of
from ngc_engine.inference.own_history import Equations, history, weighted_projector
from ngc_engine.inference.paper import Threshold
from ngc_engine.inference.solvers.lasso import sum_scores
from ngc_engine.settings import Method

# The tail correction is a first-order expansion, trusted only up to these.
_LARGEST_CONCENTRATION = 0.3
_LARGEST_T = 3
_ROUNDING = 1e-16
# Student's t, as the normal is too thin in the far tail, where many tests put the threshold.
_PERIODS_A_DEGREE = 3
# With this share, a count's t-statistic matches its likelihood ratio to second order.
_SHARE_RESTORED = 2 / 3
# Of the classical variance. Between its steps, a dummy's residuals can be exactly zero.
_LEAST_SHARE = 1 / 4

_LARGEST_ROOT = 0.4
# Past this root, an AR(1)'s instrument correlates more with its change than with its level.
_CHANGES_ROOT = 1 - (1 - _LARGEST_ROOT) ** 2 / 2
# Turbulence is averaged as if over this many more, calm, series: a few say little about it.
CALM_SERIES = 10


@dataclass(frozen=True)
class InstrumentBasis:
    """The columns Z, and the CLIME problem that combines them. Instrument j is D Z omega_j."""

    columns: Floats  # (T, p) with weighted mean 0 and variance 1
    weights: Floats  # (T,) the diagonal of D, averaging 1
    gram: Floats  # Z'DZ / T
    penalty: float


@dataclass(frozen=True)
class RobustTests:
    """Some or all targets, one a row."""

    estimates: Floats  # (rows, p) in the data's units; own lags are NaN throughout
    std_errors: Floats
    p_values: Floats  # a decreasing function of |t|

    @property
    def t(self) -> Floats:
        return self.estimates / self.std_errors


@dataclass(frozen=True)
class Scores:
    """Sums over time for one target, with each instrument w made orthogonal to its history."""

    relevance: Floats  # w'x
    scores: Floats  # w'u
    variances: Floats
    concentration: Floats  # how much of each variance comes from a few periods
    against: Callable[[Floats, slice], Floats]  # w'v for a series v and some of the instruments
    classical: Floats  # the variances if w and u were independent
    skew: Floats  # then, the third moment of wu over its second
    moves: float  # how often the target changes, if that is seldom; else infinite

    def errors(self, scores: Floats, guarded: bool) -> Floats:
        """The standard errors of `scores`, which include the lasso's part under test."""
        if not guarded:
            return np.sqrt(self.variances)
        variances = skew_guarded(scores, self.variances, self.classical, self.skew)
        # A sum of m terms is at most √m times its standard error. More than that from a target
        # with m moves means that the lasso has fitted the flat stretches between them.
        return np.sqrt(np.maximum(variances, scores**2 / self.moves))


def target_scores(
    target: int,
    sample: Sample,
    design: Design,
    equations: Equations,
    weights: Floats,
    instruments: Floats,
    regressors: Floats,
) -> Scores:
    own = history(sample, design, target, equations.orders[target])
    projector, loadings = weighted_projector(own, weights), own.T @ instruments

    def against(series: Floats, columns: slice) -> Floats:
        return series @ instruments[:, columns] - series @ projector @ loadings[:, columns]

    jackknifed = equations.jackknifed[target]
    sums = sum_scores(instruments, projector, loadings, regressors, jackknifed)
    relevance, scores, squares, fourth_powers, spreads, cubes = sums
    scores += against(equations.residuals[target] - jackknifed, slice(None))
    # A target that its own lags fit exactly, or a source that they duplicate, gives no evidence.
    squares = np.maximum(squares, _ROUNDING * design.periods)
    relevance[relevance == 0] = _ROUNDING
    variances = squares * equations.inflation[target]
    second, third = weights @ jackknifed**2, (weights * jackknifed) @ jackknifed**2
    classical = spreads * second / design.periods * equations.inflation[target]
    skew = cubes * third / np.maximum(spreads * second, _ROUNDING)
    concentration, moves = fourth_powers / squares**2, float(sample.rare_moves(target))
    return Scores(relevance, scores, variances, concentration, against, classical, skew, moves)


def robust_tests(
    rows: range,
    sample: Sample,
    design: Design,
    equations: Equations,
    basis: InstrumentBasis,
    instruments: Floats,
    method: Method,
) -> RobustTests:
    """Correct each lasso coefficient by instrumental variables: phi_ij + w_j'u_i / w_j'x_j."""
    guarded = method.rare_event_guard
    shared = sample, design, equations, basis.weights, instruments
    estimates, std_errors = np.empty((2, len(rows), len(design.gram)))
    for place, target in enumerate(rows):
        sums = target_scores(target, *shared, design.regressors)
        estimate = equations.coefficients[target] + sums.scores / sums.relevance
        estimate[target :: design.series] = np.nan
        error = sums.errors(estimate * sums.relevance, guarded) / np.abs(sums.relevance)
        estimates[place] = estimate
        std_errors[place] = error / tail_correction(estimate / error, sums.concentration)
    return RobustTests(
        design.in_data_units(estimates, rows),
        design.in_data_units(std_errors, rows),
        p_values_of(estimates / std_errors, design.free_periods),
    )


def p_values_of(t: Floats, periods: int) -> Floats:
    return np.asarray(2 * stdtr(periods / _PERIODS_A_DEGREE, -np.abs(t)))


def simes(p_values: Floats) -> Floats:
    """Combine along the last axis into a test that all of them are null. NaN is no test."""
    if p_values.shape[-1] == 1:
        return p_values[..., 0]
    ranked = np.sort(p_values, axis=-1)
    counts = np.sum(~np.isnan(ranked), axis=-1, keepdims=True)
    return np.asarray(np.fmin.reduce(ranked * counts / np.arange(1, ranked.shape[-1] + 1), axis=-1))


def skew_guarded(scores: Floats, robust: Floats, classical: Floats, skew: Floats) -> Floats:
    """Raise each `robust` variance by what it lost together with its score, up to the `classical`.

    A sum of skewed terms and the sum of their squares fall together: when two rare events seldom
    meet, both are small, and their ratio looks significant. `skew` is the slope of the second on
    the first, which is the terms' third moment over their second.
    """
    restored = np.minimum(robust - _SHARE_RESTORED * skew * scores, classical)
    return np.asarray(np.maximum(np.maximum(robust, restored), _LEAST_SHARE * classical))


def tail_correction(t: Floats, concentration: Floats) -> Floats:
    """The Cornish-Fisher factor for a self-normalised sum with random signs.

    When a few periods carry most of the variance, a large |t| is rarer than under the normal:
    the sum's excess kurtosis is -2 `concentration`. Ignoring that wastes half of q.
    """
    excess = np.minimum(t**2, _LARGEST_T**2) - 3
    return np.asarray(1 + np.minimum(concentration, _LARGEST_CONCENTRATION) * excess / 12)


def pair_q_values(tests: RobustTests, pairs: Flags) -> Floats:
    """(N, N): the smallest q at which each of `pairs` is a link; NaN for the rest and own lags."""
    series = len(pairs)
    cross = pairs & ~np.eye(series, dtype=bool)
    combined = simes(tests.p_values.reshape(series, -1, series).transpose(0, 2, 1)[cross])
    q_values = np.full((series, series), np.nan)
    q_values[cross] = q_values_of(combined)
    return q_values


def robust_links(tests: RobustTests, q_values: Floats, q: float) -> Flags:
    """(N, p): the strongest lag of each pair whose q-value is at most q."""
    series = len(q_values)
    strength = np.nan_to_num(np.abs(tests.t)).reshape(series, -1, series)
    strongest = np.arange(strength.shape[1])[:, None] == strength.argmax(axis=1)[:, None, :]
    return np.asarray(strongest & (q_values <= q)[:, None, :]).reshape(series, -1)


def robust_threshold(q_values: Floats, q: float, periods: int) -> Threshold:
    """The |t| that every link reaches. With one lag, reaching it is also enough."""
    cutoff = q * max(int(np.sum(q_values <= q)), 1) / np.sum(~np.isnan(q_values))
    return Threshold(float(-stdtrit(periods / _PERIODS_A_DEGREE, cutoff / 2)), "step-up")


def instrument_basis(design: Design) -> InstrumentBasis:
    regressors, periods = design.regressors, design.periods
    # The filter starts afresh at the first period, and after any that were skipped.
    starts = np.append(True, np.diff(design.rows) > 1)
    previous = np.where(starts[1:, None], 0.0, regressors[:-1])
    roots = np.einsum("tj,tj->j", regressors[1:], previous) / periods
    shocks = np.vstack([regressors[0], regressors[1:] - roots * previous])
    shocks[starts] *= np.sqrt(1 - roots**2)
    weights = _calmness(shocks)
    columns = _accumulated(shocks, np.clip(roots, -_LARGEST_ROOT, _LARGEST_ROOT), starts)
    columns -= weights @ columns / periods
    columns /= np.sqrt(weights @ columns**2 / periods)
    weighted = columns * np.sqrt(weights)[:, None]
    gram = weighted.T @ weighted / periods
    return InstrumentBasis(columns, weights, gram, instrument_penalty(design))


def instrument_penalty(design: Design) -> float:
    return math.sqrt(math.log(len(design.gram)) / design.periods)


def tested_by_changes(design: Design) -> Flags:
    """(N,) sources so persistent that the filter leaves little but their recent changes."""
    return np.diagonal(design.covariances) > _CHANGES_ROOT


def _calmness(shocks: Floats) -> Floats:
    """Weigh a period down by how far the shocks just before it exceed the usual."""
    turbulence = np.sum(shocks**2 / np.mean(shocks**2, axis=0), axis=1) + CALM_SERIES
    weights = 1 / np.maximum(turbulence, np.median(turbulence))
    return np.asarray(weights / weights.mean())


def _accumulated(shocks: Floats, roots: Floats, starts: Flags) -> Floats:
    """AR(1) series from `shocks`. With its own root, a regressor comes back unchanged."""
    columns = shocks.copy()
    columns[starts] /= np.sqrt(1 - roots**2)
    for period in np.flatnonzero(~starts):
        columns[period] += roots * columns[period - 1]
    return columns
