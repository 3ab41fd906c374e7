"""How much higher a target is some periods after a source was: Jorda's (2005) local projections.

The source enters clipped, as an instrument for itself, and periods have the test's weights. Both
are known beforehand, so the slope is the least-squares one, but a single crash cannot set it.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import stdtrit

from ngc_engine.arrays import Floats
from ngc_engine.inference.design import standardise
from ngc_engine.inference.leads.history import Equations, History
from ngc_engine.inference.leads.shapes import clipped, standard_scores

COVERAGE = 0.9
_FEWEST_PERIODS = 10  # beyond those that the history takes


@dataclass(frozen=True)
class Responses:
    """(horizons, sources), in the target's units, after each source rose by its `moves`."""

    effects: Floats
    margins: Floats  # half the width of the band
    moves: Floats  # a standard deviation of the clipped source, in its units


def longest_horizon(equations: Equations) -> int:
    """Half of each stretch of periods must be left to estimate from."""
    kept, needed = equations.sample.kept, len(equations.rows) - equations.freedom + _FEWEST_PERIODS
    gaps = np.flatnonzero(~np.append(kept, False))
    room = np.sort(gaps[np.searchsorted(gaps, equations.rows)] - equations.rows)[::-1]
    return int(room[min(max(needed, len(room) // 2), len(room)) - 1])


def responses(
    equations: Equations,
    target: int,
    sources: Sequence[int],
    differences: Sequence[int],
    horizons: Sequence[int],
) -> Responses:
    """`differences` says how often each series was differenced. The target's are undone."""
    sample, history = equations.sample, equations.history(target)
    moved = np.column_stack([_impulse(equations, each, differences[each]) for each in sources])
    tamed = clipped(moved, np.ones(len(moved), dtype=bool))
    instruments, moves = standardise(tamed)
    values = np.where(sample.kept, sample.values[:, target], np.nan)
    scale = standardise(values[sample.kept, None])[1][0]
    paths = sliding_window_view(np.append(values / scale, [np.nan] * max(horizons)), max(horizons))
    paths = paths[equations.rows]
    paths = paths + 0 * paths.cumsum(axis=1)  # nothing past a skipped period is used
    for _ in range(differences[target]):
        paths = paths.cumsum(axis=1)
    fits = [_projection(history, paths[:, h - 1], moved / moves, instruments, h) for h in horizons]
    effects, margins = np.array(fits).transpose(1, 0, 2) * scale
    return Responses(effects, margins, moves)


def _impulse(equations: Equations, source: int, differences: int) -> Floats:
    """The source a period before each equation.

    A second difference mostly undoes the one before it. Its surprise is the rise that people mean.
    """
    sample = equations.sample
    scale = standardise(sample.values[sample.kept][:, [source]])[1][0]
    values = standard_scores(sample.values[:, [source]], sample.kept)[:, 0]
    if differences > 1:
        values = np.zeros(len(values))
        values[equations.rows] = equations.history(source).residuals
    return np.asarray(scale * values[equations.rows - 1])


def _projection(
    history: History, ahead: Floats, sources: Floats, instruments: Floats, horizon: int
) -> tuple[Floats, Floats]:
    known = ~np.isnan(ahead)
    root = np.sqrt(history.weights[known])[:, None]
    basis = root * history.basis[known]
    columns = root * np.column_stack([ahead, sources, instruments])[known]
    columns -= basis @ np.linalg.lstsq(basis, columns, rcond=None)[0]
    y, x, w = np.split(columns, [1, 1 + sources.shape[1]], axis=1)
    relevance = np.sum(w * x, axis=0)
    effects = np.sum(w * y, axis=0) / relevance

    # Errors overlap, so the variance is Newey and West's, with Student's t for its own noise.
    scores, reach = w * (y - effects * x), int(1.5 * horizon) + 1
    padded = np.pad(scores, ((reach, reach), (0, 0))).cumsum(axis=0)
    variances = np.sum((padded[reach:] - padded[:-reach]) ** 2, axis=0) / reach
    variances *= len(y) / max(len(y) - basis.shape[1] - 1, 1)
    quantile = stdtrit(1.5 * len(y) / reach, (1 + COVERAGE) / 2)
    return effects, quantile * np.sqrt(variances) / np.abs(relevance)
