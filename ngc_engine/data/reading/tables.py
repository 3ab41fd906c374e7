"""Read a user's table, which may be one of several that stand one under another.

Each step takes out one kind of tangle, and says so in a notice or asks which reading is meant.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from ngc_engine.arrays import Flags, Integers
from ngc_engine.data.reading import columns
from ngc_engine.data.reading import grid as grids
from ngc_engine.data.reading import rows as dated_rows
from ngc_engine.data.reading.dates import NUMBERED_WEEKS, series_only
from ngc_engine.data.reading.formats import holds_numbers, open_grid
from ngc_engine.data.reading.frequency import FINEST_FIRST, Frequency
from ngc_engine.data.reading.grid import Grid, Kind, column_kinds, find_outline, mask, texts
from ngc_engine.data.reading.levels import Levels, named_series
from ngc_engine.data.reading.numbers import declared_marks, without_marks
from ngc_engine.data.reading.rows import Dated, find_dates, one_frequency, upright
from ngc_engine.data.reading.series import NAME_LABELS, read_series, reading
from ngc_engine.data.reading.timeline import find_timeline
from ngc_engine.errors import MIN_PERIODS, InputError, OptionNeededError
from ngc_engine.legacy import Quirks
from ngc_engine.phrases import counted, listing
from ngc_engine.settings import Selection

_MOST_LISTED = 20
_TRUTHS = ["False", "True", "FALSE", "TRUE"]


@dataclass
class _Table:
    start: int  # its first row, which may be a title
    stop: int
    title: str
    header: set[tuple[str, ...]]  # its rows; empty if it has none of its own
    form: str
    rows: list[Integers] = field(default_factory=list)  # those with a period, in stretches
    keys: set[int] = field(default_factory=set)  # periods, and in a long table whose they are
    frequency: Frequency = "undated"


def _one_table(dated: Dated, options: Selection) -> Dated:
    tables = [] if dated.grid.is_transposed or dated.grid.is_headed else _tables(dated)
    if len(tables) < 2:
        if options.table not in (None, "1"):
            raise OptionNeededError("it holds one table, so --table does not apply. Leave it out.")
        return dated
    described = []
    for number, table in enumerate(tables, 1):
        rows = np.concatenate(table.rows)
        table.frequency = dated.frequency(rows, options.date_order)
        first, last = dated.grid.lines[rows[[0, -1]]]
        facts = [table.title[:60], table.frequency, f"rows {first} to {last}"]
        known = "; ".join(fact for fact in facts if fact not in ("", "undated"))
        described.append(f"{number} ({known})")
    chosen = _chosen(tables, options)
    if len(chosen) != 1:
        lack = f"--table {options.table} does not pick one. " if options.table else ""
        raise OptionNeededError(
            f"it holds {counted(len(tables), 'table')}: {listing(described, _MOST_LISTED)}. "
            f"{lack}Choose by number, as in --table {(chosen or [0])[0] + 1}."
        )
    table, name = tables[chosen[0]], described.pop(chosen[0])
    # A table with no header of its own shares the first one's.
    shared = np.arange(0 if table.header or not chosen[0] else tables[0].rows[0][0])
    return dated.take(
        np.append(shared, np.arange(table.start, table.stop)),
        f"Read table {name}. Not read, unless chosen with --table: {listing(described, 3)}.",
    )


def _chosen(tables: list[_Table], options: Selection) -> list[int]:
    """The tables that could be meant."""
    if options.table and options.table.isdecimal():
        return [at for at in range(len(tables)) if at + 1 == int(options.table)]
    fitting = [
        at
        for at, table in enumerate(tables)
        if options.frequency in ("auto", table.frequency)
        and (options.table or "").casefold() in table.title.casefold()
    ]
    if options.table:
        exact = [at for at in fitting if tables[at].title.casefold() == options.table.casefold()]
        return exact or fitting
    return [
        at
        for at in fitting
        if not any(_adds_little(tables[at], tables[o]) for o in fitting[:1] if o != at)
    ]


def _adds_little(table: _Table, first: _Table) -> bool:
    """Whether it sums up the first table over longer periods, or is a short extract."""
    if len(first.keys) <= MIN_PERIODS:
        return False
    frequencies = [each.frequency for each in (first, table) if each.frequency != "undated"]
    ranks = [FINEST_FIRST.index(frequency) for frequency in frequencies]
    is_coarser = len(ranks) == 2 and ranks[0] < ranks[1]
    if len(table.keys) <= MIN_PERIODS:
        return is_coarser or table.form != first.form or table.keys <= first.keys
    return is_coarser and table.header <= first.header


def _tables(dated: Dated) -> list[_Table]:
    grid, periods = dated.grid, dated.periods
    if len(periods) < 2 or periods[-1] - periods[0] < len(periods):  # nothing comes between
        return []
    kinds = column_kinds(grid)
    values = [c for c, kind in enumerate(kinds) if kind is Kind.NUMBER and c != dated.column]
    has_numbers, is_header = _survey(grid, values)
    periods = periods[has_numbers[periods] | ~is_header[periods] & (grid.filled[periods] > 1)]
    is_break = ~has_numbers | is_header
    is_break[periods] = False
    stretches = np.split(periods, np.flatnonzero(np.diff(np.cumsum(is_break)[periods])) + 1)
    if len(stretches) < 2:
        return []
    keys = _keys(dated, kinds)
    tables: list[_Table] = []
    for rows in filter(lambda rows: has_numbers[rows].any(), stretches):
        start = int(rows[0])
        while start and (is_break[start - 1] or not tables):
            start -= 1
        above = np.arange(start, rows[0])
        headers = above[is_header[above]]
        table = _Table(
            start,
            len(grid),
            title=_title(grid, above[~is_header[above] & ~has_numbers[above]], headers),
            header={_names(grid, row, dated.column) for row in headers},
            form=dated.forms[rows[len(rows) // 2]],
            rows=[rows],
            keys=set(keys[rows].tolist()),
        )
        if tables and _continues(table, tables[-1]):
            tables[-1].rows.append(rows)
            tables[-1].keys |= table.keys
            continue
        if tables:
            tables[-1].stop = start
        tables.append(table)
    return tables


def _continues(table: _Table, above: _Table) -> bool:
    """A page break or a comment parts the rows of one table, which goes on with other periods."""
    if not table.header <= above.header:
        return False
    forms = {table.form, above.form}
    if len(forms) > 1 and "number" not in forms and forms & {"annual", "quarterly"}:
        return False
    return 2 * len(table.keys & above.keys) <= min(len(table.keys), len(above.keys))


def _title(grid: Grid, notes: Integers, headers: Integers) -> str:
    """The last line above the header, which its commas may have split into cells."""
    notes = notes[notes < headers[-1]] if len(headers) else notes
    return ", ".join(filter(None, grid.row(notes[-1]))) if len(notes) else ""


def _names(grid: Grid, row: int, key: int) -> tuple[str, ...]:
    return tuple(cell for column, cell in enumerate(grid.row(row)) if cell and column != key)


def _survey(grid: Grid, values: list[int]) -> tuple[Flags, Flags]:
    """For each row: it has a number under the series, and it names them."""
    numbers, words = np.zeros((2, len(grid)), dtype=np.int64)
    everywhere, marks = np.arange(len(grid)), texts(sorted(grids.MISSING_MARKS))
    sample = values[:: len(values) // 12 + 1]
    for column in sample:
        cells = grid.cells.take(grid.positions(everywhere, [column]))
        is_number = mask(pc.match_substring_regex(cells, r"^[^\pL]*\d([eE][-+]?\d+)?[^\pL]*$"))
        numbers += is_number
        words += ~is_number & ~mask(pc.is_in(pc.utf8_lower(cells), marks))
    # Names such as Low, 2, 3, 4, High are mostly numbers, but follow a title or an empty row.
    is_apart = np.diff(grid.lines, prepend=-1) > 1
    is_apart[1:] |= numbers[:-1] == 0
    is_header = (words > numbers) | ((words > 1) & is_apart)
    return numbers > 0, is_header & (2 * (words + numbers) > len(sample))


def _keys(dated: Dated, kinds: list[Kind]) -> Integers:
    """A number for each row that is the same only where it gives the same observations."""
    grid, everywhere = dated.grid, np.arange(len(dated.grid))
    words = [column for column, kind in enumerate(kinds) if kind is Kind.TEXT]
    keys = grid.distinct(everywhere, dated.column)[1]
    for column in sorted({*words, *dated.columns_headed(NAME_LABELS)}):
        labels, which = grid.distinct(everywhere, column)
        keys = pd.factorize(keys * len(labels) + which)[0]
    return keys


def read_levels(content: bytes, options: Selection, title: str = "value") -> Levels:
    """`title` names a series that has no name in the file."""
    grid, quirks = open_grid(content, options, holds_numbers, _holds_data), Quirks(options)
    if quirks.reads_one_plain_table:
        if options.table or options.frequency != "auto":
            raise OptionNeededError("--table and --frequency need --reading-rules 2.")
        return read_series(grids.find_layout(grid), options)
    if quirks.reads_truths_in_headings and not quirks.reads_truths_as_text:
        grid = _with_truths(grid, spares_names=False)
    table = upright(grid, options)
    if not quirks.reads_truths_in_headings:
        table = _with_truths(table, spares_names=True)
    levels = _untangled(table, options)
    if levels.frequency == "annual" != options.frequency and not quirks.takes_months_for_series:
        levels = _folded(levels, table, options, _title_of(grid) or title)
    is_numbered = any(NUMBERED_WEEKS in text for text in levels.notices)
    side = "start" if is_numbered and options.dated == "auto" else options.dated
    levels = replace(levels, dating=replace(levels.dating, side=side))
    if options.frequency not in ("auto", levels.frequency):
        raise OptionNeededError(
            f"its periods are {levels.frequency}, not {options.frequency}. Leave --frequency out; "
            "it chooses among a file's own periods and converts nothing."
        )
    levels = without_marks(levels, declared_marks(grid), options)
    frame, notices, warnings = series_only(levels.frame, named_series(options))
    return replace(levels.noting(*notices), frame=frame, warnings=(*levels.warnings, *warnings))


def _folded(levels: Levels, table: Grid, options: Selection, title: str) -> Levels:
    """Annual series that are the months, or the quarters, of others."""
    if not (parts := columns.parts_of_years(levels)):
        return replace(levels, warnings=(*levels.warnings, *columns.doubts_of_numbers(levels)))
    if options.series:  # which names none of the columns, so they were not read
        levels = _untangled(table, options.model_copy(update={"series": ()}))
    return columns.by_period(levels, parts, title)


def _title_of(grid: Grid) -> str:
    """The first line that stands alone above the table, and opens with a word."""
    lines = (grid.row(row)[0] for row in range(int(np.argmax(grid.filled > 1))))
    return next((line for line in lines if line[:1].isalnum()), "")


def _with_truths(grid: Grid, spares_names: bool) -> Grid:
    """True and False are 1 and 0, as in a frame's own columns."""
    truths = pc.index_in(grid.cells, texts(_TRUTHS))
    is_truth = np.array(mask(truths.is_valid()))
    for row in range(len(grid) if spares_names and is_truth.any() else 0):
        kinds = {grids.kind_of(cell) for cell in grid.row(row) if cell not in _TRUTHS}
        if (row and Kind.TEXT not in kinds) or kinds & {Kind.NUMBER, Kind.DATE}:
            break
        is_truth[grid.starts[row] : grid.starts[row] + grid.lengths[row]] = False
    found = np.flatnonzero(is_truth)
    return grid.rewritten(found, texts(["0", "1"] * 2).take(truths.take(found)))


def _holds_data(grid: Grid) -> bool:
    """A sheet that only describes the series is mostly words, and has no calendar."""
    if 2 * grid.typed.sum() > grid.filled.sum():
        return True
    try:
        return len(_untangled(upright(grid, Selection()), Selection()).frame) > MIN_PERIODS
    except InputError as problem:
        return isinstance(problem, OptionNeededError)


def _untangled(grid: Grid, options: Selection) -> Levels:
    quirks = Quirks(options)
    if dated := find_dates(grid):
        if not quirks.keeps_flags_and_notes:
            dated = dated_rows.without_odd_periods(dated_rows.without_flags(dated), options)
        dated = one_frequency(_one_table(dated, options), options).standardised()
        outline = dated_rows.without_summaries(find_outline(dated.grid, dated.column), dated)
    elif options.table:
        raise OptionNeededError("it has no dated tables for --table to choose from. Leave it out.")
    else:
        outline = find_outline(grid)
    tree = None if quirks.reads_no_trees else columns.as_tree(outline)
    layout = grids.laid_out(tree or columns.with_full_names(outline))
    if dated:
        found = columns.date_columns(layout, dated.column, options)
        if joined := columns.read_beside(layout, found, options):
            return joined
        layout = columns.without_other_dates(layout, [dated.column], found, options)
    if not quirks.keeps_flags_and_notes:
        layout = columns.without_side_notes(layout, options)
    timeline = find_timeline(layout, options)
    if not timeline.is_long:
        layout = columns.without_remarks(layout, timeline, options)
    return read_series(layout, options, timeline)


def read_table(content: bytes, name: str, options: Selection) -> Levels:
    with reading(name):
        return read_levels(content, options, name.partition(".")[0] or name)
