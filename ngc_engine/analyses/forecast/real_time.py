"""Forecasts from each vintage with only what it held, scored against later vintages."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ngc_engine.analyses.forecast.graph import check_ahead, forecasting_method
from ngc_engine.analyses.forecast.periods import frequency_of, next_periods, observed
from ngc_engine.analyses.forecast.scoring import scores_of, share_within
from ngc_engine.analyses.forecast.steps import forecasts_ahead
from ngc_engine.errors import InputError
from ngc_engine.network.sampling import sampled
from ngc_engine.panel.model import Panel
from ngc_engine.panel.scaling import unscaled
from ngc_engine.phrases import listing
from ngc_engine.settings import ForecastOptions, Method
from ngc_engine.steps import Held, Ref, Steps
from ngc_engine.tables.frequency import period_labels
from ngc_engine.tables.skipping import skipped_rows

# Revisions of this many standard deviations, over the whole window, mean other units.
_REDEFINED = 0.9


@dataclass(frozen=True)
class Issued:
    table: pd.DataFrame  # series, period, forecast, own_history, lower, upper
    refusal: str  # why the table is empty, if it is


@dataclass(frozen=True)
class RealTime:
    forecasts: pd.DataFrame  # with their vintage, and outcome and outcome_vintage where known
    scores: pd.DataFrame
    measured_coverage: float | None
    options: ForecastOptions
    q: float
    notes: tuple[str, ...]


def real_time_of(steps: Steps, panels: Mapping[str, Ref[Panel]], method: Method) -> RealTime:
    """`panels` are by vintage, oldest first."""
    options = ForecastOptions(lags=method.lags, backtest=0)
    chosen = forecasting_method(method, options)
    made = steps.map(vintage_forecast, list(panels.values()), chosen, options)
    issued = {label: each.load() for label, each in zip(panels, made, strict=True)}
    notes = [f"No forecast from {label}: {i.refusal}" for label, i in issued.items() if i.refusal]
    tables = {label: each.table for label, each in issued.items() if not each.refusal}
    if not tables:
        raise InputError(notes[0])

    vintages = {label: _Vintage.of(panel.load(), chosen) for label, panel in panels.items()}
    redefined: set[str] = set()
    scored = {}
    for label, table in tables.items():
        scored[label], changed = _with_outcomes(table, label, vintages)
        redefined |= changed
    if redefined:
        notes.append(
            f"The code or the units of {listing(sorted(redefined))} changed between vintages. "
            "Forecasts are not scored across such a change."
        )
    forecasts = pd.concat(scored, names=["vintage"]).reset_index(0).reset_index(drop=True)
    wide = forecasts.pivot(index=["period", "vintage"], columns="series")
    actual, network, alone, lower, upper = (
        pd.DataFrame(wide[name])[forecasts["series"].unique()].astype(float)
        for name in ("outcome", "forecast", "own_history", "lower", "upper")
    )
    scores, coverage = scores_of(actual, network, alone), share_within(actual, lower, upper)
    return RealTime(forecasts, scores, coverage, options, method.q, tuple(notes))


def vintage_forecast(stored: Ref[Panel], method: Method, options: ForecastOptions) -> Issued:
    """The period after the panel, in units that are the same in every vintage."""
    panel = unscaled(stored)
    try:
        sample, names = sampled(Steps(), Held(panel), method)
        check_ahead(sample.load(), method, options)
    except InputError as failure:
        return Issued(pd.DataFrame(), str(failure))
    made, frequency = forecasts_ahead(sample, method, options, None).predicted, frequency_of(panel)
    columns = {
        "series": names,
        "period": period_labels(next_periods(panel.frame.index, frequency, 1), frequency)[0],
        "forecast": made.network[0],
        "own_history": made.own_history[0],
        "lower": made.lower[0],
        "upper": made.upper[0],
    }
    return Issued(pd.DataFrame(columns), "")


@dataclass(frozen=True)
class _Vintage:
    values: pd.DataFrame  # by the periods' labels; NaN where filled or skipped
    codes: Mapping[str, int]

    @classmethod
    def of(cls, panel: Panel, method: Method) -> "_Vintage":
        frame, frequency = observed(unscaled(Held(panel))), frequency_of(panel)
        frame = frame[~skipped_rows(frame.index, frequency, method.skip)]
        return cls(frame.set_axis(period_labels(frame.index, frequency)), panel.preparation.codes)

    def redefines(self, earlier: "_Vintage", names: pd.Index) -> "pd.Series[bool]":
        then = earlier.values[names]
        revisions = ((self.values[names] - then) ** 2).mean() ** 0.5
        recoded = np.array([self.codes[name] != earlier.codes[name] for name in names])
        return (revisions > _REDEFINED * then.std()) | recoded


def _with_outcomes(
    table: pd.DataFrame, label: str, vintages: Mapping[str, _Vintage]
) -> tuple[pd.DataFrame, set[str]]:
    """Also returns the series that a later vintage defines otherwise."""
    period, table = table["period"].iloc[0], table.set_index("series")
    table = table.assign(outcome=np.nan, outcome_vintage="")
    waiting, redefined = table.index, set()
    for later, vintage in vintages.items():
        if later <= label or waiting.empty or period not in vintage.values.index:
            continue
        outcomes = vintage.values.loc[period].reindex(waiting).dropna()
        if len(outcomes):
            waiting, changed = (
                waiting.drop(outcomes.index),
                vintage.redefines(vintages[label], outcomes.index),
            )
            redefined |= set(outcomes.index[changed])
            table.loc[outcomes.index[~changed], "outcome"] = outcomes[~changed]
            table.loc[outcomes.index[~changed], "outcome_vintage"] = later
    return table.reset_index(), redefined
