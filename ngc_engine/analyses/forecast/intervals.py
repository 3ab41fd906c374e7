"""Bands, from the errors of whole paths, rescaled to today's volatility.

The fit forecasts from each past period in turn. Each path's errors, added up as the unit requires,
are one way that the next periods could go. That keeps their tails and their overlap, and needs no
random numbers.
"""

import math
from collections.abc import Sequence

import numpy as np

from ngc_engine.analyses.forecast.forecaster import Forecaster, outcomes
from ngc_engine.analyses.forecast.units import Paths, errors_in_units
from ngc_engine.analyses.history import History
from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.design import Sample
from ngc_engine.limits import MIN_PERIODS

FAN = (0.5, 0.7, 0.9)
_REPLAYED = 240  # paths; older ones say little about today
_MEMORY = 0.8  # of the moving average of absolute errors
RECENT_SHARE = 0.7  # the rest of a period's volatility is the long-run average
REVERSION = 0.9  # how much of that share is left one period further ahead
_SHAPE_MEMORY = 0.7  # from one horizon to the next


def stretches_needed(coverage: float) -> int:
    """With fewer, even the most extreme stretch would lie inside the interval."""
    return max(math.ceil(round(2 / (1 - coverage), 6)) - 1, MIN_PERIODS)


def paths_replayed(coverage: float) -> int:
    return max(_REPLAYED, 5 * stretches_needed(coverage))


def error_bounds(
    forecaster: Forecaster,
    history: History,
    sample: Sample,
    known: int,
    origins: Integers,
    reach: int,
    coverages: Sequence[float],
) -> Paths:
    """(coverages, 2, B, reach, N): the lower and upper error for each of the (B, N) `origins`.

    Their shapes come from the first `known` periods, and their size from those before the origin.
    """
    oldest = np.minimum(history.ends, known) - paths_replayed(max(coverages))
    rows = np.arange(max(oldest.min() - reach + 1, 1), max(known, origins.max()))
    usable = np.where(history.seen & sample.kept[:, None], forecaster.moves(history), np.nan)
    made = forecaster.paths(forecaster.start(history, sample, rows), reach)[0]
    errors = outcomes(usable, rows, reach) - made
    errors[~np.isin(rows, sample.rows(forecaster.lags))] = np.nan

    targets = (rows[:, None] + np.arange(reach))[..., None]
    is_replayed = (oldest <= targets) & (targets < known)
    sizes = np.where(targets[:, 0] >= oldest, np.abs(errors[:, 0]), np.nan)
    usual = _mean(np.where(is_replayed[:, 0], sizes, np.nan))
    recent = recent_sizes(sizes, usual)
    then = _volatility(recent[:-1], usual, reach)
    now = _volatility(np.take_along_axis(recent, np.maximum(origins - rows[0], 0), 0), usual, reach)

    def bounds(summed: Floats) -> Floats:
        standard = np.where(is_replayed, summed / then, np.nan)
        standard -= _mean(standard)
        widening = _widening(standard, forecaster.estimates, int(sample.kept[:known].sum()))
        tails = _smoothed(_tails(standard, coverages), _mean(np.abs(standard)))
        return np.asarray((tails * widening)[:, :, None] * now)

    return Paths(*map(bounds, errors_in_units(history, errors)))


def _tails(errors: Floats, coverages: Sequence[float]) -> Floats:
    """Equal tails over the first axis. A next draw falls under rank r of n with odds r / (n+1)."""
    ordered, counts = np.sort(errors, axis=0), (~np.isnan(errors)).sum(axis=0)
    tails = []
    for coverage in coverages:
        shares = np.array([1 - coverage, 1 + coverage])[:, None, None] / 2
        places = np.maximum(np.minimum(shares * (counts + 1), counts) - 1, 0)
        below, above = (
            np.take_along_axis(ordered, each(places).astype(int), axis=0)
            for each in (np.floor, np.ceil)
        )
        lower, upper = below + places % 1 * (above - below)
        ends = np.array([np.minimum(lower, 0), np.maximum(upper, 0)])
        tails.append(np.where(counts >= stretches_needed(coverage), ends, np.nan))
    return np.array(tails)


def _smoothed(tails: Floats, sizes: Floats) -> Floats:
    """A few paths decide each tail, so its shape is averaged with that of the nearer horizons."""
    shapes, weight = tails / np.where(sizes > 0, sizes, 1), 1.0
    for step in range(1, len(sizes)):
        weight = 1 + _SHAPE_MEMORY * weight
        shapes[:, :, step] += (1 - 1 / weight) * (shapes[:, :, step - 1] - shapes[:, :, step])
    return np.asarray(shapes * sizes)


def _widening(errors: Floats, estimates: Floats, periods: int) -> Floats:
    """Akaike's final prediction error: each estimate shrinks a residual and widens an error.

    Overlapping paths hold less evidence than their number, which costs as further estimates do.
    """
    root = _mean(errors[1:] * errors[:-1]) / np.maximum(_mean(errors**2), np.finfo(float).tiny)
    root = np.clip(root, 0, 0.999)
    counts = np.maximum((~np.isnan(errors)).sum(axis=0), 1)
    share = np.minimum(estimates / periods + 2 * root / (1 - root) / counts, 0.6)
    return np.asarray(np.sqrt((1 + share) / (1 - share)))


def _mean(values: Floats) -> Floats:
    """Down the first axis, over the cells that are not NaN; 0 if there are none."""
    return np.asarray(np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1))


def recent_sizes(sizes: Floats, usual: Floats) -> Floats:
    """Row t is the moving average of the absolute errors before t; there is one row more."""
    recent = np.vstack([usual, np.where(np.isnan(sizes), usual, sizes)])
    for row in range(1, len(recent)):
        recent[row] += _MEMORY * (recent[row - 1] - recent[row])
    return recent


def _volatility(recent: Floats, usual: Floats, reach: int) -> Floats:
    """(B, reach, N): the mean over each path so far."""
    left = np.cumsum(REVERSION ** np.arange(reach)) / np.arange(1, reach + 1)
    mixed = usual + RECENT_SHARE * left[:, None] * (recent - usual)[:, None]
    return np.maximum(mixed, np.finfo(float).tiny)  # an exact fit has no errors
