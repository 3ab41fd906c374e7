"""What is said of a lead once it is found. None of it is a test.

Its size, how much higher a target is some periods after a source rose, is Jorda's (2005) local
projection. The rise is a surprise, given the source's own history, so it means the same however
often the source was differenced. It enters clipped, as an instrument for itself, and periods have
the test's weights. Both are known beforehand, so the slope is that of least squares, but no crash
can set it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg.lapack import dposv
from scipy.special import stdtrit

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.inference.design import NOTHING_LEFT, Sample, standardise
from ngc_engine.inference.leads import own_lags
from ngc_engine.inference.leads.own_lags import NullEquations, trailing_sums
from ngc_engine.inference.leads.testing import VARIANCE_FLOOR

COVERAGE = 0.9
_CLEARLY_REGULAR = 1e-4  # the smallest pivot over the largest variance
_FEWEST_PERIODS = 10  # beyond those that the two histories take
_FINDINGS_SIZED = 5  # for each target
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


def responses(
    equations: NullEquations,
    target: int,
    sources: Sequence[int],
    differences: int,
    horizons: Sequence[int],
) -> Floats:
    """Rows of target, source, horizon, effect, half the band's width, and the source's move.

    The move is one deviation of the clipped surprises. The target's `differences` are undone.
    """
    sample, history = equations.sample, equations.history(target)
    values = np.where(sample.kept, sample.values[:, target], np.nan)
    scale, longest = _deviation(equations, target), max(horizons)
    paths = sliding_window_view(np.append(values / scale, [np.nan] * longest), longest)
    paths = paths[equations.rows]
    paths = paths + 0 * paths.cumsum(axis=1)  # nothing past a skipped period is used
    for _ in range(differences):
        paths = paths.cumsum(axis=1)
    rows, root = [], np.sqrt(history.weights)[:, None]
    for source in sources:
        surprises, instrument, earlier = _surprises(equations, source)
        move = instrument.std()
        known = root * np.hstack([history.basis, earlier])
        size = move * _deviation(equations, source)
        for horizon in horizons:
            columns = root * np.column_stack([paths[:, horizon - 1], surprises / move, instrument])
            effect, margin = scale * _projection(known, columns, horizon)
            rows.append((target, source, horizon, effect, margin, size))
    return np.array(rows)


def _deviation(equations: NullEquations, series: int) -> float:
    return float(standardise(equations.sample.values[equations.sample.kept, series, None])[1][0])


def _surprises(equations: NullEquations, source: int) -> tuple[Floats, Floats, Floats]:
    """A period before each equation: the source's surprise, that clipped, and its own history."""
    history, rows = equations.history(source), equations.rows
    residuals = history.residuals
    parts = np.zeros((len(equations.sample.kept), 2 + history.order))
    own = history.basis[:, history.basis.shape[1] - history.order :]
    parts[rows] = np.column_stack(
        [residuals, own_lags.clipped(residuals, np.ones(len(rows), bool)), own]
    )
    return parts[rows - 1, 0], parts[rows - 1, 1], parts[rows - 1, 2:]


def _projection(known: Floats, columns: Floats, horizon: int) -> Floats:
    """The effect and its margin, from columns of the outcome, the surprise and its instrument."""
    is_seen = ~np.isnan(columns[:, 0])
    known, columns = known[is_seen], columns[is_seen]
    gram, moments = known.T @ known, known.T @ columns
    factor, fit, failed = dposv(gram, moments)
    if failed or factor.diagonal().min() ** 2 < _CLEARLY_REGULAR * gram.diagonal().max():
        fit = np.linalg.pinv(gram, NOTHING_LEFT, hermitian=True) @ moments  # far slower
    y, x, w = (columns - known @ fit).T
    effect = w @ y / (w @ x)
    # Errors overlap, so the variance is Newey and West's, with Student's t for its own noise. That
    # leans low in short samples, so White's, which suits true surprises, is its floor.
    scores, reach = w * (y - effect * x), int(1.5 * horizon) + 1
    variance = max(np.sum(np.convolve(scores, np.ones(reach)) ** 2) / reach, scores @ scores)
    variance *= len(y) / max(len(y) - known.shape[1] - 1, 1)
    quantile = stdtrit(1.5 * len(y) / reach, (1 + COVERAGE) / 2)
    return np.array([effect, quantile * np.sqrt(variance) / abs(w @ x)])


@dataclass(frozen=True)
class Described:
    steady: Flags  # for each lead, in the order given
    heads: Integers  # the strongest source that each is a near copy of, or else its own
    sizes: Floats  # see `responses`


def described_leads(
    led: Sequence[Led],
    sample: Sample,
    shapes: Floats,
    shaped: list[int],
    groups: list[int],
    differences: list[int],
) -> Described:
    """`shaped` are the series that `shapes` holds. A group of -1 is none."""
    equations, steady, heads, sizes = NullEquations(sample), [], [], []
    timescale, kept = equations.timescale, equations.sample.kept
    horizons = [span for span in timescale.spans if span <= longest_horizon(equations)]
    for target, sources, best in led:
        every = own_lags.with_delays(shapes[np.searchsorted(shaped, sources)], timescale)
        steady.append(_are_steady(equations, target, every[np.arange(len(best)), best].T))
        # Series that tell one story may differ by the month, but hardly by the quarter.
        span = timescale.spans[:2][-1]
        smoothed = trailing_sums(own_lags.levels(equations.sample.values[:, sources], kept), span)
        heads.append(np.take(sources, _heads(smoothed[kept], np.take(groups, sources))))
        sized = list(dict.fromkeys(heads[-1].tolist()))[:_FINDINGS_SIZED]
        sizes.append(responses(equations, target, sized, differences[target], horizons))
    return Described(np.concatenate(steady), np.concatenate(heads), np.concatenate(sizes))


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
