"""Fill gaps from the panel's common factors: the EM algorithm of McCracken and Ng (2016)."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from ngc_engine.arrays import Floats

_MOST_FACTORS = 8
_MOST_ITERATIONS = 50
_TOLERANCE = 1e-6


@dataclass(frozen=True)
class Filled:
    values: Floats  # periods x series
    factors: Floats  # periods x factors, the last ones used
    converged: bool


def bai_ng_penalty(periods: int, series: int) -> float:
    """The cost of one more factor in Bai and Ng's (2002) second criterion."""
    return float((periods + series) / (periods * series) * np.log(min(periods, series)))


def fill_gaps(values: Floats, penalty: Callable[[int, int], float] = bai_ng_penalty) -> Filled:
    """Replace NaN by the common component, starting from column means. No column is constant."""
    gaps = np.isnan(values)
    filled = np.where(gaps, np.nanmean(values, axis=0), values)
    factors, common = _common_component(filled, penalty)
    for _ in range(_MOST_ITERATIONS):
        filled = np.where(gaps, common * filled.std(axis=0, ddof=1) + filled.mean(axis=0), values)
        previous = common
        factors, common = _common_component(filled, penalty)
        if np.sum((common - previous) ** 2) <= _TOLERANCE * np.sum(previous**2):
            return Filled(filled, factors, converged=True)
    return Filled(filled, factors, converged=False)


def _common_component(
    values: Floats, penalty: Callable[[int, int], float]
) -> tuple[Floats, Floats]:
    """Principal components of the standardised data, and their fit to it."""
    periods, series = values.shape
    scaled = (values - values.mean(axis=0)) / values.std(axis=0, ddof=1)
    # In a small panel the criterion would take every component, and so only copy the start.
    most = max(1, min(_MOST_FACTORS, min(periods, series) // 3))
    short = scaled if series <= periods else scaled.T
    size = short.shape[1]
    variances, vectors = eigh(short.T @ short, subset_by_index=(size - most, size - 1))
    total = np.sum(scaled**2)
    unexplained = np.maximum(total - np.cumsum([0, *variances[::-1]]), 1e-12 * total)
    count = int(np.argmin(np.log(unexplained) + np.arange(most + 1) * penalty(periods, series)))
    vectors = vectors[:, ::-1][:, :count]
    scores = short @ vectors
    fit = scores @ vectors.T
    return (scores, fit) if series <= periods else (vectors, fit.T)
