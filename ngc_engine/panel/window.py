"""Choose the periods to estimate on."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ngc_engine.errors import InputError
from ngc_engine.tables.frequency import Frequency, period_labels, period_starts
from ngc_engine.tables.omission import Omission


@dataclass(frozen=True)
class Window:
    rows: slice
    trimmed: tuple[Omission, ...]


def choose_window(
    frame: pd.DataFrame,
    frequency: Frequency,
    start: str | None,
    end: str | None,
    *,
    lost: int = 0,
    length: int | None = None,
) -> Window:
    """Take `start` to `end`. An open side stops at the last period that most series have.

    The first `lost` periods went into differences. With no `start`, at most `length` are kept.
    """
    labels = period_labels(frame.index, frequency)
    first, stop = requested_rows(frame.index, frequency, start, end)
    present = frame.notna().to_numpy()
    series = int(present[first:stop].any(axis=0).sum())
    counts = present.sum(axis=1)
    covered = np.flatnonzero(2 * counts > series)
    covered = covered[(covered >= max(first, lost)) & (covered < stop)]
    if not len(covered):
        raise InputError(
            f"No period from {labels[first]} to {labels[stop - 1]} has a value for most series. "
            "Choose another window with --start and --end, or fewer series with --series."
        )
    kept_stop = stop if end and counts[stop - 1] else int(covered[-1]) + 1
    if not start and length:
        first = max(first, kept_stop - length)
    kept_first = max(first, lost if start and counts[max(first, lost)] else int(covered[0]))

    def reason(row: int) -> str:
        if row < lost:
            return "used up by differencing"
        return f"only {counts[row]} of {series} series have a value"

    trimmed = [*range(first, kept_first), *range(kept_stop, stop)]
    return Window(
        slice(kept_first, kept_stop),
        tuple(Omission(name=labels[row], reason=reason(row)) for row in trimmed),
    )


def requested_rows(
    index: pd.Index, frequency: Frequency, start: str | None, end: str | None
) -> tuple[int, int]:
    if not start and not end:
        return 0, len(index)
    if frequency == "undated":
        raise InputError("--start and --end need dates, and the table has none. Leave them out.")
    if start and end and start > end:
        raise InputError(f"--start {start} is after --end {end}. Swap them.")
    labels = period_labels(index[[0, -1]], frequency)
    months = index.to_numpy().astype("datetime64[M]")

    def located(option: str, month: str) -> np.datetime64:
        day = pd.DatetimeIndex(np.array([month], dtype="datetime64[s]"))
        opening: np.datetime64 = period_starts(day, frequency).to_numpy().astype(months.dtype)[0]
        if not months[0] <= opening <= months[-1]:
            raise InputError(
                f"{option} {month} is outside the data, which run from {labels[0]} to "
                f"{labels[-1]}. Choose a month in that range."
            )
        return opening

    first = np.searchsorted(months, located("--start", start)) if start else 0
    stop = np.searchsorted(months, located("--end", end), side="right") if end else len(index)
    return int(first), int(stop)
