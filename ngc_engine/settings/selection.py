"""The options that choose and prepare the data."""

from typing import Literal

from pydantic import Field, field_validator

from ngc_engine.limits import MAX_PERIODS, MAX_REGRESSORS, MIN_PERIODS
from ngc_engine.settings.base import Frozen, blank_means_unset

# Any other name is the path of a table.
SOURCES = ("sample", "simulated", "fred-md", "fred-qd", "uk-hpi", "fred")


MONTH_PATTERN = r"\d{4}-(0[1-9]|1[0-2])"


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
    areas: tuple[str, ...] = Field(
        (), description="uk-hpi: area codes, names, a nation, regions, or all."
    )
    seasonal: Literal["x13", "stl", "none"] = Field(
        "x13", description="uk-hpi: the seasonal adjustment."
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
    missing: tuple[str, ...] = Field((), description="A file's own marks for no value, as -999.")
    not_missing: tuple[str, ...] = Field(
        (), description="table: numbers that look like marks for no value, but are values."
    )
    reading_rules: int = Field(
        3,
        ge=1,
        le=3,
        description="1 or 2 reads and prepares data as an earlier release did, to repeat its runs.",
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


# See BASELINE.
SELECTION_BASELINE: dict[str, object] = {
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
}
