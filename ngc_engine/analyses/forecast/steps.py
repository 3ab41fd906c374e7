"""The steps of a forecast."""

from dataclasses import dataclass

import numpy as np

from ngc_engine.analyses.forecast.forecaster import Forecaster, fit_forecaster
from ngc_engine.analyses.forecast.intervals import FAN, error_bounds
from ngc_engine.analyses.forecast.units import Paths, in_units, shifted
from ngc_engine.analyses.history import History
from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.design import Sample
from ngc_engine.settings import ForecastOptions, Method
from ngc_engine.steps import Ref


@dataclass(frozen=True)
class Ahead:
    """For the periods after the panel."""

    network: Paths
    own_history: Paths
    bounds: Paths  # each (coverages, 2, horizon, N): the coverage asked for, then the fan's
    lags: int


@dataclass(frozen=True)
class Tested:
    """The first axis is: with the network, own history alone, the lower and the upper bound."""

    values: Floats  # (4, origins, N) one step ahead
    headline: Floats  # (4, origins, horizon, N)

    @classmethod
    def empty(cls, origins: int, horizon: int, series: int) -> "Tested":
        shapes = (4, origins, series), (4, origins, horizon, series)
        return cls(*(np.full(shape, np.nan) for shape in shapes))


def forecasts_ahead(
    published: Ref[History], stored: Ref[Sample], method: Method, options: ForecastOptions
) -> Ahead:
    history, sample = published.load(), stored.load()
    known, origins = len(sample.values), history.ends[None]
    forecaster = fit_forecaster(history, sample, known, method, options)
    moves = from_last_published(forecaster, history, sample, options.horizon)
    network, alone = (in_units(history, origins, each[None]) for each in moves)
    coverages, reach = (options.coverage, *FAN), moves.shape[1]
    errors = error_bounds(forecaster, history, sample, known, origins, reach, coverages)
    kept = (
        Paths(*(on_own_path(history, each, options.horizon) for each in paths))
        for paths in (network, alone, shifted(history, network, errors))
    )
    return Ahead(next(kept), next(kept), next(kept), forecaster.lags)


def from_last_published(
    forecaster: Forecaster, history: History, sample: Sample, horizon: int
) -> Floats:
    """(2, reach, N): each series' moves from its own end, with the network and without."""
    origins, own = np.unique(history.ends, return_inverse=True)
    reach = len(sample.values) - origins[0] + horizon
    paths = forecaster.paths(forecaster.start(history, sample, origins), reach)
    return np.asarray(paths[:, own, :, np.arange(len(own))].transpose(1, 2, 0))


def on_own_path(history: History, paths: Floats, horizon: int) -> Floats:
    """From (..., 1, reach, N), each from its series' end, to the periods after the panel."""
    steps = np.arange(horizon)[:, None] + len(history.seen) - history.ends
    return np.asarray(paths[..., 0, steps, np.arange(steps.shape[1])])


def backtest_forecasts(
    periods: range,
    published: Ref[History],
    stored: Ref[Sample],
    method: Method,
    options: ForecastOptions,
) -> Tested:
    """A path from each of `periods` on; NaN where that period or one of its lags is skipped."""
    history, sample, reach = published.load(), stored.load(), options.horizon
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
        errors = error_bounds(
            forecaster, history, sample, known, origins, reach, [options.coverage]
        )
        bounds, at = shifted(history, network, errors), rows - periods.start
        tested.values[:, at] = np.array([network.values, alone.values, *bounds.values[0]])[:, :, 0]
        tested.headline[:, at] = [network.headline, alone.headline, *bounds.headline[0]]
    return tested


def rows_tested(sample: Sample, lags: int, start: int, stop: int) -> Integers:
    rows = sample.rows(lags)
    return rows[(rows >= start) & (rows < stop)]
