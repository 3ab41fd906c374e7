"""The steps of a forecast."""

from dataclasses import dataclass, replace

import numpy as np

from ngc_engine.analyses.forecast.intervals import (
    bounds,
    one_step_bounds,
    replayed_shocks,
    run_forward,
)
from ngc_engine.analyses.forecast.model import fit_model
from ngc_engine.analyses.forecast.units import Anchors
from ngc_engine.arrays import Floats
from ngc_engine.inference.design import Sample
from ngc_engine.settings import ForecastOptions, Method
from ngc_engine.steps import Ref


@dataclass(frozen=True)
class Predicted:
    """Each is (periods, N), in the data's units."""

    network: Floats
    own_history: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class Ahead:
    predicted: Predicted
    levels: Floats  # (3, horizon, N): the forecast and its bounds, or NaN
    lags: int


def forecasts_ahead(
    stored: Ref[Sample], method: Method, options: ForecastOptions, anchors: Ref[Anchors] | None
) -> Ahead:
    sample = stored.load()
    model, series = fit_model(sample, method, options.weight), sample.values.shape[1]
    past = model.pasts(sample, np.array([len(sample.values)]))
    shocks = replayed_shocks(model, options.horizon, options.coverage)
    centre, alone, paths = (
        model.in_data_units(run_forward(equations, past, each))[..., :series]
        for equations, each in (
            (model.network, 0 * shocks[:1]),
            (model.own_history, 0 * shocks[:1]),
            (model.network, shocks),
        )
    )
    predicted = Predicted(centre[0], alone[0], *bounds(centre[0], paths, options.coverage))
    levels = np.full((3, *centre[0].shape), np.nan)
    if anchors:  # errors add up along a path, so the bounds cannot simply be converted
        undo = anchors.load().levels
        levels[0] = undo(centre[0])
        levels[1:] = bounds(levels[0], undo(paths), options.coverage)
    return Ahead(predicted, levels, model.lags)


def backtest_forecasts(
    periods: range, stored: Ref[Sample], method: Method, options: ForecastOptions
) -> Predicted:
    """One step ahead for each of `periods`; NaN where a period or one of its lags is skipped."""
    sample = stored.load()
    series, variables = sample.values.shape[1], np.hstack([sample.values, sample.controls])
    made = np.full((4, len(periods), series), np.nan)
    for known in periods[:: options.refit]:
        model = fit_model(before(sample, known), method, options.weight)
        rows = sample.rows(model.lags)
        rows = rows[(rows >= known) & (rows < min(known + options.refit, periods.stop))]
        if len(rows):
            pasts = model.pasts(sample, rows)
            network, alone = model.network.next(pasts), model.own_history.next(pasts)
            errors = (variables[rows] - model.means) / model.scales - network
            lower, upper = one_step_bounds(model, errors, options.coverage)
            scaled = np.array([network, alone, network + lower, network + upper])
            made[:, rows - periods.start] = model.in_data_units(scaled)[..., :series]
    return Predicted(*made)


def before(sample: Sample, period: int) -> Sample:
    values, controls, kept = sample.values[:period], sample.controls[:period], sample.kept[:period]
    return replace(sample, values=values, controls=controls, kept=kept)
