"""The fixed-design wild bootstrap of Procedure 2, re-fitting the lasso in every draw.

A draw sets y* = X phi + u zeta, and needs the data only through X'u* and (X Omega)'u*. Both kinds
of multiplier take two values, so these are a fixed matrix plus a product over the periods that
drew the rarer value.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.inference.design import Design
from ngc_engine.inference.lasso import LassoFit
from ngc_engine.inference.paper.debias import Debiased
from ngc_engine.inference.paper.null_tails import KNOTS_PER_UNIT, NullLayout
from ngc_engine.inference.solvers.compiling import kernel
from ngc_engine.inference.solvers.lasso import (
    Workspace,
    combine_rows,
    empty_count,
    new_workspace,
    solve,
)
from ngc_engine.settings import Multiplier
from ngc_engine.steps import chunked

_ROWS_A_BLOCK = 480
_BLAS_TILE = 24  # rows; blocks that end on a whole tile round as the undivided product does
_ROOT_FIVE = math.sqrt(5)
# The commoner value, the rarer value and the rarer one's probability.
_TWO_POINTS = {
    "mammen": ((1 - _ROOT_FIVE) / 2, (1 + _ROOT_FIVE) / 2, (_ROOT_FIVE - 1) / (2 * _ROOT_FIVE)),
    "rademacher": (-1.0, 1.0, 0.5),
}


@dataclass(frozen=True)
class TailCounts:
    counts: Integers  # (strata, knots), laid out by a NullLayout


class _Equations(NamedTuple):
    """What every draw shares, for the targets that have a null hypothesis."""

    gram: Floats
    gram_precision: Floats  # (p, p) S Omega
    coefficients: Floats  # (rows, p)
    supports: Integers  # the selected regressors, row after row
    starts: Integers  # (rows + 1,) where each row's begin
    fitted: Floats  # (rows, p) S phi
    penalties: Floats
    common_moments: Floats  # (rows, 2p) [X, X Omega]'u* / T if every period drew the common value
    inflation: Floats  # (rows,) T / (T - s_i)
    scales: Floats  # (p,) sqrt(T) / m_j


class WildBootstrap:
    """Bootstrap |t*| for the equations `rows`, one draw at a time."""

    def __init__(
        self,
        design: Design,
        lasso: LassoFit,
        debiased: Debiased,
        multiplier: Multiplier,
        rows: Integers,
    ) -> None:
        periods = design.periods
        self._common, self._rare, self._chance = _TWO_POINTS[multiplier]
        self._residuals = np.ascontiguousarray(lasso.residuals(design)[:, rows])
        self._squares = self._residuals**2 / periods
        self._stacked = np.hstack([design.regressors, debiased.instruments]) / periods
        self._equations = _Equations(
            gram=design.gram,
            gram_precision=design.regressors.T @ debiased.instruments / periods,
            coefficients=lasso.coefficients[rows],
            supports=np.nonzero(lasso.coefficients[rows])[1].copy(),
            starts=np.append(0, lasso.support_sizes[rows].cumsum()),
            fitted=lasso.coefficients[rows] @ design.gram,
            penalties=lasso.penalties[rows],
            common_moments=self._common * self._residuals.T @ self._stacked,
            inflation=periods / (periods - lasso.support_sizes[rows]),
            scales=math.sqrt(periods) / debiased.spreads,
        )
        self._work = new_workspace(len(design.gram), periods)
        self._moments = np.empty_like(self._equations.common_moments)
        self._statistics = np.empty_like(self._equations.coefficients)

    def multipliers(self, seed: int, draw: int) -> Floats:
        return np.where(self._rare_periods(seed, draw), self._rare, self._common)

    def statistics(self, seed: int, draw: int) -> Floats:
        """|t*| as (rows, p). The next call overwrites it."""
        rare = self._rare_periods(seed, draw)
        shifts = self._residuals[rare] * (self._rare - self._common)
        np.matmul(shifts.T, self._stacked[rare], out=self._moments)
        variances = np.where(rare, self._rare**2, self._common**2) @ self._squares
        _refit(self._equations, self._moments, variances, self._work, self._statistics)
        return self._statistics

    def _rare_periods(self, seed: int, draw: int) -> Flags:
        # A stream for each draw makes the result independent of chunks and workers.
        return np.random.default_rng([seed, draw]).random(len(self._stacked)) < self._chance


def row_blocks(layout: NullLayout) -> list[range]:
    """A draw holds six numbers a coefficient, so a large panel is bootstrapped in blocks."""
    count = max(len(_null_rows(layout)), 1)
    tiles = math.ceil(count / math.ceil(count / _ROWS_A_BLOCK) / _BLAS_TILE)
    return chunked(count, tiles * _BLAS_TILE)


def _null_rows(layout: NullLayout) -> Integers:
    return np.flatnonzero(layout.strata.any(axis=1))


def count_tails(
    design: Design,
    lasso: LassoFit,
    debiased: Debiased,
    layout: NullLayout,
    multiplier: Multiplier,
    seed: int,
    draws: range,
    block: range | None = None,
) -> TailCounts:
    """Count over the targets that have a null hypothesis, or over one of their `row_blocks`."""
    rows = _null_rows(layout) if block is None else _null_rows(layout)[block.start : block.stop]
    bootstrap = WildBootstrap(design, lasso, debiased, multiplier, rows)
    strata, knots = layout.strata[rows], np.append(layout.knots, np.inf)
    grid = np.arange(round(layout.knots[-1] * KNOTS_PER_UNIT) + 1) / KNOTS_PER_UNIT
    shortcuts = np.maximum(np.searchsorted(knots, grid) - 1, 0).astype(np.uint16)
    counts = np.zeros((int(layout.strata.max()) + 1, len(layout.knots)), dtype=np.int64)
    for draw in draws:
        _tally(bootstrap.statistics(seed, draw), strata, knots, shortcuts, counts)
    return TailCounts(counts)


@kernel
def _refit(
    equations: _Equations, moments: Floats, variances: Floats, work: Workspace, out: Floats
) -> None:
    regressors = len(equations.gram)
    refitted, gradient, scales = work.coefficients, work.gradient, equations.scales
    covariance, changes = np.empty(regressors), np.empty(regressors)
    changed = np.empty(2 * len(work.active), dtype=np.int64)
    projected = np.empty(regressors)
    for row in range(len(moments)):
        moment, common, result = moments[row], equations.common_moments[row], out[row]
        original, fitted = equations.coefficients[row], equations.fitted[row]
        for j in range(regressors):
            moment[j] += common[j]
        for j in range(regressors):
            gradient[j], covariance[j] = moment[j], fitted[j] + moment[j]
        rest, common_rest = moment[regressors:], common[regressors:]
        for j in range(regressors):
            projected[j] = rest[j] + common_rest[j]
        count = empty_count()
        for j in equations.supports[equations.starts[row] : equations.starts[row + 1]]:
            work.active[count] = changed[count] = j
            refitted[j] = original[j]
            count += 1
        size = solve(equations.gram, covariance, equations.penalties[row], work, count, 0, None)
        for j in work.active[:size]:
            if original[j] == 0:
                changed[count] = j
                count += 1
        variance = variances[row]
        for j in changed[:count]:
            changes[j] = refitted[j] - original[j]
            variance -= changes[j] * (moment[j] + gradient[j])
        combine_rows(projected, equations.gram_precision, changed, changes, count, result)
        inverse_sigma = 1 / np.sqrt(max(variance, 1e-300) * equations.inflation[row])
        for j in range(regressors):
            result[j] = abs(refitted[j] + result[j]) * scales[j] * inverse_sigma
        for j in changed[:count]:
            refitted[j] = 0.0  # as the next row, and the next draw, expect to find it


@kernel
def _tally(
    statistics: Floats,
    strata: NDArray[np.uint8],
    knots: Floats,
    shortcuts: NDArray[np.uint16],
    counts: Integers,
) -> None:
    """Count each statistic under the last knot below it, starting from its grid cell's."""
    last_cell, one = len(shortcuts) - 1.0, np.uint64(1)
    places = np.empty(statistics.shape[1], dtype=np.uint32)
    for row in range(len(statistics)):
        values, stratum = statistics[row], strata[row]
        # Apart, the first loop vectorises and no count waits for the search before it.
        for j in range(len(values)):
            cell = values[j] * KNOTS_PER_UNIT
            places[j] = np.int32(cell if cell < last_cell else last_cell)
        for j in range(len(values)):
            place = np.uint64(shortcuts[places[j]])
            place += np.uint64(knots[place + one] < values[j])
            while knots[place + one] < values[j]:
                place += one
            places[j] = place
        for j in range(len(values)):
            counts[stratum[j], places[j]] += 1
