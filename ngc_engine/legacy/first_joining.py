"""How added series were first joined, as if every period were a calendar's, named by its date."""

import numpy as np
import pandas as pd

from ngc_engine.data.reading.frequency import MONTHS_IN, Frequency

# Days by which a series may start late or end early in a period, and still cover it.
_SLACK = {"daily": 3, "weekly": 6}


def joined_by_labels(
    series: pd.Series, own: Frequency, periods: pd.Index, frequency: Frequency, way: str
) -> pd.Series:
    """One value for each of `periods`, or NaN where the series covers only a part of it."""
    if own == frequency != "weekly" or not series.count():
        return series.reindex(periods)
    starts, ends = _bounds(pd.DatetimeIndex(periods), frequency)
    slots = starts.searchsorted(series.index, side="right") - 1
    inside = (slots >= 0) & (series.index <= ends[slots])
    groups, every = series[inside].groupby(slots[inside]), np.arange(len(periods))
    values, counts, rows = (groups.agg(how).reindex(every) for how in (way, "count", "size"))

    first, last = series.dropna().index[[0, -1]]
    last += pd.DateOffset(months=MONTHS_IN[own], days=-1) if own in MONTHS_IN else pd.Timedelta(0)
    slack = pd.Timedelta(days=_SLACK.get(own, 0))
    is_spanned = (starts >= first - slack) & (ends <= last + slack)
    # A day without a value is most often a holiday.
    is_full = 2 * counts > counts[counts > 0].median() if own == "daily" else counts == rows
    return values.where(is_spanned & is_full).set_axis(periods)


def _start_on_their_dates(periods: pd.DatetimeIndex) -> bool:
    """A Monday opens its week, and any other day closes it."""
    return bool(np.bincount(periods.day_of_week).argmax() == 0)


def _bounds(
    periods: pd.DatetimeIndex, frequency: Frequency
) -> tuple[pd.DatetimeIndex, pd.DatetimeIndex]:
    """The first and the last day of each period."""
    if frequency in MONTHS_IN:
        return periods, periods + pd.DateOffset(months=MONTHS_IN[frequency], days=-1)
    rest = pd.Timedelta(days=6)
    starts = periods if _start_on_their_dates(periods) else periods - rest
    return starts, starts + rest
