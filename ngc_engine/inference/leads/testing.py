"""Test every pair, and hold the p-values to what sources turned in time give.

Each shape has a score test, and a pair has one p-value from all its shapes.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import stdtr

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.execution import Ref, Steps, halved
from ngc_engine.inference.design import NOTHING_LEFT, Sample, q_values_of
from ngc_engine.inference.leads import Timescale, own_lags, timescale_of
from ngc_engine.inference.robust import tail_correction
from ngc_engine.inference.solvers import kernel

# When two rare events never meet, their products look constant and the robust variance collapses.
VARIANCE_FLOOR = 0.5  # of the classical variance
_LANES = 16  # periods are padded to a multiple of this, so that no sum has a slow remainder
_COLUMNS_AT_ONCE = 32  # whose fitted values stay in the processor's cache
_STEPS_A_UNIT = 512  # of |t|, in the table of p-values
_LARGEST_T = 40
_TARGETS_A_TASK = 96
_SOURCES_AT_ONCE = 16


def score_t(
    totals: Floats, squares: Floats, fourth_powers: Floats, classical: Floats, inflation: Floats
) -> Floats:
    """From sums of the scores wu, of their squares and fourth powers, and mean(w^2) sum(u^2)."""
    squares = np.maximum(squares, 1e-150)
    t = totals / np.sqrt(np.maximum(squares, VARIANCE_FLOOR * classical) * inflation)
    return t * tail_correction(t, fourth_powers / squares**2)


@dataclass(frozen=True)
class _Targets:
    """Several histories, stacked so that one product of matrices serves them all."""

    bases: Floats  # (K, padded periods)
    against: Floats  # (K + targets, padded) the weighted bases, then the weighted residuals
    starts: Integers  # of each target's rows among the K
    periods: int

    @classmethod
    def of(cls, histories: Sequence[own_lags.NullEquation]) -> "_Targets":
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


def t_given(history: own_lags.NullEquation, shapes: Floats) -> Floats:
    """For one target, and `shapes` of (..., periods)."""
    return np.asarray(_Targets.of([history]).t(shapes)[0])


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


@dataclass(frozen=True)
class LeadTests:
    """At [target, source]. A pair that was not tested has a p-value of NaN."""

    p_values: Floats
    t: Floats  # of the best shape
    shapes: Integers  # its place; see `Timescale`
    turned: Floats  # (targets, turns, sources) the p-values of the placebos


@dataclass(frozen=True)
class Guarded:
    """(N, N) at [target, source], with the p-values raised by the guard."""

    p_values: Floats
    t: Floats
    shapes: Integers
    turns: list[int]
    turned_leads: list[int]  # what each turn would have given at q, unguarded
    sources: list[int]
    source_shapes: Ref[Floats]


def lead_tests(
    steps: Steps, sample: Ref[Sample], pairs: Flags, q: float, guard: bool = True
) -> Guarded:
    """`pairs` is true at [target, source] for the pairs to test."""
    pairs = pairs & ~np.eye(len(pairs), dtype=bool)
    targets, sources = (np.flatnonzero(pairs.any(axis=axis)).tolist() for axis in (1, 0))
    periods = len(sample.load().values)
    turns = timescale_of(sample.load()).turns(periods, int(pairs.sum())) if guard else []
    shapes = steps.run(source_shapes, sample, sources)
    chunks = [targets[part.start : part.stop] for part in halved(len(targets), _TARGETS_A_TASK)]
    parts = steps.map(lead_rows, chunks, sample, shapes, turns)

    p_values, t = np.full(pairs.shape, np.nan), np.zeros(pairs.shape)
    best, turned = np.zeros(pairs.shape, np.int64), []
    for rows, stored in zip(chunks, parts, strict=True):
        part, cells = stored.load(), np.ix_(rows, sources)
        p_values[cells], t[cells], best[cells] = part.p_values, part.t, part.shapes
        turned.append(part.turned.transpose(1, 0, 2)[:, pairs[cells]])
    p_values[~pairs] = np.nan
    placebos = np.hstack(turned)
    del turned
    counts = steps.start(lambda: [int(np.sum(q_values_of(turn) <= q)) for turn in placebos])
    return Guarded(_raised(p_values, placebos), t, best, turns, counts.load(), sources, shapes)


def _raised(p_values: Floats, placebos: Floats) -> Floats:
    """No p-value is below the share of placebo pairs that did as well."""
    if not placebos.size:
        return p_values
    ordered, shares = np.sort(placebos, axis=None), np.empty(p_values.shape)
    rising = np.argsort(p_values, axis=None)  # searching in order stays in the processor's cache
    shares.flat[rising] = np.searchsorted(ordered, p_values.flat[rising], "right") / len(ordered)
    return np.maximum(p_values, shares)


def source_shapes(sample: Sample, sources: list[int]) -> Floats:
    return own_lags.undelayed_shapes(sample.values[:, sources], sample.kept, timescale_of(sample))


def lead_rows(
    targets: Sequence[int], sample: Sample, shapes: Floats, turns: list[int]
) -> LeadTests:
    equations = own_lags.NullEquations(sample)
    stacked = _Targets.of([equations.history(target) for target in targets])
    p_values = np.empty((len(targets), 1 + len(turns), len(shapes)))
    t, best = np.empty(p_values[:, 0].shape), np.empty(p_values[:, 0].shape, np.int64)
    for first in range(0, len(shapes), _SOURCES_AT_ONCE):
        some = slice(first, first + _SOURCES_AT_ONCE)
        every = own_lags.with_delays(shapes[some], equations.timescale)
        for place, turn in enumerate([0, *turns]):
            each = stacked.t(every.take(equations.rows - 1 - turn, axis=2, mode="wrap"))
            p_values[:, place, some], chosen = combined(
                each, equations.timescale, equations.freedom
            )
            if not turn:
                best[:, some] = chosen
                t[:, some] = np.take_along_axis(each, chosen[..., None], axis=2)[..., 0]
    return LeadTests(p_values[:, 0], t, best, p_values[:, 1:])
