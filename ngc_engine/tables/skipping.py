"""The periods that `skip` names, and the holes in a frame that it does not."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from ngc_engine.arrays import Flags
from ngc_engine.errors import InputError
from ngc_engine.limits import MAX_PERIODS, MIN_PERIODS
from ngc_engine.phrases import listing
from ngc_engine.tables.frequency import (
    MONTHS_IN,
    Frequency,
    before_holes,
    has_weekends,
    period_labels,
)

_PERIOD = re.compile(r"\d{4}(-\d\d(-\d\d)?|-?[Qq][1-4])?")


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
    before = before_holes(index, frequency)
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
        week, before = pd.Timedelta(days=7), before_holes(index, frequency)
        weeks = [
            pd.date_range(dates[at] + week, dates[at + 1] - week / 2, freq="7D") for at in before
        ]
        return pd.DatetimeIndex(dates[:0].append(weeks)).as_unit(dates.unit)
    if frequency in MONTHS_IN:
        step = f"{MONTHS_IN[frequency]}MS"
    else:
        step = "D" if has_weekends(pd.DatetimeIndex(index if whole is None else whole)) else "B"
    return pd.date_range(first, last, freq=step, unit=dates.unit).difference(dates)
