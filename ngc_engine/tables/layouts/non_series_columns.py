"""Leave out columns that are not series: remarks, other dates, counters and years."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace

import numpy as np

from ngc_engine.legacy import quirks_of
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection
from ngc_engine.tables.checks import named_series
from ngc_engine.tables.kinds import MISSING_MARKS, Kind
from ngc_engine.tables.layout import Layout
from ngc_engine.tables.timeline import Timeline

# A number, perhaps with a flag or a unit: 5.2 p, 3 bn
_FIGURE = re.compile(r"\W{0,3}\d[\d.,\s]*([eE][-+]?\d+)?\W{0,3}([^\W\d]{1,3}\W{0,2})?")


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
    is_dated = timeline.has_clock or (
        quirks_of(options).uses_first_clock and bool(timeline.columns)
    )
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
    marks = MISSING_MARKS | {mark.lower() for mark in options.missing}
    is_filled = grid.passing(rows, column, lambda cell: cell.lower() not in marks)
    is_figure = grid.passing(rows, column, _FIGURE.fullmatch) & is_filled
    if not is_filled.any() or 2 * is_figure.sum() >= is_filled.sum() or is_figure.mean() > 0.1:
        return False
    # A stray delimiter pushes a row's last value under the remarks.
    if np.any(grid.lengths[rows[is_figure]] > np.median(grid.lengths[rows])):
        return False
    return is_dated or not is_filled.all() or len(grid.distinct(rows, column)[0]) == 1
