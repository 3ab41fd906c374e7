"""Forecasts and their scores, with names on them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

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


def renamed(result: ForecastResult, names: Mapping[str, str]) -> ForecastResult:
    tables = {name: t for name, t in vars(result).items() if isinstance(t, pd.DataFrame)}
    changes: dict[str, Any] = {name: table.rename(columns=names) for name, table in tables.items()}
    changes["scores"] = result.scores.rename(index=names)
    changes["table"] = result.table.assign(series=result.table["series"].map(names))
    return replace(result, **changes)
