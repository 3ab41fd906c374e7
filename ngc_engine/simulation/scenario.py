"""What a simulation draws, declared once for the command line and the flow."""

from typing import Literal

from pydantic import Field

from ngc_engine.errors import InputError
from ngc_engine.limits import MAX_PERIODS, MAX_REGRESSORS, MIN_PERIODS
from ngc_engine.phrases import listing
from ngc_engine.settings import Frozen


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

    def check_consistent(self) -> None:
        unused = {"root", "shocks"} if self.coefficients == "band" else {"bandwidth", "order"}
        if stray := [
            f"--{name}" for name in self.model_dump(include=unused, exclude_defaults=True)
        ]:
            raise InputError(
                f"{listing(stray)} does not apply to --coefficients {self.coefficients}. "
                "Leave it out."
            )
