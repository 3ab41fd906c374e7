"""Calendars: which one a set of dates follows, and how its periods are written.

Also the days on which periods end, and the periods that `skip` names or a frame lacks.
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ngc_engine.arrays import Flags, Integers
from ngc_engine.data import Frequency as Frequency
from ngc_engine.errors import MAX_PERIODS, MIN_PERIODS, InputError
from ngc_engine.phrases import listing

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

_MONTH_END = 25  # From this day on, a date stands for its month's end.

_PERIOD = re.compile(r"\d{4}(-\d\d(-\d\d)?|-?[Qq][1-4])?")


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


@dataclass(frozen=True)
class Dating:
    """Where a table's dates lay in their periods, before they were moved to the first days."""

    month: int = 0  # of the calendar's quarter or year, from 0
    day: int = 1
    side: str = "auto"  # start or end, if that is known

    @classmethod
    def of(cls, times: pd.Index, frequency: Frequency) -> "Dating":
        if frequency not in MONTHS_IN:
            return cls()
        dates = pd.DatetimeIndex(times)
        places = (dates.month - 1) % MONTHS_IN[frequency], np.minimum(dates.day, _MONTH_END)
        month, day = Counter(zip(*places, strict=True)).most_common(1)[0][0]
        return cls(int(month), int(day))

    def reading(self, frequency: Frequency) -> str:
        """One of start, end and calendar; or auto, where the dates cannot tell."""
        if self.side != "auto" or frequency == "weekly":
            return self.side
        if frequency in ("daily", "monthly") or (self.month == 0 and self.day <= 5):
            return "calendar"
        return "end" if self.day == _MONTH_END else "auto"

    def last_days(self, periods: pd.DatetimeIndex, frequency: Frequency) -> pd.DatetimeIndex:
        side = self.reading(frequency)
        if frequency not in MONTHS_IN:
            return periods + pd.Timedelta(days=6 * (frequency == "weekly" and side == "start"))
        months, days = MONTHS_IN[frequency], 0
        if side == "start":
            months, days = self.month + months, 30 if self.day == _MONTH_END else self.day - 1
        elif side == "end":  # The first of a month is that month's name.
            is_whole = self.day in (1, _MONTH_END)
            months, days = self.month + is_whole, 0 if is_whole else self.day
        return periods + pd.DateOffset(months=months) + pd.Timedelta(days=days - 1)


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
    for at in _before_holes(periods, frequency)[:1]:
        before, after = period_labels(periods[at : at + 2], frequency)
        if before == after:
            raise InputError(f"the period {before} appears twice. Keep one row for it.")
        raise InputError(
            f"the {'periods' if frequency == 'undated' else f'{frequency} dates'} skip from "
            f"{before} to {after}. Add what is missing, correct the date, or cut the table there."
        )


def _before_holes(index: pd.Index, frequency: Frequency) -> Integers:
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


def skipped_rows(index: pd.Index, frequency: Frequency, ranges: Iterable[str]) -> Flags:
    """True for each period that overlaps a range, written FIRST:LAST or as one period."""
    skipped = np.zeros(len(index), dtype=bool)
    for text in ranges:
        first, last = _range(text, frequency)
        if first > last:
            raise InputError(f"skip has the range {text}, which ends before it starts. Swap them.")
        if frequency == "weekly" and len(index) and _falls_between_weeks(index, first, last):
            first, last = first.to_period("W").start_time, last.to_period("W").end_time
        ends = index
        if frequency in MONTHS_IN:
            ends = pd.DatetimeIndex(index) + pd.DateOffset(months=MONTHS_IN[frequency], days=-1)
        skipped |= (ends >= first) & (index <= last)
    return skipped


def _falls_between_weeks(index: pd.Index, first: pd.Timestamp, last: pd.Timestamp) -> bool:
    """Whether no week is dated in a range, which then means its weeks from Monday to Sunday."""
    usual = np.bincount(pd.DatetimeIndex(index).day_of_week).argmax()
    is_dated = ((index >= first) & (index <= last)).any()
    return not is_dated and int(usual - first.day_of_week) % 7 > (last - first).days


def _range(text: str, frequency: Frequency) -> tuple[Any, Any]:
    ends = [end.strip() for end in text.split(":", 1)]
    if frequency == "undated":
        if all(end.isdecimal() for end in ends):
            return int(ends[0]), int(ends[-1])
        raise InputError(
            f"skip cannot read {text!r}, as the data have no dates. Give numbers, as in 40:45."
        )
    with suppress(ValueError):
        if all(map(_PERIOD.fullmatch, ends)):
            return pd.Period(ends[0]).start_time, pd.Period(ends[-1]).end_time
    raise InputError(f"skip cannot read {text!r}. Write it as 2020-03:2020-12 or 2020Q2:2020Q4.")


def with_skipped_periods(
    frame: pd.DataFrame, frequency: Frequency, skip: Sequence[str]
) -> tuple[pd.DataFrame, Flags]:
    """The frame with an empty row for each skipped period that it lacks, and the skipped rows."""
    if not skip:
        return frame, np.zeros(len(frame), dtype=bool)
    index = frame.index
    is_counted = index.dtype.kind in "iu" and index.is_monotonic_increasing and index.is_unique
    if frequency == "undated" and not is_counted:
        raise InputError(
            "skip needs daily, weekly, monthly, quarterly or annual dates, or rising row numbers. "
            "Call reset_index(drop=True), and give the rows as in 40:45."
        )
    absent = _absent(index, frequency)
    absent = absent[skipped_rows(absent, frequency, skip)]
    if len(absent):
        frame = frame.reindex(index.union(absent).rename(index.name))
    skipped = skipped_rows(frame.index, frequency, skip)
    if skipped.any() and (left := int((~skipped[1:] & ~skipped[:-1]).sum())) < MIN_PERIODS:
        raise InputError(
            f"After skip and one lag, {left} periods are left, and {MIN_PERIODS} are needed. "
            "Skip less, or use a longer window."
        )
    return frame, skipped


def holes(index: pd.Index, frequency: Frequency) -> list[str]:
    before = _before_holes(index, frequency)
    if not len(before):
        return []
    sides = (period_labels(index[rows], frequency) for rows in (before, before + 1))
    jumps = listing((f"from {a} to {b}" for a, b in zip(*sides, strict=True)), 3)
    kind = "dates" if isinstance(index, pd.DatetimeIndex) else "row numbers"
    remedy = "Add the missing rows"
    if frequency != "undated" or kind == "row numbers":
        absent = _absent(index[before[0] : before[0] + 2], frequency, index)
        if len(absent):
            span = ":".join(dict.fromkeys(period_labels(absent[[0, -1]], frequency)))
            remedy += f", or leave them out of the model as in skip=[{span!r}]"
    return [
        f"The {kind} skip {jumps}. The rows either side of a hole were taken as consecutive, "
        f"which blurs the lags there. {remedy}."
    ]


def _absent(index: pd.Index, frequency: Frequency, whole: pd.Index | None = None) -> pd.Index:
    """The periods from its first to its last that `index`, a part of `whole`, lacks."""
    first, last = index[0], index[-1]
    if frequency == "undated":
        span = np.arange(first, last if last - first < 10 * MAX_PERIODS else first)
        return pd.Index(span).difference(index)
    dates = pd.DatetimeIndex(index)
    if frequency == "weekly":
        week, before = pd.Timedelta(days=7), _before_holes(index, frequency)
        weeks = [
            pd.date_range(dates[at] + week, dates[at + 1] - week / 2, freq="7D") for at in before
        ]
        return pd.DatetimeIndex(dates[:0].append(weeks)).as_unit(dates.unit)
    if frequency in MONTHS_IN:
        step = f"{MONTHS_IN[frequency]}MS"
    else:
        step = "D" if has_weekends(pd.DatetimeIndex(index if whole is None else whole)) else "B"
    return pd.date_range(first, last, freq=step, unit=dates.unit).difference(dates)
