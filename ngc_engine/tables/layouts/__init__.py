"""Read a user's table, which may hold more than one grid of series under one row of names.

Each module takes out one kind of tangle, and says so in a notice or asks which reading is meant.
"""

from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from ngc_engine.errors import InputError, OptionNeededError
from ngc_engine.legacy import quirks_of
from ngc_engine.limits import MIN_PERIODS
from ngc_engine.settings import Selection
from ngc_engine.tables.checks import named_series
from ngc_engine.tables.formats import holds_numbers, open_grid
from ngc_engine.tables.frequency import period_labels
from ngc_engine.tables.grid import Grid, mask, texts
from ngc_engine.tables.layout import find_layout, find_outline, laid_out
from ngc_engine.tables.layouts.dating import find_dates, upright
from ngc_engine.tables.layouts.flags import without_flags
from ngc_engine.tables.layouts.frequencies import one_frequency, without_odd_periods
from ngc_engine.tables.layouts.headers import as_tree, with_full_names
from ngc_engine.tables.layouts.non_series_columns import (
    without_other_dates,
    without_remarks,
    without_side_notes,
)
from ngc_engine.tables.layouts.per_series_dates import date_columns, read_beside
from ngc_engine.tables.layouts.stacks import one_table
from ngc_engine.tables.layouts.summaries import without_summaries
from ngc_engine.tables.levels import Levels
from ngc_engine.tables.marks import declared_marks, without_marks
from ngc_engine.tables.periods import series_only
from ngc_engine.tables.series import read_series, reading
from ngc_engine.tables.timeline import find_timeline


def read_levels(content: bytes, options: Selection) -> Levels:
    grid = open_grid(content, options, holds_numbers, _holds_data)
    if quirks_of(options).reads_one_plain_table:
        if options.table or options.frequency != "auto":
            raise OptionNeededError("--table and --frequency need --reading-rules 2.")
        return read_series(find_layout(grid), options)
    if not quirks_of(
        options
    ).reads_truths_as_text:  # as a frame's own columns of True and False are
        truths = pc.index_in(grid.cells, texts(["False", "True", "FALSE", "TRUE"]))
        found = np.flatnonzero(mask(truths.is_valid()))
        grid = grid.rewritten(found, texts(["0", "1"] * 2).take(truths.drop_null()))
    levels = _untangled(upright(grid, options), options)
    if options.frequency not in ("auto", levels.frequency):
        raise OptionNeededError(
            f"its periods are {levels.frequency}, not {options.frequency}. Leave --frequency out; "
            "it chooses among a file's own periods and converts nothing."
        )
    levels = without_marks(levels, declared_marks(grid), options)
    frame, notices, warnings = series_only(levels.frame, named_series(options))
    return replace(levels.noting(*notices), frame=frame, warnings=(*levels.warnings, *warnings))


def _holds_data(grid: Grid) -> bool:
    """A sheet that only describes the series is mostly words, and has no calendar."""
    if 2 * grid.typed.sum() > grid.filled.sum():
        return True
    try:
        return len(_untangled(upright(grid, Selection()), Selection()).frame) > MIN_PERIODS
    except InputError as problem:
        return isinstance(problem, OptionNeededError)


def _untangled(grid: Grid, options: Selection) -> Levels:
    quirks = quirks_of(options)
    if dated := find_dates(grid):
        if not quirks.keeps_flags_and_notes:
            dated = without_odd_periods(without_flags(dated), options)
        dated = one_frequency(one_table(dated, options), options).standardised()
        outline = without_summaries(find_outline(dated.grid, dated.column), dated)
    elif options.table:
        raise OptionNeededError("it has no dated tables for --table to choose from. Leave it out.")
    else:
        outline = find_outline(grid)
    tree = None if quirks.reads_no_trees else as_tree(outline)
    layout = laid_out(tree or with_full_names(outline))
    if dated:
        columns = date_columns(layout, dated.column, options)
        if joined := read_beside(layout, columns, options):
            return joined
        layout = without_other_dates(layout, [dated.column], columns, options)
    if not quirks.keeps_flags_and_notes:
        layout = without_side_notes(layout, options)
    timeline = find_timeline(layout, options)
    if not timeline.is_long:
        layout = without_remarks(layout, timeline, options)
    return read_series(layout, options, timeline)


def read_table(content: bytes, name: str, options: Selection) -> Levels:
    with reading(name):
        return read_levels(content, options)


def last_period(content: bytes, name: str, options: Selection) -> str:
    table = read_table(content, name, options)
    is_dated = table.frequency != "undated"
    return period_labels(table.frame.index[-1:], table.frequency)[0] if is_dated else "undated"
