"""A file's cells as text, held in one Arrow array so that millions of them stay cheap."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ngc_engine.arrays import Flags, Integers
from ngc_engine.errors import InputError

EXCEL_EPOCH = "1899-12-30"
MAX_CELLS = 100_000_000
_PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff"


@dataclass(frozen=True)
class Grid:
    """The rows that hold anything. They may differ in length; cells past the end are empty."""

    cells: pa.Array  # row after row, then one empty cell that stands for all the absent ones
    typed: Flags  # for each cell: the file stored a number, so its decimal mark is a point
    starts: Integers
    lengths: Integers
    filled: Integers  # cells in each row that are not empty
    lines: Integers  # each row's number in the file
    delimiter: str | None = None
    ends_abruptly: bool = False  # text with no final line break
    is_headed: bool = False  # the format itself makes the first row the header
    line_word: str = "row"
    notices: tuple[str, ...] = ()
    form: str = "text"  # the file's format, in words
    descriptions: dict[str, str] = field(default_factory=dict)  # by heading, as Stata stores them
    epoch: str = EXCEL_EPOCH  # day 0, where a date is a bare number

    def __len__(self) -> int:
        return len(self.starts)

    @property
    def is_transposed(self) -> bool:
        return self.line_word == "column"

    def noting(self, *notices: str) -> "Grid":
        return replace(self, notices=(*self.notices, *notices))

    def take(self, rows: Integers) -> "Grid":
        """Some of the rows, in order. The cells are shared, not copied."""
        return replace(
            self,
            starts=self.starts[rows],
            lengths=self.lengths[rows],
            filled=self.filled[rows],
            lines=self.lines[rows],
            ends_abruptly=self.ends_abruptly and len(self) - 1 in rows[-1:],
        )

    def rewritten(self, positions: Integers, cells: pa.Array) -> "Grid":
        """With other texts in cells that are not empty, at rising `positions`."""
        changed = np.zeros(len(self.cells), dtype=bool)
        changed[positions] = True
        return replace(self, cells=pc.replace_with_mask(self.cells, pa.array(changed), cells))

    def place(self, row: int) -> str:
        return f"{self.line_word} {self.lines[row]}"

    def row(self, row: int, width: int = 0) -> list[str]:
        texts: list[str] = self.cells.slice(self.starts[row], self.lengths[row]).to_pylist()
        return texts + [""] * (width - len(texts))

    def positions(self, rows: Integers, columns: Sequence[int]) -> Integers:
        """Where the cells of a block lie, column after column."""
        offsets = np.asarray(columns, dtype=np.int64)[:, None]
        inside = offsets < self.lengths[rows]
        return np.where(inside, self.starts[rows] + offsets, len(self.cells) - 1).ravel()

    def distinct(self, rows: Integers, column: int) -> tuple[list[str], Integers]:
        """A column's distinct texts in order of appearance, and each row's place among them."""
        encoded = self.cells.take(self.positions(rows, [column])).dictionary_encode()
        return encoded.dictionary.to_pylist(), encoded.indices.to_numpy().astype(np.int64)

    def passing(self, rows: Integers, column: int, test: Callable[[str], object]) -> Flags:
        """For each row, whether its cell passes. Each distinct text is tested once."""
        cells, which = self.distinct(rows, column)
        return np.array([bool(test(cell)) for cell in cells], dtype=bool)[which]

    def transposed(self, row: int, step: int = 1) -> "Grid":
        """The table whose dates run along `row`. A `step` of -1 starts from the right."""
        rows = row + np.flatnonzero(self.filled[row:] > 1)
        width = int(self.lengths[rows].max())
        check_cell_count(width * len(rows))
        positions = self.positions(rows, range(width)[::step])
        grid = assemble(
            [self.cells.take(positions)],
            np.full(width, len(rows)),
            lines=range(1, width + 1)[::step],
            typed=self.typed[positions],
        )
        notices = (*self.notices, "Time runs across the table, so its rows were read as series.")
        grid = replace(grid, delimiter=self.delimiter, form=self.form, epoch=self.epoch)
        return replace(grid, line_word="column", notices=notices)


def check_cell_count(count: int) -> None:
    if count > MAX_CELLS:
        raise InputError(f"it is past the limit of {MAX_CELLS:,} cells. Save a smaller table.")


def assemble(
    chunks: Iterable[pa.Array],
    lengths: Sequence[int] | Integers,
    *,
    lines: Sequence[int] | None = None,
    typed: Flags | None = None,
) -> Grid:
    """Build a grid from its cells in reading order, trimming them and leaving out empty rows."""
    trimmed = [pc.utf8_trim(chunk, _PADDING) for chunk in chunks]
    cells = pa.concat_arrays([*trimmed, texts([""])])
    sizes = np.asarray(lengths, dtype=np.int64)
    starts = np.cumsum(sizes) - sizes
    filled = np.zeros(len(sizes), dtype=np.int64)
    if len(sizes):
        counted = np.add.reduceat(mask(pc.not_equal(cells, "")), starts, dtype=np.int32)
        filled[sizes > 0] = counted[sizes > 0]
    kept = filled > 0
    numbers = np.arange(1, len(sizes) + 1) if lines is None else np.asarray(lines, dtype=np.int64)
    return Grid(
        cells=cells,
        typed=np.zeros(len(cells), dtype=bool) if typed is None else np.append(typed, False),
        starts=starts[kept],
        lengths=sizes[kept],
        filled=filled[kept],
        lines=numbers[kept],
    )


def texts(values: list[str]) -> pa.Array:
    return pa.array(values, type=pa.large_string())


def mask(flags: Any) -> Flags:
    return np.asarray(flags.to_numpy(zero_copy_only=False), dtype=bool)
