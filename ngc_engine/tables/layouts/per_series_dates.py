"""Join by date the series that each have a column of dates to their left."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ngc_engine.arrays import Integers
from ngc_engine.errors import InputError
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection
from ngc_engine.tables.checks import controls_of
from ngc_engine.tables.columns import Columns, check_names, check_repeats, content_columns
from ngc_engine.tables.dates import read_dates
from ngc_engine.tables.frequency import (
    Frequency,
    period_starts,
    regular_frequency,
    typical_frequency,
)
from ngc_engine.tables.grid import check_cell_count
from ngc_engine.tables.kinds import MISSING_MARKS, Kind, kind_of, label_of
from ngc_engine.tables.layout import Layout
from ngc_engine.tables.layouts.frequencies import chosen_frequency
from ngc_engine.tables.layouts.non_series_columns import without_other_dates, without_remarks
from ngc_engine.tables.levels import Levels
from ngc_engine.tables.periods import (
    date_texts,
    form_of,
    frequency_of,
    heads_dates,
    heads_stamps,
    is_number,
)
from ngc_engine.tables.series import as_levels
from ngc_engine.tables.timeline import Timeline, numbers_rows
from ngc_engine.tables.wide import wanted_numbers


@dataclass(frozen=True)
class DateColumn:
    at: Integers  # the places, among the rows of data, where it has a date
    texts: list[str]
    which: Integers  # for each of those places, its text


@dataclass(frozen=True)
class _Block:
    """A column of dates, read, and the values to its right."""

    columns: range
    at: Integers
    periods: pd.DatetimeIndex
    frequency: Frequency


def date_columns(layout: Layout, key: int, options: Selection) -> dict[int, DateColumn]:
    """The key, and every other column that could date the values beside it."""
    grid, rows = layout.grid, layout.rows
    sample = np.unique([*range(min(3, len(rows))), *np.linspace(0, len(rows) - 1, 9).astype(int)])
    probes = zip(*(grid.row(row, len(layout.names)) for row in rows[sample]), strict=True)
    main, found = _date_column(layout, key), {}
    for column, (name, cells) in enumerate(zip(layout.names, probes, strict=False)):
        filled = [cell for cell in cells if cell.lower() not in MISSING_MARKS]
        periods = [cell for cell in filled if form_of(cell)]
        if column == key:
            found[column] = main
        elif heads_stamps(name) or name in options.exclude or 3 * len(periods) <= 2 * len(filled):
            continue
        elif 2 * sum(map(is_number, periods)) < len(periods) or _is_like(
            layout, column, key, list(filter(is_number, periods)), main, options
        ):
            found[column] = _date_column(layout, column)
    return found


def _date_column(layout: Layout, column: int) -> DateColumn:
    cells, which = layout.grid.distinct(layout.rows, column)
    at = np.flatnonzero(np.array([cell.lower() not in MISSING_MARKS for cell in cells])[which])
    cells, which = layout.grid.distinct(layout.rows[at], column)
    return DateColumn(at, date_texts(cells)[0] if cells else [], which)


def _is_like(
    layout: Layout, column: int, key: int, probes: list[str], main: DateColumn, options: Selection
) -> bool:
    """Numbers are dates if they are headed as such, or are largely those of the key."""
    steps = np.diff([float(cell.replace(",", ".")) for cell in probes])
    if not len(steps) or not ((steps > 0).all() or (steps < 0).all()):
        return False
    name, own = layout.names[column], _date_column(layout, column).texts
    if name in controls_of(options) or frequency_of(own, options.date_order) == "undated":
        return False
    if label_of(name) == "year" != label_of(layout.names[key]):  # perhaps a fiscal one
        return False
    return heads_dates(name) or 2 * len(set(own) & set(main.texts)) > len(own)


def read_beside(
    layout: Layout, found: Mapping[int, DateColumn], options: Selection
) -> Levels | None:
    """None unless two or more columns of dates have values of their own."""
    spans = [range(a, b) for a, b in pairwise([*sorted(found), len(layout.names)])]
    _check_sides(layout, spans, found, options)
    spans = [span for span in spans if _has_values(layout, span)]
    # In a long table the dates repeat.
    if len(spans) < 2 or any(len(found[s[0]].at) >= 1.5 * len(found[s[0]].texts) for s in spans):
        return None
    blocks, notices = _blocks(layout, spans, found, options)
    if all(layout.names[block.columns[1]] and _agree(block, blocks[0]) for block in blocks):
        return None
    layout = _with_names(layout, blocks)
    if len(kinds := Counter(block.frequency for block in blocks)) > 1:
        chosen = chosen_frequency({str(k): n for k, n in kinds.items()}, "column", options)
        unread = [c for block in blocks if block.frequency != chosen for c in block.columns]
        names = listing(filter(None, (layout.names[c] for c in unread if c not in found)))
        notices.append(f"Read the {chosen} series. Not read: {names}.")
        layout = replace(layout, aside=layout.aside.union(unread))
        blocks = [block for block in blocks if block.frequency == chosen]
    return _joined(layout, blocks, found, notices, options)


def _check_sides(
    layout: Layout, spans: list[range], found: Mapping[int, DateColumn], options: Selection
) -> None:
    """With values before the first dates and none after the last, each may follow its series."""
    first, last = spans[0][0], spans[-1][0]
    has_values_before = any(
        layout.kinds[c] is Kind.NUMBER and not numbers_rows(layout, c, label_of(layout.names[c]))
        for c in range(first)
    )
    is_long = len(found[first].at) >= 1.5 * len(found[first].texts)
    if is_long or not has_values_before or _has_values(layout, spans[-1]):
        return
    if len(spans) > 1 and all(_has_values(layout, span) for span in spans[:-1]):
        blocks = _blocks(layout, spans, found, options)[0]
        if not all(_agree(block, blocks[0]) for block in blocks):
            raise InputError(
                f"its columns of dates differ, and the last, in cell {last + 1}, has no values to "
                "its right. Put each series' dates to its left, or delete the dates not needed."
            )


def _has_values(layout: Layout, span: range) -> bool:
    """A short series may have ended before the rows from which the kinds were told."""
    top = layout.rows[:12]
    return any(
        layout.kinds[column] is Kind.NUMBER
        or Kind.NUMBER in map(kind_of, layout.grid.distinct(top, column)[0])
        for column in span[1:]
    )


def _blocks(
    layout: Layout, spans: list[range], found: Mapping[int, DateColumn], options: Selection
) -> tuple[list[_Block], list[str]]:
    """All the dates are read together, so that they share one order of day and month."""
    columns = [found[span[0]] for span in spans]
    numbers, distinct = pd.factorize(np.array([t for c in columns for t in c.texts], dtype=object))

    def place(number: int) -> str:
        text = distinct[number]
        span, column = next((s, c) for s, c in zip(spans, columns, strict=True) if text in c.texts)
        at = column.at[np.argmax(column.which == column.texts.index(text))]
        return f"{layout.grid.place(layout.rows[at])}, cell {span[0] + 1}"

    dates, notices = read_dates(list(distinct), options.date_order, place)
    offsets = np.cumsum([0, *(len(column.texts) for column in columns)])
    blocks = []
    for span, column, offset in zip(spans, columns, offsets, strict=False):
        own = dates[numbers[offset + column.which]]
        frequency = typical_frequency(own)
        if frequency == "undated":
            raise InputError(
                f"the dates in cell {span[0] + 1} of each row follow no calendar, so the values "
                "beside them cannot be joined to the others. Correct or delete them."
            )
        blocks.append(_Block(span, column.at, period_starts(own, frequency), frequency))
    return blocks, list(notices)


def _agree(block: _Block, other: _Block) -> bool:
    return np.array_equal(block.at, other.at) and block.periods.equals(other.periods)


def _with_names(layout: Layout, blocks: list[_Block]) -> Layout:
    """A series' name may stand over its dates, or to their left in the first row."""
    grid, names, aside = layout.grid, list(layout.names), set(layout.aside)
    first = int(layout.rows[0])
    top = [grid.row(row, len(names)) for row in range(first, max(first - 3, -1), -1)]
    for block in blocks:
        dates, values = block.columns[:2]
        if names[values]:
            continue
        left = dates - 1
        is_label = left >= 0 and kind_of(top[0][left]) is Kind.TEXT
        if is_label and not any(grid.distinct(layout.rows[1:], left)[0]):
            names[values] = top[0][left]
            aside.add(left)
            continue
        above = (row[column] for row in top[1:] for column in (values, dates))
        names[values] = next((text for text in above if text and not heads_dates(text)), "")
    return replace(layout, names=names, aside=frozenset(aside))


def _joined(
    layout: Layout,
    blocks: list[_Block],
    found: Mapping[int, DateColumn],
    notices: list[str],
    options: Selection,
) -> Levels:
    everywhere = np.concatenate([block.periods.to_numpy() for block in blocks])
    index, frequency = pd.DatetimeIndex(np.unique(everywhere), name="date"), blocks[0].frequency
    if frequency == "weekly" and typical_frequency(index) != frequency:
        raise InputError("its weekly series end their weeks on different days. Date them alike.")
    frequency = regular_frequency(index)
    starts = [block.columns[0] for block in blocks]
    counters = [c for c in range(starts[0]) if numbers_rows(layout, c, label_of(layout.names[c]))]
    notices.append("Each series has its own dates, and they were joined by date, not by row.")
    timeline = Timeline(index, np.arange(0), frequency, (*starts, *counters), tuple(notices))
    layout = without_other_dates(layout, starts, found, options)
    layout = without_remarks(layout, timeline, options)

    columns = content_columns(layout, timeline)
    names = [layout.names[column] or f"y{number}" for number, column in enumerate(columns)]
    check_names(names, options)
    check_cell_count(len(index) * len(names))
    given, signs, said = wanted_numbers(layout, layout.rows, columns, names, options)
    values, percent = np.full((2, len(index), len(names)), np.nan)
    owners = np.maximum(np.searchsorted(starts, columns) - 1, 0)
    for number, block in enumerate(blocks):
        own, rows = np.flatnonzero(owners == number), layout.rows[block.at]
        slots = index.get_indexer(block.periods)
        whose = [names[at] for at in own[:1]]
        check_repeats(layout.grid, rows, replace(timeline, slots=slots), 0 * slots, whose)
        undated = ~np.isnan(given[:, own])
        undated[block.at] = False
        for row, at in np.argwhere(undated)[:1]:
            raise InputError(
                f"{layout.grid.place(layout.rows[row])} has a value of {names[own[at]]} but no "
                "date beside it. Add the date, or delete the value."
            )
        values[np.ix_(slots, own)] = given[np.ix_(block.at, own)]
        percent[np.ix_(slots, own)] = signs[np.ix_(block.at, own)]
    attributes = {key: [cells[c] for c in columns] for key, cells in layout.attributes.items()}
    shape = "dates beside each series"
    return as_levels(
        layout, timeline, Columns(shape, names, values, percent, attributes, tuple(said))
    )
