"""The VAR as a regression on standardised lags."""

from dataclasses import dataclass

import numpy as np

from ngc_engine.arrays import Floats


@dataclass(frozen=True)
class Design:
    """The paper's Y and X, transposed, centred and scaled to unit variance.

    With N series, K lags and T usable periods there are p = NK regressors, and regressor
    (k - 1) N + j is series j at lag k. Matrices of coefficients have one row a target.
    """

    responses: Floats  # (T, N)
    regressors: Floats  # (T, p)
    response_scale: Floats  # (N,) standard deviations in the data's units
    regressor_scale: Floats  # (p,)
    gram: Floats  # (p, p) X'X / T
    covariances: Floats  # (N, p) Y'X / T

    @property
    def periods(self) -> int:
        return len(self.responses)

    @property
    def series(self) -> int:
        return len(self.covariances)

    @property
    def lags(self) -> int:
        return len(self.gram) // self.series

    def in_data_units(self, coefficients: Floats) -> Floats:
        return coefficients * self.response_scale[:, None] / self.regressor_scale


def standardise(columns: Floats) -> tuple[Floats, Floats]:
    """Return the columns with mean 0 and variance 1, and their standard deviations."""
    centred = np.ascontiguousarray(columns) - columns.mean(axis=0)
    # Dividing by the largest value first keeps the squares inside floating point's range.
    largest = np.abs(centred).max(axis=0)
    scale = largest * np.sqrt(np.mean((centred / largest) ** 2, axis=0))
    return centred / scale, scale


def lagged_design(values: Floats, lags: int) -> Design:
    """Build the design from a (periods, N) panel. The first `lags` rows serve only as lags."""
    values = np.ascontiguousarray(values, dtype=float)  # sums then run in one order
    periods = len(values) - lags
    responses, response_scale = standardise(values[lags:])
    regressors, regressor_scale = standardise(
        np.hstack([values[lags - lag : -lag] for lag in range(1, lags + 1)])
    )
    return Design(
        responses=responses,
        regressors=regressors,
        response_scale=response_scale,
        regressor_scale=regressor_scale,
        gram=regressors.T @ regressors / periods,
        covariances=responses.T @ regressors / periods,
    )
