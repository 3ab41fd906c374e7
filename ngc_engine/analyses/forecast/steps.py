"""The steps of a forecast, its bands, and warnings for paths that the past does not support.

Bands come from the errors of whole paths, rescaled to today's volatility. The fit forecasts from
each past period in turn. Each path's errors, added up as the unit requires, are one way that the
next periods could go. That keeps their tails and their overlap, and needs no random numbers.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np
from scipy.special import ndtr, ndtri

from ngc_engine.analyses.forecast.forecaster import Forecaster, Paths, fit_forecaster, in_units
from ngc_engine.analyses.published_levels import PublishedLevels, outcomes
from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.data.panel.model import PROPORTIONAL_CODES
from ngc_engine.errors import MIN_PERIODS
from ngc_engine.inference.design import Sample
from ngc_engine.phrases import listing
from ngc_engine.settings import Method
from ngc_engine.settings.analyses import ForecastOptions

FAN = (0.5, 0.7, 0.9)
COVERAGES = (*FAN, 0.1, 0.3, 0.8, 0.95)  # of the bands from which chances are read
_REPLAYED = 240  # paths; older ones say little about today
_MEMORY = 0.8  # of the moving average of absolute errors
RECENT_SHARE = 0.7  # the rest of a period's volatility is the long-run average
REVERSION = 0.9  # how much of that share is left one period further ahead
_SHAPE_MEMORY = 0.7  # from one horizon to the next
_FAR = 1.5  # times the largest move, past which a forecast gets a warning


def stretches_needed(coverage: float) -> int:
    """With fewer, even the most extreme stretch would lie inside the interval."""
    return max(math.ceil(round(2 / (1 - coverage), 6)) - 1, MIN_PERIODS)


def paths_replayed(coverage: float) -> int:
    return max(_REPLAYED, 5 * stretches_needed(coverage))


def _error_bounds(
    forecaster: Forecaster,
    history: PublishedLevels,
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


def errors_in_units(
    history: PublishedLevels, errors: Floats, series: list[int] | slice = slice(None)
) -> Paths:
    """Errors add up along a path. Those of logged levels and their headlines stay in logs."""
    differences, years = history.differences[series], history.years[series]
    values = np.where(differences == 2, np.diff(errors, axis=1, prepend=0), errors)
    levels = np.where(differences > 0, errors.cumsum(axis=1), errors)
    headline = levels.copy()
    if year := years.max():
        headline[:, year:] -= np.where(years > 0, levels[:, :-year], 0)
    return Paths(values, levels, headline)


@np.errstate(over="ignore", invalid="ignore")
def shifted(history: PublishedLevels, centre: Paths, errors: Paths) -> Paths:
    """Where `centre` would be after `errors`, as `errors_in_units` gives them."""
    in_logs = np.isin(history.codes, PROPORTIONAL_CODES)

    def moved(path: Floats, error: Floats, offset: Floats | float) -> Floats:
        return path + np.where(in_logs, np.abs(path + offset) * np.expm1(error), error)

    return Paths(
        centre.values + errors.values,
        moved(centre.levels, errors.levels, 0),
        moved(centre.headline, errors.headline, np.where(history.years > 0, 100.0, 0.0)),
    )


@np.errstate(divide="ignore", invalid="ignore")
def errors_between(history: PublishedLevels, centre: Paths, other: Paths) -> Paths:
    """The inverse of `shifted`."""
    in_logs = np.isin(history.codes, PROPORTIONAL_CODES)

    def error(path: Floats, end: Floats, offset: Floats | float) -> Floats:
        return np.where(in_logs, np.log1p((end - path) / np.abs(path + offset)), end - path)

    return Paths(
        other.values - centre.values,
        error(centre.levels, other.levels, 0),
        error(centre.headline, other.headline, np.where(history.years > 0, 100.0, 0.0)),
    )


@np.errstate(divide="ignore", invalid="ignore")
def chance_below(bounds: Floats, value: Floats | float) -> Floats:
    """From the ends of the bands at the first `COVERAGES`, as (coverages, 2, ...).

    Between two ends, and past the last, the chance runs as the normal distribution's does.
    """
    shares = (1 + np.outer(COVERAGES[: len(bounds)], [-1, 1]).ravel()) / 2
    order = np.argsort(shares)
    ends = np.maximum.accumulate(bounds.reshape(len(shares), *bounds.shape[2:])[order], axis=0)
    scores, above = ndtri(shares[order]), np.clip((ends < value).sum(axis=0), 1, len(order) - 1)
    low, high = (np.take_along_axis(ends, at[None], axis=0)[0] for at in (above - 1, above))
    between = np.where(value == low, 0, (value - low) / (high - low))
    chances = ndtr(scores[above - 1] + between * (scores[above] - scores[above - 1]))
    return np.asarray(np.where(ends[0] == ends[-1], ends[0] < value, chances))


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


@dataclass(frozen=True)
class Ahead:
    """For the periods after the panel."""

    network: Paths
    own_history: Paths
    bounds: Paths  # each (coverages, 2, horizon, N): the coverage asked for, then `COVERAGES`
    lags: int
    apart: Floats  # (2, horizon, N) the headlines on one difference and on two; or empty


@dataclass(frozen=True)
class Tested:
    """The first axis is: with the network, own history alone, the lower and the upper bound."""

    values: Floats  # (4, origins, N) one step ahead
    headline: Floats  # (4, origins, horizon, N)
    falls: Floats  # (origins, horizon, N) the chance of a headline below the last one

    @classmethod
    def empty(cls, origins: int, horizon: int, series: int) -> "Tested":
        shapes = (4, origins, series), (4, origins, horizon, series), (origins, horizon, series)
        return cls(*(np.full(shape, np.nan) for shape in shapes))


def forecasts_ahead(
    history: PublishedLevels, sample: Sample, method: Method, options: ForecastOptions
) -> Ahead:
    known, origins = len(sample.values), history.ends[None]
    forecaster = fit_forecaster(history, sample, known, method, options)
    moves = from_last_published(forecaster, history, sample, options.horizon)
    network, alone = (in_units(history, origins, each[None]) for each in moves)
    coverages, reach = (options.coverage, *COVERAGES), moves.shape[1]
    errors = _error_bounds(forecaster, history, sample, known, origins, reach, coverages)
    kept = (
        Paths(*(on_own_path(history, each, options.horizon) for each in paths))
        for paths in (network, alone, shifted(history, network, errors))
    )
    apart = []
    for shares in np.eye(2)[..., None] if len(forecaster.fits) == 2 else ():
        one = replace(forecaster, shares=shares, is_anchored=np.zeros_like(history.is_price))
        path = from_last_published(one, history, sample, options.horizon)[:1]
        apart.append(
            on_own_path(history, in_units(history, origins, path).headline, options.horizon)
        )
    return Ahead(next(kept), next(kept), next(kept), forecaster.lags, np.array(apart))


def from_last_published(
    forecaster: Forecaster, history: PublishedLevels, sample: Sample, horizon: int
) -> Floats:
    """(2, reach, N): each series' moves from its own end, with the network and without."""
    origins, own = np.unique(history.ends, return_inverse=True)
    reach = len(sample.values) - origins[0] + horizon
    paths = forecaster.paths(forecaster.start(history, sample, origins), reach)
    return np.asarray(paths[:, own, :, np.arange(len(own))].transpose(1, 2, 0))


def on_own_path(history: PublishedLevels, paths: Floats, horizon: int) -> Floats:
    """From (..., 1, reach, N), each from its series' end, to the periods after the panel."""
    steps = np.arange(horizon)[:, None] + len(history.seen) - history.ends
    return np.asarray(paths[..., 0, steps, np.arange(steps.shape[1])])


def backtest_forecasts(
    periods: range,
    history: PublishedLevels,
    sample: Sample,
    method: Method,
    options: ForecastOptions,
) -> Tested:
    """A path from each of `periods` on; NaN where that period or one of its lags is skipped."""
    reach = options.horizon
    series = sample.values.shape[1]
    tested = Tested.empty(len(periods), reach, series)
    for known in periods[:: options.refit]:
        forecaster = fit_forecaster(history, sample, known, method, options)
        rows = rows_tested(sample, forecaster.lags, known, min(known + options.refit, periods.stop))
        if not len(rows):
            continue
        origins = np.repeat(rows[:, None], series, axis=1)
        moves = forecaster.paths(forecaster.start(history, sample, rows), reach)
        network, alone = (in_units(history, origins, each) for each in moves)
        coverages = options.coverage, *COVERAGES
        errors = _error_bounds(forecaster, history, sample, known, origins, reach, coverages)
        bounds, at = shifted(history, network, errors), rows - periods.start
        tested.values[:, at] = np.array([network.values, alone.values, *bounds.values[0]])[:, :, 0]
        tested.headline[:, at] = [network.headline, alone.headline, *bounds.headline[0]]
        tested.falls[at] = chance_below(bounds.headline[1:], history.headlines()[rows - 1, None])
    return tested


def rows_tested(sample: Sample, lags: int, start: int, stop: int) -> Integers:
    rows = sample.rows(lags)
    return rows[(rows >= start) & (rows < stop)]


def unsupported(
    history: PublishedLevels, ahead: Ahead, kept: Flags, backtest: int, names: tuple[str, ...]
) -> tuple[str, ...]:
    """A short backtest has seen few moves, so the whole window then stands in for it."""
    path, headlines = ahead.network.headline, np.where(kept[:, None], history.headlines(), np.nan)
    is_long = backtest >= max(MIN_PERIODS, 4 * len(path))
    origins = np.arange(len(kept) - backtest if is_long else 1, len(kept))
    moves = np.abs(outcomes(headlines, origins, len(path)) - headlines[origins - 1, None])
    largest = np.fmax.accumulate(np.fmax.reduce(moves, axis=0), axis=0)
    latest = headlines[history.ends - 1, np.arange(len(names))]
    with np.errstate(divide="ignore", invalid="ignore"):
        excess = np.fmax.reduce(np.where(largest > 0, np.abs(path - latest) / largest, 0), axis=0)
    warnings = []
    if far := [names[at] for at in np.argsort(-excess) if excess[at] > _FAR]:
        warnings.append(
            f"The forecast of {listing(far)} moves far more than the series did over any such span "
            f"in the {'backtest' if is_long else 'window'}, so nothing shows how good it is. "
            "Check its latest values and its code."
        )
    is_positive = (history.differences > 0) & (np.nanmin(history.levels, axis=0) >= 0)
    if negative := list(compress(names, is_positive & (ahead.network.levels < 0).any(axis=0))):
        warnings.append(
            f"The forecast of {listing(negative)} falls below zero, where the series has never "
            "been in these data. The model knows of no floor."
        )
    if blind := list(compress(names, np.isnan(ahead.bounds.values[0]).any(axis=(0, 1)))):
        warnings.append(
            f"Some forecasts of {listing(blind)} have no bands, as too few published periods lie "
            "that far apart. Use a shorter horizon, or leave the series out."
        )
    return tuple(warnings)
