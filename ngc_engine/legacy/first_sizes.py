"""The table of responses as it was first made, to the last bit.

It has the effect alone, for each target's strongest findings, at four horizons.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg.lapack import dposv
from scipy.special import stdtrit

from ngc_engine.arrays import Floats
from ngc_engine.inference.design import NOTHING_LEFT, Sample
from ngc_engine.inference.leads import responses
from ngc_engine.inference.leads.own_lags import NullEquations

FINDINGS_SIZED = 5  # for each target
_CLEARLY_REGULAR = 1e-4  # the smallest pivot over the largest variance


def first_sizes(pairs: Sequence[tuple[int, int]], sample: Sample, differences: list[int]) -> Floats:
    """Rows of source, target, horizon, effect, half the band's width, and the source's move."""
    equations, rows = NullEquations(sample), []
    longest = responses.longest_horizon(equations)
    horizons = [span for span in equations.timescale.spans if span <= longest]
    for source, target in pairs:
        history = equations.history(target)
        paths, scale = responses.paths_of(equations, target, differences[target], max(horizons))
        parts, move = responses.surprises_of(equations, source)
        parts, root = parts[equations.rows - 1], np.sqrt(history.weights)[:, None]
        known = root * np.hstack([history.basis, parts[:, 2:]])
        size = move * responses.deviation(equations, source)
        for horizon in horizons:
            columns = np.column_stack([paths[:, horizon - 1], parts[:, 0] / move, parts[:, 1]])
            effect, margin = scale * _projection(known, root * columns, horizon)
            rows.append((source, target, horizon, effect, margin, size))
    return np.reshape(rows, (-1, 6))


def _projection(known: Floats, columns: Floats, horizon: int) -> Floats:
    is_seen = ~np.isnan(columns[:, 0])
    known, columns = known[is_seen], columns[is_seen]
    gram, moments = known.T @ known, known.T @ columns
    factor, fit, failed = dposv(gram, moments)
    if failed or factor.diagonal().min() ** 2 < _CLEARLY_REGULAR * gram.diagonal().max():
        fit = np.linalg.pinv(gram, NOTHING_LEFT, hermitian=True) @ moments
    y, x, w = (columns - known @ fit).T
    effect = w @ y / (w @ x)
    scores, reach = w * (y - effect * x), int(1.5 * horizon) + 1
    variance = max(np.sum(np.convolve(scores, np.ones(reach)) ** 2) / reach, scores @ scores)
    variance *= len(y) / max(len(y) - known.shape[1] - 1, 1)
    quantile = stdtrit(1.5 * len(y) / reach, (1 + responses.COVERAGE) / 2)
    return np.array([effect, quantile * np.sqrt(variance) / abs(w @ x)])
