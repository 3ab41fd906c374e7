"""Find where the dates run, and leave out what is not a value of one of those periods.

That is status letters, other frequencies in the same column, and rows of means or totals.
"""

import re
from collections.abc import Container, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ngc_engine.arrays import Integers
from ngc_engine.data.reading import grid as grids
from ngc_engine.data.reading.dates import MONTHS, form_of, frequency_of, is_number, standard
from ngc_engine.data.reading.frequency import FINEST_FIRST, MONTHS_IN, Frequency
from ngc_engine.data.reading.grid import Grid, Kind, Outline, heads_dates, kind_of, label_of, mask
from ngc_engine.data.reading.time_axis import promise
from ngc_engine.data.reading.timeline import column_field
from ngc_engine.errors import MIN_PERIODS, OptionNeededError
from ngc_engine.legacy import Quirks
from ngc_engine.phrases import counted, listing
from ngc_engine.settings import Selection

_TOP_ROWS = 60  # in which headings are looked for
_DAYS_APART = (7, *range(28, 32), *range(89, 93), 365, 366)  # as Excel day numbers are

# Such as break, estimated and provisional. Eurostat puts @ before a mark of confidentiality.
_FLAGGED = (
    r"(?i)^(?P<value>:|[-+]?\d[\d.,]*|[-+]?\d[\d., ]*\d)[ (\[@]+"
    r"(?P<flag>[bcdefimnprsuz@]{1,5})[)\]]?$"
)
_WORDS = r"(?i)m|^(bn|dec|feb|sep)$|^[^@]{4,}$"
_IN_ORDER = r"^b?c?d?e?f?i?n?p?r?s?u?z?$"  # as Eurostat writes several flags

_CODE = re.compile(r"(\d{4}[- ]?)?([AHMQSW])(\d\d?)")
_PER_YEAR = {"M": 12, "Q": 4, "S": 2}
_HEADINGS = ("freq", "frequency", "periodicity", "frequenz", "fréquence", "frecuencia")

_SUMMARY = re.compile(
    r"(?i)\b((sub)?totals?|sum|mean|average|avg|median|min(imum)?|max(imum)?|sd|std|st\.? ?dev"
    r"|deviation|variance|skew\w*|kurtosis|count|observations|change|growth|annual|ytd|cagr"
    r"|year to date|summe|insgesamt|mittelwert|durchschnitt|moyenne|promedio)\b|^m13$"
)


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
        cells = grids.texts(written).take(which)
        grid = self.grid.rewritten(self.grid.starts[rows] + self.column, cells)
        return replace(self, grid=grid.noting(f"Dates were read as {form}.") if form else grid)


def upright(grid: Grid, options: Selection) -> Grid:
    """Transpose a table whose dates run along a row."""
    if (row := grids.row_of_dates(grid)) is None:
        row = next((r for r in range(min(len(grid), _TOP_ROWS)) if _holds_periods(grid, r)), None)
    if row is None:
        return grid
    # Above series that run down the page, a row may date the start or the release of each.
    periods = [cell for cell in grid.row(row) if form_of(cell)]
    is_calendar = len(set(periods)) == len(periods) and frequency_of(periods, "auto") != "undated"
    if (dated := find_dates(grid)) and not (is_calendar and any(grid.row(row)[: dated.column])):
        labels = grid.distinct(dated.periods[dated.periods > row], dated.column)[0]
        if len(labels) > MIN_PERIODS and not is_number(labels[-1]):
            return grid
    may_turn = not Quirks(options).reads_names_on_the_left_only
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
    columns, found = grids.probes(grid), {}
    first = next(column for column, cells in enumerate(columns) if any(cells))
    for column, cells in enumerate(columns):
        periods = [cell for cell in cells if form_of(cell)]
        if 2 * len(periods) <= sum(map(bool, cells)):
            continue
        top = grid.distinct(np.arange(min(len(grid), _TOP_ROWS)), column)[0]
        names = [text for text in top if label_of(text) in grids.TIME_LABELS]
        names = names or [text for text in top if len(text) < 25 and grids.heads_stamps(text)]
        name = max(names, key=heads_dates, default="")
        if column == first or heads_dates(name) or not all(map(is_number, periods)):
            labels, which = grid.distinct(np.arange(len(grid)), column)
            forms = np.array([form_of(label) for label in labels], dtype=object)[which]
            forms[: int(grid.is_headed)] = ""
            dated = Dated(grid, column, forms)
            found[column_field(grid, dated.periods, column, name)] = dated
    return found[max(found, key=promise)] if found else None


def without_flags(dated: Dated) -> Dated:
    grid = dated.grid
    may_be_flagged = pc.match_substring_regex(grid.cells, r"[\d:][ (\[@]+[\pL@]{1,5}.?$")
    found = np.flatnonzero(mask(may_be_flagged))
    rows = np.searchsorted(grid.starts, found, side="right") - 1
    found = found[dated.forms[rows] != ""]  # A series may be named 30 d.
    parts = pc.extract_regex(grid.cells.take(found), _FLAGGED)
    # Units and months are words, as in 3 m and 2022 DEC. Nothing after a gap is.
    are_words = mask(pc.match_substring_regex(parts.field(1), _WORDS))
    is_flagged = mask(parts.is_valid()) & (~are_words | mask(pc.equal(parts.field(0), ":")))
    if is_flagged.any():  # Among other flags, even bn is more of them.
        is_flagged |= mask(parts.is_valid()) & mask(
            pc.match_substring_regex(parts.field(1), _IN_ORDER)
        )
    if is_flagged.any():
        values, flags = (parts.field(at).filter(pa.array(is_flagged)) for at in (0, 1))
        notice = (
            f"Status letters were left out after {counted(len(values), 'value')}: "
            f"{listing(sorted(flags.unique().to_pylist()))}."
        )
        dated = replace(dated, grid=grid.rewritten(found[is_flagged], values).noting(notice))
    # Where time ran across the file, a column of letters may follow each period.
    undated = np.flatnonzero(dated.forms == "")
    between = undated[(undated > min(dated.periods, default=len(grid))) & grid.is_transposed]
    lettered = [row for row in between if _holds_letters(grid.row(row, dated.column + 1))]
    if not lettered:
        return dated
    notice = f"Status letters were left out in {counted(len(lettered), 'column')} without a date."
    return dated.take(np.setdiff1d(np.arange(len(grid)), lettered), notice)


def _holds_letters(cells: list[str]) -> bool:
    return not cells[0] and not any(character.isdigit() for cell in cells for character in cell)


def without_odd_periods(dated: Dated, options: Selection) -> Dated:
    """Leave out codes of periods that the calendar lacks: M13, W99, or S01 among months."""
    grid, everywhere = dated.grid, np.arange(len(dated.grid))
    for column in sorted({dated.column, *dated.columns_headed(grids.DATE_PARTS)}):
        labels, which = grid.distinct(everywhere, column)
        codes = {at: code for at, text in enumerate(labels) if (code := _CODE.fullmatch(text))}
        if column == dated.column:
            odd = [at for at, code in codes.items() if code[1] and not form_of(code[0])]
        else:
            valid = {at: c[2] for at, c in codes.items() if int(c[3]) <= _PER_YEAR.get(c[2], 0)}
            asked = "Q" if options.frequency == "quarterly" else "M"
            letter = asked if asked in valid.values() else min(valid.values(), default="")
            odd = [at for at in codes if valid.get(at) != letter] if valid else []
        if odd and (kept := ~np.isin(which, odd))[dated.periods].any():
            said = f"{listing(labels[at] for at in odd)} ({counted((~kept).sum(), grid.line_word)})"
            notice = f"Not read, as periods of another kind: {said}."
            return dated.take(np.flatnonzero(kept), notice)
    return dated


def one_frequency(dated: Dated, options: Selection) -> Dated:
    groups = _by_column(dated, options) or _by_form(dated, options)
    if len(groups) < 2:
        return dated
    chosen = chosen_frequency({name: len(rows) for name, rows in groups.items()}, "row", options)
    kept = np.ones(len(dated.grid), dtype=bool)
    others = [name for name in groups if name != chosen]
    for name in others:
        kept[groups[name]] = False
    notice = f"Read the {chosen} periods. Not read: the {' and '.join(others)} ones."
    return dated.take(np.flatnonzero(kept), notice)


def chosen_frequency(sizes: Mapping[str, int], noun: str, options: Selection) -> str:
    if options.frequency in sizes:
        return options.frequency
    usable = [name for name in FINEST_FIRST if name in sizes]
    found = ", ".join(f"{name} ({counted(size, noun)})" for name, size in sizes.items())
    raise OptionNeededError(
        f"it mixes frequencies: {found}. Choose with "
        f"{' or '.join(f'--frequency {name}' for name in usable)}."
    )


def _by_column(dated: Dated, options: Selection) -> dict[str, Integers]:
    """Rows that a column headed Frequency tells apart. Their dates say which is which."""
    rows = dated.periods
    for column in dated.columns_headed(_HEADINGS):
        labels, which = dated.grid.distinct(rows, column)
        if column != dated.column and 1 < len(labels) <= 10 and not any(map(is_number, labels)):
            words = np.array([label_of(label) for label in labels])[which]
            return _named(dated, [rows[words == w] for w in dict.fromkeys(words)], options)
    return {}


def _by_form(dated: Dated, options: Selection) -> dict[str, Integers]:
    rows = dated.periods
    forms = dated.forms[rows]
    distinct = dict.fromkeys(forms)
    if len(distinct) < 2 or "number" in distinct:  # 2005 and 2005.25 are both quarters
        return {}
    # A spreadsheet may have turned some of the months into days.
    is_fine = not distinct.keys() & {"annual", "quarterly"}
    if is_fine and dated.frequency(rows, options.date_order) in MONTHS_IN:
        return {}
    groups = _named(dated, [rows[forms == form] for form in distinct], options)
    # A few odd dates are slips of the pen, to be reported with their rows.
    return {name: part for name, part in groups.items() if name != "other"}


def _named(dated: Dated, parts: list[Integers], options: Selection) -> dict[str, Integers]:
    groups: dict[str, Integers] = {}
    for rows in parts:
        name = dated.frequency(rows, options.date_order).replace("undated", "other")
        groups[name] = np.append(groups.get(name, rows[:0]), rows)
    return groups if groups.keys() - {"other"} else {}


def without_summaries(outline: Outline, dated: Dated) -> Outline:
    """Any other row without a date is left in, to be refused: its date may be mistyped."""
    grid, body = outline.grid, outline.body
    has_period = dated.forms[body] != ""
    if not has_period.any():
        return outline
    is_summary = grid.passing(body, dated.column, _SUMMARY.search) & ~has_period
    for column, name in enumerate(outline.names):
        if grids.DATE_PARTS.get(label_of(name)) in ("month", "quarter") and column != dated.column:
            is_summary |= grid.passing(body, column, _SUMMARY.search)

    is_word = grid.passing(body, dated.column, _is_word)
    periods = np.flatnonzero(has_period)
    # Above the first period, whole numbers beside a label with no year are codes or weights.
    for at, row in enumerate(body[: periods[0]]):
        cells = grid.row(row)
        label = " ".join(cells[: dated.column + 1])
        is_summary[at] |= _is_label(label) and grids.are_whole(cells)
    if grid.is_transposed:  # columns about each series, either side of its values
        outside = (np.arange(len(body)) < periods[0]) | (np.arange(len(body)) > periods[-1])
        is_summary |= outside & is_word
    else:
        # Under the last period, a caption or an empty row closes the table.
        below = slice(periods[-1] + 1, None)
        gaps = np.diff(grid.lines[body], prepend=0)
        is_apart = gaps[below] > np.quantile(gaps[: below.start], 0.9, method="lower")
        is_apart |= grid.filled[body[below]] == 1
        is_closed = np.cumsum(is_apart | is_summary[below]) > 0
        is_blank = ~grid.passing(body, dated.column, bool)
        is_summary[below] |= is_closed & (is_word | (is_blank & _ends_rows(outline, dated)))[below]
    return outline if is_summary.all() else replace(outline, body=body[~is_summary])


def _is_label(label: str) -> bool:
    return _is_word(label) and not re.search(r"(?<!\d)(\d\d|(1[6-9]|20)\d\d)(?!\d)", label)


def _is_word(label: str) -> bool:
    """Whether it is a label rather than an attempt at a date."""
    words = re.findall(r"[^\W\d_]{2,}|%", label.lower())
    return bool(words) and not all(word in MONTHS for word in words)


def _ends_rows(outline: Outline, dated: Dated) -> bool:
    """Whether a row needs this column to be dated. Another may hold its month, or its own date."""
    others = [c for c, name in enumerate(outline.names) if c != dated.column and heads_dates(name)]
    return not others and outline.kinds.count(Kind.DATE) <= 1
