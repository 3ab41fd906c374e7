"""The shapes in which a source is tried. Any function of its past gives a valid test."""

import numpy as np

from ngc_engine.arrays import Flags, Floats
from ngc_engine.inference.design import standardise
from ngc_engine.inference.leads.timescale import Timescale
from ngc_engine.inference.solvers.compiling import kernel

_CLIP = 4  # robust standard deviations
_LARGEST_ROOT = 0.7  # of a filtered sum; above it, t is far from normal if shocks are correlated
_CANCELLING_SPAN = 12
_CANCELLING_RATIO = 0.25  # the variance of a sum over that of as many independent moves
_RESTORED_ROOT = 0.9


def clipped(values: Floats, kept: Flags) -> Floats:
    """Each column pulled in to a few robust deviations of its median over the `kept` rows."""
    used = values[kept]
    centre = np.median(used, axis=0)
    # A series that rarely moves has no median deviation.
    spread = np.maximum(1.48 * np.median(np.abs(used - centre), axis=0), 0.3 * used.std(axis=0))
    return np.clip(values, centre - _CLIP * spread, centre + _CLIP * spread)


def standard_scores(values: Floats, kept: Flags) -> Floats:
    """Mean 0 and variance 1 over the `kept` rows, and 0 in the others."""
    scores = np.zeros(values.shape)
    scores[kept] = standardise(values[kept])[0]
    return scores


def levels(values: Floats, kept: Flags) -> Floats:
    return standard_scores(clipped(standard_scores(values, kept), kept), kept)


def trailing_sums(values: Floats, span: int) -> Floats:
    totals = np.cumsum(values, axis=0)
    totals[span:] -= totals[:-span].copy()
    return totals


def undelayed_shapes(values: Floats, kept: Flags, timescale: Timescale) -> Floats:
    """(series, shapes, periods): the filtered sums and the level, as known in each period."""
    level = levels(not_overdifferenced(standard_scores(values, kept)), kept)
    return shapes_of_levels(level, timescale)


def shapes_of_levels(level: Floats, timescale: Timescale) -> Floats:
    sums = [_less_persistent(trailing_sums(level, span)) for span in timescale.spans]
    return np.ascontiguousarray(np.stack([*sums, level]).transpose(2, 0, 1))


def with_delays(shapes: Floats, timescale: Timescale) -> Floats:
    """Add the single delays, which are eleven times the size, and so are made a few at a time."""
    series, count, periods = shapes.shape
    every = np.zeros((series, count + len(timescale.delays), periods))
    every[:, :count] = shapes
    for place, delay in enumerate(timescale.delays, count):
        every[:, place, delay - 1 :] = shapes[:, 0, : 1 - delay]
    return every


def is_overdifferenced(scores: Floats) -> Flags:
    """Whether a column's moves cancel within a few periods, as the change in oil's growth does."""
    span = min(_CANCELLING_SPAN, len(scores) // 4)
    return np.asarray(trailing_sums(scores, span).var(axis=0) < _CANCELLING_RATIO * span)


def not_overdifferenced(scores: Floats) -> Floats:
    """Undo most of a needless difference, which hides the rise that carries the news."""
    return np.where(is_overdifferenced(scores), decaying_sums(scores, _RESTORED_ROOT), scores)


def _less_persistent(columns: Floats) -> Floats:
    centred = columns - columns.mean(axis=0)
    roots = np.sum(centred[1:] * centred[:-1], axis=0) / np.sum(centred**2, axis=0)
    shocks = centred.copy()
    shocks[1:] -= roots * centred[:-1]
    return np.where(roots > _LARGEST_ROOT, decaying_sums(shocks, _LARGEST_ROOT), centred)


@kernel
def decaying_sums(columns: Floats, root: float) -> Floats:
    sums = columns.copy()
    for t in range(1, len(sums)):
        for j in range(sums.shape[1]):
            sums[t, j] += root * sums[t - 1, j]
    return sums
