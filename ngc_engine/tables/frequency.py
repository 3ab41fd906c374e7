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


def period_days(periods: pd.PeriodIndex) -> pd.DatetimeIndex:
    """A day in each period. A fiscal year goes by the year in which it ends."""
    is_annual = periods.freqstr[0] == "Y"
    return periods.to_timestamp(how="end").normalize() if is_annual else periods.to_timestamp()


def on_calendar(times: pd.Index) -> tuple[pd.Index, Frequency]:
    """Each time's period. Times that follow no calendar, as hours do, only give an order."""
    if not isinstance(times, pd.DatetimeIndex):
        return times.rename("period"), "undated"
    local = times.tz_localize(None)
    frequency = typical_frequency(local.normalize())
    starts, steps = period_starts(local, frequency), np.diff(local.unique().sort_values())
    # Every 30 days is not monthly, nor are a few hours a day daily.
    is_even = frequency != "daily" and len(set(steps)) == 1 and not is_regular(local)
    is_finer = frequency == "daily" and starts.nunique() < 0.9 * local.nunique()
    if frequency == "undated" or is_even or is_finer:
        return times.rename("date"), "undated"
    return starts, frequency


def check_unbroken(periods: pd.Index, frequency: Frequency) -> None:
    if len(periods) < 2:
        raise InputError("there is only one date. A network needs a history of each series.")
    for at in before_holes(periods, frequency)[:1]:
        before, after = period_labels(periods[at : at + 2], frequency)
        if before == after:
            raise InputError(f"the period {before} appears twice. Keep one row for it.")
        raise InputError(
            f"the {'periods' if frequency == 'undated' else f'{frequency} dates'} skip from "
            f"{before} to {after}. Add what is missing, correct the date, or cut the table there."
        )


def before_holes(index: pd.Index, frequency: Frequency) -> Integers:
    """The rows after which a period is missing."""
    if frequency != "undated":
        return np.flatnonzero(broken_steps(pd.DatetimeIndex(index), frequency))
    if not index.is_monotonic_increasing or not index.is_unique:
        return np.arange(0)
    if isinstance(index, pd.DatetimeIndex):
        days = np.diff(index.tz_localize(None).to_numpy()) / np.timedelta64(1, "D")
        usual = np.median(days)  # Within a day, nights and weekends are no holes.
        return np.flatnonzero((days > 1.7 * usual) & (usual >= 1))
    steps = np.diff(index.to_numpy()) if index.dtype.kind in "iu" else np.ones(1)
    return np.flatnonzero((steps > 1) & (np.mean(steps == 1) > 0.5))


def is_regular(dates: pd.DatetimeIndex) -> bool:
    dates = dates.unique().sort_values()
    frequency = typical_frequency(dates)
    return frequency != "undated" and not broken_steps(dates, frequency).any()


def typical_frequency(dates: pd.DatetimeIndex) -> Frequency:
    """The calendar that most steps between distinct `dates` follow, or "undated"."""
    steps = _days_between(dates.unique().sort_values())
    days = int(np.quantile(steps, 0.5, method="lower")) if len(steps) else 0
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
