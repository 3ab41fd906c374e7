"""Every analysis option, declared once for the library, the command line, the UI and manifests."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator

from ngc_engine.errors import InputError
from ngc_engine.limits import MAX_DRAWS, MAX_PERIODS, MAX_REGRESSORS, MIN_PERIODS

Procedure = Literal["asymptotic", "bootstrap", "ebh", "robust"]
PROCEDURES: tuple[Procedure, ...] = ("asymptotic", "bootstrap", "ebh", "robust")
Multiplier = Literal["mammen", "rademacher"]
NullSet = Literal["asymptotic", "lasso"]
StandardError = Literal["sandwich", "omega"]
ETransform = Literal["power", "exp"]

# Any other name is the path of a table.
SOURCES = ("sample", "simulated", "fred-md", "fred-qd", "uk-hpi", "fred")

MONTH_PATTERN = r"\d{4}-(0[1-9]|1[0-2])"


class Frozen(BaseModel):
    """A record that cannot change and refuses fields it does not know."""

    model_config = ConfigDict(frozen=True, extra="forbid")


def blank_means_unset(*fields: str) -> Any:
    """A validator for optional fields, as a form field that was cleared arrives as empty text."""
    return field_validator(*fields, mode="before")(lambda value: None if value == "" else value)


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
    start: str | None = Field(
        None, pattern=f"^{MONTH_PATTERN}$", description="First month of the window, YYYY-MM."
    )
    end: str | None = Field(
        None, pattern=f"^{MONTH_PATTERN}$", description="Last month of the window, YYYY-MM."
    )
    areas: tuple[str, ...] = Field((), description="uk-hpi: area codes, names, a nation, or all.")
    seasonal: Literal["x13", "stl", "none"] = Field(
        "x13", description="uk-hpi: the seasonal adjustment."
    )
    series: tuple[str, ...] = Field(
        (), description="Use only these series. fred: ids with codes, as UNRATE:2."
    )
    exclude: tuple[str, ...] = Field((), description="Leave these series out.")
    codes: tuple[str, ...] = Field(
        (), description="Transformation codes 1 to 7, as NAME:5; a bare 5 sets every series."
    )
    groups: tuple[str, ...] = Field((), description="Groups of series, as NAME:GROUP.")
    outliers: Literal["auto", "keep", "remove"] = Field(
        "auto", description="auto replaces outliers in FRED-MD and FRED-QD only."
    )
    deflator: str | None = Field(None, description="table: divide the others by this column.")
    nominal: tuple[str, ...] = Field((), description="table: deflate only these series.")
    sheet: str | None = Field(None, description="The sheet to read in a workbook.")
    encoding: str | None = Field(None, description="A text file's encoding, such as cp1251.")
    decimal: Literal["auto", "point", "comma"] = Field(
        "auto", description="A file's decimal mark, when 1.234 can be read two ways."
    )
    date_order: Literal["auto", "dmy", "mdy", "ymd"] = Field(
        "auto", description="A file's date order, when 01/02/2005 can be read two ways."
    )
    missing: tuple[str, ...] = Field((), description="A file's own marks for no value, as -999.")
    simulated_series: int = Field(
        100, ge=2, le=MAX_REGRESSORS, description="simulated: number of series."
    )
    simulated_periods: int = Field(
        200, gt=MIN_PERIODS, le=MAX_PERIODS, description="simulated: number of periods."
    )
    simulated_seed: int = Field(0, ge=0, description="simulated: seed of the data.")

    _blank_names = blank_means_unset("deflator", "sheet", "encoding")


def _as_form(schema: dict[str, Any]) -> None:
    """Lead Prefect's form with the usual choices, and offer the sources in a drop-down."""
    fields = schema["properties"]
    usual = ["source", "vintage", "procedure", "q", "lags", "start", "end", "draws", "seed"]
    for position, name in enumerate(dict.fromkeys([*usual, "preset", *fields])):
        fields[name]["position"] = position
    text = {"type": fields["source"].pop("type")}
    fields["source"]["anyOf"] = [
        {"title": "named", "enum": list(SOURCES), **text},
        {"title": "path of a table", **text},
    ]


class Settings(Method, Selection):
    """One analysis: the data and the method."""

    model_config = ConfigDict(json_schema_extra=_as_form)

    _blanks = blank_means_unset("preset", "file", "cpi_file", "start", "end")


Model = TypeVar("Model", bound=BaseModel)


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
        raise InputError(
            f"{name} cannot be {problem['input']!r}: {reason[0].lower()}{reason[1:]}.{hint}"
        ) from None
