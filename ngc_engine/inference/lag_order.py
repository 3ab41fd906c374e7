"""Choosing the number of lags by an extended BIC (Chen and Chen, 2008).

The usual criteria need the determinant of the residual covariance and count N^2 K parameters, so
they fail with more series than periods. This one sums over equations and counts what the lasso
selects, charging each selection for the number of regressors it was picked from.
"""

import math
from collections.abc import Mapping
from statistics import fmean

import numpy as np

from ngc_engine.arrays import Floats
from ngc_engine.inference.design import Sample, lagged_design
from ngc_engine.inference.lasso import fit_lasso

_RIDGE = 1e-10  # keeps exactly collinear or exactly fitting regressors finite


def order_score(sample: Sample, lags: int, longest: int) -> float:
    """The mean over equations of log(RSS / T) + s (log T + 2 log NK) / T; lower is better.

    Every order is scored on the periods that the `longest` one leaves.
    """
    design = lagged_design(sample, lags, longest)
    supports = fit_lasso(design, range(design.series)).coefficients != 0
    charge = (math.log(design.periods) + 2 * math.log(len(design.gram))) / design.periods
    # Controls take more lags along with the order, so each order starts from its own variance.
    start = 0.0
    if design.controls.size:
        start = 2 * fmean(np.log(design.response_scale))
        start += design.controls.shape[1] * math.log(design.periods) / design.periods
    return start + fmean(
        _pruned_score(design.gram[np.ix_(kept, kept)], covariance[kept], charge)
        for covariance, kept in zip(design.covariances, supports, strict=True)
    )


def best_order(scores: Mapping[int, float]) -> int:
    return min(sorted(scores), key=scores.__getitem__)


def _pruned_score(gram: Floats, covariance: Floats, charge: float) -> float:
    """Refit by least squares, and drop the weakest regressor for as long as the score gains.

    The lasso's own choice holds shrinkage and chance selections, both of which grow with the order.
    """
    inverse = np.linalg.inv(gram + _RIDGE * np.eye(len(gram)))
    coefficients = inverse @ covariance
    unexplained = max(1 - float(coefficients @ covariance), _RIDGE)
    while len(coefficients):
        losses = coefficients**2 / np.diag(inverse)
        weakest = int(np.argmin(losses))
        if math.log1p(losses[weakest] / unexplained) > charge:
            break
        unexplained += losses[weakest]
        others, shift = (
            np.arange(len(losses)) != weakest,
            inverse[weakest] / inverse[weakest, weakest],
        )
        coefficients = (coefficients - coefficients[weakest] * shift)[others]
        inverse = (inverse - np.outer(shift, inverse[weakest]))[others][:, others]
    return math.log(unexplained) + charge * len(coefficients)
