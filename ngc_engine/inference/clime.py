"""CLIME (Cai, Liu and Luo, 2011): a sparse approximate inverse of the Gram matrix.

Column j minimises |w|_1 subject to max |Sw - e_j| <= penalty.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from ngc_engine.arrays import Flags, Floats
from ngc_engine.inference.solvers.clime_homotopy import new_basis, solve_column
from ngc_engine.inference.solvers.clime_tableau import new_tableau, solve_dense_column

OUT_OF_REACH = 1e9  # as a weight, it bars an entry and lifts its constraint
_EXACT = 1e-8
_TOLERANCE = 1e-6
_ALWAYS_SPARSE = 32  # entries of a column
_CAPPED_PAST = 1.5  # regressors a period; the paper's simulations go no further
_SMALLEST_CAP = 25  # columns this short cost little
_LARGEST_FOR_HIGHS = 300  # regressors; its dense problem takes minutes at 1,500

_Cap = int | Literal["auto"]  # see Method.clime_cap


@dataclass(frozen=True)
class ClimeFit:
    """Some or all columns of the paper's Omega, one a row, on the correlation scale."""

    columns: Floats  # (columns, p)
    penalties: Floats  # the penalty reached; above the one asked for where that is out of reach
    gaps: Floats  # relative duality gaps
    used_highs: Flags


def fit_clime(
    gram: Floats,
    periods: int,
    penalty: float,
    columns: range,
    scale: Floats | None = None,
    cap: _Cap = 0,
    pivots: int = 0,
) -> ClimeFit:
    """Solve `columns` for the correlation matrix `gram`.

    With standard deviations as `scale`, the problem solved is that of the covariance matrix,
    restated with weights so that tolerances do not depend on the data's units.
    """
    ones = np.ones(len(gram))
    weights = (ones if scale is None else scale[column] / scale for column in columns)
    return Solvers(gram, periods, penalty, cap, pivots).fit(columns, weights)


def binding_cap(regressors: int, periods: int, cap: _Cap) -> int | None:
    """The entries at which `cap` stops a column, if that is sooner than it would stop anyway."""
    if cap == "auto":
        if regressors <= _CAPPED_PAST * periods:
            return None
        # Time grows with the cube of the entries, so they fall from T / 3 to T / 8 as p grows.
        cap = max(periods**2 // (2 * regressors), periods // 8, _SMALLEST_CAP)
    return cap if 0 < cap < _most_entries(regressors, periods) else None


def _most_entries(regressors: int, periods: int) -> int:
    # With more regressors than periods, a column that needs over 3T / 4 entries is close to
    # infeasible: its variance explodes and each pivot costs the most.
    return regressors if regressors < periods else 3 * periods // 4


class Solvers:
    """The solvers, quickest first. A compiled one's answer counts only once it is proved."""

    def __init__(
        self, gram: Floats, periods: int, penalty: float, cap: _Cap, pivots: int = 0
    ) -> None:
        self._gram, self._penalty = gram, penalty
        regressors, sparse = len(gram), max(len(gram) // 4, _ALWAYS_SPARSE)
        capped = binding_cap(regressors, periods, cap)
        entries = capped or _most_entries(regressors, periods)
        self._basis, self._small_basis = new_basis(1 + entries, pivots), new_basis(1 + sparse)
        may_be_dense = sparse < regressors == entries and not pivots
        self._shortcuts = (self._sparse, self._dense) if may_be_dense else ()
        # HiGHS knows no cap, and its work on a large problem has no useful bound.
        is_small = regressors <= _LARGEST_FOR_HIGHS and not capped
        self._may_use_highs = not pivots and (cap == 0 or is_small)

    def fit(self, columns: range, each_weights: Iterable[Floats]) -> ClimeFit:
        gram, count = self._gram, len(columns)
        fit = ClimeFit(
            np.zeros((count, len(gram))), np.empty(count), np.empty(count), np.zeros(count, bool)
        )
        for place, (column, weights) in enumerate(zip(columns, each_weights, strict=True)):
            out = fit.columns[place]
            if solved := self._solve(column, weights, out):
                reached, gap = solved
            elif self._may_use_highs:
                out[:], reached, gap = _solve_with_highs(gram, column, weights, self._penalty)
                fit.used_highs[place] = True
            else:
                reached, gap = self._retreat(column, weights, out)
            fit.penalties[place], fit.gaps[place] = reached, gap
        return fit

    def _solve(self, column: int, weights: Floats, out: Floats) -> tuple[float, float] | None:
        """Write the column into `out`, and return the penalty reached and the duality gap."""
        gram, penalty = self._gram, self._penalty
        for shortcut in self._shortcuts:
            with suppress(np.linalg.LinAlgError):
                gap = shortcut(column, weights, out)
                if gap <= _EXACT and _violation(gram, column, weights, out) <= penalty + _EXACT:
                    return penalty, gap
        return self._follow(column, weights, penalty, out)

    def _follow(
        self, column: int, weights: Floats, penalty: float, out: Floats
    ) -> tuple[float, float] | None:
        gram = self._gram
        with suppress(np.linalg.LinAlgError):
            reached, gap = solve_column(gram, column, weights, penalty, self._basis, out)
            if gap <= _TOLERANCE and _violation(gram, column, weights, out) <= reached + _TOLERANCE:
                return reached, gap
        return None

    def _retreat(self, column: int, weights: Floats, out: Floats) -> tuple[float, float]:
        """Stop the path before the point where rounding spoilt it. Each try has bounded pivots."""
        for penalty in _rising(self._penalty)[1:]:
            if solved := self._follow(column, weights, penalty, out):
                return solved
        out[:] = np.arange(len(out)) == column
        return 1.0, 1.0

    def _sparse(self, column: int, weights: Floats, out: Floats) -> float:
        basis = self._small_basis
        reached, gap = solve_column(self._gram, column, weights, self._penalty, basis, out)
        return gap if reached == self._penalty else np.inf

    def _dense(self, column: int, weights: Floats, out: Floats) -> float:
        problem = self._gram, column, weights, self._penalty
        return solve_dense_column(*problem, self._tableau, self._basis, out)

    @cached_property
    def _tableau(self) -> Floats:
        return new_tableau(len(self._gram))


def symmetrise(precision: Floats) -> Floats:
    """Keep the smaller of each pair of mirrored entries, as the paper does."""
    upper = np.triu(np.where(np.abs(precision) <= np.abs(precision.T), precision, precision.T))
    return upper + np.triu(upper, k=1).T


def _violation(gram: Floats, column: int, weights: Floats, solution: Floats) -> float:
    support = np.flatnonzero(solution)
    error = solution[support] @ gram[support]
    error[column] -= 1
    return float(np.max(np.abs(error) / weights))


def _rising(penalty: float) -> Floats:
    return np.linspace(penalty, 1, 10, endpoint=False)


def _solve_with_highs(
    gram: Floats, column: int, weights: Floats, penalty: float
) -> tuple[Floats, float, float]:
    """Solve at the smallest of ten rising penalties that works; return w, penalty and gap."""
    from scipy.optimize import linprog  # rarely needed, and slow to import

    unit = np.zeros(len(gram))
    unit[column] = 1
    signed = np.block([[gram, -gram], [-gram, gram]])
    for tried in _rising(penalty):
        bounds = np.concatenate([tried * weights + unit, tried * weights - unit])
        result = linprog(
            np.tile(weights, 2), A_ub=signed, b_ub=bounds, options={"maxiter": 50 * len(gram)}
        )
        if result.success:
            gap = abs(result.fun - bounds @ result.ineqlin.marginals) / max(result.fun, 1)
            return result.x[: len(gram)] - result.x[len(gram) :], float(tried), float(gap)
    return unit, 1.0, 1.0
