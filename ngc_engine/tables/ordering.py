"""Put a frame's rows in order of time, one a period, under an index like a file's."""

import re
from collections.abc import Collection
from itertools import chain, pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from ngc_engine.errors import InputError
from ngc_engine.phrases import listing
from ngc_engine.tables.checks import check_size
from ngc_engine.tables.frequency import (
    Frequency,
    broken_steps,
    period_labels,
    period_starts,
    typical_frequency,
)
from ngc_engine.tables.periods import heads_dates, heads_stamps
from ngc_engine.tables.time_axis import (
    Clock,
    Field,
    as_numbers,
    dates_of,
    fields_of,
    find_clock,
    holds_dates,
    is_date_part,
    is_row_number,
)
from ngc_engine.tables.timeline import DATE_PARTS, NOT_SERIES, SORTED, UNSURE_OF_ORDER

_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")


class Ordered(NamedTuple):
    frame: pd.DataFrame
    frequency: Frequency
    notices: list[str]
    warnings: list[str]


def in_order(frame: pd.DataFrame, controls: Collection[str]) -> Ordered:
    if len(frame) < 3 or not frame.shape[1]:
        check_size(*frame.shape, lags=1)
    fields = fields_of(frame, controls)
    clock = find_clock(fields)
    if clock and clock.is_year and clock.times.has_duplicates and not _owner(frame, clock):
        _check_years_rise(clock)
        clock = None
    used = [field.name for field in clock.fields if field.is_column] if clock else []
    spare = [f for f in fields if f.is_column and f.name not in used and _is_spare(f)]
    notices = [f"Took the periods from {listing(used)}."] if used else []
    notices += [NOT_SERIES.format(listing(f.name for f in spare))] if spare else []
    series = frame.drop(columns=[*used, *(f.name for f in spare)]) if used or spare else frame
    if clock is None:
        labels = frame.index.to_flat_index().rename("period")
        _check_labels(frame.index)
        counts = [f for f in fields if not f.is_column and frame.index.nlevels == 1]
        counts += [field for field in spare if is_row_number(field.name)]
        doubts = [text for field in counts for text in _doubts(field)]
        return Ordered(series.set_axis(labels), "undated", notices, doubts[:1])

    index, frequency = _calendar(clock.times)
    _check_one_calendar(frame, clock, index, spare)
    _check_repeats(frame, clock, index, frequency)
    series = series.set_axis(index)
    notices += clock.notices
    if not index.is_monotonic_increasing:
        series = series.sort_index()
        notices.append(SORTED)
    return Ordered(series, frequency, notices, [])


def _is_spare(field: Field) -> bool:
    numbers = field.numbers
    if numbers is None:
        return holds_dates(field) or field.label in DATE_PARTS
    if field.label in DATE_PARTS:
        return is_date_part(field)
    is_whole = bool((numbers == np.floor(numbers)).all())
    if heads_dates(field.name):
        return is_whole and bool(numbers.min() >= 1600)
    return is_whole and is_row_number(field.name)


def _calendar(times: pd.Index) -> tuple[pd.Index, Frequency]:
    """Times that follow none of the calendars, as hours do, only give the rows their order."""
    if not isinstance(times, pd.DatetimeIndex):
        return times.rename("period"), "undated"
    local = times.tz_localize(None)
    frequency = typical_frequency(local.normalize())
    steps = np.diff(np.sort(local.unique().to_numpy()))
    if frequency != "undated":
        starts = period_starts(local, frequency)
        # Every 30 days is not monthly, nor are a few hours a day daily.
        is_even = frequency != "daily" and len(set(steps)) == 1
        is_finer = frequency == "daily" and starts.nunique() < 0.9 * local.nunique()
        if not is_finer and not (is_even and broken_steps(starts.sort_values(), frequency).any()):
            return starts, frequency
    return times.rename("date"), "undated"


def _check_repeats(
    frame: pd.DataFrame, clock: Clock, index: pd.Index, frequency: Frequency
) -> None:
    if not index.has_duplicates:
        return
    repeated = index[index.duplicated()]
    count = int((index == repeated[0]).sum())
    noun = "date" if isinstance(index, pd.DatetimeIndex) else "period"
    problem = (
        f"The {noun} {period_labels(repeated[:1], frequency)[0]} appears "
        f"{'twice' if count == 2 else f'{count} times'}"
    )
    if 3 * len(repeated) < len(index):
        raise InputError(f"{problem}. Keep one row for it.")
    owner = _owner(frame, clock)
    if clock.is_year and owner and owner.values.isin(range(1, 13)).all():
        problem = (
            f"If {owner.name} holds months or quarters, name it month or quarter, and the years "
            f"year. Otherwise: {problem[0].lower()}{problem[1:]}"
        )
    raise InputError(_stacked(problem, frame, owner, clock.fields))


def _stacked(
    problem: str, frame: pd.DataFrame, owner: Field | None, times: Collection[Field]
) -> str:
    if owner is None:
        remedy = "Keep one row a period, and give each unit its own columns."
    elif owner.is_column:
        index = [field.name for field in times if field.is_column]
        call = f"index={index[0] if len(index) == 1 else index!r}, " if index else ""
        remedy = f"Give each its own columns: frame.pivot({call}columns={owner.name!r})"
    else:
        levels = map(frame.index.get_level_values, range(frame.index.nlevels))
        level = next(at for at, values in enumerate(levels) if values.equals(owner.values))
        remedy = f"Give each its own columns: frame.unstack({owner.name or level!r})"
    by = f" by {owner.name}" if owner and owner.name else ""
    return f"{problem}, as in a panel stacked{by}. {remedy}"


def _owner(frame: pd.DataFrame, clock: Clock) -> Field | None:
    """The level or column that says whose each row is, where periods repeat."""
    index, periods = frame.index, pd.factorize(clock.times)[0]
    levels = (
        Field(str(name or ""), index.get_level_values(at), False)
        for at, name in enumerate(index.names)
    )
    columns = (Field(str(name), pd.Index(values), True) for name, values in frame.items())
    for field in chain(levels, columns):
        owners, distinct = pd.factorize(field.values.astype(str))
        is_few = 1 < len(distinct) <= 2 * np.bincount(periods).max() and len(distinct) < len(frame)
        if is_few and pd.Index(periods * len(distinct) + owners).is_unique:
            return field
    return None


def _check_years_rise(clock: Clock) -> None:
    if not clock.times.is_monotonic_increasing:
        raise InputError(
            f"The years in {clock.fields[0].title} repeat and do not run from oldest to newest, "
            "so the order of the rows is unknown. Give full dates, one row each."
        )


def _check_one_calendar(
    frame: pd.DataFrame, clock: Clock, index: pd.Index, spare: list[Field]
) -> None:
    """Where series have dates of their own, a row's values may be from different days."""
    if not isinstance(clock.times, pd.DatetimeIndex):
        return
    dated = [field for field in spare if holds_dates(field) or heads_dates(field.name)]
    places = [*(frame.columns.get_loc(field.name) for field in dated), frame.shape[1]]
    others = {field.name for field in (*spare, *clock.fields)}
    own = [frame.columns.get_loc(field.name) for field in clock.fields if field.is_column]
    dates_follow = bool(own and set(frame.columns[: own[0]]) - others)
    for field, (at, stop) in zip(dated, pairwise(places), strict=True):
        has_values = dates_follow or bool(set(frame.columns[at:stop]) - others)
        is_between = bool(set(frame.columns[:at]) - others)
        if not (has_values and is_between) or heads_stamps(field.name) or field.label in DATE_PARTS:
            continue
        if field.values.hasnans or (
            field.values.nunique() > 1 and not _calendar(dates_of(field)[0])[0].equals(index)
        ):
            raise InputError(
                f"The dates in {field.title} differ from those in {clock.fields[0].title}. If the "
                "series beside them have dates of their own, join them by date. "
                "Otherwise drop that column."
            )


def _check_labels(index: pd.Index) -> None:
    """Labels that are not dates may show all the same that the rows are not one history."""
    if isinstance(index, pd.MultiIndex):
        _check_levels(index)
    elif index.inferred_type == "string":
        found = [_YEAR.search(label) for label in index.dropna()]
        years = pd.Index([match[0] for match in found if match])
        if len(years) == len(index) and not years.is_monotonic_increasing:
            raise InputError(
                f"The index holds dates such as {index[0]!r}, which cannot be read and do not run "
                "from oldest to newest. Convert them with pd.to_datetime(format=...)."
            )


def _doubts(field: Field) -> list[str]:
    """Row numbers are no clock: they fall just as well after a table was turned the right way."""
    numbers = pd.Index([] if (found := as_numbers(field)) is None else found)
    if numbers.has_duplicates:
        return [
            f"The row label {field.values[numbers.duplicated()][0]} repeats, as in a stacked "
            "panel. The rows were taken as one history; if they are several, give each its own "
            "columns."
        ]
    return [] if numbers.is_monotonic_increasing else [UNSURE_OF_ORDER.format(field.title)]


def _check_levels(index: pd.MultiIndex) -> None:
    """A count that starts again for each name is a panel's."""
    levels = [index.get_level_values(at) for at in range(index.nlevels)]
    names = [at for at, level in enumerate(levels) if level.inferred_type == "string"]
    counts = [level for level in levels if level.dtype.kind in "iu" and level.nunique() > 20]
    for at in names:
        if levels[at].nunique() > 1 and any(3 * c.duplicated().sum() >= len(c) for c in counts):
            raise InputError(
                "The row numbers repeat, as in a stacked panel. Give each unit its own columns: "
                f"frame.unstack({index.names[at] or at!r})"
            )
