"""A table with one column a series."""

from collections.abc import Sequence

import numpy as np

from ngc_engine.arrays import Floats, Integers
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection
from ngc_engine.tables.columns import Columns, check_names, check_repeats, is_wanted
from ngc_engine.tables.layout import Layout
from ngc_engine.tables.numbers import read_numbers
from ngc_engine.tables.timeline import SORTED, Timeline


def read_wide(
    layout: Layout, timeline: Timeline, columns: list[int], options: Selection
) -> Columns:
    grid, rows = layout.grid, layout.rows
    names = [layout.names[column] or f"y{number}" for number, column in enumerate(columns)]
    check_names(names, options)
    check_repeats(grid, rows, timeline, np.zeros(len(rows), dtype=np.int64), [])
    ordered = rows[np.argsort(timeline.slots)]
    values, percent, notices = wanted_numbers(layout, ordered, columns, names, options)
    if not layout.has_header:
        notices.append(f"There is no header, so the series were named {listing(names, 3)}.")
    if np.any(np.diff(timeline.slots) < 0):
        notices.append(SORTED)
    if timeline.frequency == "undated" and np.any(np.diff(grid.lines[rows]) > 1):
        notices.append("Empty rows were skipped and do not count as periods.")
    attributes = {key: [cells[c] for c in columns] for key, cells in layout.attributes.items()}
    shape = "one row a series" if grid.is_transposed else "one column a series"
    return Columns(shape, names, values, percent, attributes, tuple(notices))


def wanted_numbers(
    layout: Layout, rows: Integers, columns: Sequence[int], names: list[str], options: Selection
) -> tuple[Floats, Floats, list[str]]:
    """Values, percent signs and notices. A column that is left out may hold anything."""
    wanted = [at for at, name in enumerate(names) if is_wanted(name, options)]
    values, percent = np.full((2, len(rows), len(names)), np.nan)
    if not wanted:
        return values, percent, []
    block = [columns[at] for at in wanted]
    excluded = np.zeros((len(rows), len(block)), dtype=bool)
    numbers = read_numbers(
        layout.grid, rows, block, options, lambda _, at: names[wanted[at]], excluded
    )
    values[:, wanted], percent[:, wanted] = numbers.values, numbers.percent
    return values, percent, list(numbers.notices)
