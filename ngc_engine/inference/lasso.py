"""The row-wise lasso, with each equation's penalty chosen by BIC, and the number of lags.

The lags are chosen by an extended BIC (Chen and Chen, 2008). The usual criteria need the
determinant of the residual covariance and count N^2 K parameters, so they fail with more series
than periods. This one sums over equations and counts what the lasso selects, charging each
selection for the number of regressors it was picked from.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.design import NOTHING_LEFT, Design, Sample, lagged_design, without
from ngc_engine.inference.solvers import kernel
from ngc_engine.inference.solvers import lasso as solver

# Penalties tried, as shares of the smallest one that selects nothing.
PATH = np.geomspace(1, 1e-3, 150)
# The path ends once BIC stands this many regressors' worth above its best.
PATIENCE = 10

_RIDGE = 1e-10  # keeps exactly collinear or exactly fitting regressors finite


@dataclass(frozen=True)
class LassoFit:
    """Some or all rows of the paper's Phi^L, on the standardised scale."""

    coefficients: Floats  # (rows, p)
    penalties: Floats  # (rows,)
    gaps: Floats  # (rows,) duality gaps, as shares of the response's variance

    @property
    def support_sizes(self) -> Integers:
        return np.asarray(np.count_nonzero(self.coefficients, axis=1), dtype=np.int64)

    def residuals(self, design: Design) -> Floats:
        return design.responses - design.regressors @ self.coefficients.T


def fit_lasso(design: Design, rows: range, weights: Floats | None = None) -> LassoFit:
    """Minimise T log(RSS / T) + s log T along the path, with at most T / 2 selected.

    `weights` (N, p) rescales each equation's regressors, as the adaptive lasso does; a zero
    excludes the regressor.
    """
    regressors = len(design.gram)
    fit = LassoFit(np.zeros((len(rows), regressors)), np.empty(len(rows)), np.empty(len(rows)))
    work = solver.new_workspace(regressors, design.periods)
    for place, row in enumerate(rows):
        gram, covariance = design.gram, design.covariances[row]
        if weights is not None:
            gram = gram * np.outer(weights[row], weights[row])
            covariance = covariance * weights[row]
        fit.penalties[place], fit.gaps[place] = _follow_path(
            gram, covariance, design.free_periods, PATH, work, fit.coefficients[place], None
        )
        if weights is not None:
            fit.coefficients[place] *= weights[row]
    return fit


class PartialLasso:
    """The same lasso for one response after another, each with its own columns partialled out."""

    def __init__(self, regressors: Floats, gram: Floats, free_periods: int) -> None:
        self._regressors, self._gram, self._free_periods = regressors, gram, free_periods
        self._work, self._rows = (
            solver.new_workspace(len(gram), len(regressors)),
            np.empty_like(gram),
        )

    def fit(self, response: Floats, basis: Floats, excluded: slice | int) -> tuple[Floats, float]:
        """The coefficients of the standardised regressors, and the duality gap.

        `basis` is orthonormal. In Gram space, partialling it out is a downdate of its rank.
        """
        periods, count = self._regressors.shape
        coefficients, response = np.zeros(count), without(basis, response)
        variance = response @ response / periods
        if variance < NOTHING_LEFT:
            return coefficients, 0.0
        loadings = basis.T @ self._regressors / math.sqrt(periods)
        left = self._gram.diagonal() - np.einsum("lj,lj->j", loadings, loadings)
        left[excluded] = 0
        scales = np.where(left > NOTHING_LEFT, left, np.inf) ** -0.5
        covariance = response @ self._regressors * scales / (periods * math.sqrt(variance))
        order, formed = np.arange(len(loadings)), np.zeros(count, dtype=bool)
        downdate = solver.Downdate(self._gram, loadings, loadings.T.copy(), order, scales, formed)
        _, gap = _follow_path(
            self._rows, covariance, self._free_periods, PATH, self._work, coefficients, downdate
        )
        return coefficients * scales * math.sqrt(variance), gap


def refit_support(design: Design, lasso: LassoFit) -> Floats:
    """Least squares on each equation's selected regressors."""
    refitted = np.zeros_like(lasso.coefficients)
    for row, coefficients in enumerate(lasso.coefficients):
        support = np.flatnonzero(coefficients)
        gram = design.gram[np.ix_(support, support)]
        refitted[row, support] = np.linalg.lstsq(gram, design.covariances[row, support])[0]
    return refitted


@kernel
def _follow_path(
    gram: Floats,
    covariance: Floats,
    periods: int,
    path: Floats,
    work: solver.Workspace,
    best: Floats,
    downdate: solver.Downdate | None,
) -> tuple[float, float]:
    """Write the BIC choice into `best`, and return its penalty and duality gap."""
    largest = 1e-12
    for j in range(len(covariance)):
        work.coefficients[j], work.gradient[j] = 0.0, covariance[j]
        largest = max(largest, abs(covariance[j]))
    size, best_score, best_penalty, best_gap = solver.empty_count(), np.inf, largest, 0.0
    for share in path:
        penalty = share * largest
        size = solver.solve(gram, covariance, penalty, work, size, size, downdate)
        unexplained = 1.0
        for j in work.active[:size]:
            unexplained -= work.coefficients[j] * (covariance[j] + work.gradient[j])
        score = periods * np.log(max(unexplained, 1e-16)) + size * np.log(periods)
        if size > periods // 2 or score > best_score + PATIENCE * np.log(periods):
            break
        if score < best_score:
            best_score, best_penalty = score, penalty
            best_gap = solver.duality_gap(covariance, 1.0, penalty, work)
            for j in range(len(best)):
                best[j] = work.coefficients[j]
    return best_penalty, best_gap


def order_score(lags: int, sample: Sample, longest: int) -> float:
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
        others = np.arange(len(losses)) != weakest
        shift = inverse[weakest] / inverse[weakest, weakest]
        coefficients = (coefficients - coefficients[weakest] * shift)[others]
        inverse = (inverse - np.outer(shift, inverse[weakest]))[others][:, others]
    return math.log(unexplained) + charge * len(coefficients)
