"""CLIME (Cai, Liu and Luo, 2011): a sparse approximate inverse of the Gram matrix.

Column j minimises |w|_1 subject to max |Sw - e_j| <= penalty.
"""

from dataclasses import dataclass

import numpy as np

from ngc_engine.inference.arrays import Flags, Floats
from ngc_engine.inference.clime_basis import new_basis
from ngc_engine.inference.clime_solver import solve_column

_TOLERANCE = 1e-6


@dataclass(frozen=True)
class ClimeFit:
    """Some or all columns of the paper's Omega, one a row, on the correlation scale."""

    columns: Floats  # (columns, p)
    penalties: Floats  # the penalty reached; above the one asked for where that is out of reach
    gaps: Floats  # relative duality gaps
    used_highs: Flags


def fit_clime(
    gram: Floats, periods: int, penalty: float, columns: range, scale: Floats | None = None
) -> ClimeFit:
    """Solve `columns` for the correlation matrix `gram`.

    With standard deviations as `scale`, the problem solved is that of the covariance matrix,
    restated with weights so that tolerances do not depend on the data's units.
    """
    count, regressors = len(columns), len(gram)
    fit = ClimeFit(
        np.zeros((count, regressors)), np.empty(count), np.empty(count), np.zeros(count, dtype=bool)
    )
    # With more regressors than periods, a column that needs over 3T / 4 entries is close to
    # infeasible: its variance explodes and each pivot costs the most.
    basis = new_basis(1 + (regressors if regressors < periods else 3 * periods // 4))
    for place, column in enumerate(columns):
        weights = np.ones(regressors) if scale is None else scale[column] / scale
        try:
            reached, gap = solve_column(gram, column, weights, penalty, basis, fit.columns[place])
        except np.linalg.LinAlgError:
            reached, gap = 1.0, np.inf
        violation = _violation(gram, column, weights, fit.columns[place])
        if not (gap <= _TOLERANCE and violation <= reached + _TOLERANCE):
            fit.columns[place], reached, gap = _solve_with_highs(gram, column, weights, penalty)
            fit.used_highs[place] = True
        fit.penalties[place], fit.gaps[place] = reached, gap
    return fit


def symmetrise(precision: Floats) -> Floats:
    """Keep the smaller of each pair of mirrored entries, as the paper does."""
    upper = np.triu(np.where(np.abs(precision) <= np.abs(precision.T), precision, precision.T))
    return upper + np.triu(upper, k=1).T


def _violation(gram: Floats, column: int, weights: Floats, solution: Floats) -> float:
    support = np.flatnonzero(solution)
    error = solution[support] @ gram[support]
    error[column] -= 1
    return float(np.max(np.abs(error) / weights))


def _solve_with_highs(
    gram: Floats, column: int, weights: Floats, penalty: float
) -> tuple[Floats, float, float]:
    """Solve at the smallest of ten rising penalties that works; return w, penalty and gap."""
    from scipy.optimize import linprog  # rarely needed, and slow to import

    unit = np.zeros(len(gram))
    unit[column] = 1
    signed = np.block([[gram, -gram], [-gram, gram]])
    for tried in np.linspace(penalty, 1, 10, endpoint=False):
        bounds = np.concatenate([tried * weights + unit, tried * weights - unit])
        result = linprog(
            np.tile(weights, 2), A_ub=signed, b_ub=bounds, options={"maxiter": 50 * len(gram)}
        )
        if result.success:
            gap = abs(result.fun - bounds @ result.ineqlin.marginals) / max(result.fun, 1)
            return result.x[: len(gram)] - result.x[len(gram) :], float(tried), float(gap)
    return unit, 1.0, 1.0
