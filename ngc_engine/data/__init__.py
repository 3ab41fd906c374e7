"""From files and frames to the panel: reading/, then panel/, by the rules of one of sources/.

Here are the recipe and the record of that preparation, which manifests store and which are read
without pandas.
"""

from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from ngc_engine.settings import Frozen

Frequency = Literal["daily", "weekly", "monthly", "quarterly", "annual", "undated"]


class Omission(Frozen):
    """A series or a period that was left out."""

    name: str
    reason: str


class FilledCell(Frozen):
    series: str
    period: str
    reason: Literal["missing", "outlier", "episode"]
    value: float  # what was put in, after transformation
    published: float | None = None  # what it replaced; earlier formats did not record it


class Preparation(Frozen):
    """Everything that happened between the raw files and the estimated panel."""

    frequency: Frequency
    start: str  # first and last period of the panel, as text
    end: str
    codes: dict[str, int] = Field(default_factory=dict)
    added: tuple[str, ...] = ()  # the series that came from --add
    seasonal_adjustment: str | None = None  # the method that really ran
    deflator: str | None = None
    scaling: Literal["none", "demeaned", "standardised"] = "none"
    # Each series of the panel, times its scale, plus its mean, is the transformed series.
    means: dict[str, float] = Field(default_factory=dict)
    scales: dict[str, float] = Field(default_factory=dict)
    filled: tuple[FilledCell, ...] = ()
    dropped_series: tuple[Omission, ...] = ()
    trimmed_periods: tuple[Omission, ...] = ()
    episodes: tuple[str, ...] = ()  # a sentence for each spell in which many series were extreme
    notices: tuple[str, ...] = ()  # how the file was read
    warnings: tuple[str, ...] = ()  # reasons to doubt the result


@dataclass(frozen=True)
class Recipe:
    """What differs between sources."""

    periods: int | None = None  # the default window's length; None takes all
    removes_outliers: bool = False  # or damps them, unless the settings say otherwise
    standardises: bool = False
    needs_codes: bool = False  # otherwise a series without one stays in levels
    checks_trends: bool = False  # for codes that the user chose
    seasonal_adjustment: str | None = None
    deflator: str | None = None
