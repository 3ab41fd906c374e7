"""A file's cells: what each holds, and where the header and the data lie among titles and notes.

They are text, in one Arrow array, so that millions of them stay cheap.
"""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ngc_engine.arrays import Flags, Integers
from ngc_engine.data.reading.dates import EXCEL_EPOCH, date_parts
from ngc_engine.errors import InputError
from ngc_engine.phrases import listing

_MAX_CELLS = 100_000_000
_PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff"

MISSING_MARKS = frozenset(
    {"", ".", "..", "...", "\u2026", "-", "--", "\u2013", "\u2014", ":", "?", "x", "[x]", "\\n"}
    | {"na", "n/a", "n.a.", "n.a", "(na)", "<na>", "#n/a", "#na", "#n/a n/a", "#nv", "nd", "n.d."}
    | {"nan", "-nan", "nat", "null", "none", "nil", "missing"}
    | {"#value!", "#div/0!", "#num!", "#ref!"}
)
TIME_LABELS = frozenset(
    {"date", "dates", "sasdate", "observationdate", "datetime", "timestamp", "datum", "fecha"}
    | {"time", "period", "timeperiod", "t", "obs", "yearmonth", "ym", "yyyymm", "yyyymmdd"}
    | {"year", "quarter", "month", "week", "day"}
)
DATE_PARTS = {
    **dict.fromkeys(("year", "yr", "jahr", "année"), "year"),
    **dict.fromkeys(("month", "mon", "monat", "mois", "period"), "month"),
    **dict.fromkeys(("quarter", "qtr", "quartal", "trimestre"), "quarter"),
    **dict.fromkeys(("day", "tag", "jour"), "day"),
}
_STAMP = re.compile("update|release|publi|revis|vintage|realtime|modified|retriev|download")
_DECIMAL = re.compile(r"-?[0-9]{1,20}(\.[0-9]{1,20})?")
_NUMBER = re.compile(
    r"[-+\u2212\u2013($£€¥ ]*(inf(inity)?|[.,]?\d([\d.,'\u2019\s]*\d)?[.,]?(e[-+]?\d+)?)"
    r"[-%)$£€¥\s]*",
    re.IGNORECASE,
)

# Headings of the rows (or, in a long table, the columns) that describe the series.
ATTRIBUTES = {
    **dict.fromkeys(("transform", "transformation", "transformationcode"), "code"),
    **dict.fromkeys(("trans", "transformcode", "tcode", "tcodes", "code", "codes"), "code"),
    **dict.fromkeys(("group", "groups"), "group"),
    **dict.fromkeys(("description", "descriptions"), "description"),
}
NOT_HEADERS = {*ATTRIBUTES, "factors", "unit", "units", "source", "note", "notes"}
_SUMMARIES = {"total", "sum", "mean", "average", "avg", "min", "max", "median", "sd", "stdev"}
_LONGEST_PREAMBLE = 500
_PROBES = 15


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
    if count > _MAX_CELLS:
        raise InputError(f"it is past the limit of {_MAX_CELLS:,} cells. Save a smaller table.")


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


class Kind(Enum):
    MISSING = auto()
    DATE = auto()
    NUMBER = auto()
    TEXT = auto()


def kind_of(text: str) -> Kind:
    if _DECIMAL.fullmatch(text):  # most cells
        return Kind.NUMBER
    if text.lower() in MISSING_MARKS:
        return Kind.MISSING
    if len(text) > 64:
        return Kind.TEXT
    if date_parts(text):
        return Kind.DATE
    return Kind.NUMBER if _NUMBER.fullmatch(text) else Kind.TEXT


def are_whole(cells: list[str]) -> bool:
    return not any(re.search(r"\d[.,]0*[1-9]", cell) for cell in cells)


def label_of(text: str) -> str:
    """A heading without its case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", text.casefold())


def heads_dates(name: str) -> bool:
    """Date, and what a second such column is called: Date2, Date.1, oil date."""
    is_time = label_of(name).rstrip("0123456789") in TIME_LABELS - {"t", "obs", "day", "week"}
    return is_time or bool(re.search(r"(?i)(?<![a-z])dates?(?![a-z])", name))


def heads_stamps(name: str) -> bool:
    """Whether dates under this heading say when figures were issued, not what they cover."""
    return bool(_STAMP.search(label_of(name)))


def is_row_number(name: str) -> bool:
    """What pandas or R calls the row labels once they have become a column."""
    return not name or bool(re.fullmatch(r"unnamed\d+|level0|rownames", label_of(name)))


@dataclass(frozen=True)
class Layout:
    grid: Grid
    names: list[str]  # one a column, empty where the header gives none
    kinds: list[Kind]  # what each column mostly holds
    rows: Integers  # the data
    attributes: dict[str, list[str]]  # code, group or description: one text a column
    notices: tuple[str, ...]
    has_header: bool = True
    aside: frozenset[int] = frozenset()  # columns that are known not to be series


@dataclass(frozen=True)
class _Rows:
    """Judge a row against what the columns usually hold."""

    grid: Grid
    kinds: list[Kind]
    key: int  # the column with the dates if there are any, and so with the labels of other rows

    def cells(self, row: int) -> list[str]:
        return self.grid.row(row, len(self.kinds))

    def label(self, row: int) -> str:
        return self.cells(row)[self.key]

    def values(self, row: int) -> Counter[Kind]:
        cells = zip(self.grid.row(row), self.kinds, strict=False)
        return Counter(kind_of(cell) for cell, kind in cells if kind is Kind.NUMBER)

    def is_data(self, row: int) -> bool:
        found, usual = kind_of(self.label(row)), self.kinds[self.key]
        if found is not usual and (found, usual) != (Kind.MISSING, Kind.NUMBER):
            return False
        values = self.values(row)
        return values[Kind.NUMBER] > values[Kind.TEXT] and self.grid.filled[row] > 1

    def is_footnote(self, row: int) -> bool:
        label = self.label(row)
        if kind_of(label) is Kind.DATE:
            return bool(self.grid.lengths[row] == 1 and not self.grid.ends_abruptly)
        return not self.values(row)[Kind.NUMBER] or label_of(label) in _SUMMARIES | NOT_HEADERS

    def is_note(self, row: int) -> bool:
        """Under the header, a word beside whole numbers is a row of ids or flags."""
        label = self.label(row)
        is_word = kind_of(label) is Kind.TEXT and not re.search(r"\d", label)
        is_dated = self.kinds[self.key] is Kind.DATE
        return self.is_footnote(row) or (is_word and is_dated and are_whole(self.grid.row(row)))

    def attribute(self, row: int) -> str | None:
        label = label_of(self.label(row))
        if label in ("code", "codes") and self.values(row)[Kind.TEXT] > 1:
            return None  # a publisher's identifiers, not transformation codes
        return ATTRIBUTES.get(label) if self.grid.filled[row] > 1 else None

    def header_among(self, rows: range) -> int | None:
        """The row that gives the most columns a name of their own."""
        used = [c for c, kind in enumerate(self.kinds) if kind is not Kind.MISSING]

        def merit(row: int) -> tuple[bool, bool, int, bool, bool]:
            cells, label = self.cells(row), self.label(row)
            names = [cells[column] for column in used if column != self.key and cells[column]]
            is_time = label_of(label) in TIME_LABELS
            return (
                2 * len(names) >= len(used) - 1 and (is_time or kind_of(label) is not Kind.DATE),
                (label_of(label) not in NOT_HEADERS and not self.values(row)[Kind.NUMBER])
                or is_time,
                len(set(names)) + is_time,
                is_time,
                not label.endswith(":"),
            )

        best = max(rows, key=merit, default=None)
        if best is None or not merit(best)[0]:
            return None
        return None if self.attribute(best) == "code" and self.values(best)[Kind.NUMBER] else best

    def without_interruptions(self, rows: Integers, header: int | None) -> Integers:
        """Leave out comments, and the header where it is repeated."""
        if not len(rows):
            return rows
        labels, which = self.grid.distinct(rows, self.key)
        heading = None if header is None else self.label(header)
        repeats = which == (labels.index(heading) if heading in labels else -1)
        keep = np.ones(len(rows), dtype=bool)
        for at in np.flatnonzero(repeats | (self.grid.filled[rows] == 1)):
            cells = self.grid.row(rows[at])
            is_comment = self.grid.filled[rows[at]] == 1 and re.match(r"#|[^\W\d]+\W+\w", cells[0])
            is_header = header is not None and cells == self.grid.row(header)
            keep[at] = not (is_header or (is_comment and kind_of(cells[0]) is Kind.TEXT))
        return rows[keep]


@dataclass(frozen=True)
class Outline(_Rows):
    """Which rows are what, before the rest are accounted for."""

    heading: tuple[int, ...]  # the rows that the names come from
    names: list[str]
    body: Integers


def find_layout(grid: Grid) -> Layout:
    row = row_of_dates(grid)
    return laid_out(find_outline(grid if row is None else grid.transposed(row)))


def find_outline(grid: Grid, key: int | None = None) -> Outline:
    kinds = column_kinds(grid)
    if Kind.NUMBER not in kinds:
        raise InputError("it has no column of numbers. Give a table with one column a series.")
    if key is None or key >= len(kinds) or kinds[key] not in (Kind.DATE, Kind.NUMBER):
        used = [column for column, kind in enumerate(kinds) if kind is not Kind.MISSING]
        key = kinds.index(Kind.DATE) if Kind.DATE in kinds else used[0]
    rows = _Rows(grid, kinds, key)

    first = next((r for r in range(min(len(grid), _LONGEST_PREAMBLE)) if rows.is_data(r)), None)
    if first is None:
        raise InputError("no row of data was found near the top. Delete what precedes the table.")
    header = rows.header_among(range(first))
    if grid.is_headed:
        header, first = 0, max(first, 1)
    elif header is None and _counts_columns(grid.row(first)):
        header, first = first, first + 1
    if header is not None:  # A faulty first row of data must be reported, not taken for a title.
        first = next((r for r in range(header + 1, first) if not rows.is_note(r)), first)
    stop = len(grid)
    while stop > first and rows.is_footnote(stop - 1):
        stop -= 1
    body = rows.without_interruptions(np.arange(first, stop), header)
    if not len(body):
        raise InputError("it has no rows of data. Check that it was saved in full.")
    if header is None:
        return Outline(grid, kinds, key, (), [], body)
    names = [" ".join(name.split()) for name in grid.row(header)]
    return Outline(grid, kinds, key, (header,), names, body)


def laid_out(outline: Outline) -> Layout:
    grid, kinds, body, names = outline.grid, outline.kinds, outline.body, list(outline.names)
    around = (*range(body[-1] + 1, len(grid)), *range(body[0]))
    margins = [row for row in around if row not in outline.heading]
    attributes = {name: row for row in margins if (name := outline.attribute(row))}
    ignored = np.ones(len(grid), dtype=bool)
    ignored[body] = ignored[[*attributes.values(), *outline.heading]] = False
    notices = list(grid.notices)
    if ignored.any():
        openings = (
            f"{grid.lines[row]} ({next(filter(None, grid.row(row)))[:24]})"
            for row in np.flatnonzero(ignored).tolist()
        )
        notices.append(f"Ignored as titles or notes: {grid.line_word}s {listing(openings)}.")
    if outline.heading and _lacks_corner(grid, names, body):  # as R writes it
        names.insert(0, "")
        notices.append("The header is one cell short, so the first column was taken as row names.")
    notices += _check_row_lengths(grid, names, body)
    return Layout(
        grid=grid,
        names=names + [""] * (len(kinds) - len(names)),
        kinds=kinds,
        rows=body,
        attributes={name: outline.cells(row) for name, row in attributes.items()},
        notices=tuple(notices),
        has_header=bool(outline.heading),
    )


def probes(grid: Grid) -> list[tuple[str, ...]]:
    """A few cells of each column, from below where titles could be."""
    rows = np.flatnonzero(grid.filled > 1)
    if not len(rows):
        raise InputError("it has only one column. A network needs at least 2 series.")
    spread = np.linspace(len(rows) // 5, len(rows) - 1, _PROBES).astype(int)
    width = int(grid.lengths.max())
    return list(zip(*(grid.row(row, width) for row in rows[np.unique(spread)]), strict=True))


def column_kinds(grid: Grid) -> list[Kind]:
    kinds = []
    for cells in probes(grid):
        found = Counter(kind for kind in map(kind_of, cells) if kind is not Kind.MISSING)
        kinds.append(found.most_common(1)[0][0] if found else Kind.MISSING)
    return kinds


def row_of_dates(grid: Grid) -> int | None:
    for row in range(min(len(grid), 30)):
        cells = [cell for cell in grid.row(row) if cell]
        if len(cells) < 12:
            continue
        probes = cells[len(cells) // 2 :][:8]
        are_years = all(re.fullmatch(r"(1[6-9]|20)\d\d", cell) for cell in probes) and (
            set(np.diff([int(cell) for cell in probes])) in ({1}, {-1})
        )
        are_dates = len(set(probes)) == len(probes) and set(map(kind_of, probes)) == {Kind.DATE}
        if are_years or are_dates:
            return row
    return None


def _counts_columns(cells: list[str]) -> bool:
    """Whether a row is 0, 1, 2, ..., the header that pandas gives an array."""
    named = [cell for cell in cells if cell]
    return any(named == [str(n) for n in range(base, base + len(named))] for base in (0, 1))


def _lacks_corner(grid: Grid, names: list[str], rows: Integers) -> bool:
    if np.any(grid.lengths[rows] != len(names) + 1) or label_of(names[0]) in TIME_LABELS:
        return False
    return any(grid.distinct(rows, len(names))[0])


def _check_row_lengths(grid: Grid, names: list[str], rows: Integers) -> list[str]:
    expected = max((column + 1 for column, name in enumerate(names) if name), default=0)
    short = rows[grid.lengths[rows] < expected]
    if not len(short):
        return []
    problem = f"{grid.place(short[-1])} has {grid.lengths[short[-1]]} cells for {expected} names"
    if len(short) == len(rows):
        raise InputError(f"the header does not line up with the data: {problem}. Correct it.")
    if short[-1] == len(grid) - 1 and grid.ends_abruptly:
        raise InputError(f"it seems cut short: {problem}. Get the whole file.")
    return [f"Rows {listing(grid.lines[short])} are short; their last series were read as missing."]
