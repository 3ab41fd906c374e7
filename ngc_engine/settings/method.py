"""The options of the method."""

from typing import Annotated, Literal, cast

from pydantic import Field, ValidationInfo, WithJsonSchema, field_validator

from ngc_engine.limits import MAX_DRAWS
from ngc_engine.settings.base import Frozen, blank_means_unset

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
    draws: int = Field(500, ge=1, le=MAX_DRAWS, description="Bootstrap draws.")
    seed: int = Field(0, ge=0, lt=2**63, description="Seed of the bootstrap.")
    preset: Literal["paper"] | None = Field(
        None,
        description="paper: symmetrised CLIME, own lags tested, outliers kept, its scaling.",
    )
    procedure: Annotated[
        Procedure, WithJsonSchema({"enum": ["auto", *PROCEDURES], "type": "string"})
    ] = Field(
        cast(Procedure, "auto"),
        validate_default=True,
        description="The headline. auto is robust, or bootstrap under the paper's preset.",
    )
    own_history: Annotated[int, Field(ge=0)] | Literal["auto"] = Field(
        "auto", description="robust: each target's own lags; auto chooses them, and 0 adds none."
    )
    controls: tuple[str, ...] = Field(
        (), description="Series that enter every equation at lags 0 and up, and are not tested."
    )
    skip: tuple[str, ...] = Field((), description="Periods to leave out, as 2020-03:2020-12.")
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
    clime_cap: Annotated[int, Field(ge=0)] | Literal["auto"] = Field(
        "auto",
        description="Most entries in a CLIME column. auto caps only with many regressors; "
        "0 puts no bound on the work.",
    )
    rare_event_guard: bool = Field(
        True, description="robust: keep to q on rare events, step dummies and other skewed series."
    )

    _blank_preset = blank_means_unset("preset")

    @field_validator("procedure", mode="before")
    @classmethod
    def _resolved(cls, value: object, given: ValidationInfo) -> object:
        if value not in ("auto", "", None):
            return value
        return "bootstrap" if given.data.get("preset") == "paper" else "robust"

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
    "own_history": 0,
    "controls": [],
    "skip": [],
    "clime_cap": 0,
    "rare_event_guard": False,
}
