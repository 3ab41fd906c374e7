"""Forecasts and their scores, with names on them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from ngc_engine.analyses.history import History
from ngc_engine.arrays import Floats
from ngc_engine.inference.design import Sample
from ngc_engine.settings import ForecastOptions, Method


@dataclass(frozen=True)
class Basis:
    """All that a forecast was made from, so that it can be made again on other data."""

    names: tuple[str, ...]
    periods: pd.Index
    history: History
    sample: Sample
    method: Method
    options: ForecastOptions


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
    headline: pd.DataFrame
    observed_headline: pd.DataFrame
    horizon_scores: pd.DataFrame
    warnings: tuple[str, ...]
    _fan: Floats  # (FAN, 2, horizon, N) the lower and upper ends of the headline's bands
    _titles: tuple[str, ...]  # of the series, in words
    _basis: Basis


def renamed(result: ForecastResult, names: Mapping[str, str]) -> ForecastResult:
    tables = {name: t for name, t in vars(result).items() if isinstance(t, pd.DataFrame)}
    changes: dict[str, Any] = {name: table.rename(columns=names) for name, table in tables.items()}
    changes["scores"] = result.scores.rename(index=names)
    for name in ("table", "horizon_scores"):
        changes[name] = tables[name].assign(series=tables[name]["series"].map(names))
    return replace(result, _titles=tuple(changes["values"].columns), **changes)
