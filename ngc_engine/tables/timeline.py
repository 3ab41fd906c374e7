"""Put each row of a file on its time axis, which may have no holes."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
import pandas as pd

from ngc_engine.arrays import Integers
from ngc_engine.errors import InputError
from ngc_engine.limits import MAX_PERIODS
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection
from ngc_engine.tables import periods, time_axis
from ngc_engine.tables.checks import controls_of, named_series
from ngc_engine.tables.frequency import Frequency, check_unbroken, is_regular, on_calendar
from ngc_engine.tables.grid import Grid
from ngc_engine.tables.kinds import DATE_PARTS, TIME_LABELS, Kind, is_row_number, kind_of
from ngc_engine.tables.layout import Layout
from ngc_engine.tables.periods import NOT_SERIES, UNSURE_OF_ORDER
from ngc_engine.tables.time_axis import Clock, Field


@dataclass(frozen=True)
class Timeline:
    index: pd.Index  # the distinct periods, oldest first
    slots: Integers  # each row's place in the index
    frequency: Frequency
    columns: tuple[int, ...] = ()  # those that tell the time or count rows, and are not series
    notices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    has_clock: bool = True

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
    return Timeline(index.rename(times.name), slots, frequency, notices=notices)


def find_timeline(layout: Layout, options: Selection) -> Timeline:
    """Controls stay series, even if they count the rows or hold the year."""
    fields = _fields(layout, options)
    if options.reading_rules < 3:
        clock, spare = _by_earlier_rules(layout, fields)
    else:
        clock = _clock(list(fields.values()))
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


def _fields(layout: Layout, options: Selection) -> dict[int, Field]:
    grid, rows, names = layout.grid, layout.rows, layout.names
    sample = np.array([grid.row(row, len(names)) for row in rows[:: len(rows) // 15 + 1]])
    numbers = pd.to_numeric(pd.Series(sample.ravel()), errors="coerce").to_numpy(dtype=float)
    is_text = np.array([kind in (Kind.TEXT, Kind.DATE) for kind in layout.kinds])
    filled = [c for c, kind in enumerate(layout.kinds) if kind is not Kind.MISSING]
    columns = {*filled[:3], *time_axis.suspects(names, numbers.reshape(sample.shape), is_text)}
    fields = {
        column: column_field(grid, rows, column, names[column], options.date_order)
        for column in filled
        if column in columns - layout.aside and names[column] not in controls_of(options)
    }
    for column in takewhile(lambda c: layout.has_header and not names[c] and c in fields, filled):
        fields[column] = replace(fields[column], name="", is_column=False)  # the row labels
    return fields


def _clock(fields: list[Field]) -> Clock | None:
    """A file's column that should tell the time and does not is refused, not passed over."""
    clock = time_axis.find_clock(fields)
    if clock and clock.is_year and clock.times.has_duplicates and not clock.fields[0].is_named:
        return clock if time_axis.owner_of(clock.times, fields) else None
    if clock and isinstance(clock.times, pd.DatetimeIndex):
        # The series of a long table may each be taken at a time of day of their own.
        if not clock.times.is_normalized:
            days = time_axis.from_dates(clock.fields[0], clock.fields[0].distinct[0])
            return days if time_axis.owner_of(days.times, fields) else clock
        return clock
    if clock and clock.times.dtype.kind == "i":
        return clock
    for field in sorted(fields, key=lambda field: not field.holds_dates):
        texts, which = field.distinct
        if field.holds_dates:  # often the day of an export, beside periods that were not understood
            raise InputError(
                f"its only date is {texts[0][:40]!r}, first in {field.place(0)}. A network needs a "
                "history of each series, with periods written as 2005, 2005-02 or 2005Q1."
            )
        odd = [at for at, text in enumerate(texts) if periods.form_of(text) in ("", "number")]
        is_series = kind_of(texts[-1]) is not Kind.TEXT and 2 * len(odd) > len(texts)
        if field.label in TIME_LABELS and (field.is_named or (odd and not is_series)):
            place = field.place(int(np.argmax(which == (at := min(odd, default=0)))))
            raise InputError(
                f"{field.title} has {texts[at][:40]!r} in {place}, which is not a date like the "
                "others. Write dates as 2005-02-01, 2005-02 or 2005Q1."
            )
    return None


def numbers_rows(layout: Layout, column: int) -> bool:
    """Whether a column is the index that pandas or R wrote, or a count of the rows."""
    texts, which = layout.grid.distinct(layout.rows, column)
    if not all(text.isdecimal() and len(text) < 10 for text in texts):
        return False
    if layout.has_header and is_row_number(layout.names[column]):
        return len(texts) == len(which)
    return bool(periods.are_counters(np.array(texts, dtype=float)[which]))


def _by_earlier_rules(layout: Layout, fields: dict[int, Field]) -> tuple[Clock | None, list[int]]:
    """The clock and the spare columns that reading rules 1 and 2 chose, for their runs' sake."""
    named = [f for c, f in fields.items() if f.label in TIME_LABELS and (c < 3 or f.label != "t")]
    dated = [f for c, f in fields.items() if layout.kinds[c] is Kind.DATE]
    first = [f for c, f in fields.items() if set(layout.kinds[:c]) <= {Kind.MISSING}]
    parts = {DATE_PARTS[f.label]: c for c, f in reversed(fields.items()) if f.label in DATE_PARTS}
    spare = [
        column
        for column in parts.values()
        if layout.kinds[column] is not Kind.NUMBER
        or all(re.fullmatch(r"(\d{1,4}([.,]0*)?)?", text) for text in fields[column].distinct[0])
    ]
    if dated:
        field = min(dated, key=lambda field: field not in named)
        return time_axis.from_dates(field, field.distinct[0]), spare
    if joined := time_axis.from_parts(list(fields.values())):
        return joined, spare
    for field in (*named, *first):
        written = periods.numbers_as_dates(field.distinct[0])
        if written and (field in named or field.values.is_unique):
            with suppress(InputError):
                clock = time_axis.from_dates(field, *written)
                if is_regular(pd.DatetimeIndex(clock.times)):
                    return clock, spare
        counts = field.numbers
        if counts is not None and periods.are_counters(
            np.unique(counts) if field in named else counts
        ):
            return Clock((field,), pd.Index(counts.astype(np.int64))), []
    return _clock([field for field in named if field.label not in ("t", "day", "week")]), []
