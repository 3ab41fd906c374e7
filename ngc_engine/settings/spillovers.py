"""The options of spillovers. They change no network, so no manifest holds them."""

from typing import Annotated, Literal

from pydantic import Field

from ngc_engine.limits import MAX_HORIZON
from ngc_engine.settings.base import Frozen, blank_means_unset

Identification = Literal["generalized", "cholesky"]
Estimator = Literal["auto", "ols", "lasso"]


class SpilloverOptions(Frozen):
    """The VAR behind a table of spillovers, and what to draw from it."""

    horizon: int = Field(10, ge=1, le=MAX_HORIZON, description="Periods that a shock is followed.")
    lags: Annotated[int, Field(ge=1)] | Literal["auto"] | None = Field(
        None, description="Lags in the VAR: a whole number, or auto. The run's own if unset."
    )
    identification: Identification = Field(
        "generalized", description="cholesky depends on the order of the series."
    )
    estimator: Estimator = Field(
        "auto", description="auto is ols with ten periods a regressor, and otherwise lasso."
    )
    window: int | None = Field(
        None, ge=1, description="Periods in a rolling window. If unset, half, and 200 at most."
    )
    step: int | None = Field(
        None, ge=1, description="Periods between windows. If unset, as suits the panel's size."
    )
    shock: str | None = Field(
        None, description="Draw the responses to this series; the largest net sender if unset."
    )
    draws: int = Field(400, ge=20, le=10_000, description="Bootstrap draws for their bands.")

    _blanks = blank_means_unset("lags", "window", "step", "shock")
