"""Read a user's table, which may hold more than one grid of series under one row of names.

Each module takes out one kind of tangle, and says so in a notice or asks which reading is meant.
"""

from dataclasses import replace

from ngc_engine.errors import OptionNeededError
from ngc_engine.settings import Selection
from ngc_engine.tables.checks import named_series
from ngc_engine.tables.formats import open_grid
from ngc_engine.tables.grid import Grid
from ngc_engine.tables.layout import find_layout, find_outline, laid_out
from ngc_engine.tables.layouts.dating import find_dates, upright
from ngc_engine.tables.layouts.frequencies import one_frequency
from ngc_engine.tables.layouts.headers import with_full_names
from ngc_engine.tables.layouts.non_series_columns import without_other_dates, without_remarks
from ngc_engine.tables.layouts.per_series_dates import date_columns, read_beside
from ngc_engine.tables.layouts.stacks import one_table
from ngc_engine.tables.layouts.summaries import without_summaries
from ngc_engine.tables.levels import Levels
from ngc_engine.tables.marks import declared_marks, without_marks
from ngc_engine.tables.periods import series_only
from ngc_engine.tables.series import read_series
from ngc_engine.tables.timeline import find_timeline


def read_levels(content: bytes, options: Selection) -> Levels:
    grid = open_grid(content, options)
    # Every step of untangling changes some table that the first rules accepted.
    if options.reading_rules == 1:
        if options.table or options.frequency != "auto":
            raise OptionNeededError("--table and --frequency need --reading-rules 2.")
        return read_series(find_layout(grid), options)
    levels = _untangled(upright(grid), options)
    if options.frequency not in ("auto", levels.frequency):
        raise OptionNeededError(
            f"its periods are {levels.frequency}, not {options.frequency}. Leave --frequency out; "
            "it chooses among a file's own periods and converts nothing."
        )
    levels = without_marks(levels, declared_marks(grid), options)
    frame, notices, warnings = series_only(levels.frame, named_series(options))
    return replace(levels.noting(*notices), frame=frame, warnings=(*levels.warnings, *warnings))


def _untangled(grid: Grid, options: Selection) -> Levels:
    if dated := find_dates(grid):
        dated = one_frequency(one_table(dated, options), options).standardised()
        outline = without_summaries(find_outline(dated.grid, dated.column), dated)
    elif options.table:
        raise OptionNeededError("it has no dated tables for --table to choose from. Leave it out.")
    else:
        outline = find_outline(grid)
    layout = laid_out(with_full_names(outline))
    if dated:
        columns = date_columns(layout, dated.column, options)
        if joined := read_beside(layout, columns, options):
            return joined
        layout = without_other_dates(layout, [dated.column], columns, options)
    timeline = find_timeline(layout, options)
    if not timeline.is_long:
        layout = without_remarks(layout, timeline, options)
    return read_series(layout, options, timeline)
