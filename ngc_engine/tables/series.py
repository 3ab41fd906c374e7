"""Turn a laid-out table, wide or long, into named series."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ngc_engine.errors import InputError
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection
from ngc_engine.tables.columns import as_levels, check_repeats, column_series, content_columns
from ngc_engine.tables.layout import Layout
from ngc_engine.tables.levels import Levels
from ngc_engine.tables.long import identifying_columns, read_long
from ngc_engine.tables.numbers import Numbers
from ngc_engine.tables.periods import SORTED
from ngc_engine.tables.timeline import Timeline, find_timeline


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Put the file's name in front of what is wrong with it."""
    try:
        yield
    except InputError as problem:
        raise type(problem)(f"Cannot use {name}: {problem}") from None


def read_series(layout: Layout, options: Selection, timeline: Timeline | None = None) -> Levels:
    timeline = timeline or find_timeline(layout, options)
    grid, columns = layout.grid, content_columns(layout, timeline)
    if timeline.is_long and (identifiers := identifying_columns(layout, timeline, columns)):
        return read_long(layout, timeline, identifiers, options)
    check_repeats(grid, layout.rows, timeline, 0, [])
    names, numbers, attributes = column_series(layout, columns, options)
    notices = list(numbers.notices)
    if not layout.has_header:
        notices.append(f"There is no header, so the series were named {listing(names, 3)}.")
    if np.any(np.diff(timeline.slots) < 0):
        notices.append(SORTED)
    if timeline.frequency == "undated" and np.any(np.diff(grid.lines[layout.rows]) > 1):
        notices.append("Empty rows were skipped and do not count as periods.")
    numbers = Numbers(numbers.values[np.argsort(timeline.slots)], tuple(notices))
    shape = "one row a series" if grid.is_transposed else "one column a series"
    return as_levels(layout, timeline, names, numbers, attributes, shape)
