"""Measures of whether the fitted VAR meets the method's assumptions."""

from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc
from scipy.stats import false_discovery_control

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.inference.design import Design

_LONGEST_LAG = 12
_FALSE_ALARM_RATE = 0.05
_EXACT_FIT = 1e-12  # below this sum of squares, standardised residuals are rounding error
_WALK_LIKE = 0.97


@dataclass(frozen=True)
class SerialCorrelation:
    flagged: Flags  # (N,) series whose residuals are predictable from their own past
    by_lag: Floats  # the residual autocorrelation at lags 1, 2, ..., averaged over series


def spectral_radius(coefficients: Floats) -> float:
    """The largest root of the VAR with (N, NK) `coefficients`; below 1 it is stationary."""
    series, regressors = coefficients.shape
    companion = np.vstack([coefficients, np.eye(regressors - series, regressors)])
    return float(np.max(np.abs(np.linalg.eigvals(companion))))


def near_random_walks(design: Design) -> Flags:
    """(N,) series that correlate almost perfectly with their own last value."""
    return np.diagonal(design.covariances) > _WALK_LIKE


def serial_correlation(fitted: Floats, rows: Integers) -> SerialCorrelation:
    """A Ljung-Box test for each series, with Benjamini-Hochberg across them."""
    periods, residuals = len(fitted), np.zeros((rows[-1] + 1, fitted.shape[1]))
    residuals[rows] = fitted  # back on the calendar, with nothing in skipped periods
    lags = np.arange(1, min(_LONGEST_LAG, periods // 5) + 1)
    products = np.array([np.sum(residuals[lag:] * residuals[:-lag], axis=0) for lag in lags])
    correlations = products / np.maximum(np.sum(residuals**2, axis=0), _EXACT_FIT)
    statistics = periods * (periods + 2) * (1 / (periods - lags)) @ correlations**2
    p_values = chdtrc(len(lags), statistics)
    flagged = false_discovery_control(p_values) <= _FALSE_ALARM_RATE
    return SerialCorrelation(flagged, correlations.mean(axis=1))
