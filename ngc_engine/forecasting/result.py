"""Forecasts and their scores, with names on them."""

from dataclasses import dataclass

import pandas as pd

from ngc_engine.settings import ForecastOptions


@dataclass(frozen=True, repr=False, eq=False)
class ForecastResult:
    """See `ngc_engine.api.forecasts.Forecast`, which is this with pictures."""

    values: pd.DataFrame
    lower: pd.DataFrame
    upper: pd.DataFrame
    levels: pd.DataFrame | None
    table: pd.DataFrame
    backtest: pd.DataFrame
    backtest_own_history: pd.DataFrame
    observed: pd.DataFrame
    scores: pd.DataFrame
    measured_coverage: float | None
    options: ForecastOptions
    q: float
    notes: tuple[str, ...]
