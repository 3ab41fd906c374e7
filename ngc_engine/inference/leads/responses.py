"""What is said of a lead once it is found. None of it is a test.

Its size, how much higher a target is some periods after a source rose, is Jorda's (2005) local
projection. The rise is a surprise, given the source's own history, so it means the same however
often the source was differenced. It enters clipped, as an instrument for itself, and periods have
the test's weights. Both are known beforehand, so the slope is that of least squares, but no crash
can set it.

The total response is given both histories from before the surprise. The effect is also given the
target's own move in that period, and so leaves out all that came at once.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from itertools import groupby

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtrit

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.inference.design import NOTHING_LEFT, Sample, standardise
from ngc_engine.inference.leads import own_lags
from ngc_engine.inference.leads.own_lags import NullEquation, NullEquations, trailing_sums
from ngc_engine.inference.leads.testing import VARIANCE_FLOOR
from ngc_engine.inference.solvers import kernel

COVERAGE = 0.9
_LEAST_LEFT = 0.2  # of the surprises' variance, once all that is held fixed is taken out
_FEWEST_PERIODS = 10  # beyond those that the two histories take
_SOURCES_KEPT = 256
_STEADY_T = 2
_NEAR_COPY = 0.8  # a correlation
_NEAR_COPY_IN_GROUP = 0.6

# A target, with its leads' sources and their best shapes, the strongest first.
Led = tuple[int, list[int], list[int]]


def longest_horizon(equations: NullEquations) -> int:
    """Half of each stretch of periods must be left to estimate from."""
    kept = equations.sample.kept
    needed = len(equations.rows) - equations.freedom + equations.most_lags + _FEWEST_PERIODS
    gaps = np.flatnonzero(~np.append(kept, False))
    room = np.sort(gaps[np.searchsorted(gaps, equations.rows)] - equations.rows)[::-1]
    return int(room[min(max(needed, len(room) // 2), len(room)) - 1])


@dataclass(frozen=True)
class Sizes:
    """A row for each pair, and a column for each horizon from 1. A margin is half a band."""

    moves: Floats  # (pairs,) one deviation of the source's clipped surprises
    same_period: Floats  # (pairs,) the total at horizon 0
    totals: Floats
    total_margins: Floats
    effects: Floats
    margins: Floats


def sizes_of(
    pairs: Sequence[tuple[int, int]], sample: Sample, differences: list[int], longest: int
) -> Sizes:
    """For pairs of source and target. Each target's `differences` are undone."""
    equations, rows = NullEquations(sample), []
    surprised = lru_cache(_SOURCES_KEPT)(partial(surprises_of, equations))
    spread = cache(partial(deviation, equations))
    for target, own in groupby(pairs, key=lambda pair: pair[1]):
        history = equations.history(target)
        paths, scale = paths_of(equations, target, differences[target], longest + 1)
        for source, _ in own:
            parts, move = surprised(source)
            total = move * scale * _projections(history, parts[equations.rows], paths)
            effect = move * scale * _projections(history, parts[equations.rows - 1], paths[:, :-1])
            rows.append((move * spread(source), total[0, 0], *total[:, 1:], *effect))
    return Sizes(*map(np.array, zip(*rows, strict=True)))


def paths_of(
    equations: NullEquations, target: int, differences: int, length: int
) -> tuple[Floats, float]:
    """The target's level from each equation's period on, in units of the deviation beside it."""
    sample, scale = equations.sample, deviation(equations, target)
    values = np.where(sample.kept, sample.values[:, target], np.nan)
    paths = sliding_window_view(np.append(values / scale, [np.nan] * length), length)
    paths = paths[equations.rows]
    paths = paths + 0 * paths.cumsum(axis=1)  # nothing past a skipped period is used
    for _ in range(differences):
        paths = paths.cumsum(axis=1)
    return paths, scale


def deviation(equations: NullEquations, series: int) -> float:
    return float(standardise(equations.sample.values[equations.sample.kept, series, None])[1][0])


def surprises_of(equations: NullEquations, source: int) -> tuple[Floats, float]:
    """Each period's surprise, that clipped, and the history before it; and a typical one."""
    history, rows = equations.history(source), equations.rows
    residuals = history.residuals
    parts = np.zeros((len(equations.sample.kept), 2 + history.order))
    own = history.basis[:, history.basis.shape[1] - history.order :]
    parts[rows] = np.column_stack(
        [residuals, own_lags.clipped(residuals, np.ones(len(rows), bool)), own]
    )
    return parts, float(parts[rows - 1, 1].std())


def _projections(history: NullEquation, parts: Floats, paths: Floats) -> Floats:
    """The slope of each column of `paths` on the surprise, over its margin.

    Both are NaN if the target's history leaves too little of the surprise to measure by.
    """
    root, seen = np.sqrt(history.weights)[:, None], ~np.isnan(paths.T)
    known, pair = root * np.hstack([history.basis, parts[:, 2:]]), root * parts[:, :2]
    # Horizons differ only in their last few periods, so they share one product.
    late = ~seen[-1]
    grams = known.T @ known - (known[late].T * ~seen[:, None, late]) @ known[late]
    grams += NOTHING_LEFT * np.eye(known.shape[1])  # the two histories may overlap
    columns = np.stack([root.T * np.nan_to_num(paths.T), *(seen * each for each in pair.T)])
    fits = np.linalg.solve(grams, (columns @ known).transpose(1, 2, 0))
    y, x, w = seen * (columns - fits.transpose(2, 0, 1) @ known.T)
    if x[0] @ x[0] < _LEAST_LEFT * pair[:, 0] @ pair[:, 0]:
        return np.full((2, len(seen)), np.nan)
    strengths, counts = np.sum(w * x, axis=1), seen.sum(axis=1)
    slopes = np.sum(w * y, axis=1) / strengths
    # Errors overlap, so the variance is Newey and West's, with Student's t for its own noise. That
    # leans low in short samples, so White's, which suits true surprises, is its floor.
    scores, reaches = (
        w * (y - slopes[:, None] * x),
        (1.5 * np.arange(1, len(y) + 1)).astype(int) + 1,
    )
    variances = np.maximum(_overlapping(scores, reaches), np.sum(scores**2, axis=1))
    variances *= counts / np.maximum(counts - known.shape[1] - 1, 1)
    quantiles = stdtrit(1.5 * counts / reaches, (1 + COVERAGE) / 2)
    return np.array([slopes, quantiles * np.sqrt(variances) / np.abs(strengths)])


@kernel
def _overlapping(scores: Floats, reaches: Integers) -> Floats:
    """For each row, the sum of the squares of its moving sums, over their length."""
    found = np.zeros(len(scores))
    for row, reach in enumerate(reaches):
        total, periods = 0.0, scores.shape[1]
        for t in range(periods + reach - 1):
            total += scores[row, t] if t < periods else 0.0
            total -= scores[row, t - reach] if t >= reach else 0.0
            found[row] += total * total / reach
    return found


def latest_surprises(sample: Sample, sources: Sequence[int]) -> Floats:
    """(sources, periods), latest first, as far back as a lead reaches; 0 in a skipped period."""
    equations = NullEquations(sample)
    latest = {
        each: surprises_of(equations, each)[0][::-1, 0] * deviation(equations, each)
        for each in set(sources)
    }
    return np.array([latest[each][: equations.timescale.reach] for each in sources])


@dataclass(frozen=True)
class Described:
    steady: Flags  # for each lead, in the order given
    heads: Integers  # the strongest source that each is a near copy of, or else its own


def described_leads(
    led: Sequence[Led],
    sample: Sample,
    shapes: Floats,
    shaped: list[int],
    groups: list[int],
) -> Described:
    """`shaped` are the series that `shapes` holds. A group of -1 is none."""
    equations, steady, heads = NullEquations(sample), [], []
    timescale, kept = equations.timescale, equations.sample.kept
    for target, sources, best in led:
        every = own_lags.with_delays(shapes[np.searchsorted(shaped, sources)], timescale)
        steady.append(_are_steady(equations, target, every[np.arange(len(best)), best].T))
        # Series that tell one story may differ by the month, but hardly by the quarter.
        span = timescale.spans[:2][-1]
        smoothed = trailing_sums(own_lags.levels(equations.sample.values[:, sources], kept), span)
        heads.append(np.take(sources, _heads(smoothed[kept], np.take(groups, sources))))
    return Described(np.concatenate(steady), np.concatenate(heads))


def _are_steady(equations: NullEquations, target: int, shapes: Floats) -> Flags:
    """Whether each column keeps its sign, with |t| above 2, whichever two years' scores are lost.

    A short sample loses a quarter of its periods instead.
    """
    history, rows = equations.history(target), equations.rows
    w, u = history.unexplained(shapes[rows - 1]), (history.weights * history.residuals)[:, None]
    lost = min(2 * equations.timescale.year, len(rows) // 4)

    def rest(terms: Floats) -> Floats:
        return np.asarray(terms.sum(axis=0) - trailing_sums(terms, lost)[lost - 1 :])

    classical = rest(w**2) * rest(u**2) / (len(rows) - lost)
    variances = np.maximum(rest((w * u) ** 2), VARIANCE_FLOOR * np.abs(classical))
    totals = rest(w * u) * np.sign(np.sum(w * u, axis=0))
    return np.asarray(np.all(totals > _STEADY_T * np.sqrt(variances), axis=0))


def _heads(values: Floats, groups: Integers) -> Integers:
    """Each column joins the first one before it that it resembles, and so that one's head."""
    scaled, heads = standardise(values)[0], np.arange(len(groups))
    for column in range(1, len(heads)):
        closeness = np.abs(scaled[:, column] @ scaled[:, :column]) / len(scaled)
        is_head = heads[:column] == np.arange(column)
        is_fellow = (groups[:column] == groups[column]) & (groups[column] >= 0)
        is_near = np.where(is_fellow, closeness >= _NEAR_COPY_IN_GROUP, False)
        if (near := np.flatnonzero(is_near | (is_head & (closeness >= _NEAR_COPY)))).size:
            heads[column] = heads[near[closeness[near].argmax()]]
    return heads
