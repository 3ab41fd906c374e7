"""Put each row of a file on its time axis, which may have no holes."""

from dataclasses import dataclass, replace
from itertools import takewhile

import numpy as np
import pandas as pd

from ngc_engine.arrays import Integers
from ngc_engine.errors import InputError
from ngc_engine.legacy import quirks_of
from ngc_engine.legacy.first_clock import first_clock
from ngc_engine.limits import MAX_PERIODS
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection
from ngc_engine.tables import periods, time_axis
from ngc_engine.tables.checks import controls_of, named_series
from ngc_engine.tables.frequency import Frequency, check_unbroken, on_calendar
from ngc_engine.tables.grid import Grid
from ngc_engine.tables.kinds import Kind, is_row_number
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
    if quirks_of(options).uses_first_clock:
        clock, spare = first_clock(layout, fields)
    else:
        clock = time_axis.file_clock(list(fields.values()))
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


def numbers_rows(layout: Layout, column: int) -> bool:
    """Whether a column is the index that pandas or R wrote, or a count of the rows."""
    texts, which = layout.grid.distinct(layout.rows, column)
    if not all(text.isdecimal() and len(text) < 10 for text in texts):
        return False
    if layout.has_header and is_row_number(layout.names[column]):
        return len(texts) == len(which)
    return bool(periods.are_counters(np.array(texts, dtype=float)[which]))
