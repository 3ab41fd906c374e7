"""Sums over time for one target and every regressor, without forming the partialled columns."""

import numpy as np

from ngc_engine.arrays import Floats
from ngc_engine.inference.solvers.compiling import kernel
from ngc_engine.inference.solvers.lasso import combine_rows


@kernel
def sum_scores(
    instruments: Floats, projector: Floats, loadings: Floats, regressors: Floats, residual: Floats
) -> Floats:
    """Sum wx, wu, (wu)^2, (wu)^4, w^2 and w^3, for w = instruments - projector @ loadings."""
    sums = np.zeros((6, instruments.shape[1]))
    relevance, scores, squares, fourth_powers = sums[0], sums[1], sums[2], sums[3]
    spreads, cubes = sums[4], sums[5]
    partialled, own_lags = np.empty(len(scores)), np.arange(len(loadings))
    for t in range(len(residual)):
        combine_rows(instruments[t], loadings, own_lags, projector[t], len(own_lags), partialled)
        regressor, error = regressors[t], residual[t]
        for j in range(len(scores)):
            value = partialled[j]
            relevance[j] += value * regressor[j]
            spreads[j] += value * value
            cubes[j] += value * value * value
        for j in range(len(scores)):
            score = partialled[j] * error
            scores[j] += score
            squares[j] += score * score
            fourth_powers[j] += (score * score) * (score * score)
    return sums
