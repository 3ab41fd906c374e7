"""Uematsu and Yamagata's procedures, as published.

The debiased lasso gives t-statistics. Procedures 1 to 3 give critical values of |t| that control
the false discovery rate. Procedure 2's fixed-design wild bootstrap re-fits the lasso in every draw.

`ranked` is always the tested |t|, largest first.

The bootstrap's counts add up across chunks of draws, so memory does not grow with them. Its null
set is what Procedure 1 leaves undiscovered, which depends on q. Those sets are nested, so counting
by the level at which a hypothesis is first discovered lets one set of draws serve every q.

A draw sets y* = X phi + u zeta, and needs the data only through X'u* and (X Omega)'u*. Both kinds
of multiplier take two values, so these are a fixed matrix plus a product over the periods that
drew the rarer value.
"""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr, ndtri

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.execution import chunked
from ngc_engine.inference.clime import ClimeFit, symmetrise
from ngc_engine.inference.design import Design
from ngc_engine.inference.lasso import LassoFit
from ngc_engine.inference.solvers import kernel
from ngc_engine.inference.solvers import lasso as solver
from ngc_engine.settings import ETransform, Method, Multiplier, NullSet

_CAP_CONSTANT = 3.001  # the paper's a
_PENALTY_CONSTANT = 0.6
_E_POWER = 10
_E_RATE = 3

# The levels of q with a null set of their own. Any other q uses the next one below.
LEVELS = (0.001, 0.002, 0.005, *(percent / 100 for percent in range(1, 21)), 0.25, 0.3, 0.4, 0.5)
KNOTS_PER_UNIT = 1000
_LARGEST_KNOT = 8
_OBSERVED_KNOTS = 4000

_ROWS_A_BLOCK = 480
_BLAS_TILE = 24  # rows; blocks that end on a whole tile round as the undivided product does
_ROOT_FIVE = math.sqrt(5)
# The commoner value, the rarer value and the rarer one's probability.
_TWO_POINTS = {
    "mammen": ((1 - _ROOT_FIVE) / 2, (1 + _ROOT_FIVE) / 2, (_ROOT_FIVE - 1) / (2 * _ROOT_FIVE)),
    "rademacher": (-1.0, 1.0, 0.5),
}


@dataclass(frozen=True)
class Debiased:
    estimates: Floats  # (N, p) in the data's units
    std_errors: Floats  # (N, p) in the data's units
    instruments: Floats  # (T, p) X Omega
    spreads: Floats  # (p,) the paper's m_ij / sigma_i
    worst_violation: float  # max |S Omega - I| for the Omega that was used

    @property
    def t(self) -> Floats:
        return self.estimates / self.std_errors


def clime_penalty(design: Design, method: Method) -> float:
    """The rate is that of the paper's theory. Its constant is fitted to the paper's tables."""
    if method.clime_penalty != "auto":
        return method.clime_penalty
    return _PENALTY_CONSTANT * math.sqrt(math.log(len(design.gram)) / design.periods)


def clime_scale(design: Design, method: Method) -> Floats | None:
    """The paper runs CLIME on covariances. Correlations make the result free of units."""
    return design.regressor_scale if method.follows_paper else None


def debias(design: Design, lasso: LassoFit, clime: ClimeFit, method: Method) -> Debiased:
    """Phi = Phi^L + U'X Omega / T, with standard errors sigma_i m_j / sqrt(T).

    sigma_i^2 = RSS_i / (T - s_i). m_j^2 is omega_j' S omega_j (sandwich) or omega_jj.
    """
    precision = symmetrise(clime.columns) if method.follows_paper else clime.columns.T
    periods, residuals = design.periods, lasso.residuals(design)
    instruments = design.regressors @ precision
    estimates = lasso.coefficients + residuals.T @ instruments / periods
    sigmas = np.sqrt(np.sum(residuals**2, axis=0) / (design.free_periods - lasso.support_sizes))
    variances = (
        np.mean(instruments**2, axis=0)
        if method.standard_error == "sandwich"
        else np.diag(precision)
    )
    # A column with no usable variance carries no evidence: its t-statistics become zero.
    spreads = np.sqrt(np.where(variances > 0, variances, np.inf))
    error = np.abs(design.regressors.T @ instruments / periods - np.eye(len(precision)))
    scale = clime_scale(design, method)
    return Debiased(
        estimates=design.in_data_units(estimates),
        std_errors=design.in_data_units(np.outer(sigmas, spreads) / np.sqrt(periods)),
        instruments=instruments,
        spreads=spreads,
        worst_violation=float(np.max(error if scale is None else error * scale[:, None] / scale)),
    )


@dataclass(frozen=True)
class Threshold:
    value: float
    rule: Literal["search", "fallback", "step-up"]


def rank(t: Floats) -> Floats:
    return np.sort(np.abs(t), axis=None)[::-1]


def _count_at_least(ranked: Floats, values: Floats) -> Integers:
    return len(ranked) - np.searchsorted(ranked[::-1], values, side="left")


def _search_cap(hypotheses: int) -> float:
    """The paper's t-bar, the largest threshold searched. One hypothesis is an ordinary t-test."""
    if hypotheses == 1:
        return math.inf
    return math.sqrt(2 * math.log(hypotheses) - _CAP_CONSTANT * math.log(math.log(hypotheses)))


def asymptotic_threshold(ranked: Floats, q: float) -> Threshold:
    """inf {t <= cap : 2 |H| Q(t) / max(R(t), 1) <= q}, where R(t) counts |t| at or above t.

    With R discoveries the condition holds from z_R = Q^-1(qR / 2|H|) upwards, so the infimum is
    z_R for the largest R whose R-th statistic reaches z_R. It lies between two observations.
    """
    hypotheses = len(ranked)
    candidates = ranked[: _count_at_least(ranked, -ndtri(q / 2))]
    passes = 2 * ndtr(-candidates) * hypotheses <= q * np.arange(1, len(candidates) + 1)
    found = _last_true(passes)
    value = float(-ndtri(q * max(found, 1) / (2 * hypotheses)))
    if value > _search_cap(hypotheses):
        return _fallback(hypotheses)
    return Threshold(_covering(value, ranked, found), "search")


def bootstrap_threshold(ranked: Floats, q: float, knots: Floats, tail: Floats) -> Threshold:
    """The same search with `tail`, the bootstrap's P(|t*| > knot), in place of 2 Q."""
    hypotheses = len(ranked)
    passes = hypotheses * tail <= q * np.maximum(_count_at_least(ranked, knots), 1)
    passes &= knots <= _search_cap(hypotheses)
    if not passes.any():
        return _fallback(hypotheses) if hypotheses > 1 else Threshold(float(knots[-1]), "fallback")
    return Threshold(float(knots[np.argmax(passes)]), "search")


def ebh_threshold(ranked: Floats, q: float, transform: ETransform) -> Threshold:
    """e-BH: keep the R largest e-values, for the largest R with e_(R) >= |H| / (qR).

    e = f(t) / E f(Z). All in logs, because exp(3|t|) overflows for strong links.
    """
    critical = partial(_critical_t, math.log(len(ranked) / q), transform)
    # The critical value falls with the rank, so only those that reach the last one can pass.
    hopeful = ranked[: max(_count_at_least(ranked, critical(np.array([len(ranked)])))[0], 1)]
    values = critical(np.arange(1, len(hopeful) + 1))
    return Threshold(float(values[max(_last_true(hopeful >= values), 1) - 1]), "step-up")


def _critical_t(log_largest: float, transform: ETransform, ranks: Integers) -> Floats:
    needed = log_largest - np.log(ranks)
    if transform == "power":
        log_mean = (_E_POWER * math.log(2) - math.log(math.pi)) / 2 + math.lgamma(
            (_E_POWER + 1) / 2
        )
        return np.asarray(np.exp((needed + log_mean) / _E_POWER))
    log_mean = _E_RATE**2 / 2 + math.log(2 * ndtr(_E_RATE))
    return np.asarray((needed + log_mean) / _E_RATE)


def _last_true(flags: Flags) -> int:
    """The position of the last true flag, counting from 1; 0 if there is none."""
    return len(flags) - int(np.argmax(flags[::-1])) if flags.any() else 0


def _covering(value: float, ranked: Floats, found: int) -> float:
    """Guard against rounding lifting the threshold a hair above the last discovery."""
    return min(value, float(ranked[found - 1])) if found else value


def _fallback(hypotheses: int) -> Threshold:
    return Threshold(math.sqrt(2 * math.log(hypotheses)), "fallback")


@dataclass(frozen=True)
class NullLayout:
    """Rows and columns of the count table.

    A hypothesis in stratum s belongs to the null sets of the first s of the distinct thresholds,
    so stratum 0 is never null. Column k counts the |t*| in (knots[k], knots[k + 1]].
    """

    strata: NDArray[np.uint8]  # (N, p); 0 also for what is not tested
    first_stratum: Integers  # for each of LEVELS, the lowest stratum in its null set
    knots: Floats


def null_layout(t: Floats, tested: Flags, selected: Flags, null_set: NullSet) -> NullLayout:
    ranked = rank(t[tested])
    if null_set == "lasso":
        strata = (~selected).astype(np.uint8)
        first_stratum = np.ones(len(LEVELS), dtype=np.int64)
    else:
        thresholds = np.array([asymptotic_threshold(ranked, level).value for level in LEVELS])
        distinct = np.unique(thresholds)
        strata = (len(distinct) - np.searchsorted(distinct, np.abs(t), "right")).astype(np.uint8)
        first_stratum = len(distinct) - np.searchsorted(distinct, thresholds)
    # The discoveries change only at observed |t|, so knots there make them exact; the even grid
    # places the threshold between two observations to within its step.
    cap = min(_search_cap(len(ranked)), _LARGEST_KNOT)
    grid = np.arange(_LARGEST_KNOT * KNOTS_PER_UNIT + 1) / KNOTS_PER_UNIT
    knots = np.unique(np.concatenate([grid, [cap], ranked[ranked <= cap][:_OBSERVED_KNOTS]]))
    return NullLayout(np.where(tested, strata, np.uint8(0)), first_stratum, knots)


def null_tail(layout: NullLayout, counts: Integers, q: float) -> Floats:
    """P(|t*| > knot) over the null set that belongs to q."""
    level = max(int(np.searchsorted(LEVELS, q, side="right")) - 1, 0)
    pooled = counts[layout.first_stratum[level] :].sum(axis=0)
    if not pooled.any():
        # Every hypothesis was discovered, so none is left to stand for the null.
        return np.asarray(2 * ndtr(-layout.knots))
    return np.asarray(np.cumsum(pooled[::-1])[::-1] / pooled.sum())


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
        self._work = solver.new_workspace(len(design.gram), periods)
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
    equations: _Equations, moments: Floats, variances: Floats, work: solver.Workspace, out: Floats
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
        count = solver.empty_count()
        for j in equations.supports[equations.starts[row] : equations.starts[row + 1]]:
            work.active[count] = changed[count] = j
            refitted[j] = original[j]
            count += 1
        size = solver.solve(
            equations.gram, covariance, equations.penalties[row], work, count, 0, None
        )
        for j in work.active[:size]:
            if original[j] == 0:
                changed[count] = j
                count += 1
        variance = variances[row]
        for j in changed[:count]:
            changes[j] = refitted[j] - original[j]
            variance -= changes[j] * (moment[j] + gradient[j])
        solver.combine_rows(projected, equations.gram_precision, changed, changes, count, result)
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
