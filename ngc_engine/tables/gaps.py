"""Periods that a frame lacks: those that are skipped on purpose, and the holes."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ngc_engine.arrays import Flags, Integers
from ngc_engine.errors import InputError
from ngc_engine.limits import MAX_PERIODS, MIN_PERIODS
from ngc_engine.phrases import listing
from ngc_engine.tables.frequency import (
    MONTHS_IN,
    Frequency,
    broken_steps,
    has_weekends,
    period_labels,
)
from ngc_engine.tables.skipping import skipped_rows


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


def _before_holes(index: pd.Index, frequency: Frequency) -> Integers:
    if frequency != "undated":
        return np.flatnonzero(broken_steps(pd.DatetimeIndex(index), frequency))
    if not index.is_monotonic_increasing or not index.is_unique:
        return np.arange(0)
    if isinstance(index, pd.DatetimeIndex):
        days = np.diff(index.tz_localize(None).to_numpy()) / np.timedelta64(1, "D")
        usual = np.median(days)  # Within a day, nights and weekends are no holes.
        return np.flatnonzero((days > 1.7 * usual) & (usual >= 1))
    if index.dtype.kind in "iu":
        steps = np.diff(index.to_numpy())
        return np.flatnonzero((steps > 1) & (np.mean(steps == 1) > 0.5))
    return np.arange(0)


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
