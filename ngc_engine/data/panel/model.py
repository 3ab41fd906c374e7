"""The prepared panel, and the way from published values to it and back.

That is McCracken and Ng's transformation codes and outlier rule, the scaling, and the units in
which people quote a series: percent on a year earlier if it is logged, or else its level.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ngc_engine.arrays import Floats
from ngc_engine.data import Preparation

# Periods that each code uses up at the start of a series.
PERIODS_LOST = {1: 0, 2: 1, 3: 2, 4: 0, 5: 1, 6: 2, 7: 2}
_LOG_CODES = (4, 5, 6)
OUTLIER_RANGES = 10
_WORDS = {
    1: "level",
    2: "{} change",
    3: "{} change in the change",
    4: "log level",
    5: "{} growth",
    6: "{} change in growth",
    7: "{} change in percentage growth",
}

_PRICE_LEVEL = re.compile(r"\b([CP]PI|PCE prices|consumer prices|deflator)\b", re.IGNORECASE)

PERCENT, POINTS, OWN_UNITS = "percent", "percentage points", "own units"
PROPORTIONAL_CODES = (4, 5, 6, 7)
_RATE = re.compile(
    r"\b(rate|yield|spread|utili[sz]ation)\b|less .*Treasury|percent|%", re.IGNORECASE
)
_IN_PERCENT = re.compile(
    r"\b(rates?|yields?|spreads?|utili[sz]ation|share of)\b|less .*Treasury|per ?cent|%",
    re.IGNORECASE,
)
# Unless a description says percent, these words give it a unit of its own.
_OWN_UNIT = re.compile(
    r"\b(per(?! ?cent| annum)|exchange|annual(ized)? rate|kg|tonnes?|tons?|bushels?|basis points"
    r"|crops?|wheat|maize|corn|rice|cereals?)\b|/ ?(ha|acre|h)\b",
    re.IGNORECASE,
)

YEARLY, LEVEL = "percent on a year earlier", "level"
_PERIODS_A_YEAR = {"weekly": 52, "monthly": 12, "quarterly": 4, "annual": 1}


@dataclass(frozen=True)
class Panel:
    """Finite floats with time in rows and one named column a series, ready to estimate."""

    frame: pd.DataFrame  # indexed by "date", or by "period" when there are no dates
    groups: dict[str, str]
    descriptions: dict[str, str]
    preparation: Preparation
    # The same series and periods as published, gaps included; empty if they are not known.
    levels: pd.DataFrame = field(default_factory=pd.DataFrame)
    # The transformed series before the window, neither cleaned nor scaled.
    earlier: pd.DataFrame = field(default_factory=pd.DataFrame)


def undo_scaling(frame: pd.DataFrame, preparation: Preparation) -> pd.DataFrame:
    """Columns of a panel as transformed series, whose units mean something outside the one run."""
    means, scales = _moments(frame, preparation)
    return frame * scales + means


def with_scaling(frame: pd.DataFrame, preparation: Preparation) -> pd.DataFrame:
    means, scales = _moments(frame, preparation)
    return (frame - means) / scales


def _moments(frame: pd.DataFrame, preparation: Preparation) -> tuple[list[float], list[float]]:
    means = [preparation.means.get(name, 0.0) for name in frame.columns]
    return means, [preparation.scales.get(name, 1.0) for name in frame.columns]


def unscaled(panel: Panel) -> Panel:
    plain = panel.preparation.model_copy(update={"scaling": "none", "means": {}, "scales": {}})
    return replace(panel, frame=undo_scaling(panel.frame, panel.preparation), preparation=plain)


def in_words(code: int, frequency: str) -> str:
    """What a code makes of a series, such as "monthly growth"."""
    return _WORDS[code].format("" if frequency == "undated" else frequency).strip()


def undefined(values: Floats, code: int) -> NDArray[np.bool_]:
    """Mark the values that `code` cannot take the log of, or divide by."""
    if code in _LOG_CODES:
        return values <= 0
    divisors = np.arange(len(values)) < len(values) - 1
    return np.asarray((values == 0) & divisors & (code == 7))


def transformed(values: Floats, code: int) -> Floats:
    """Apply one code, giving NaN where the result does not exist.

    1 level; 2, 3 first and second difference; 4 log; 5, 6 first and second difference of logs;
    7 first difference of x_t / x_(t-1) - 1.
    """
    values = np.where(undefined(values, code), np.nan, values)
    differences = PERIODS_LOST[code]
    if code in _LOG_CODES:
        values = np.log(values)
    elif code == 7:
        values, differences = once_differenced(values, code), 1
    for _ in range(differences):
        values = np.diff(values, prepend=np.nan)
    return values


def once_differenced(levels: Floats, code: int) -> Floats:
    """The growth, or the change, that a code with two differences takes the change of."""
    if code == 7:
        return np.append(np.nan, levels[1:] / levels[:-1] - 1)
    return transformed(levels, code - 1)


def outliers(values: Floats) -> NDArray[np.bool_]:
    """Mark values more than ten interquartile ranges from their series' median."""
    low, median, high = np.nanquantile(values, [0.25, 0.5, 0.75], axis=0, method="hazen")
    # With no spread the rule would remove every move of a series that rarely moves.
    return np.asarray((np.abs(values - median) > OUTLIER_RANGES * (high - low)) & (high > low))


def is_price_level(description: str) -> bool:
    return bool(_PRICE_LEVEL.search(description))


def transformations(preparation: Preparation, descriptions: Mapping[str, str]) -> dict[str, str]:
    """Such as "monthly change in inflation", for each series that `descriptions` names."""
    is_adjusted = preparation.seasonal_adjustment and preparation.deflator
    suffix = ", seasonally adjusted and deflated" if is_adjusted else ""
    found = {}
    for name, description in descriptions.items():
        code = preparation.codes.get(name)
        words = "as given" if code is None else in_words(code, preparation.frequency)
        if is_price_level(description or name) and code in (5, 6):
            words = words.replace("growth", "inflation")
        found[name] = words if name in preparation.added else words + suffix
    return found


@dataclass(frozen=True)
class Units:
    """A series of a panel, times `factor`, is a level or a difference in `unit`."""

    unit: str
    factor: float
    differences: int


def is_rate(description: str) -> bool:
    """Whether people quote its level, and not its growth, be that in percent or not."""
    return bool(_RATE.search(description)) and "exchange" not in description.lower()


def is_in_percent(description: str) -> bool:
    is_said = re.search(r"(?i)per ?cent|%", description)
    return bool(is_said or (_IN_PERCENT.search(description) and not _OWN_UNIT.search(description)))


def units_of(panel: Panel, name: str) -> Units:
    """Logs read as percent. A series with no known code is taken as it is given."""
    code, scale = panel.preparation.codes.get(name, 1), panel.preparation.scales.get(name, 1.0)
    if code in PROPORTIONAL_CODES:
        return Units(PERCENT, 100 * scale, PERIODS_LOST[code])
    is_known = name in panel.preparation.codes and is_in_percent(panel.descriptions.get(name, ""))
    return Units(POINTS if is_known else OWN_UNITS, scale, PERIODS_LOST[code])


def headline_rule(code: int, frequency: str, description: str) -> tuple[int, str]:
    """How many periods back the series is compared, or 0 for its level; and the unit in words."""
    if code not in PROPORTIONAL_CODES:
        return 0, PERCENT if is_in_percent(description) else LEVEL
    if frequency in _PERIODS_A_YEAR and not is_rate(description):
        return _PERIODS_A_YEAR[frequency], YEARLY
    return 0, LEVEL


@np.errstate(divide="ignore", invalid="ignore", over="ignore")
def on_earlier(levels: Floats, periods: int) -> Floats:
    """Percent on `periods` before, down the first axis; NaN where there is no positive base.

    A series that is negative throughout grows as its size does.
    """
    if not periods:
        return levels
    levels = np.where((levels >= 0).any(axis=0), levels, -levels)
    bases = np.full(levels.shape, np.nan)
    bases[periods:] = levels[:-periods]
    return np.where(bases > 0, 100 * (levels / bases - 1), np.nan)


def headline_of(levels: Floats, code: int, frequency: str, description: str) -> tuple[Floats, str]:
    """From one series' published levels, period by period, to its headline and that one's unit."""
    periods, unit = headline_rule(code, frequency, description)
    return on_earlier(levels, periods), unit
