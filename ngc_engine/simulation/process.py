"""Running a VAR forward."""

from dataclasses import dataclass

import numpy as np

from ngc_engine.arrays import Floats

BURN_IN = 50


@dataclass(frozen=True)
class Simulated:
    values: Floats  # (T + K, N)
    truth: Floats  # (N, NK), one row a target


def run_forward(coefficients: Floats, errors: Floats) -> Simulated:
    """Start from zero, feed in the rows of `errors`, and discard the burn-in."""
    series, regressors = coefficients.shape
    lags = regressors // series
    values = np.vstack([np.zeros((lags, series)), errors])
    for period in range(lags, len(values)):
        values[period] += coefficients @ values[period - lags : period][::-1].ravel()
    return Simulated(values[lags + BURN_IN :], coefficients)
