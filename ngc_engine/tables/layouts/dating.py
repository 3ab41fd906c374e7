"""Find where the dates run, before anything else is known about a table."""

from collections.abc import Container
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ngc_engine.arrays import Integers
from ngc_engine.legacy import quirks_of
from ngc_engine.limits import MIN_PERIODS
from ngc_engine.settings import Selection
from ngc_engine.tables.frequency import Frequency
from ngc_engine.tables.grid import Grid, texts
from ngc_engine.tables.kinds import TIME_LABELS, Kind, heads_dates, heads_stamps, kind_of, label_of
from ngc_engine.tables.layout import probes, row_of_dates
from ngc_engine.tables.periods import form_of, frequency_of, is_number, standard
from ngc_engine.tables.time_axis import promise
from ngc_engine.tables.timeline import column_field

_TOP_ROWS = 60  # in which headings are looked for
_DAYS_APART = (7, *range(28, 32), *range(89, 93), 365, 366)  # as Excel day numbers are


@dataclass(frozen=True)
class Dated:
    """A grid, and what its column of dates says of each row."""

    grid: Grid
    column: int
    forms: NDArray[np.object_]  # each row's Form, which is empty unless the row has a period

    @property
    def periods(self) -> Integers:
        """The rows that have one."""
        return np.flatnonzero(self.forms != "")

    def columns_headed(self, labels: Container[str]) -> list[int]:
        """The columns that have one of these headings above the first period."""
        top = map(self.grid.row, range(min(*self.periods[:1], _TOP_ROWS, len(self.grid))))
        return [at for cells in top for at, cell in enumerate(cells) if label_of(cell) in labels]

    def take(self, rows: Integers, notice: str) -> "Dated":
        return replace(self, grid=self.grid.take(rows).noting(notice), forms=self.forms[rows])

    def frequency(self, rows: Integers, order: str) -> Frequency:
        return frequency_of(self.grid.distinct(rows, self.column)[0], order)

    def standardised(self) -> "Dated":
        """With rarer ways of writing a period put into the usual ones."""
        rows = self.periods
        given, which = self.grid.distinct(rows, self.column)
        written, form = standard(given)
        if written == given:
            return self
        grid = self.grid.rewritten(self.grid.starts[rows] + self.column, texts(written).take(which))
        return replace(self, grid=grid.noting(f"Dates were read as {form}.") if form else grid)


def upright(grid: Grid, options: Selection) -> Grid:
    """Transpose a table whose dates run along a row."""
    if (row := row_of_dates(grid)) is None:
        row = next((r for r in range(min(len(grid), _TOP_ROWS)) if _holds_periods(grid, r)), None)
    if row is None:
        return grid
    # Above series that run down the page, a row may date the start or the release of each.
    if (dated := find_dates(grid)) and not any(grid.row(row)[: dated.column]):
        labels = grid.distinct(dated.periods[dated.periods > row], dated.column)[0]
        if len(labels) > MIN_PERIODS and not is_number(labels[-1]):
            return grid
    may_turn = not quirks_of(options).reads_names_on_the_left_only
    return grid.transposed(row, -1 if may_turn and _has_names_on_the_right(grid, row) else 1)


def _has_names_on_the_right(grid: Grid, row: int) -> bool:
    """As a table has that is read from there: on the left are only values, or status letters."""
    body, corner = row + np.flatnonzero(grid.filled[row:] > 3)[1:], grid.row(row)[0]
    left, right = (grid.distinct(body, column)[0] for column in (0, grid.lengths[row] - 1))
    is_bare = Kind.TEXT not in map(kind_of, left) if form_of(corner) else not corner and "" in left
    return is_bare and len(right) == len(body) and set(map(kind_of, right)) == {Kind.TEXT}


def _holds_periods(grid: Grid, row: int) -> bool:
    cells = [cell for cell in grid.row(row) if cell]
    if len(cells) < 12 or not form_of(cells[len(cells) // 2]):
        return False
    periods = [cell for cell in cells if form_of(cell)]
    if len(set(periods)) < 0.6 * len(cells):
        return False
    numbers = [float(cell.replace(",", ".")) for cell in periods if is_number(cell)]
    if 2 * len(numbers) < len(periods):
        return True
    steps = np.diff(numbers)  # Values could look like years one by one, but not in a row.
    is_calendar = np.median(abs(steps)) <= 3 or np.isin(abs(steps), _DAYS_APART).all()
    return bool(is_calendar and ((steps > 0).all() or (steps < 0).all()))


def find_dates(grid: Grid) -> Dated | None:
    """Of the columns that could be dates, the likeliest to date the values."""
    columns, found = probes(grid), {}
    first = next(column for column, cells in enumerate(columns) if any(cells))
    for column, cells in enumerate(columns):
        periods = [cell for cell in cells if form_of(cell)]
        if 2 * len(periods) <= sum(map(bool, cells)):
            continue
        top = grid.distinct(np.arange(min(len(grid), _TOP_ROWS)), column)[0]
        names = [text for text in top if label_of(text) in TIME_LABELS]
        names = names or [text for text in top if len(text) < 25 and heads_stamps(text)]
        name = max(names, key=heads_dates, default="")
        if column == first or heads_dates(name) or not all(map(is_number, periods)):
            labels, which = grid.distinct(np.arange(len(grid)), column)
            forms = np.array([form_of(label) for label in labels], dtype=object)[which]
            forms[: int(grid.is_headed)] = ""
            dated = Dated(grid, column, forms)
            found[column_field(grid, dated.periods, column, name)] = dated
    return found[max(found, key=promise)] if found else None
