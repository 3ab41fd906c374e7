"""Read an ONS time-series file: metadata, then years, quarters and months in one column."""

import re

import numpy as np
import pandas as pd

from ngc_engine.arrays import Integers
from ngc_engine.errors import InputError
from ngc_engine.settings import Selection
from ngc_engine.tables.columns import pivot
from ngc_engine.tables.formats import open_grid
from ngc_engine.tables.grid import Grid
from ngc_engine.tables.kinds import Kind, kind_of, label_of
from ngc_engine.tables.levels import Levels
from ngc_engine.tables.numbers import read_numbers
from ngc_engine.tables.series import reading
from ngc_engine.tables.time_axis import from_dates
from ngc_engine.tables.timeline import column_field, timeline_of

SERIES = "D7BT"
_LARGEST_MOVE = 0.2  # in logs, in a month; the record is 0.04
_MOST_ROWS = 10_000


def stated_series(grid: Grid) -> str | None:
    """The identifier in the file's CDID row."""
    for row in range(min(len(grid), 30)):
        cells = [cell for cell in grid.row(row) if cell]
        labels = [label_of(cell) for cell in cells]
        if len(cells) > 1 and "cdid" in labels:
            others = [cell.upper() for cell in cells if label_of(cell) != "cdid"]
            return SERIES if SERIES in others else next(iter(others), None)
    return None


def read_cpi_file(content: bytes, name: str, options: Selection) -> Levels:
    with reading(name):
        grid = open_grid(content, options, lambda grid: stated_series(grid) is not None)
        notices = list(grid.notices)
        stated = stated_series(grid)
        if stated not in (None, SERIES):
            raise InputError(f"it holds the series {stated}. Download {SERIES}, the all-items CPI.")
        rows, column = _monthly_rows(grid)
        if np.median(grid.filled[rows]) > 2:
            if stated is None:
                raise InputError(f"it has several columns and none is marked {SERIES}. Keep one.")
            notices.append(f"Only the column under {SERIES} was read.")
        elif stated is None:
            notices.append(f"The file does not name its series, and was taken to be {SERIES}.")
        timeline = timeline_of(from_dates(column_field(grid, rows, column, "", options.date_order)))
        if timeline.frequency != "monthly":
            raise InputError(f"it is {timeline.frequency}. Download the monthly index.")
        numbers = read_numbers(
            grid, rows, [_value_column(grid, column)], options, lambda *_: SERIES
        )
        owners = np.zeros(len(rows), dtype=np.int64)
        values = pivot(grid, rows, timeline, owners, [SERIES], numbers.values[:, 0])
        index = pd.Series(values[:, 0], index=timeline.index)
        index = index.loc[index.first_valid_index() : index.last_valid_index()]
        _check_values(index)
    notices += [*timeline.notices, *numbers.notices]
    return Levels(
        index.to_frame(SERIES), "monthly", notices=tuple(f"CPI: {text}" for text in notices)
    )


def _monthly_rows(grid: Grid) -> tuple[Integers, int]:
    """The rows that are dated by month, and the column of their dates."""
    if len(grid) > _MOST_ROWS:
        raise InputError(f"it is too long to be the CPI. Give the ONS's CSV file of {SERIES}.")
    cells = [grid.row(row, 3) for row in range(len(grid))]

    def months_in(column: int) -> list[int]:
        labels = enumerate(row[column] for row in cells)
        return [at for at, text in labels if kind_of(text) is Kind.DATE and "q" not in text.lower()]

    column = max((0, 1), key=lambda column: len(months_in(column)))
    rows = months_in(column)
    if len(rows) < 12:
        raise InputError(f"it lacks monthly rows such as 1988 JAN. Give the CSV file of {SERIES}.")
    # A damaged date between two good ones shows as a gap; one at the end would go unseen.
    for at in range(rows[-1] + 1, len(cells)):
        label = cells[at].pop(column)
        if Kind.NUMBER in map(kind_of, cells[at]) and not re.fullmatch(
            r"(?i)\d{4}(\W*q[1-4])?", label
        ):
            raise InputError(f"{label[:40]!r} in {grid.place(at)} is not a month. Correct it.")
    return np.array(rows), column


def _value_column(grid: Grid, date_column: int) -> int:
    """The one under the series' identifier, or else the one beside the dates."""
    for row in range(min(len(grid), 30)):
        if SERIES in (cells := [cell.upper() for cell in grid.row(row)]):
            return cells.index(SERIES)
    return date_column + 1


def _check_values(index: "pd.Series[float]") -> None:
    if len(bad := index[~(index > 0)]):
        raise InputError(f"it has no positive index for {bad.index[0]:%Y-%m}. Correct that row.")
    moves = np.abs(np.diff(np.log(index.to_numpy())))
    if moves.max(initial=0) > _LARGEST_MOVE:
        at = int(moves.argmax())
        raise InputError(
            f"the index jumps from {index.iloc[at]:g} to {index.iloc[at + 1]:g} in "
            f"{index.index[at + 1]:%Y-%m}. Correct that row, or download the file again."
        )
