"""Find where the dates run, before anything else is known about a table."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ngc_engine.arrays import Integers
from ngc_engine.limits import MIN_PERIODS
from ngc_engine.tables.grid import Grid, texts
from ngc_engine.tables.kinds import TIME_LABELS, label_of
from ngc_engine.tables.layout import check_width, probes, row_of_dates, turned
from ngc_engine.tables.periods import form_of, heads_dates, heads_stamps, is_number, standard

TOP_ROWS = 60  # in which headings are looked for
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

    def take(self, rows: Integers, notice: str) -> "Dated":
        return replace(self, grid=self.grid.take(rows).noting(notice), forms=self.forms[rows])

    def standardised(self) -> "Dated":
        """With rarer ways of writing a period put into the usual ones."""
        rows = self.periods
        given, which = self.grid.distinct(rows, self.column)
        written, form = standard(given)
        if written == given:
            return self
        grid = self.grid.rewritten(rows, self.column, texts(written).take(which))
        return replace(self, grid=grid.noting(f"Dates were read as {form}.") if form else grid)


def upright(grid: Grid) -> Grid:
    """Transpose a table whose dates run along a row."""
    check_width(grid)
    row = row_of_dates(grid)
    if row is None:
        row = next((r for r in range(min(len(grid), TOP_ROWS)) if _holds_periods(grid, r)), None)
    if row is None:
        return grid
    # Above series that run down the page, a row may date the start or the release of each.
    dated = find_dates(grid)
    if dated and _runs_down(dated, row):
        return grid
    return turned(grid, row)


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


def _runs_down(dated: Dated, row: int) -> bool:
    """Whether the dates below `row` lead their rows, under a label that is not theirs."""
    below = dated.periods[dated.periods > row]
    labels = dated.grid.distinct(below, dated.column)[0]
    is_first = not any(dated.grid.row(row)[: dated.column])
    return is_first and len(labels) > MIN_PERIODS and not any(map(is_number, labels[-1:]))


def find_dates(grid: Grid) -> Dated | None:
    """Of the columns that could be dates, the likeliest to date the values."""
    columns = probes(grid)
    first = next(column for column, cells in enumerate(columns) if any(cells))
    top, ranked = np.arange(min(len(grid), TOP_ROWS)), []
    for column, cells in enumerate(columns):
        filled = [cell for cell in cells if cell]
        periods = [cell for cell in filled if form_of(cell)]
        if 2 * len(periods) <= len(filled):
            continue
        headings = [text for text in grid.distinct(top, column)[0] if not is_number(text)]
        labels = [text for text in headings if label_of(text) in TIME_LABELS]
        is_written, is_labelled = not all(map(is_number, periods)), any(map(heads_dates, labels))
        if not (is_written or is_labelled or column == first):
            continue
        dated, count = _dated(grid, column)
        is_usable = count > MIN_PERIODS and (is_written or is_labelled)
        is_stamp = not labels and any(heads_stamps(text) for text in headings if len(text) < 25)
        varies = count > 1 and (is_written or is_labelled or _is_ordered(periods))
        rank = (varies, is_usable and not is_stamp, is_written, bool(labels), -column)
        ranked.append((rank, dated))
    return max(ranked, key=lambda pair: pair[0])[1] if ranked else None


def _dated(grid: Grid, column: int) -> tuple[Dated, int]:
    """And the number of distinct periods."""
    labels, which = grid.distinct(np.arange(len(grid)), column)
    forms = np.array([form_of(label) for label in labels], dtype=object)

    by_row = forms[which]
    by_row[: int(grid.is_headed)] = ""
    return Dated(grid, column, by_row), int((forms != "").sum())


def _is_ordered(numbers: list[str]) -> bool:
    steps = np.diff([float(text.replace(",", ".")) for text in numbers])
    return bool((steps > 0).all() or (steps < 0).all())
