"""From columns of cells to named series: what every shape of table shares."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats, Integers
from ngc_engine.errors import InputError, OptionNeededError
from ngc_engine.limits import MAX_REGRESSORS
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection
from ngc_engine.tables.checks import is_wanted, parse_code
from ngc_engine.tables.frequency import period_labels
from ngc_engine.tables.grid import Grid, check_cell_count
from ngc_engine.tables.kinds import Kind, kind_of
from ngc_engine.tables.layout import Layout
from ngc_engine.tables.levels import Levels
from ngc_engine.tables.marks import sentinel_warnings
from ngc_engine.tables.numbers import Numbers, read_numbers
from ngc_engine.tables.timeline import Timeline


def pivot(
    grid: Grid, rows: Integers, time: Timeline, owners: Integers, names: list[str], values: Floats
) -> Floats:
    """Spread one value a row over periods x series. `owners` gives each row's series."""
    check_cell_count(len(time.index) * len(names))
    check_repeats(grid, rows, time, owners, names)
    spread = np.full((len(time.index), len(names)), np.nan)
    spread[time.slots, owners] = values
    return spread


def check_repeats(
    grid: Grid, rows: Integers, timeline: Timeline, owners: Integers | int, names: Sequence[str]
) -> None:
    cells = owners * len(timeline.index) + timeline.slots
    for second in np.flatnonzero(pd.Index(cells).duplicated())[:1]:
        owner, slot = divmod(int(cells[second]), len(timeline.index))
        period = period_labels(timeline.index, timeline.frequency)[slot]
        first, whose = np.argmax(cells == cells[second]), f" for {names[owner]}" if names else ""
        raise InputError(
            f"the period {period} appears twice{whose}, in {grid.place(rows[first])} and "
            f"{grid.place(rows[second])}. Keep one of them."
        )


def content_columns(layout: Layout, timeline: Timeline) -> list[int]:
    columns = []
    for column in sorted({*range(len(layout.names))} - {*timeline.columns, *layout.aside}):
        if not layout.names[column]:
            texts, which = layout.grid.distinct(layout.rows, column)
            if not (text := next(filter(None, texts), "")):
                continue
            if layout.has_header:
                raise InputError(
                    f"{layout.grid.place(layout.rows[np.argmax(which == texts.index(text))])} has "
                    f"{text[:40]!r} in cell {column + 1}, which has no name in the header. "
                    "Name or delete that column, or correct a shifted header or a stray delimiter."
                )
        columns.append(column)
    return columns


def check_names(names: list[str], options: Selection) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"more than one series is named {listing(repeated)}. Rename or drop one.")
    chosen = len(options.series) or len(names) - len(options.exclude)
    if chosen > MAX_REGRESSORS + bool(options.deflator):
        raise OptionNeededError(
            f"its {len(names):,} series are past the limit of {MAX_REGRESSORS:,} regressors. "
            "Choose some with --series."
        )


def column_series(
    layout: Layout, columns: list[int], options: Selection
) -> tuple[list[str], Numbers, dict[str, list[str]]]:
    """Names, numbers row by row, and attributes. A column that is left out may hold anything."""
    names = [layout.names[column] or f"y{number}" for number, column in enumerate(columns)]
    check_names(names, options)
    attributes = {key: [cells[c] for c in columns] for key, cells in layout.attributes.items()}
    values = np.full((len(layout.rows), len(names)), np.nan)
    if not (wanted := [at for at, name in enumerate(names) if is_wanted(name, options)]):
        return names, Numbers(values, ()), attributes
    block, spared = [columns[at] for at in wanted], np.zeros((len(values), len(wanted)), dtype=bool)
    numbers = read_numbers(
        layout.grid, layout.rows, block, options, lambda _, at: names[wanted[at]], spared
    )
    values[:, wanted] = numbers.values
    return names, Numbers(values, numbers.notices), attributes


def as_levels(
    layout: Layout,
    timeline: Timeline,
    names: list[str],
    numbers: Numbers,  # a row a period
    attributes: Mapping[str, list[str]],  # a code, group or description a series
    shape: str,
) -> Levels:
    codes, groups, descriptions = (
        {name: text for name, text in zip(names, attributes.get(key, ()), strict=False) if text}
        for key in ("code", "group", "description")
    )
    labels = {n: text for n, text in layout.grid.descriptions.items() if text and n in names}
    frame = pd.DataFrame(numbers.values, index=timeline.index, columns=names)
    notices = [*layout.notices, *timeline.notices, *numbers.notices]
    if timeline.frequency == "daily":
        absent = pd.bdate_range(frame.index[0], frame.index[-1]).difference(list(frame.index))
        days = listing(period_labels(absent, "daily"), 3)
        notices += [f"Weekdays with no row were taken as holidays: {days}."] if len(absent) else []
    return Levels(
        frame,
        timeline.frequency,
        codes={n: parse_code(c, n) for n, c in codes.items() if kind_of(c) is not Kind.MISSING},
        groups=groups,
        descriptions=labels | descriptions,
        notices=tuple(notices),
        warnings=(*timeline.warnings, *sentinel_warnings(frame)),
        layout=f"{layout.grid.form}, {shape}",
    )
