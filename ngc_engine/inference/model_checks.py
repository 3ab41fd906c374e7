"""Measures of whether the fitted VAR meets the method's assumptions."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array, eye_array, vstack
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import ArpackError, eigs
from scipy.special import chdtrc

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.inference.design import Design
from ngc_engine.inference.q_values import q_values_of

_LAGS_PAST_THE_FITTED = 12
_FALSE_ALARM_RATE = 0.05
_EXACT_FIT = 1e-12  # below this sum of squares, standardised residuals are rounding error
_WALK_LIKE = 0.97
_LARGEST_DENSE = 600  # states; finding every root costs their cube
_ROOTS_SOUGHT = 12  # many crowd the largest, and Arnoldi's method can miss one if it seeks few


@dataclass(frozen=True)
class SerialCorrelation:
    flagged: Flags  # (N,) series whose residuals are predictable from their own past
    by_lag: Floats  # the residual autocorrelation at lags 1, 2, ..., averaged over series


def spectral_radius(coefficients: Floats) -> float:
    """The largest root of the VAR with (N, NK) `coefficients`; below 1 it is stationary."""
    series, regressors = coefficients.shape
    if regressors <= _LARGEST_DENSE:
        return _dense_radius(np.vstack([coefficients, np.eye(regressors - series, regressors)]))
    shift = eye_array(regressors - series, regressors)
    companion = vstack([csr_array(coefficients), shift], format="csr")
    # The roots are those of the blocks of states that feed back on each other.
    labels = connected_components(companion, connection="strong")[1]
    blocks = (np.flatnonzero(labels == label) for label in np.flatnonzero(np.bincount(labels) > 1))
    radii = [_sparse_radius(companion[block][:, block]) for block in blocks]
    alone = np.abs(companion.diagonal()[np.bincount(labels)[labels] == 1])
    return float(max([*radii, *alone]))


def _sparse_radius(block: csr_array) -> float:
    if block.shape[0] > _LARGEST_DENSE:
        start = np.random.default_rng(0).normal(size=block.shape[0])
        with suppress(ArpackError):
            search = {"v0": start, "ncv": 8 * _ROOTS_SOUGHT, "maxiter": 300}
            roots = eigs(block, _ROOTS_SOUGHT, return_eigenvectors=False, **search)
            return float(np.abs(roots).max())
    return _dense_radius(block.toarray())


def _dense_radius(matrix: Floats) -> float:
    return float(np.max(np.abs(np.linalg.eigvals(matrix))))


def near_random_walks(design: Design) -> Flags:
    """(N,) series that correlate almost perfectly with their own last value."""
    return np.diagonal(design.covariances) > _WALK_LIKE


def serial_correlation(fitted: Floats, rows: Integers, own_lags: Integers) -> SerialCorrelation:
    """A Ljung-Box test for each series, with Benjamini-Hochberg across them.

    Fitting a series' `own_lags` removes that many autocorrelations. So its test reaches further
    by as many lags, and they add no degrees of freedom.
    """
    periods, residuals = len(fitted), np.zeros((rows[-1] + 1, fitted.shape[1]))
    residuals[rows] = fitted  # back on the calendar, with nothing in skipped periods
    degrees = min(_LAGS_PAST_THE_FITTED, periods // 5)
    lags = np.arange(1, min(own_lags.max() + degrees, periods - 1) + 1)
    products = np.array([np.einsum("tj,tj->j", residuals[k:], residuals[:-k]) for k in lags])
    correlations = products / np.maximum(np.sum(residuals**2, axis=0), _EXACT_FIT)
    counted = correlations**2 * (lags[:, None] <= own_lags + degrees)
    statistics = periods * (periods + 2) * (1 / (periods - lags)) @ counted
    flagged = q_values_of(chdtrc(degrees, statistics)) <= _FALSE_ALARM_RATE
    return SerialCorrelation(flagged, correlations.mean(axis=1))
