"""The periods after a panel, and the cells in it that nobody observed."""

from typing import cast

import numpy as np
import pandas as pd

from ngc_engine.panel.model import Panel
from ngc_engine.tables.frequency import MONTHS_IN, Frequency, has_weekends, period_labels


def frequency_of(panel: Panel) -> Frequency:
    return cast(Frequency, panel.preparation.frequency)


def next_periods(index: pd.Index, frequency: Frequency, count: int) -> pd.Index:
    """Daily data without weekends go on over weekdays, holidays included."""
    steps = np.arange(1, count + 1)
    if frequency != "undated":
        dates = pd.DatetimeIndex(index)
        if frequency in MONTHS_IN:
            offset = f"{MONTHS_IN[frequency]}MS"
        else:
            offset = "7D" if frequency == "weekly" else "D" if has_weekends(dates) else "B"
        first = dates[-1] + pd.tseries.frequencies.to_offset(offset)
        later = pd.date_range(first, periods=count, freq=offset, unit=dates.unit)
        return pd.DatetimeIndex(later.to_numpy(), name=index.name)
    if index.dtype.kind in "iuM" and index.is_monotonic_increasing and index.is_unique:
        gaps = (index[1:] - index[:-1]).unique()
        if len(gaps) == 1 or index.dtype.kind != "M":
            even: pd.Index = pd.Index([index[-1] + gaps.min() * step for step in steps])
            return even.rename(index.name)
    return pd.Index([f"{index[-1]} + {step}" for step in steps], name=index.name)


def observed(panel: Panel) -> pd.DataFrame:
    """The panel with NaN in every filled cell, as a fill is a guess and not an outcome."""
    return panel.frame.mask(filled_cells(panel))


def filled_cells(panel: Panel, reason: str | None = None) -> pd.DataFrame:
    """True where the panel does not hold the published value, for any reason or for one."""
    frame, filled = panel.frame, np.zeros(panel.frame.shape, dtype=bool)
    if cells := [cell for cell in panel.preparation.filled if reason in (None, cell.reason)]:
        labels = pd.Index(period_labels(frame.index, frequency_of(panel)))
        rows = labels.get_indexer(pd.Index([cell.period for cell in cells]))
        columns = frame.columns.get_indexer(pd.Index([cell.series for cell in cells]))
        held = (rows >= 0) & (columns >= 0)
        filled[rows[held], columns[held]] = True
    return pd.DataFrame(filled, frame.index, frame.columns)
