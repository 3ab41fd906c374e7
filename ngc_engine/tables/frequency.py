"""Calendars: which one a set of dates follows, and how its periods are written."""

from typing import Literal

import numpy as np
import pandas as pd

from ngc_engine.arrays import Flags, Integers
from ngc_engine.errors import InputError

Frequency = Literal["daily", "weekly", "monthly", "quarterly", "annual", "undated"]

MONTHS_IN: dict[Frequency, int] = {"monthly": 1, "quarterly": 3, "annual": 12}
_DAYS_IN: dict[Frequency, range] = {
    "daily": range(1, 4),
    "weekly": range(6, 9),
    "monthly": range(26, 35),
    "quarterly": range(87, 96),
    "annual": range(361, 371),
}
FINEST_FIRST = tuple(_DAYS_IN)
_LONGEST_MARKET_CLOSURE = 11  # days; the Chinese New Year


def period_labels(index: pd.Index, frequency: Frequency) -> list[str]:
    if frequency == "undated":
        return [str(period) for period in index]
    unit = {"monthly": "M", "quarterly": "Q", "annual": "Y"}.get(frequency, "D")
    return list(pd.DatetimeIndex(index).to_period(unit).astype(str))


def period_starts(dates: pd.DatetimeIndex, frequency: Frequency) -> pd.DatetimeIndex:
    """Move each date to the first day of its month, quarter or year."""
    days = dates.to_numpy().astype("datetime64[D]")
    if frequency in MONTHS_IN:
        month = days.astype("datetime64[M]").astype(np.int64)
        days = (month - month % MONTHS_IN[frequency]).astype("datetime64[M]")
    return pd.DatetimeIndex(days.astype("datetime64[us]"), name="date")


def regular_frequency(dates: pd.DatetimeIndex) -> Frequency:
    """Name the calendar that the distinct `dates` follow, or say where they leave it."""
    dates = dates.unique().sort_values()
    if len(dates) < 2:
        raise InputError("there is only one date. A network needs a history of each series.")
    frequency = typical_frequency(dates)
    if frequency == "undated":
        raise InputError(
            f"the dates are typically {_typical_days(dates)} days apart, which is not daily, "
            "weekly, monthly, quarterly or annual. Correct them, or remove the date column."
        )
    broken = broken_steps(dates, frequency)
    if broken.any():
        at = int(broken.argmax())
        before, after = period_labels(dates[at : at + 2], frequency)
        if before == after:
            raise InputError(f"the period {before} appears twice. Keep one row for it.")
        raise InputError(
            f"the {frequency} dates skip from {before} to {after}. Add the missing period(s), "
            "correct the date, or cut the table at the gap."
        )
    return frequency


def is_regular(dates: pd.DatetimeIndex) -> bool:
    dates = dates.unique().sort_values()
    frequency = typical_frequency(dates)
    return frequency != "undated" and not broken_steps(dates, frequency).any()


def typical_frequency(dates: pd.DatetimeIndex) -> Frequency:
    """The calendar that most steps between distinct `dates` follow, or "undated"."""
    days = _typical_days(dates.unique().sort_values())
    return next((frequency for frequency, span in _DAYS_IN.items() if days in span), "undated")


def broken_steps(dates: pd.DatetimeIndex, frequency: Frequency) -> Flags:
    """True for each step between ordered dates that is not one period."""
    if frequency in MONTHS_IN:
        return np.asarray(np.diff(dates.year * 12 + (dates.month - 1)) != MONTHS_IN[frequency])
    if frequency == "weekly":
        return abs(_days_between(dates) - 7) > 3  # a holiday may move the day
    return _days_between(dates) > (1 if has_weekends(dates) else _LONGEST_MARKET_CLOSURE)


def has_weekends(dates: pd.DatetimeIndex) -> bool:
    days = np.bincount(dates.day_of_week, minlength=7)
    return bool(days.min() > days.max() / 2)


def _days_between(dates: pd.DatetimeIndex) -> Integers:
    return np.diff(dates.to_numpy()).astype("timedelta64[D]").astype(np.int64)


def _typical_days(dates: pd.DatetimeIndex) -> int:
    return int(np.quantile(_days_between(dates), 0.5, method="lower")) if len(dates) > 1 else 0
