"""Series that lack too much of the window to be filled, and those that are filled heavily."""

from collections.abc import Collection

import pandas as pd

from ngc_engine.errors import InputError
from ngc_engine.phrases import listing
from ngc_engine.tables.advice import option
from ngc_engine.tables.frequency import Frequency, period_labels
from ngc_engine.tables.omission import Omission

_HEAVILY_FILLED = 0.1
# A year, or where that is few periods, more than a late release accounts for.
_LONGEST_SILENCE = {"daily": 260, "weekly": 52, "monthly": 12, "quarterly": 4, "annual": 2}


def too_sparse(frame: pd.DataFrame) -> list[Omission]:
    """A series that is mostly absent would be little more than the factors that fill it."""
    return [
        Omission(name=str(name), reason=f"has values in only {count} of {len(frame)} periods")
        for name, count in frame.count().items()
        if 2 * count < len(frame)
    ]


def ended(frame: pd.DataFrame, frequency: Frequency) -> list[Omission]:
    """Filling would carry these on for years after their last value."""
    recent = frame.iloc[-1 - _LONGEST_SILENCE.get(frequency, len(frame)) :]
    return [
        Omission(
            name=name, reason=f"ended in {period_labels(frame[name].dropna().index, frequency)[-1]}"
        )
        for name in frame.columns[recent.count() == 0]
    ]


def check_overlap(
    history: pd.DataFrame,
    rows: slice,
    frequency: Frequency,
    added: Collection[str],
    dropped: list[Omission],
) -> list[str]:
    """A warning for added series that were dropped. If all were, there is no point in going on."""
    if not (lost := [each for each in dropped if each.name in added]):
        return []
    window = " to ".join(period_labels(history.index[rows][[0, -1]], frequency))
    names = listing(f"{each.name} ({each.reason})" for each in lost)
    problem = f"The window is {window}, and too little of it is covered by the added {names}."
    series = history[lost[0].name]
    remedy = f"Choose a window that they cover{_covered(series.iloc[rows]) or _covered(series)}."
    if len(lost) == history.columns.isin(list(added)).sum():
        raise InputError(f"{problem} {remedy}")
    return [f"{problem} The run goes on without them. {remedy}"]


def filling_warnings(frame: pd.DataFrame) -> list[str]:
    if not len(heavy := frame.columns[frame.isna().mean() > _HEAVILY_FILLED]):
        return []
    return [
        f"More than {_HEAVILY_FILLED:.0%} of {listing(heavy)} was filled from the other series, "
        f"which can create false links. Consider --exclude, or another window"
        f"{_covered(frame[heavy[0]])}."
    ]


def _covered(series: pd.Series) -> str:
    """The options that cut the window to the series' own span, if it has another."""
    held = series.dropna().index
    if not len(held) or not isinstance(held, pd.DatetimeIndex):
        return ""
    ends = {"--start": 0, "--end": -1}
    cuts = [
        option(f, f"{held[at]:%Y-%m}") for f, at in ends.items() if held[at] != series.index[at]
    ]
    return f", as with {' '.join(cuts)}" if cuts else ""
