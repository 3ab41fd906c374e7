"""The options of forecasts. They change no network, so no manifest holds them."""

from typing import Annotated, Literal

from pydantic import Field

from ngc_engine.limits import MAX_HORIZON
from ngc_engine.settings.base import Frozen, blank_means_unset

_Lags = Annotated[
    Annotated[int, Field(ge=1)] | Literal["auto"] | None,
    Field(description="Lags in the VAR: a whole number, or auto. The run's own if unset."),
]


class ForecastOptions(Frozen):
    """What to forecast, and how to score it."""

    horizon: int = Field(1, ge=1, le=MAX_HORIZON, description="Periods to forecast.")
    lags: _Lags = None
    backtest: int | None = Field(
        None, ge=0, description="Last periods to score on. If unset, 120 or half, if that is less."
    )
    refit: int = Field(12, ge=1, description="Periods from one fit of the backtest to the next.")
    coverage: float = Field(
        0.9, gt=0, lt=1, description="The share of outcomes that an interval should hold."
    )
    weight: float = Field(
        0.5, gt=0, le=1, description="The share of the lasso's term that a forecast takes."
    )

    _blanks = blank_means_unset("lags", "backtest")
