"""Join by date the series that each have a column of dates to their left."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import chain, pairwise

import numpy as np
import pandas as pd

from ngc_engine.arrays import Integers
from ngc_engine.errors import InputError
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection
from ngc_engine.tables.checks import controls_of
from ngc_engine.tables.columns import as_levels, check_repeats, column_series, content_columns
from ngc_engine.tables.frequency import Frequency, on_calendar, typical_frequency
from ngc_engine.tables.grid import check_cell_count
from ngc_engine.tables.kinds import (
    MISSING_MARKS,
    Kind,
    heads_dates,
    heads_stamps,
    kind_of,
    label_of,
)
from ngc_engine.tables.layout import Layout
from ngc_engine.tables.layouts.frequencies import chosen_frequency
from ngc_engine.tables.layouts.non_series_columns import without_other_dates, without_remarks
from ngc_engine.tables.levels import Levels
from ngc_engine.tables.periods import date_texts, form_of, frequency_of, is_number
from ngc_engine.tables.time_axis import Clock, Field, from_dates
from ngc_engine.tables.timeline import numbers_rows, timeline_of


@dataclass(frozen=True)
class _Block:
    """A column of dates, read, and the values to its right."""

    columns: range
    at: Integers  # the places, among the rows of data, where it has a date
    periods: pd.Index
    frequency: Frequency


def date_columns(layout: Layout, key: int, options: Selection) -> list[int]:
    """The key, and every other column that could date the values beside it."""
    grid, rows, found = layout.grid, layout.rows, []
    sample = np.unique([*range(min(3, len(rows))), *np.linspace(0, len(rows) - 1, 9).astype(int)])
    probes = zip(*(grid.row(row, len(layout.names)) for row in rows[sample]), strict=True)
    for column, (name, cells) in enumerate(zip(layout.names, probes, strict=False)):
        filled = [cell for cell in cells if cell.lower() not in MISSING_MARKS]
        periods = [cell for cell in filled if form_of(cell)]
        if heads_stamps(name) or name in options.exclude or 3 * len(periods) <= 2 * len(filled):
            continue
        numbers = [float(cell.replace(",", ".")) for cell in periods if is_number(cell)]
        is_ordered = set(np.sign(np.diff(numbers))) in ({1}, {-1})
        if 2 * len(numbers) < len(periods) or (
            is_ordered and _is_like(layout, column, key, options)
        ):
            found.append(column)
    return sorted({key, *found})


def _dates_in(layout: Layout, column: int) -> pd.Series:
    """Written out, and labelled by their places among the rows of data."""
    grid, rows = layout.grid, layout.rows
    at = np.flatnonzero(grid.passing(rows, column, lambda cell: cell.lower() not in MISSING_MARKS))
    cells, which = grid.distinct(rows[at], column)
    return pd.Series(date_texts(cells, grid.epoch)[0] if cells else []).take(which).set_axis(at)


def _is_like(layout: Layout, column: int, key: int, options: Selection) -> bool:
    """Numbers are dates if they are headed as such, or are largely those of the key."""
    name, own = layout.names[column], list(_dates_in(layout, column).unique())
    if name in controls_of(options) or frequency_of(own, options.date_order) == "undated":
        return False
    if label_of(name) == "year" != label_of(layout.names[key]):  # perhaps a fiscal one
        return False
    return heads_dates(name) or 2 * len(set(own) & set(_dates_in(layout, key))) > len(own)


def read_beside(layout: Layout, found: list[int], options: Selection) -> Levels | None:
    """None unless two or more columns of dates have values of their own."""
    every = [range(a, b) for a, b in pairwise([*found, len(layout.names)])]
    spans = [span for span in every if _has_values(layout, span)]
    counters = [column for column in range(found[0]) if numbers_rows(layout, column)]
    is_led = any(layout.kinds[c] is Kind.NUMBER and c not in counters for c in range(found[0]))
    # With values before the first dates and none after the last, each may follow its series.
    may_follow = is_led and len(every) > 1 and spans == every[:-1]
    if len(spans) < 2 and not may_follow:
        return None
    dates = {span: _dates_in(layout, span[0]) for span in (every if may_follow else spans)}
    if any(len(own) >= 1.5 * own.nunique() for span, own in dates.items() if span in spans):
        return None  # In a long table the dates repeat.
    blocks, notices = _blocks(layout, dates, options)
    first = blocks[0]
    agree = all(np.array_equal(b.at, first.at) and b.periods.equals(first.periods) for b in blocks)
    if may_follow and not agree:
        raise InputError(
            f"its columns of dates differ, and the last, in cell {found[-1] + 1}, has no values to "
            "its right. Put each series' dates to its left, or delete the dates not needed."
        )
    if len(spans) < 2 or (agree and all(layout.names[span[1]] for span in spans)):
        return None
    layout = _with_names(layout, blocks := blocks[: len(spans)])
    if len(kinds := Counter(block.frequency for block in blocks)) > 1:
        chosen = chosen_frequency({str(k): n for k, n in kinds.items()}, "column", options)
        unread = [c for block in blocks if block.frequency != chosen for c in block.columns]
        names = listing(filter(None, (layout.names[c] for c in unread if c not in found)))
        notices.append(f"Read the {chosen} series. Not read: {names}.")
        layout = replace(layout, aside=layout.aside.union(unread))
        blocks = [block for block in blocks if block.frequency == chosen]
    layout = without_other_dates(layout, [block.columns[0] for block in blocks], found, options)
    return _joined(layout, blocks, notices, options)


def _has_values(layout: Layout, span: range) -> bool:
    """A short series may have ended before the rows from which the kinds were told."""
    first = (cell for c in span[1:] for cell in layout.grid.distinct(layout.rows[:12], c)[0])
    return Kind.NUMBER in chain(layout.kinds[span[0] + 1 : span.stop], map(kind_of, first))


def _blocks(
    layout: Layout, dates: dict[range, pd.Series], options: Selection
) -> tuple[list[_Block], list[str]]:
    """All the dates are read together, so that they share one order of day and month."""
    cells = pd.concat({span[0]: own for span, own in dates.items()})

    def place(at: int) -> str:
        column, row = cells.index[at]
        return f"{layout.grid.place(layout.rows[row])}, cell {column + 1}"

    field = Field("of dates", pd.Index(cells), True, options.date_order, place)
    clock, blocks = from_dates(field, field.distinct[0]), []
    for span, own in dates.items():
        periods, frequency = on_calendar(clock.times[cells.index.get_level_values(0) == span[0]])
        if frequency == "undated":
            raise InputError(
                f"the dates in cell {span[0] + 1} of each row follow no calendar, so the values "
                "beside them cannot be joined to the others. Correct or delete them."
            )
        blocks.append(_Block(span, own.index.to_numpy(), periods, frequency))
    return blocks, list(clock.notices)


def _with_names(layout: Layout, blocks: list[_Block]) -> Layout:
    """A series' name may stand over its dates, or to their left in the first row."""
    grid, names, aside = layout.grid, list(layout.names), set(layout.aside)
    first = int(layout.rows[0])
    top = [grid.row(row, len(names)) for row in range(first, max(first - 3, -1), -1)]
    for dates, values in (block.columns[:2] for block in blocks if not names[block.columns[1]]):
        is_label = dates > 0 and kind_of(top[0][dates - 1]) is Kind.TEXT
        if is_label and not any(grid.distinct(layout.rows[1:], dates - 1)[0]):
            names[values] = top[0][dates - 1]
            aside.add(dates - 1)
        else:
            above = (row[column] for row in top[1:] for column in (values, dates))
            names[values] = next((text for text in above if text and not heads_dates(text)), "")
    return replace(layout, names=names, aside=frozenset(aside))


def _joined(layout: Layout, blocks: list[_Block], notices: list[str], options: Selection) -> Levels:
    everywhere = pd.DatetimeIndex(np.concatenate([block.periods for block in blocks]))
    if blocks[0].frequency == "weekly" != typical_frequency(everywhere):
        raise InputError("its weekly series end their weeks on different days. Date them alike.")
    starts = [block.columns[0] for block in blocks]
    counters = [column for column in range(starts[0]) if numbers_rows(layout, column)]
    notices.append("Each series has its own dates, and they were joined by date, not by row.")
    timeline = timeline_of(Clock((), everywhere, tuple(notices)))
    timeline = replace(timeline, columns=(*starts, *counters))
    layout = without_remarks(layout, timeline, options)

    columns = content_columns(layout, timeline)
    check_cell_count(len(timeline.index) * len(columns))
    names, given, attributes = column_series(layout, columns, options)
    values = np.full((len(timeline.index), len(names)), np.nan)
    owners = np.maximum(np.searchsorted(starts, columns) - 1, 0)
    for number, block in enumerate(blocks):
        own, slots = np.flatnonzero(owners == number), timeline.index.get_indexer(block.periods)
        whose = [names[at] for at in own[:1]]
        check_repeats(layout.grid, layout.rows[block.at], replace(timeline, slots=slots), 0, whose)
        undated = ~np.isnan(given.values[:, own])
        undated[block.at] = False
        for row, at in np.argwhere(undated)[:1]:
            raise InputError(
                f"{layout.grid.place(layout.rows[row])} has a value of {names[own[at]]} but no "
                "date beside it. Add the date, or delete the value."
            )
        values[np.ix_(slots, own)] = given.values[np.ix_(block.at, own)]
    numbers = replace(given, values=values)
    return as_levels(layout, timeline, names, numbers, attributes, "dates beside each series")
