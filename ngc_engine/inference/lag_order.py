"""Choosing the number of lags by an extended BIC (Chen and Chen, 2008).

The usual criteria need the determinant of the residual covariance and count N^2 K parameters, so
they fail with more series than periods. This one sums over equations and counts what the lasso
selects, charging each selection for the number of regressors it was picked from.
"""

import math
from collections.abc import Mapping

import numpy as np

from ngc_engine.inference.arrays import Floats
from ngc_engine.inference.design import Design, lagged_design
from ngc_engine.inference.lasso import LassoFit, fit_lasso
from ngc_engine.limits import MAX_REGRESSORS, MIN_PERIODS


def candidate_orders(periods: int, series: int, most: int) -> range:
    return range(1, max(min(most, MAX_REGRESSORS // series, periods - MIN_PERIODS), 1) + 1)


def order_score(values: Floats, lags: int, longest: int) -> float:
    """The mean over equations of log(RSS / T) + s (log T + 2 log NK) / T; lower is better.

    Every order is scored on the periods that the `longest` one leaves.
    """
    design = lagged_design(values[longest - lags :], lags)
    lasso = fit_lasso(design, range(design.series))
    # Refitting takes out the shrinkage, which grows with the number of regressors.
    residuals = design.responses - design.regressors @ refit_support(design, lasso).T
    unexplained = np.maximum(np.mean(residuals**2, axis=0), 1e-12)
    charge = (math.log(design.periods) + 2 * math.log(len(design.gram))) / design.periods
    return float(np.mean(np.log(unexplained) + charge * lasso.support_sizes))


def order_scores(values: Floats, most: int) -> dict[int, float]:
    orders = candidate_orders(len(values), values.shape[1], most)
    return {order: order_score(values, order, orders[-1]) for order in orders}


def best_order(scores: Mapping[int, float]) -> int:
    return min(sorted(scores), key=scores.__getitem__)


def refit_support(design: Design, lasso: LassoFit) -> Floats:
    """Least squares on each equation's selected regressors."""
    refitted = np.zeros_like(lasso.coefficients)
    for row, coefficients in enumerate(lasso.coefficients):
        support = np.flatnonzero(coefficients)
        gram = design.gram[np.ix_(support, support)]
        refitted[row, support] = np.linalg.lstsq(gram, design.covariances[row, support])[0]
    return refitted
