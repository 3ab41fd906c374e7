"""Which columns are series, and what they are called.

Rows of headings are joined; remarks, counters and other dates are left out; and series that each
have dates of their own are joined by date. Columns that are the months of one series become it.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from itertools import accumulate, chain, pairwise

import numpy as np
import pandas as pd

from ngc_engine.arrays import Integers
from ngc_engine.data.reading import grid as grids
from ngc_engine.data.reading.dates import MONTHS, date_texts, form_of, frequency_of, is_number
from ngc_engine.data.reading.frequency import Dating, Frequency, on_calendar, typical_frequency
from ngc_engine.data.reading.grid import TIME_LABELS, Kind, Layout, Outline, kind_of, label_of
from ngc_engine.data.reading.levels import Levels, controls_of, named_series
from ngc_engine.data.reading.rows import chosen_frequency
from ngc_engine.data.reading.series import as_levels, check_repeats, column_series, content_columns
from ngc_engine.data.reading.time_axis import Clock, Field, from_dates
from ngc_engine.data.reading.timeline import Timeline, numbers_rows, timeline_of
from ngc_engine.errors import InputError
from ngc_engine.legacy import Quirks
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection

_MOST_ROWS = 30
_LONGEST_FRAGMENT = 24  # Alone in its row, a longer text is a title.
_OPENING_MONTHS = {
    **MONTHS,
    **{f"m{month:0{width}}": month for month in range(1, 13) for width in (1, 2)},
    **{form.format(n): 3 * n - 2 for n in range(1, 5) for form in ("q{}", "{}q", "qtr{}", "q0{}")},
}
_PARTS_OF_A_YEAR = {4: "quarter", 12: "month", 52: "week", 53: "week"}

# A number, perhaps with a flag or a unit: 5.2 p, 3 bn
_FIGURE = re.compile(r"\W{0,3}\d[\d.,\s]*([eE][-+]?\d+)?\W{0,3}([^\W\d]{1,3}\W{0,2})?")


def as_tree(outline: Outline) -> Outline | None:
    """Names from headings that branch downwards, so that no one row names every series.

    Rows are read from the top until they tell the series apart, and each name is the end of its
    branch, as short as will do.
    """
    grid, width, rows = outline.grid, len(outline.kinds), list[int]()
    if grid.is_headed or grid.is_transposed:
        return None
    for row in range(int(outline.body[0]) - 1, -1, -1)[:_MOST_ROWS]:
        if grid.filled[row] < 2 or (rows and grid.lines[rows[0]] - grid.lines[row] > 1):
            break
        if label_of(outline.label(row)) not in grids.NOT_HEADERS:
            rows.insert(0, row)
    series = [c for c, kind in enumerate(outline.kinds) if kind is Kind.NUMBER and c != outline.key]
    cells = np.array([outline.cells(row) for row in rows], dtype=object).reshape(-1, width)
    is_named = cells[:, series] != ""
    if is_named.all(axis=1).any() or not is_named.any(axis=0).all():
        return None
    branches: list[tuple[str, ...]] = [()] * width
    for depth, texts in enumerate(cells, 1):
        above, heading = list(branches), ""
        for column, text in enumerate(texts):  # A heading spreads over the columns of its parent.
            heading = text or (heading if above[column] == above[column - 1] else "")
            branches[column] += (heading,) if heading else ()
        for length in range(1, depth + 1) if is_named[:depth].any(axis=0).all() else ():
            names = [_leaf(branch, length) for branch in branches]
            if len({names[column] for column in series}) == len(series):
                notice = f"Names were joined from rows {listing(grid.lines[rows[:depth]])}."
                heading_rows = tuple(rows[:depth])
                return replace(outline, grid=grid.noting(notice), heading=heading_rows, names=names)
    return None


def _leaf(branch: tuple[str, ...], length: int) -> str:
    is_time = branch and label_of(branch[-1]) in {*TIME_LABELS, *grids.DATE_PARTS}
    return " ".join(" ".join(branch[-1 if is_time else -length :]).split())


def with_full_names(outline: Outline) -> Outline:
    grid, width = outline.grid, len(outline.kinds)
    if not outline.heading or grid.is_headed:
        return outline
    given = outline.names + [""] * (width - len(outline.names))
    series = [
        column
        for column, kind in enumerate(outline.kinds)
        if kind is Kind.NUMBER and column != outline.key and not grids.heads_dates(given[column])
    ]

    def distinct(rows: list[int]) -> int:
        names = _joined_headings([outline.cells(row) for row in sorted(rows)], series)
        return len({names[column] for column in series} - {""})

    if len({given[column] for column in series} - {""}) == len(series):
        return outline
    stack = _stack(outline, series)
    labels = {row: label_of(outline.label(row)) for row in stack}
    # Rows with no label of their own are one heading, wrapped. Of the others, few will do.
    rows = list({*outline.heading, *(r for r in stack if labels[r] in ("", *TIME_LABELS))})
    are_words = {r: kind_of(outline.cells(r)[series[0]]) is Kind.TEXT for r in stack}
    while distinct(rows) < len(series):
        gains = {row: distinct([*rows, row]) for row in stack if row not in rows}
        useful = [row for row, count in gains.items() if count > distinct(rows)]
        if not useful:
            return outline
        rows.append(max(useful, key=lambda row: (are_words[row], gains[row])))
    if len(rows) == 1:
        return outline
    rows.sort()
    cells = [outline.cells(row) for row in rows]
    joined, names = _joined_headings(cells, series), list(given)
    for column, parts in enumerate(zip(*cells, strict=False)):
        if any(parts) and column != outline.key and label_of(given[column]) not in TIME_LABELS:
            names[column] = joined[column]
    notice = f"Names were joined from {grid.line_word}s {listing(grid.lines[rows])}."
    return replace(outline, grid=grid.noting(notice), heading=tuple(rows), names=names)


def _stack(outline: Outline, series: list[int]) -> list[int]:
    """The rows above the data, up to the title, that say something different of the series."""
    grid, first = outline.grid, int(outline.body[0])
    stack: list[int] = []
    for row in range(first - 1, max(first - _MOST_ROWS, 0) - 1, -1):
        cells = outline.cells(row)
        said = [cells[column] for column in series if cells[column]]
        if row < outline.heading[0] and not grid.is_transposed:
            is_title = grid.filled[row] == 1 and (
                not said or cells[series[0]] or len(said[0]) > _LONGEST_FRAGMENT
            )
            if is_title or grid.lines[row + 1] - grid.lines[row] > 1:
                break
        is_same = len(said) == len(series) and len(set(said)) == 1
        is_attribute = label_of(cells[outline.key]) in grids.ATTRIBUTES
        are_dates = said and all(kind_of(text) is Kind.DATE for text in said)
        if any(cells[outline.key + 1 :] + said) and not (is_same or is_attribute or are_dates):
            stack.insert(0, row)
    return stack


def _joined_headings(rows: list[list[str]], series: list[int]) -> list[str]:
    """From the top down. A merged cell, stored once, heads every column up to the next."""
    names = rows[-1]
    for above in reversed(rows[:-1]):
        plain = _stacked(above, names)
        starts = [names[column] for column in series if above[column]]
        is_merged = (
            len(starts) > 1 and len(set(starts)) == 1 and above[series[0]] and not above[series[1]]
        )
        merged: list[str] = list(accumulate(above, lambda left, cell: cell or left, initial=""))
        spread = _stacked(merged[1:], names)
        helps = len({spread[c] for c in series}) > len({plain[c] for c in series})
        names = spread if is_merged or (helps and any(above[: series[0] + 1])) else plain
    return names


def _stacked(above: list[str], below: list[str]) -> list[str]:
    return [" ".join(f"{upper} {lower}".split()) for upper, lower in zip(above, below, strict=True)]


def without_other_dates(
    layout: Layout, used: Collection[int], found: Collection[int], options: Selection
) -> Layout:
    others = {column for column, kind in enumerate(layout.kinds) if kind is Kind.DATE}
    others = (others | set(found)) - {*used, *layout.aside}
    # Whether or not an option names them, they are not the dates of the values.
    kinds = [Kind.MISSING if c in others else kind for c, kind in enumerate(layout.kinds)]
    return _without(replace(layout, kinds=kinds), others, "they hold other dates", options)


def without_remarks(layout: Layout, timeline: Timeline, options: Selection) -> Layout:
    skipped = {*timeline.columns, *layout.aside}
    uses_first_clock = Quirks(options).uses_first_clock
    is_dated = timeline.has_clock or (uses_first_clock and bool(timeline.columns))
    remarks = [
        column
        for column, kind in enumerate(layout.kinds)
        if kind is not Kind.NUMBER and column not in skipped
        if _holds_remarks(layout, column, options, is_dated)
    ]
    return _without(layout, remarks, "they hold text", options)


def without_side_notes(layout: Layout, options: Selection) -> Layout:
    """A few cells under no heading, which neither a stray delimiter nor a shift has put there."""
    grid, rows, found = layout.grid, layout.rows, []
    for column in (c for c, name in enumerate(layout.names) if not name and layout.has_header):
        is_filled = grid.passing(rows, column, bool)
        if column and 0 < is_filled.mean() < 0.25 and layout.kinds[column - 1] is not Kind.DATE:
            own, rest = rows[is_filled], rows[~is_filled]
            is_apart = not layout.names[column - 1]
            is_added = (grid.filled[own] > np.interp(own, rest, grid.filled[rest])).all()
            if is_apart or (is_added and grid.lengths[own].max() <= grid.lengths[rest].max()):
                found.append(column)
    return _without(layout, found, "a few cells under no heading are taken for notes", options)


def _without(layout: Layout, columns: Iterable[int], reason: str, options: Selection) -> Layout:
    named = named_series(options)
    aside = {column for column in columns if layout.names[column] not in named}
    if not aside:
        return layout
    word = "row" if layout.grid.is_transposed else "column"
    names = listing(dict.fromkeys(layout.names[c] or f"an unnamed {word}" for c in sorted(aside)))
    return replace(
        layout,
        names=["" if column in aside else name for column, name in enumerate(layout.names)],
        aside=layout.aside.union(aside),
        notices=(*layout.notices, f"Not used as series, since {reason}: {names}."),
    )


def _holds_remarks(layout: Layout, column: int, options: Selection, is_dated: bool) -> bool:
    """Text that is neither a series with odd cells nor what tells the rows apart."""
    grid, rows = layout.grid, layout.rows
    marks = grids.MISSING_MARKS | {mark.lower() for mark in options.missing}
    is_filled = grid.passing(rows, column, lambda cell: cell.lower() not in marks)
    is_figure = grid.passing(rows, column, _FIGURE.fullmatch) & is_filled
    if not is_filled.any() or 2 * is_figure.sum() >= is_filled.sum() or is_figure.mean() > 0.1:
        return False
    # A stray delimiter pushes a row's last value under the remarks.
    if np.any(grid.lengths[rows[is_figure]] > np.median(grid.lengths[rows])):
        return False
    return is_dated or not is_filled.all() or len(grid.distinct(rows, column)[0]) == 1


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
        filled = [cell for cell in cells if cell.lower() not in grids.MISSING_MARKS]
        periods = [cell for cell in filled if form_of(cell)]
        is_unwanted = grids.heads_stamps(name) or name in options.exclude
        if is_unwanted or 3 * len(periods) <= 2 * len(filled):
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
    is_blank = grid.passing(rows, column, lambda cell: cell.lower() in grids.MISSING_MARKS)
    at = np.flatnonzero(~is_blank)
    cells, which = grid.distinct(rows[at], column)
    return pd.Series(date_texts(cells, grid.epoch)[0] if cells else []).take(which).set_axis(at)


def _is_like(layout: Layout, column: int, key: int, options: Selection) -> bool:
    """Numbers are dates if they are headed as such, or are largely those of the key."""
    name, own = layout.names[column], list(_dates_in(layout, column).unique())
    if name in controls_of(options) or frequency_of(own, options.date_order) == "undated":
        return False
    if label_of(name) == "year" != label_of(layout.names[key]):  # perhaps a fiscal one
        return False
    return grids.heads_dates(name) or 2 * len(set(own) & set(_dates_in(layout, key))) > len(own)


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
            names[values] = next((t for t in above if t and not grids.heads_dates(t)), "")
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
    grids.check_cell_count(len(timeline.index) * len(columns))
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


def parts_of_years(levels: Levels) -> dict[str, dict[int, str]]:
    """For each name that has a column for every month, or every quarter: those, by first month."""
    found: dict[str, dict[int, str]] = {}
    for name in levels.frame.columns:
        stem, _, last = name.rpartition(" ")
        if month := _OPENING_MONTHS.get(label_of(last)):
            found.setdefault(stem, {}).setdefault(month, name)
    for months in (set(range(1, 13)), {1, 4, 7, 10}):
        if whole := {stem: parts for stem, parts in found.items() if parts.keys() == months}:
            return whole
    return {}


def by_period(levels: Levels, parts: dict[str, dict[int, str]], title: str) -> Levels:
    """A grid of years by months, or by quarters, as one series for each of `parts`."""
    months, years = list(next(iter(parts.values()))), levels.frame.index
    frequency: Frequency = "monthly" if len(months) == 12 else "quarterly"
    if 1 not in (months[0], months[-1]) and not levels.layout.endswith("a value"):
        raise InputError(
            f"each year's values start with {next(iter(parts.values()))[months[0]]}, so some "
            "belong to another calendar year. Give one row a period, with its date."
        )
    dates = pd.date_range(years[0], periods=len(years) * len(months), freq=f"{12 // len(months)}MS")
    columns = {
        stem or title: levels.frame[[own[month] for month in sorted(own)]].to_numpy().ravel()
        for stem, own in parts.items()
    }
    frame = pd.DataFrame(columns, dates.as_unit("us").rename("date"))
    frame = frame.loc[frame.first_valid_index() : frame.last_valid_index()]
    notice = f"Each year's values were put in a row, as the {frequency} series {listing(columns)}."
    used = {name for own in parts.values() for name in own.values()}
    if rest := [name for name in levels.frame.columns if name not in used]:
        notice += f" Not read, unless with --frequency annual: {listing(rest)}."
    return replace(
        levels.noting(notice), frame=frame, frequency=frequency, codes={}, dating=Dating()
    )


def doubts_of_numbers(levels: Levels) -> list[str]:
    """Annual series named 1 to 12 may be regions, or they may be months."""
    ends = {name.partition(" ")[0].lstrip("0") for name in levels.frame.columns}
    counts = [
        n
        for n in _PARTS_OF_A_YEAR
        if ends >= {*map(str, range(1, n + 1))} and str(n + 1) not in ends
    ]
    return [
        f"The file was read as annual series numbered 1 to {count}. If those numbers are "
        f"{_PARTS_OF_A_YEAR[count]}s, give them a column headed {_PARTS_OF_A_YEAR[count]}."
        for count in counts
    ]
