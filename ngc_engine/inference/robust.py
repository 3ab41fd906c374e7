"""The robust procedure: heteroskedasticity-robust tests of cross-series links, and BH over pairs.

It is not the paper's, and rests on simulation evidence alone.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from ngc_engine.inference.arrays import Flags, Floats
from ngc_engine.inference.clime import ClimeFit
from ngc_engine.inference.design import Design, standardise
from ngc_engine.inference.lasso import LassoFit
from ngc_engine.inference.thresholds import Threshold

_PERSISTENT = 0.85


@dataclass(frozen=True)
class InstrumentBasis:
    """The columns Z from which instruments are built, and the CLIME problem that combines them."""

    columns: Floats  # (T, p)
    gram: Floats
    penalty: float


@dataclass(frozen=True)
class RobustTests:
    estimates: Floats  # (N, p) in the data's units; own lags are NaN throughout
    std_errors: Floats
    p_values: Floats  # a decreasing function of |t|
    degrees_of_freedom: float

    @property
    def t(self) -> Floats:
        return self.estimates / self.std_errors


def instrument_basis(design: Design) -> InstrumentBasis:
    regressors = design.regressors
    previous = np.vstack([np.zeros_like(regressors[:1]), regressors[:-1]])
    roots = np.sum(regressors * previous, axis=0) / np.sum(previous**2, axis=0)
    innovations = regressors - roots * previous
    innovations[0] = 0
    columns, _ = standardise(np.where(roots > _PERSISTENT, innovations, regressors))
    gram = columns.T @ columns / design.periods
    return InstrumentBasis(columns, gram, instrument_penalty(design))


def instrument_penalty(design: Design) -> float:
    return math.sqrt(math.log(len(design.gram)) / design.periods)


def robust_tests(
    design: Design, lasso: LassoFit, basis: InstrumentBasis, clime: ClimeFit
) -> RobustTests:
    periods, series = design.periods, design.series
    instruments = basis.columns @ clime.columns.T
    residuals, sizes = lasso.residuals(design), lasso.support_sizes
    estimates, std_errors = np.empty((2, *lasso.coefficients.shape))
    for target in range(series):
        own, _ = np.linalg.qr(design.regressors[:, target::series])
        residual = residuals[:, target] - own @ (own.T @ residuals[:, target])
        partialled = instruments - own @ (own.T @ instruments)
        relevance = np.einsum("tj,tj->j", partialled, design.regressors)
        relevance[target::series] = np.nan
        inflation = periods / max(periods - sizes[target] - design.lags, 1)
        estimates[target] = lasso.coefficients[target] + residual @ partialled / relevance
        std_errors[target] = np.sqrt(residual**2 @ partialled**2 * inflation) / np.abs(relevance)
    p_values = 2 * stdtr(periods / 3, -np.abs(estimates / std_errors))
    return RobustTests(
        design.in_data_units(estimates), design.in_data_units(std_errors), p_values, periods / 3
    )


def pair_q_values(tests: RobustTests, pairs: Flags) -> Floats:
    """(N, N): the smallest q at which each of `pairs` is a link; NaN for the rest and own lags."""
    series = len(pairs)
    cross = pairs & ~np.eye(series, dtype=bool)
    by_lag = np.sort(tests.p_values.reshape(series, -1, series).transpose(0, 2, 1)[cross], axis=1)
    simes = np.min(by_lag * by_lag.shape[1] / np.arange(1, by_lag.shape[1] + 1), axis=1)
    order = np.argsort(simes)
    scaled = simes[order] * len(simes) / np.arange(1, len(simes) + 1)
    adjusted = np.empty(len(simes))
    adjusted[order] = np.minimum.accumulate(scaled[::-1])[::-1]
    q_values = np.full((series, series), np.nan)
    q_values[cross] = adjusted
    return q_values


def robust_links(tests: RobustTests, q_values: Floats, q: float) -> Flags:
    """(N, p): the strongest lag of each pair whose q-value is at most q."""
    series = len(q_values)
    strength = np.nan_to_num(np.abs(tests.t)).reshape(series, -1, series)
    strongest = np.arange(strength.shape[1])[:, None] == strength.argmax(axis=1)[:, None, :]
    return np.asarray(strongest & (q_values <= q)[:, None, :]).reshape(series, -1)


def robust_threshold(tests: RobustTests, q_values: Floats, q: float) -> Threshold:
    """The |t| that every link reaches. With one lag, reaching it is also enough."""
    cutoff = q * max(np.sum(q_values <= q), 1) / np.sum(~np.isnan(q_values))
    return Threshold(float(-stdtrit(tests.degrees_of_freedom, cutoff / 2)), "step-up")
