"""The options of forecasts. They change no network, so no manifest holds them."""

from typing import Annotated, Literal

from pydantic import Field, ValidationInfo, field_validator

from ngc_engine.limits import MAX_HORIZON
from ngc_engine.settings.base import Frozen, blank_means_unset

_Lags = Annotated[
    Annotated[int, Field(ge=1)] | Literal["auto"] | None,
    Field(description="Lags in the VAR: a whole number, or auto. The run's own if unset."),
]

ForecastMethod = Literal["average", "leads", "lasso"]
Differences = Literal["average", "one", "two", "code"]

# A stored forecast that does not name these options was made with these values.
FORECAST_BASELINE = {"method": "lasso", "differences": "code", "rules": 1}
FORECAST_DEFAULTS = {"method": "average", "differences": "average", "rules": 2}
RULES = "1 repeats a forecast that was stored before version 0.3.0."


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
        0.5,
        ge=0,
        le=1,
        description="The share of the lasso's term that a forecast takes. The leads' term takes "
        "twice that, up to all of it. 0 gives own history alone.",
    )
    series: tuple[str, ...] = Field(
        (), description="Draw fan charts of these series, and tabulate every horizon for them."
    )
    method: ForecastMethod | None = Field(
        None,
        description="What is added to own history: leads, lasso, or their average, the default. "
        "With no method, differences or rules, a stored forecast's are kept.",
    )
    differences: Differences | None = Field(
        None,
        description="How prices and twice-differenced series are fitted: on one difference, on "
        "two, by their code, or on the average of one and two, the default.",
    )
    rules: int | None = Field(None, ge=1, le=2, description=RULES)

    _blanks = blank_means_unset("lags", "backtest", *FORECAST_DEFAULTS)

    @field_validator("rules")
    @classmethod
    def _goes_with_the_method(cls, rules: int | None, given: ValidationInfo) -> int | None:
        for name, value in FORECAST_BASELINE.items():
            if rules == 1 and given.data.get(name) not in (None, value):
                raise ValueError(f"it needs {name} to be {value}")
        return rules
