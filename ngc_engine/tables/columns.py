"""What every shape of table is read into, and the checks that they share."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats, Integers
from ngc_engine.errors import InputError, OptionNeededError
from ngc_engine.limits import MAX_REGRESSORS
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection
from ngc_engine.tables.frequency import period_labels
from ngc_engine.tables.grid import Grid
from ngc_engine.tables.layout import Layout
from ngc_engine.tables.timeline import Timeline


@dataclass(frozen=True)
class Columns:
    shape: str  # of the table, in words
    names: list[str]
    values: Floats  # periods x series
    percent: Floats  # 1 where a cell carried a percent sign
    attributes: dict[str, list[str]]  # code, group or description: one text a series
    notices: tuple[str, ...]


def check_repeats(
    grid: Grid, rows: Integers, timeline: Timeline, owners: Integers, names: Sequence[str]
) -> None:
    cells = owners * len(timeline.index) + timeline.slots
    repeated = pd.Index(cells).duplicated()
    if repeated.any():
        second = int(repeated.argmax())
        first = int(np.argmax(cells == cells[second]))
        period = period_labels(timeline.index, timeline.frequency)[timeline.slots[second]]
        whose = f" for {names[owners[second]]}" if names else ""
        raise InputError(
            f"the period {period} appears twice{whose}, in {grid.place(rows[first])} and "
            f"{grid.place(rows[second])}. Keep one of them."
        )


def content_columns(layout: Layout, timeline: Timeline) -> list[int]:
    columns = []
    for column, name in enumerate(layout.names):
        if column in timeline.columns or column in layout.aside:
            continue
        if not name:
            texts, which = layout.grid.distinct(layout.rows, column)
            if not any(texts):
                continue
            if layout.has_header:
                at = next(at for at, text in enumerate(texts) if text)
                raise InputError(
                    f"{layout.grid.place(layout.rows[np.argmax(which == at)])} has "
                    f"{texts[at][:40]!r} in cell {column + 1}, which has no name in the header. "
                    "Name or delete that column, or correct a shifted header or a stray delimiter."
                )
        columns.append(column)
    return columns


def is_wanted(name: str, options: Selection) -> bool:
    chosen = not options.series or name in options.series
    return name == options.deflator or (chosen and name not in options.exclude)


def check_names(names: list[str], options: Selection) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"more than one series is named {listing(repeated)}. Rename or drop one.")
    count = len(names)
    if (len(options.series) or count - len(options.exclude)) > MAX_REGRESSORS + bool(
        options.deflator
    ):
        raise OptionNeededError(
            f"its {count:,} series are past the limit of {MAX_REGRESSORS:,} regressors. Choose "
            "some with --series."
        )
