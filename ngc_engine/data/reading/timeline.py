"""Put the rows of a file or a frame in order of time, one a period. A file's may have no holes."""

import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain, pairwise, takewhile

import numpy as np
import pandas as pd

from ngc_engine.arrays import Integers
from ngc_engine.data.reading import dates, time_axis
from ngc_engine.data.reading import grid as grids
from ngc_engine.data.reading.dates import NOT_SERIES, SORTED, UNSURE_OF_ORDER
from ngc_engine.data.reading.frequency import (
    Dating,
    Frequency,
    check_unbroken,
    on_calendar,
    period_labels,
)
from ngc_engine.data.reading.grid import Grid, Kind, Layout, is_row_number
from ngc_engine.data.reading.levels import check_size, controls_of, named_series
from ngc_engine.data.reading.time_axis import Clock, Field, owner_of
from ngc_engine.errors import MAX_PERIODS, InputError
from ngc_engine.legacy import Quirks
from ngc_engine.legacy.first_clock import first_clock
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection

_YEAR = re.compile(r"(?<!\d)(?:19|20)\d\d(?!\d)")
_CALENDAR = Dating()


@dataclass(frozen=True)
class Timeline:
    index: pd.Index  # the distinct periods, oldest first
    slots: Integers  # each row's place in the index
    frequency: Frequency
    columns: tuple[int, ...] = ()  # those that tell the time or count rows, and are not series
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    has_clock: bool = True
    dating: Dating = _CALENDAR

    @property
    def is_long(self) -> bool:
        return len(self.slots) >= 1.5 * len(self.index)


def column_field(grid: Grid, rows: Integers, column: int, name: str, order: str = "auto") -> Field:
    cells = pd.Index(grid.cells.take(grid.positions(rows, [column])).to_pandas())
    name = name or str(column + 1)
    return Field(name, cells, True, order, lambda row: grid.place(rows[row]), grid.epoch)


def timeline_of(clock: Clock) -> Timeline:
    times, frequency = on_calendar(clock.times)
    slots, distinct = times.factorize(sort=True)
    index = pd.Index(distinct)
    if len(index) > MAX_PERIODS:
        raise InputError(f"its {len(index):,} periods are past the limit of {MAX_PERIODS:,}.")
    check_unbroken(index, frequency)
    notices = clock.notices
    if frequency == "undated":
        notices += (f"The rows were put in the order of {clock.fields[0].title}, one a period.",)
    dating = Dating.of(clock.times, frequency)
    return Timeline(index.rename(times.name), slots, frequency, notices=notices, dating=dating)


def find_timeline(layout: Layout, options: Selection) -> Timeline:
    """Controls stay series, even if they count the rows or hold the year."""
    fields = _file_fields(layout, options)
    if Quirks(options).uses_first_clock:
        clock, spare = first_clock(layout, fields)
    else:
        clock = time_axis.file_clock(
            list(fields.values()), not Quirks(options).knows_few_date_parts
        )
        named = {*named_series(options), ""}
        spare = [c for c, f in fields.items() if f.name not in named and time_axis.is_spare(f)]
    used = [c for c, field in fields.items() if clock and field in clock.fields]
    counts = [c for c in fields if c < 3 and c not in used and numbers_rows(layout, c)]
    spare = sorted({*spare, *counts} - {*used})
    names = listing(layout.names[column] or f"column {column + 1}" for column in spare)
    notices: tuple[str, ...] = (NOT_SERIES.format(names),) if spare else ()
    if clock:
        timeline = timeline_of(clock)
        return replace(timeline, columns=(*used, *spare), notices=(*timeline.notices, *notices))
    notices += ("There are no dates, so rows were taken as consecutive periods, oldest first.",)
    unsure = [c for c in counts if (np.diff(fields[c].values.astype(int)) < 0).any()]
    warnings = tuple(UNSURE_OF_ORDER.format(fields[column].title) for column in unsure)
    rows = pd.RangeIndex(len(layout.rows), name="period")
    return Timeline(rows, rows.to_numpy(), "undated", tuple(spare), notices, warnings, False)


def _file_fields(layout: Layout, options: Selection) -> dict[int, Field]:
    grid, rows, names = layout.grid, layout.rows, layout.names
    sample = np.array([grid.row(row, len(names)) for row in rows[:: len(rows) // 15 + 1]])
    numbers = pd.to_numeric(pd.Series(sample.ravel()), errors="coerce").to_numpy(dtype=float)
    is_text = np.array([kind in (Kind.TEXT, Kind.DATE) for kind in layout.kinds])
    filled = [c for c, kind in enumerate(layout.kinds) if kind is not Kind.MISSING]
    # A year that stands only beside its first period may not be among the cells that were probed.
    if not Quirks(options).knows_few_date_parts and grid.passing(rows[:12], 0, _YEAR.match).any():
        filled = sorted({0, *filled})
    columns = {*filled[:3], *time_axis.suspects(names, numbers.reshape(sample.shape), is_text)}
    fields = {
        column: column_field(grid, rows, column, names[column], options.date_order)
        for column in filled
        if column in columns - layout.aside and names[column] not in controls_of(options)
    }
    for column in takewhile(lambda c: layout.has_header and not names[c] and c in fields, filled):
        fields[column] = replace(fields[column], name="", is_column=False)  # the row labels
    return fields


def numbers_rows(layout: Layout, column: int) -> bool:
    """Whether a column is the index that pandas or R wrote, or a count of the rows."""
    texts, which = layout.grid.distinct(layout.rows, column)
    if not all(text.isdecimal() and len(text) < 10 for text in texts):
        return False
    if layout.has_header and is_row_number(layout.names[column]):
        return len(texts) == len(which)
    return bool(dates.are_counters(np.array(texts, dtype=float)[which]))


def in_order(
    frame: pd.DataFrame, controls: Collection[str]
) -> tuple[pd.DataFrame, Frequency, list[str], list[str]]:
    """The series, their frequency, notices and warnings."""
    if len(frame) < 3 or not frame.shape[1]:
        check_size(*frame.shape, lags=1)
    fields, clock = frame_clock(frame, controls)
    if clock and clock.is_year and clock.times.has_duplicates and not frame_owner(frame, clock):
        if not clock.times.is_monotonic_increasing:
            raise InputError(
                f"The years in {clock.fields[0].title} repeat and do not run from oldest to "
                "newest, so the order of the rows is unknown. Give full dates, one row each."
            )
        clock = None
    used = [field.name for field in clock.fields if field.is_column] if clock else []
    spare = [f for f in fields if f.is_column and f.name not in used and time_axis.is_spare(f)]
    notices = [f"Took the periods from {listing(used)}."] if used else []
    notices += [NOT_SERIES.format(listing(f.name for f in spare))] if spare else []
    series = frame.drop(columns=[*used, *(f.name for f in spare)]) if used or spare else frame
    if clock is None:
        _check_labels(frame.index)
        counts = [f for f in fields if not f.is_column and frame.index.nlevels == 1]
        counts += [field for field in spare if is_row_number(field.name)]
        doubts = [text for field in counts for text in _doubts(field)]
        labels = frame.index.to_flat_index().rename("period")
        return series.set_axis(labels), "undated", notices, doubts[:1]

    index, frequency = on_calendar(clock.times)
    _check_one_calendar(frame, clock, index, spare)
    if index.has_duplicates:
        raise InputError(_repeats(frame, clock, index, frequency))
    notices += clock.notices
    notices += [] if index.is_monotonic_increasing else [SORTED]
    return series.set_axis(index).sort_index(), frequency, notices, []


def frame_clock(frame: pd.DataFrame, controls: Collection[str]) -> tuple[list[Field], Clock | None]:
    is_text = np.array([dtype.kind not in "iuf" for dtype in frame.dtypes])
    sample = frame.iloc[:: len(frame) // 50 + 1, ~is_text]
    numbers = np.zeros((len(sample), len(is_text)))
    numbers[:, ~is_text] = sample.to_numpy(dtype=float, na_value=np.nan)
    columns = time_axis.suspects(names := frame.columns.tolist(), numbers, is_text)
    fields = list(_frame_fields(frame, [at for at in columns if names[at] not in controls]))
    try:
        return fields, time_axis.find_clock(fields)
    except InputError as problem:
        text = re.sub("Choose with.*", "Convert it with pd.to_datetime(format=...).", str(problem))
        raise InputError(text[0].upper() + text[1:]) from None


def _frame_fields(frame: pd.DataFrame, columns: Iterable[int]) -> Iterator[Field]:
    levels = [frame.index.get_level_values(at) for at in range(frame.index.nlevels)]
    for at, values in enumerate(chain(levels, (pd.Index(frame.iloc[:, c]) for c in columns))):
        name = "" if values.name is None else str(values.name)
        is_coded = isinstance(values, pd.CategoricalIndex)
        yield Field(name, pd.Index(np.asarray(values)) if is_coded else values, at >= len(levels))


def frame_owner(frame: pd.DataFrame, clock: Clock) -> Field | None:
    return owner_of(clock.times, _frame_fields(frame, range(frame.shape[1])))


def _repeats(frame: pd.DataFrame, clock: Clock, index: pd.Index, frequency: Frequency) -> str:
    repeated = index[index.duplicated()]
    count = int((index == repeated[0]).sum())
    problem = (
        f"The {index.name} {period_labels(repeated[:1], frequency)[0]} appears "
        f"{'twice' if count == 2 else f'{count} times'}"
    )
    if 3 * len(repeated) < len(index):
        return f"{problem}. Keep one row for it."
    if not (owner := frame_owner(frame, clock)):
        return f"{problem}, as in a stacked panel. Give each unit its own columns."
    if clock.is_year and owner.values.isin(range(1, 13)).all():
        problem = (
            f"If {owner.name} holds months or quarters, name it month or quarter, and the years "
            f"year. Otherwise: t{problem[1:]}"
        )
    times = [field.name for field in clock.fields if field.is_column]
    call = f"index={times[0] if len(times) == 1 else times!r}, " if times else ""
    call = f"pivot({call}columns={owner.name!r})"
    if not owner.is_column:
        levels = [field.values.equals(owner.values) for field in _frame_fields(frame, ())]
        call = f"unstack({owner.name or levels.index(True)!r})"
    by = f" by {owner.name}" if owner.name else ""
    return f"{problem}, as in a panel stacked{by}. Give each its own columns: frame.{call}"


def _check_one_calendar(
    frame: pd.DataFrame, clock: Clock, index: pd.Index, spare: list[Field]
) -> None:
    """Where series have dates of their own, a row's values may be from different days."""
    if not isinstance(clock.times, pd.DatetimeIndex):
        return
    dated = [field for field in spare if field.holds_dates or grids.heads_dates(field.name)]
    places = [*(frame.columns.get_loc(field.name) for field in dated), frame.shape[1]]
    others = {field.name for field in (*spare, *clock.fields)}
    own = [frame.columns.get_loc(field.name) for field in clock.fields if field.is_column]
    dates_follow = bool(own and set(frame.columns[: own[0]]) - others)
    for field, (at, stop) in zip(dated, pairwise(places), strict=True):
        has_values = dates_follow or bool(set(frame.columns[at:stop]) - others)
        is_between = bool(set(frame.columns[:at]) - others)
        is_aside = grids.heads_stamps(field.name) or field.label in grids.DATE_PARTS
        if is_aside or not (has_values and is_between):
            continue
        if field.values.hasnans or (
            field.values.nunique() > 1
            and not on_calendar(time_axis.from_dates(field).times)[0].equals(index)
        ):
            raise InputError(
                f"The dates in {field.title} differ from those in {clock.fields[0].title}. If the "
                "series beside them have dates of their own, join them by date. "
                "Otherwise drop that column."
            )


def _check_labels(index: pd.Index) -> None:
    """Labels that are not dates may show all the same that the rows are not one history."""
    levels = [index.get_level_values(at) for at in range(index.nlevels)]
    counts = [level for level in levels if level.dtype.kind in "iu" and level.nunique() > 20]
    for at, level in enumerate(levels):  # A count that starts again for each name is a panel's.
        is_name = level.inferred_type == "string" and level.nunique() > 1
        if is_name and any(3 * count.duplicated().sum() >= len(count) for count in counts):
            raise InputError(
                "The row numbers repeat, as in a stacked panel. Give each unit its own columns: "
                f"frame.unstack({index.names[at] or at!r})"
            )
    if index.inferred_type == "string":
        found = [_YEAR.search(label) for label in index.dropna()]
        years = pd.Index([match[0] for match in found if match])
        if len(years) == len(index) and not years.is_monotonic_increasing:
            raise InputError(
                f"The index holds dates such as {index[0]!r}, which cannot be read and do not run "
                "from oldest to newest. Convert them with pd.to_datetime(format=...)."
            )


def _doubts(field: Field) -> list[str]:
    """Row numbers are no clock: they fall just as well after a table was turned the right way."""
    numbers = pd.Index([] if field.numbers is None else field.numbers)
    if numbers.has_duplicates:
        return [
            f"The row label {field.values[numbers.duplicated()][0]} repeats, as in a stacked "
            "panel. The rows were taken as one history; if they are several, give each its own "
            "columns."
        ]
    return [] if numbers.is_monotonic_increasing else [UNSURE_OF_ORDER.format(field.title)]
