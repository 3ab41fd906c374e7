"""Read a user's table, which may hold more than one grid of series under one row of names.

Each module takes out one kind of tangle, and says so in a notice or asks which reading is meant.
"""

from ngc_engine.errors import OptionNeededError
from ngc_engine.panel.choices import controls_of
from ngc_engine.panel.levels import Levels
from ngc_engine.panel.reading.formats import open_grid
from ngc_engine.panel.reading.grid import Grid
from ngc_engine.panel.reading.layout import find_layout, find_outline, laid_out
from ngc_engine.panel.reading.marks import declared_marks, without_marks
from ngc_engine.panel.reading.series import is_long, read_series
from ngc_engine.panel.reading.timeline import find_timeline
from ngc_engine.panel.reading.untangling import asides, beside
from ngc_engine.panel.reading.untangling.dating import find_dates, upright
from ngc_engine.panel.reading.untangling.frequencies import one_frequency
from ngc_engine.panel.reading.untangling.headers import with_full_names
from ngc_engine.panel.reading.untangling.stacks import one_table
from ngc_engine.panel.reading.untangling.summaries import without_summaries
from ngc_engine.settings import Selection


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
    return asides.without_clocks(without_marks(levels, declared_marks(grid), options), options)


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
        date_columns = beside.date_columns(layout, dated.column, options)
        if joined := beside.read_beside(layout, date_columns, options):
            return joined
        layout = asides.without_other_dates(layout, [dated.column], date_columns, options)
    timeline = find_timeline(layout, options.date_order, controls_of(options))
    if not is_long(layout, timeline):
        layout = asides.without_remarks(layout, timeline, options)
    return read_series(layout, options, timeline)
