"""The options of the analyses of a run, and of simulated designs.

They change no network, so no manifest holds them.
"""

from datetime import date
from typing import Annotated, ClassVar, Literal

from pydantic import Field, ValidationInfo, field_validator

from ngc_engine.errors import MAX_HORIZON, MAX_PERIODS, MAX_REGRESSORS, MIN_PERIODS, InputError
from ngc_engine.phrases import listing
from ngc_engine.settings import Frozen, blank_means_unset

_Lags = Annotated[
    Annotated[int, Field(ge=1)] | Literal["auto"] | None,
    Field(description="Lags in the VAR: a whole number, or auto. The run's own if unset."),
]

ForecastMethod = Literal["average", "leads", "lasso"]
Differences = Literal["average", "one", "two", "code"]

# A stored forecast that does not name these options was made with these values.
FORECAST_BASELINE = {"method": "lasso", "differences": "code", "rules": 1}
FORECAST_DEFAULTS = {"method": "average", "differences": "average", "rules": 3}
RULES = "1 repeats a forecast that was stored before version 0.3, and 2 one of that version."

Identification = Literal["generalized", "cholesky"]
Estimator = Literal["auto", "ols", "lasso"]


def _as_period(value: object) -> str | None:
    """TOML reads 2008 as a number, and 2008-01-01 as a date."""
    if isinstance(value, date):
        return f"{value:%Y-%m-%d}"
    return None if value is None else str(value).strip() or None


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str | int) else value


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
    rules: int | None = Field(None, ge=1, le=3, description=RULES)
    window: int | None = Field(
        None, gt=MIN_PERIODS, description="Use only so many of the last periods. All, if unset."
    )
    chances: tuple[str, ...] = Field(
        (), description="The chances to give on a series' page, as inflation>3 or unemployment<4."
    )

    _lists = field_validator("chances", mode="before")(_as_list)
    _blanks = blank_means_unset("lags", "backtest", "window", *FORECAST_DEFAULTS)

    @field_validator("rules")
    @classmethod
    def _goes_with_the_method(cls, rules: int | None, given: ValidationInfo) -> int | None:
        for name, value in FORECAST_BASELINE.items():
            if rules == 1 and given.data.get(name) not in (None, value):
                raise ValueError(f"it needs {name} to be {value}")
        return rules

    @property
    def uses_first_rules(self) -> bool:
        """Whether the forecast is made by `ngc_engine.legacy.first_forecasts`."""
        return self.rules == 1


class SpilloverOptions(Frozen):
    """The VAR behind a table of spillovers, and what to draw from it."""

    horizon: int = Field(10, ge=1, le=MAX_HORIZON, description="Periods that a shock is followed.")
    lags: _Lags = None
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


class ChangeOptions(Frozen):
    """Where the eras meet, and what to draw."""

    at: str = Field(description="The second era's first period, as in 2008-01 or 2008Q1.")
    q: float | None = Field(
        None, gt=0, lt=1, description="The share of false changes allowed. The run's own if unset."
    )
    pair: tuple[str, ...] = Field(
        (), description="The source and target whose slope is drawn; the clearest change if unset."
    )
    window: int | None = Field(
        None, ge=1, description="Periods in a rolling window. If unset, a quarter, up to ten years."
    )

    _blanks = blank_means_unset("q", "window")

    _periods = field_validator("at", mode="before")(_as_period)

    @field_validator("pair")
    @classmethod
    def _two_series(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        if names and not len(names) == len(set(names)) == 2:
            raise ValueError("it must name two different series")
        return names


class StudyOptions(Frozen):
    """A pair that was chosen beforehand."""

    ARGUMENTS: ClassVar = ("source", "targets")  # on the command line

    source: str = Field(description="The series that may predict, by name or in plain words.")
    targets: tuple[str, ...] = Field(
        min_length=1, description="The series that it may predict: one, several, or all."
    )
    horizons: tuple[Annotated[int, Field(ge=1)], ...] = Field(
        (), description="Periods ahead. If unset, from one period to three years."
    )
    at: str | None = Field(None, description="A second era's first period, as in 2008-01.")
    all_years: bool = Field(
        False, description="Use every year that is published, as is done anyway if at needs it."
    )
    factors: int = Field(
        0, ge=0, le=10, description="Hold fixed so many common factors of the other series."
    )

    _periods = field_validator("at", mode="before")(_as_period)
    _lists = field_validator("targets", "horizons", mode="before")(_as_list)


class ScenarioOptions(Frozen):
    """Paths for some series, given which the others are forecast."""

    ARGUMENTS: ClassVar = ("assume",)

    assume: tuple[str, ...] = Field(
        (),
        description="A level, as oil=65; a change, as oil=-20% or rate=+0.5pp; or values for some "
        "periods, as oil=2026-06:80,2027-03:65.",
    )
    name: str = Field("", description="What to call the scenario.")
    paths: str | None = Field(None, description="A table of assumed levels, by period.")
    horizon: int | None = Field(
        None, ge=1, le=MAX_HORIZON, description="Periods ahead. If unset, a year at least."
    )

    _lists = field_validator("assume", mode="before")(_as_list)
    _blanks = blank_means_unset("paths", "horizon")


class Scenario(Frozen):
    """A VAR with known coefficients. The defaults are the paper's first design."""

    coefficients: Literal["band", "diagonal"] = Field(
        "band", description="band: the paper's design. diagonal: independent AR(1)s, no arrows."
    )
    series: int = Field(100, ge=2, le=MAX_REGRESSORS, description="Number of series, N.")
    periods: int = Field(200, ge=MIN_PERIODS, le=MAX_PERIODS, description="Usable periods, T.")
    bandwidth: int = Field(2, ge=0, le=20, description="band: neighbours on each side, m.")
    order: int = Field(
        1,
        ge=1,
        le=12,
        description="band: each link acts at one lag up to this. Also the default --lags.",
    )
    root: float = Field(0.5, gt=-1, lt=1, description="diagonal: the autoregressive root.")
    errors: Literal["normal", "mixture", "student", "counts", "steps"] = Field(
        "normal",
        description="mixture is skewed and heavy-tailed; student is t with 3 degrees; counts are "
        "Poisson with a mean of 0.1; steps go from 0 to 1 once.",
    )
    volatility: Literal["constant", "garch", "common"] = Field(
        "constant", description="garch: each series' own clusters. common: one shared by all."
    )
    covariance: Literal["identity", "banded", "toeplitz", "factor"] = Field(
        "identity", description="Correlation of the errors across series."
    )
    shocks: Literal["white", "overdifferenced", "averaged", "seasonal"] = Field(
        "white",
        description="diagonal: errors as MA(-0.7), three-period means, or AR(0.6) at lag 12.",
    )
    model_seed: int | None = Field(
        None,
        ge=0,
        description="Draw coefficients and loadings once, from this seed, not each time.",
    )

    def check_consistent(self) -> None:
        unused = {"root", "shocks"} if self.coefficients == "band" else {"bandwidth", "order"}
        if stray := [
            f"--{name}" for name in self.model_dump(include=unused, exclude_defaults=True)
        ]:
            raise InputError(
                f"{listing(stray)} does not apply to --coefficients {self.coefficients}. "
                "Leave it out."
            )
