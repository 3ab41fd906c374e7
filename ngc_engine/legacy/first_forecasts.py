"""Forecasts as they were made before version 0.3.0, so that a stored one can be repeated.

They start from the panel's last values, even where those were filled or replaced, and their bands
replay the fit's residuals through its equations.
"""

from dataclasses import replace

import numpy as np

from ngc_engine.analyses.forecast import steps
from ngc_engine.analyses.forecast.forecaster import Paths, from_values, undone
from ngc_engine.analyses.forecast.model import Model, fit_model
from ngc_engine.analyses.forecast.steps import Ahead, Tested
from ngc_engine.analyses.published_levels import PublishedLevels
from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.design import Sample
from ngc_engine.settings import Method
from ngc_engine.settings.analyses import ForecastOptions

NOTE = (
    "Rules 1 start from the panel's last values, even where those were filled or replaced. "
    "That can give wrong levels, and bands that are too narrow."
)


def forecasts_ahead(
    published: PublishedLevels, sample: Sample, method: Method, options: ForecastOptions
) -> Ahead:
    horizon = options.horizon
    history, model = _carried(published, sample.values), _fit(sample, method, options)
    residuals = _residuals(model, sample)[-(steps.paths_replayed(options.coverage) + horizon - 1) :]
    usual, count = np.abs(residuals).mean(axis=0), len(residuals) - horizon + 1
    recent = steps.recent_sizes(np.abs(residuals), usual)
    shocks = np.empty((count, horizon, len(usual)))
    for ahead in range(horizon):
        volatility = _volatility(recent, usual, ahead)
        shocks[:, ahead] = residuals[ahead : ahead + count] * volatility[-1] / volatility[:count]
    origins = np.full(count, len(sample.values))
    pasts = model.pasts(sample, origins, model.depth)
    centre, alone, paths = (
        _in_units(history, model, origins[: len(each)], each)
        for each in (
            model.network.paths(pasts[:1], horizon),
            model.own_history.paths(pasts[:1], horizon),
            model.network.paths(pasts, horizon, shocks - shocks.mean(axis=0)),
        )
    )
    network, alone = (Paths(*(unit[0] for unit in each)) for each in (centre, alone))
    bounds = (
        np.array([_bounds(middle, each, coverage) for coverage in (options.coverage, *steps.FAN)])
        for middle, each in zip(network, paths, strict=True)
    )
    return Ahead(network, alone, Paths(*bounds), model.lags, np.empty(0))


def backtest_forecasts(
    periods: range,
    history: PublishedLevels,
    sample: Sample,
    method: Method,
    options: ForecastOptions,
) -> Tested:
    """Only the transformed values have bands, one step ahead."""
    tested = Tested.empty(len(periods), options.horizon, sample.values.shape[1])
    for known in periods[:: options.refit]:
        model = _fit(past := sample.part(0, known), method, options)
        stop = min(known + options.refit, periods.stop)
        rows = steps.rows_tested(sample, model.lags, known, stop)
        if not len(rows):
            continue
        pasts, at = model.pasts(sample, rows, model.depth), rows - periods.start
        network, alone = (
            each.paths(pasts, options.horizon) for each in (model.network, model.own_history)
        )
        fitted = _residuals(model, past)[-steps.paths_replayed(options.coverage) :]
        fitted, errors = model.network.with_controls(fitted), model.scaled(sample)[rows]
        usual, sizes = np.abs(fitted).mean(axis=0), np.vstack([fitted, errors - network[:, 0]])
        volatility = _volatility(steps.recent_sizes(np.abs(sizes), usual), usual, 0)
        standard = fitted / volatility[: len(fitted)]
        ends = _bounds(0 * usual, standard - standard.mean(axis=0), options.coverage)
        lower, upper = network[:, 0] + ends[:, None] * volatility[len(fitted) : -1]
        made = [
            _in_units(history, model, rows, each)
            for each in (network, alone, lower[:, None], upper[:, None])
        ]
        tested.values[:, at] = [each.values[:, 0] for each in made]
        tested.headline[:2, at] = [each.headline for each in made[:2]]
    return tested


def _fit(sample: Sample, method: Method, options: ForecastOptions) -> Model:
    periods, series = sample.values.shape
    return fit_model(sample, method, options.weight, np.full(series, periods))


def _in_units(history: PublishedLevels, model: Model, origins: Integers, scaled: Floats) -> Paths:
    values = (scaled * model.scales + model.means)[..., : len(history.codes)]
    return from_values(history, origins[:, None], values)


def _carried(history: PublishedLevels, values: Floats) -> PublishedLevels:
    """Where the last levels are not out, earlier ones are carried on by the panel's values."""
    levels = np.where(history.seen, history.levels, np.nan)
    for at in np.flatnonzero(~history.seen[-2:].all(axis=0)):
        start, column = len(levels), levels[:, at]
        while start > 2 and np.isnan(column[start - history.differences[at] : start]).any():
            start -= 1
        for row in start + np.flatnonzero(np.isnan(column[start:])):
            last = column[row - 2 : row, None]
            column[row] = undone(values[row, at, None, None], history.codes[at], last).item()
    return replace(history, levels=np.where(np.isnan(levels), history.levels, levels))


def _residuals(model: Model, sample: Sample) -> Floats:
    """Given the controls of the same period, and widened by Akaike's final prediction error."""
    fitted = model.network.paths(model.pasts(sample, model.rows, model.depth), 1)[:, 0]
    errors, periods = model.scaled(sample)[model.rows] - fitted, len(model.rows)
    widening = np.sqrt((periods + model.estimates) / np.maximum(periods - model.estimates, 1))
    return np.asarray((2 * errors - model.network.with_controls(errors)) * widening)


def _volatility(recent: Floats, usual: Floats, ahead: int) -> Floats:
    mixed = usual + steps.RECENT_SHARE * steps.REVERSION**ahead * (recent - usual)
    return np.maximum(mixed, np.finfo(float).tiny)


def _bounds(centre: Floats, paths: Floats, coverage: float) -> Floats:
    tails = (1 - coverage) / 2, (1 + coverage) / 2
    lower, upper = np.quantile(paths, tails, axis=0, method="weibull")
    return np.array([np.minimum(lower, centre), np.maximum(upper, centre)])
