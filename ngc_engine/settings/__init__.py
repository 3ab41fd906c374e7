"""The options of a run, with their defaults and help.

Commands, forms and manifests are made from them.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self, TypeVar, cast

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from ngc_engine.errors import MAX_DRAWS, MAX_PERIODS, MAX_REGRESSORS, MIN_PERIODS, InputError

# Any other name is the path of a table.
SOURCES = ("sample", "simulated", "fred-md", "fred-qd", "uk-hpi", "fred")
MONTH_PATTERN = r"\d{4}-(0[1-9]|1[0-2])"
_USUAL = (
    "source",
    "vintage",
    "watch",
    "procedure",
    "q",
    "lags",
    "start",
    "end",
    "last",
    "draws",
    "seed",
)
_USUAL_TUNING = {"lasso_penalty": "bic", "clime_penalty": 0.1, "clime_pivots": 0}
_REPLICATING = {"lasso_penalty": "cv", "clime_pivots": 49}  # CLIME's penalty depends on the panel

Procedure = Literal["asymptotic", "bootstrap", "ebh", "robust"]
PROCEDURES: tuple[Procedure, ...] = ("asymptotic", "bootstrap", "ebh", "robust")
Preset = Literal["paper", "replication"]
LassoPenalty = Literal["auto", "bic", "cv"]
Multiplier = Literal["mammen", "rademacher"]
NullSet = Literal["asymptotic", "lasso"]
StandardError = Literal["sandwich", "omega"]
ETransform = Literal["power", "exp"]
Model = TypeVar("Model", bound=BaseModel)


class Frozen(BaseModel):
    """A record that cannot change and refuses fields it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid")


def blank_means_unset(*fields: str) -> Any:
    """A validator for optional fields, as a form field that was cleared arrives as empty text."""
    return field_validator(*fields, mode="before")(lambda value: None if value == "" else value)


def validated(model: type[Model], values: Mapping[str, Any]) -> Model:
    """Build `model`, turning pydantic's report into one short message."""
    try:
        return model.model_validate(dict(values))
    except ValidationError as failure:
        problem = failure.errors()[0]
        name = str(problem["loc"][0]) if problem["loc"] else model.__name__
        field = model.model_fields.get(name)
        if field is None and problem["type"] == "extra_forbidden":
            known = ", ".join(model.model_fields)
            raise InputError(f"There is no setting {name!r}. Choose from: {known}.") from None
        pattern_failed = problem["type"] == "string_pattern_mismatch"
        reason = "it has the wrong form" if pattern_failed else problem["msg"]
        reason = reason.removeprefix("Value error, ").rstrip(".")
        hint = f" {field.description}" if field and field.description else ""
        if problem["type"] == "missing":
            raise InputError(f"Give a value for {name}.{hint}") from None
        raise InputError(
            f"{name} cannot be {problem['input']!r}: {reason[0].lower()}{reason[1:]}.{hint}"
        ) from None


class Selection(Frozen):
    """Which data to use, and how to prepare them."""

    source: str = Field(
        "fred-md",
        description="sample, simulated, fred-md, fred-qd, uk-hpi, fred, or the path of a table.",
    )
    vintage: str = Field(
        "latest",
        pattern=rf"^(latest|{MONTH_PATTERN}(-\d\d)?)$",
        description="latest or YYYY-MM; the fred source also takes YYYY-MM-DD.",
    )
    file: str | None = Field(None, description="Use this file instead of downloading a vintage.")
    cpi_file: str | None = Field(None, description="uk-hpi: use this ONS D7BT file.")
    add: tuple[str, ...] = Field(
        (), description="Tables of your own whose series are joined to the source's, by period."
    )
    aggregate: tuple[str, ...] = Field(
        (),
        description="How a finer added series is brought to the source's frequency: mean, sum or "
        "last, or one series' as NAME:sum. The mean, if unset.",
    )
    start: str | None = Field(
        None, pattern=f"^{MONTH_PATTERN}$", description="First month of the window, YYYY-MM."
    )
    end: str | None = Field(
        None, pattern=f"^{MONTH_PATTERN}$", description="Last month of the window, YYYY-MM."
    )
    last: int | None = Field(
        None, gt=MIN_PERIODS, description="The window's length in periods, in place of a start."
    )
    areas: tuple[str, ...] = Field(
        (), description="uk-hpi: area codes, names, a nation, regions, or all."
    )
    seasonal: Literal["auto", "x13", "stl", "none"] = Field(
        "auto",
        description="uk-hpi: stl has a fixed factor for each month, and x13 can look ahead. auto "
        "is stl, or x13 under a preset.",
    )
    series: tuple[str, ...] = Field(
        (), description="Use only these series. fred: ids with codes, as UNRATE:2."
    )
    exclude: tuple[str, ...] = Field((), description="Leave these series out.")
    codes: tuple[str, ...] = Field(
        (),
        description="Transformation codes 1 to 7, as NAME:5; a bare 5 sets every series, and auto "
        "differences those that show a trend or a unit root.",
    )
    groups: tuple[str, ...] = Field((), description="Groups of series, as NAME:GROUP.")
    outliers: Literal["auto", "keep", "remove", "damp"] = Field(
        "auto",
        description="damp scales down spells in which many series are extreme; remove replaces "
        "each outlier. auto damps FRED-MD and FRED-QD, and keeps other data as they are.",
    )
    auto_outliers: Literal["damp", "remove"] = Field(
        "damp", description="What auto does to FRED-MD and FRED-QD; remove repeats older runs."
    )
    deflator: str | None = Field(None, description="table: divide the others by this column.")
    nominal: tuple[str, ...] = Field((), description="table: deflate only these series.")
    member: str | None = Field(None, description="The file to read in an archive.")
    sheet: str | None = Field(
        None, description="The sheet to read in a workbook, or the array in a MATLAB file."
    )
    table: str | None = Field(
        None,
        coerce_numbers_to_str=True,
        description="table: which of several in one file, by its number or words of its title.",
    )
    frequency: Literal["auto", "daily", "weekly", "monthly", "quarterly", "annual"] = Field(
        "auto", description="table: the periods to read in a file that mixes frequencies."
    )
    encoding: str | None = Field(None, description="A text file's encoding, such as cp1251.")
    decimal: Literal["auto", "point", "comma"] = Field(
        "auto", description="A file's decimal mark, when 1.234 can be read two ways."
    )
    date_order: Literal["auto", "dmy", "mdy", "ymd"] = Field(
        "auto", description="A file's date order, when 01/02/2005 can be read two ways."
    )
    dated: Literal["auto", "start", "end"] = Field(
        "auto", description="Whether a file's dates are the starts or the ends of their periods."
    )
    missing: tuple[str, ...] = Field((), description="A file's own marks for no value, as -999.")
    not_missing: tuple[str, ...] = Field(
        (), description="table: numbers that look like marks for no value, but are values."
    )
    reading_rules: int = Field(
        4,
        ge=1,
        le=4,
        description="1 to 3 read and prepare data as an earlier release did, to repeat its runs.",
    )
    simulated_series: int = Field(
        100, ge=2, le=MAX_REGRESSORS, description="simulated: number of series."
    )
    simulated_periods: int = Field(
        200, gt=MIN_PERIODS, le=MAX_PERIODS, description="simulated: number of periods."
    )
    simulated_seed: int = Field(0, ge=0, description="simulated: seed of the data.")

    @field_validator("add", "aggregate", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return [value] * bool(value) if isinstance(value, str) else value

    _blank_names = blank_means_unset("deflator", "member", "sheet", "table", "encoding")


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
    seed: int = Field(0, ge=0, lt=2**63, description="Seed of the bootstrap and the folds.")
    preset: Preset | None = Field(
        None,
        description="paper: symmetrised CLIME, own lags tested, outliers kept, its scaling. "
        "replication: that, with the tuning that reproduces its tables.",
    )
    procedure: Annotated[
        Procedure, WithJsonSchema({"enum": ["auto", *PROCEDURES], "type": "string"})
    ] = Field(
        cast(Procedure, "auto"),
        validate_default=True,
        description="The headline. auto is robust, or bootstrap under a preset.",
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
    lasso_penalty: LassoPenalty = Field(
        "auto",
        description="By BIC, or by ten-fold cross-validation with folds from the seed. auto is "
        "bic, or cv under the preset replication.",
    )
    clime_penalty: Annotated[float, Field(gt=0, lt=1)] | Literal["auto"] = Field(
        "auto",
        description="CLIME's constraint on each column. auto is 0.1, or under the preset "
        "replication 0.6 sqrt(log p / T).",
    )
    clime_pivots: Annotated[int, Field(ge=0)] | Literal["auto"] = Field(
        "auto",
        description="Stop each CLIME column at a breakpoint, after so many pivots at most. 0 "
        "solves it exactly. auto is 0, or 49 under the preset replication.",
    )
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
        return "bootstrap" if given.data.get("preset") else "robust"

    @model_validator(mode="after")
    def _with_tuning(self) -> Self:
        for name, value in (
            _REPLICATING if self.preset == "replication" else _USUAL_TUNING
        ).items():
            if getattr(self, name) == "auto":
                vars(self)[name] = value
        return self

    @property
    def follows_paper(self) -> bool:
        return self.preset is not None


# Format 1's defaults and, for each setting added since, the value that gives the numbers from
# before it. Stored runs are read and fingerprinted against these, so no entry may ever change.
BASELINE: dict[str, object] = {
    "start": None,
    "end": None,
    "areas": [],
    "seasonal": "x13",
    "series": [],
    "exclude": [],
    "codes": [],
    "groups": [],
    "outliers": "auto",
    "deflator": None,
    "nominal": [],
    "sheet": None,
    "encoding": None,
    "decimal": "auto",
    "date_order": "auto",
    "missing": [],
    "simulated_series": 100,
    "simulated_periods": 200,
    "simulated_seed": 0,
    "member": None,
    "table": None,
    "frequency": "auto",
    "not_missing": [],
    "reading_rules": 1,
    "auto_outliers": "remove",
    "add": [],
    "aggregate": [],
    "dated": "auto",
    "last": None,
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
    "lasso_penalty": "bic",
    "clime_pivots": 0,
    "own_history": 0,
    "controls": [],
    "skip": [],
    "clime_cap": 0,
    "rare_event_guard": False,
    "procedures": [],
    "group_edges": False,
    "same_period": False,
    "leads": False,
    "table_rules": 1,
}


class Scope(Frozen):
    """Which results a run computes. Leaving one out changes none of the others."""

    procedures: tuple[Procedure, ...] = Field(
        (), description="Compute only these procedures and the headline; all four if unset."
    )
    leads: bool = Field(True, description="Find what leads each series, given its own history.")
    group_edges: bool = Field(True, description="Find which groups predict which series.")
    same_period: bool = Field(True, description="Find links within a period.")
    table_rules: int = Field(
        2, ge=1, le=2, description="1 writes leads and same-period links as version 0.3 did."
    )


class Watching(Frozen):
    """What is shown first. It is no part of an analysis, so it changes no result and no run id."""

    watch: tuple[str, ...] = Field(
        (),
        description="Put these series first in the report, by name or in plain words. FRED-MD "
        "watches consumer prices, payrolls, unemployment and production.",
    )


def _as_form(schema: dict[str, Any]) -> None:
    """Lead Prefect's form with the usual choices, and offer the sources in a drop-down."""
    fields = schema["properties"]
    for position, name in enumerate(dict.fromkeys([*_USUAL, "preset", *fields])):
        fields[name]["position"] = position
    text = {"type": fields["source"].pop("type")}
    fields["source"]["anyOf"] = [
        {"title": "named", "enum": list(SOURCES), **text},
        {"title": "path of a table", **text},
    ]


class Settings(Watching, Scope, Method, Selection):
    """One analysis: the data and the method."""

    model_config = ConfigDict(json_schema_extra=_as_form)

    _blanks = blank_means_unset("file", "cpi_file", "start", "end", "last")

    @model_validator(mode="after")
    def _with_adjustment(self) -> Self:
        """Other sources adjust nothing, and keep the value that all their stored runs have."""
        if self.seasonal == "auto":
            is_ours = self.source == "uk-hpi" and not self.follows_paper
            vars(self)["seasonal"] = "stl" if is_ours else "x13"
        return self

    @property
    def computed_procedures(self) -> tuple[Procedure, ...]:
        wanted = (*self.procedures, self.procedure) if self.procedures else PROCEDURES
        return tuple(procedure for procedure in PROCEDURES if procedure in wanted)
