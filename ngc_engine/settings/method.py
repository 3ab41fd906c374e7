"""The options of the method."""

from typing import Annotated, Literal

from pydantic import Field

from ngc_engine.limits import MAX_DRAWS
from ngc_engine.settings.base import Frozen

Procedure = Literal["asymptotic", "bootstrap", "ebh", "robust"]
PROCEDURES: tuple[Procedure, ...] = ("asymptotic", "bootstrap", "ebh", "robust")
Multiplier = Literal["mammen", "rademacher"]
NullSet = Literal["asymptotic", "lasso"]
StandardError = Literal["sandwich", "omega"]
ETransform = Literal["power", "exp"]


class Method(Frozen):
    """How a prepared panel becomes a network."""

    lags: Annotated[int, Field(ge=1)] | Literal["auto"] = Field(
        1, description="Lags in the VAR: a whole number, or auto."
    )
    max_lags: int = Field(6, ge=1, description="The largest order that auto tries.")
    q: float = Field(
        0.05, gt=0, lt=1, description="Target share of false links, strictly between 0 and 1."
    )
    procedure: Procedure = Field("bootstrap", description="The procedure behind the headline.")
    draws: int = Field(500, ge=1, le=MAX_DRAWS, description="Bootstrap draws.")
    seed: int = Field(0, ge=0, lt=2**63, description="Seed of the bootstrap.")
    preset: Literal["paper"] | None = Field(
        None,
        description="paper: symmetrised CLIME, own lags tested, outliers kept, its scaling.",
    )
    sources: tuple[str, ...] = Field((), description="Test only links from these series.")
    targets: tuple[str, ...] = Field((), description="Test only links to these series.")
    multiplier: Multiplier = Field("mammen", description="Wild bootstrap multipliers.")
    null_set: NullSet = Field(
        "asymptotic",
        description="Bootstrap nulls lie outside the asymptotic discoveries or the lasso support.",
    )
    standard_error: StandardError = Field("sandwich", description="Form of the standard error.")
    e_transform: ETransform = Field("power", description="e-values from |t|^10 or exp(3|t|).")
    clime_penalty: float = Field(0.1, gt=0, lt=1, description="CLIME's constraint on each column.")

    @property
    def follows_paper(self) -> bool:
        return self.preset == "paper"


# See BASELINE.
METHOD_BASELINE: dict[str, object] = {
    "lags": 1,
    "max_lags": 6,
    "q": 0.05,
    "procedure": "bootstrap",
    "draws": 500,
    "seed": 0,
    "preset": None,
    "sources": [],
    "targets": [],
    "multiplier": "mammen",
    "null_set": "asymptotic",
    "standard_error": "sandwich",
    "e_transform": "power",
    "clime_penalty": 0.1,
}
