"""How much higher a target is some periods after a source rose: Jorda's (2005) local projections.

The rise is a surprise, given the source's own history, so it means the same however often the
source was differenced. It enters clipped, as an instrument for itself, and periods have the test's
weights. Both are known beforehand, so the slope is that of least squares, but no crash can set it.
"""

from collections.abc import Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.lapack import dposv
from scipy.special import stdtrit

from ngc_engine.arrays import Floats
from ngc_engine.inference.design import NOTHING_LEFT, standardise
from ngc_engine.inference.leads.history import Equations
from ngc_engine.inference.leads.shapes import clipped

COVERAGE = 0.9
_CLEARLY_REGULAR = 1e-4  # the smallest pivot over the largest variance
_FEWEST_PERIODS = 10  # beyond those that the two histories take


def longest_horizon(equations: Equations) -> int:
    """Half of each stretch of periods must be left to estimate from."""
    kept = equations.sample.kept
    needed = len(equations.rows) - equations.freedom + equations.most_lags + _FEWEST_PERIODS
    gaps = np.flatnonzero(~np.append(kept, False))
    room = np.sort(gaps[np.searchsorted(gaps, equations.rows)] - equations.rows)[::-1]
    return int(room[min(max(needed, len(room) // 2), len(room)) - 1])


def responses(
    equations: Equations,
    target: int,
    sources: Sequence[int],
    differences: int,
    horizons: Sequence[int],
) -> Floats:
    """Rows of target, source, horizon, effect, half the band's width, and the source's move.

    The move is one deviation of the clipped surprises. The target's `differences` are undone.
    """
    sample, history = equations.sample, equations.history(target)
    values = np.where(sample.kept, sample.values[:, target], np.nan)
    scale, longest = _deviation(equations, target), max(horizons)
    paths = sliding_window_view(np.append(values / scale, [np.nan] * longest), longest)
    paths = paths[equations.rows]
    paths = paths + 0 * paths.cumsum(axis=1)  # nothing past a skipped period is used
    for _ in range(differences):
        paths = paths.cumsum(axis=1)
    rows, root = [], np.sqrt(history.weights)[:, None]
    for source in sources:
        surprises, instrument, earlier = _surprises(equations, source)
        move = instrument.std()
        known = root * np.hstack([history.basis, earlier])
        size = move * _deviation(equations, source)
        for horizon in horizons:
            columns = root * np.column_stack([paths[:, horizon - 1], surprises / move, instrument])
            effect, margin = scale * _projection(known, columns, horizon)
            rows.append((target, source, horizon, effect, margin, size))
    return np.array(rows)


def _deviation(equations: Equations, series: int) -> float:
    return float(standardise(equations.sample.values[equations.sample.kept, series, None])[1][0])


def _surprises(equations: Equations, source: int) -> tuple[Floats, Floats, Floats]:
    """A period before each equation: the source's surprise, that clipped, and its own history."""
    history, rows = equations.history(source), equations.rows
    residuals = history.residuals
    parts = np.zeros((len(equations.sample.kept), 2 + history.order))
    own = history.basis[:, history.basis.shape[1] - history.order :]
    parts[rows] = np.column_stack([residuals, clipped(residuals, np.ones(len(rows), bool)), own])
    return parts[rows - 1, 0], parts[rows - 1, 1], parts[rows - 1, 2:]


def _projection(known: Floats, columns: Floats, horizon: int) -> Floats:
    """The effect and its margin, from columns of the outcome, the surprise and its instrument."""
    is_seen = ~np.isnan(columns[:, 0])
    known, columns = known[is_seen], columns[is_seen]
    gram, moments = known.T @ known, known.T @ columns
    factor, fit, failed = dposv(gram, moments)
    if failed or factor.diagonal().min() ** 2 < _CLEARLY_REGULAR * gram.diagonal().max():
        fit = np.linalg.pinv(gram, NOTHING_LEFT, hermitian=True) @ moments  # far slower
    y, x, w = (columns - known @ fit).T
    effect = w @ y / (w @ x)
    # Errors overlap, so the variance is Newey and West's, with Student's t for its own noise. That
    # leans low in short samples, so White's, which suits true surprises, is its floor.
    scores, reach = w * (y - effect * x), int(1.5 * horizon) + 1
    variance = max(np.sum(np.convolve(scores, np.ones(reach)) ** 2) / reach, scores @ scores)
    variance *= len(y) / max(len(y) - known.shape[1] - 1, 1)
    quantile = stdtrit(1.5 * len(y) / reach, (1 + COVERAGE) / 2)
    return np.array([effect, quantile * np.sqrt(variance) / abs(w @ x)])
