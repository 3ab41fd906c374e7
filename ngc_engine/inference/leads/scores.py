"""The score test of each shape, and one p-value for a pair from all its shapes."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import stdtr

from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.design import NOTHING_LEFT
from ngc_engine.inference.leads.history import History
from ngc_engine.inference.leads.timescale import Timescale
from ngc_engine.inference.robust import tail_correction
from ngc_engine.inference.solvers.compiling import kernel

# When two rare events never meet, their products look constant and the robust variance collapses.
VARIANCE_FLOOR = 0.5  # of the classical variance
_LANES = 16  # periods are padded to a multiple of this, so that no sum has a slow remainder
_COLUMNS_AT_ONCE = 32  # whose fitted values stay in the processor's cache
_STEPS_A_UNIT = 512  # of |t|, in the table of p-values
_LARGEST_T = 40


def score_t(
    totals: Floats, squares: Floats, fourth_powers: Floats, classical: Floats, inflation: Floats
) -> Floats:
    """From sums of the scores wu, of their squares and fourth powers, and mean(w^2) sum(u^2)."""
    squares = np.maximum(squares, 1e-150)
    t = totals / np.sqrt(np.maximum(squares, VARIANCE_FLOOR * classical) * inflation)
    return t * tail_correction(t, fourth_powers / squares**2)


@dataclass(frozen=True)
class Targets:
    """Several histories, stacked so that one product of matrices serves them all."""

    bases: Floats  # (K, padded periods)
    against: Floats  # (K + targets, padded) the weighted bases, then the weighted residuals
    starts: Integers  # of each target's rows among the K
    periods: int

    @classmethod
    def of(cls, histories: Sequence[History]) -> "Targets":
        bases = np.vstack([each.basis.T for each in histories])
        weighted = [each.basis.T * each.weights for each in histories]
        against = np.vstack([*weighted, *(each.weights * each.residuals for each in histories)])
        starts = np.cumsum([0, *map(len, weighted)])
        return cls(_padded(bases), _padded(against), starts, bases.shape[1])

    def t(self, shapes: Floats) -> Floats:
        """(targets, ...) for `shapes` of (..., periods), each known a period before its target."""
        columns = _padded(shapes.reshape(-1, self.periods))
        loadings, totals = np.split(self.against @ columns.T, [len(self.bases)])
        residuals = self.against[len(self.bases) :] ** 2
        sizes, squares, fourth_powers = _sums(columns, loadings, self.bases, self.starts, residuals)
        noise = residuals.sum(axis=1, keepdims=True) / self.periods
        free = np.maximum(self.periods - np.diff(self.starts), 1)[:, None]
        t = score_t(totals, squares, fourth_powers, sizes * noise, self.periods / free)
        # A target that its history fits exactly, or a source that repeats it, gives no evidence.
        t[(sizes < NOTHING_LEFT * self.periods) | (noise < NOTHING_LEFT**2)] = 0
        return t.reshape(-1, *shapes.shape[:-1])


def combined(t: Floats, timescale: Timescale, freedom: int) -> tuple[Floats, Integers]:
    """Simes' p-value over the last axis, where the delays count as one test; and the best shape."""
    p_values, shapes = _combined(t.reshape(-1, t.shape[-1]), timescale.level + 1, _tails(freedom))
    return p_values.reshape(t.shape[:-1]), shapes.reshape(t.shape[:-1])


@cache
def _tails(freedom: int) -> Floats:
    """Student's two-sided p on a grid. Between its points, a line is right to four digits."""
    grid = np.arange(_LARGEST_T * _STEPS_A_UNIT + 2) / _STEPS_A_UNIT
    return np.asarray(2 * stdtr(freedom, -grid))


def _padded(rows: Floats) -> Floats:
    padded = np.zeros((len(rows), -(-rows.shape[1] // _LANES) * _LANES))
    padded[:, : rows.shape[1]] = rows
    return padded


@kernel
def _sums(
    columns: Floats, loadings: Floats, bases: Floats, starts: Integers, residuals: Floats
) -> Floats:
    """Sum w^2, (wu)^2 and (wu)^4 for w = a column less its fit; `residuals` holds u^2."""
    sums = np.empty((3, len(residuals), len(columns)))
    for first in range(0, len(columns), _COLUMNS_AT_ONCE):
        block = columns[first : first + _COLUMNS_AT_ONCE]
        part, fitted = loadings[:, first : first + len(block)].copy(), np.empty(block.shape)
        for i in range(len(residuals)):
            np.dot(part[starts[i] : starts[i + 1]].T, bases[starts[i] : starts[i + 1]], fitted)
            for j in range(len(block)):
                size = square = fourth = 0.0
                for t in range(block.shape[1]):
                    w = block[j, t] - fitted[j, t]
                    score = w * w * residuals[i, t]
                    size += w * w
                    square += score
                    fourth += score * score
                sums[0, i, first + j], sums[1, i, first + j] = size, square
                sums[2, i, first + j] = fourth
    return sums


@kernel
def _combined(t: Floats, undelayed: int, tails: Floats) -> tuple[Floats, Integers]:
    p_values, best = np.empty(len(t)), np.empty(len(t), np.int64)
    each, delays = np.empty(t.shape[1]), t.shape[1] - undelayed
    for pair in range(len(t)):
        smallest, largest_t = np.inf, 0.0
        for shape in range(len(each)):
            size = abs(t[pair, shape])
            at = min(size, _LARGEST_T) * _STEPS_A_UNIT
            each[shape] = tails[int(at)] + (at - int(at)) * (tails[int(at) + 1] - tails[int(at)])
            # A delay pays for being the best of many.
            price = each[shape] * (1 if shape < undelayed or size > _LARGEST_T else delays)
            # The level of a series that needed no filter repeats its first shape, but for rounding.
            if price <= smallest and (shape == 0 or size > largest_t + 1e-6):
                smallest, largest_t, best[pair] = price, size, shape
        for first, last in ((undelayed, len(each)), (0, min(undelayed + 1, len(each)))):
            simes = 1.0
            for one in range(first, last):
                rank = 0
                for other in range(first, last):
                    rank += each[other] <= each[one]
                simes = min(simes, each[one] * (last - first) / rank)
            p_values[pair] = simes
            if delays:
                each[undelayed] = simes
    return p_values, best
