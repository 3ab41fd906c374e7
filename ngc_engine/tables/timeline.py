"""Find the column or columns that say when, and put each row on a regular calendar."""

import re
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ngc_engine.arrays import Integers
from ngc_engine.errors import InputError
from ngc_engine.phrases import listing
from ngc_engine.tables.dates import MONTHS, numbers_as_dates, read_calendar
from ngc_engine.tables.frequency import Frequency
from ngc_engine.tables.grid import Grid
from ngc_engine.tables.kinds import TIME_LABELS, Kind, label_of
from ngc_engine.tables.layout import Layout

DATE_PARTS = {
    **dict.fromkeys(("year", "yr", "jahr", "année"), "year"),
    **dict.fromkeys(("month", "mon", "monat", "mois", "period"), "month"),
    **dict.fromkeys(("quarter", "qtr", "quartal", "trimestre"), "quarter"),
    **dict.fromkeys(("day", "tag", "jour"), "day"),
}
ROW_NUMBER_LABELS = re.compile(r"(unnamed\d+|level0|rownames)?")
NOT_SERIES = "Not used as series, since they number rows or repeat the date: {}."
UNSURE_OF_ORDER = (
    "There are no dates, and the numbers in {} do not rise. The first row was taken as the oldest; "
    "if it is not, every arrow may be wrong, so put the rows in order first."
)
SORTED = "Rows were sorted so that the oldest comes first."


@dataclass(frozen=True)
class Timeline:
    index: pd.Index  # the distinct periods, oldest first
    slots: Integers  # each row's place in the index
    frequency: Frequency
    columns: tuple[int, ...] = ()  # those that tell the time or count rows, and are not series
    notices: tuple[str, ...] = ()


def dated_timeline(
    grid: Grid, rows: Integers, texts: list[str], which: Integers, order: str
) -> Timeline:
    """The timeline of rows whose dates are `texts[which]`."""
    calendar = read_calendar(texts, order, lambda at: grid.place(rows[np.argmax(which == at)]))
    slots, index = calendar.dates.factorize(sort=True)
    return Timeline(
        pd.Index(index, name="date"), slots[which], calendar.frequency, (), calendar.notices
    )


def find_timeline(layout: Layout, order: str, kept: Collection[str] = ()) -> Timeline:
    """Columns named in `kept` stay series, even if they count the rows or hold the year."""
    labels = {c: label_of(name) for c, name in enumerate(layout.names) if name not in kept}
    parts = part_columns(labels)
    timeline = (
        _from_date_column(layout, labels, order)
        or _from_parts(layout, parts)
        or _from_number_column(layout, labels, order)
        or _undated(len(layout.rows))
    )
    spare = [c for c in labels if c < 3 and numbers_rows(layout, c, labels[c])]
    if timeline.frequency != "undated":
        spare += [column for column in parts.values() if _holds_date_parts(layout, column)]
    spare = sorted(set(spare) - set(timeline.columns) - layout.aside)
    notices = timeline.notices
    if spare:
        names = listing(layout.names[column] or f"column {column + 1}" for column in spare)
        notices += (NOT_SERIES.format(names),)
    return replace(timeline, columns=(*timeline.columns, *spare), notices=notices)


def part_columns(labels: dict[int, str]) -> dict[str, int]:
    """The first column headed year, month, quarter and day."""
    return {DATE_PARTS[label]: c for c, label in reversed(labels.items()) if label in DATE_PARTS}


def parts_to_join(parts: Collection[str]) -> list[str]:
    """A year with a month (and day) or a quarter; nothing if they do not make a date."""
    used = ["year", "month", "day"] if "month" in parts else ["year", "quarter"]
    return [part for part in used if part in parts] if set(used[:2]) <= set(parts) else []


def joined_parts(parts: Mapping[str, tuple[list[str], Integers]]) -> tuple[list[str], Integers]:
    """Dates, year first. They and their parts are distinct texts with each row's place there."""
    year, *others = (
        pd.Series([_part_text(text, part) for text in texts]).take(which).to_numpy()
        for part, (texts, which) in parts.items()
    )
    # A year is often written only beside its first period.
    joined = pd.Series(year).replace("", None).ffill().fillna("")
    for cells in others:
        joined = joined + "-" + cells
    which, distinct = joined.factorize()
    return list(distinct), which


def _taking(timeline: Timeline, columns: list[int], *notices: str) -> Timeline:
    return replace(timeline, columns=tuple(columns), notices=(*notices, *timeline.notices))


def _from_date_column(layout: Layout, labels: dict[int, str], order: str) -> Timeline | None:
    columns = [column for column, kind in enumerate(layout.kinds) if kind is Kind.DATE]
    if not columns:
        return None
    column = next((c for c in columns if labels.get(c) in TIME_LABELS), columns[0])
    texts, which = layout.grid.distinct(layout.rows, column)
    return _taking(dated_timeline(layout.grid, layout.rows, texts, which, order), [column])


def _from_parts(layout: Layout, parts: dict[str, int]) -> Timeline | None:
    if not (used := parts_to_join(parts)):
        return None
    cells = {part: layout.grid.distinct(layout.rows, parts[part]) for part in used}
    timeline = dated_timeline(layout.grid, layout.rows, *joined_parts(cells), "ymd")
    names = listing(layout.names[parts[part]] for part in used)
    return _taking(timeline, [parts[part] for part in used], f"Dates were built from {names}.")


def _part_text(text: str, part: str) -> str:
    text = re.sub(r"([.,]0*)$", "", text.lower())
    if part == "quarter":
        return "q" + str({"i": 1, "ii": 2, "iii": 3, "iv": 4}.get(text, text.strip("q0")))
    if part == "month":
        return str(MONTHS.get(text, re.sub(r"^(m|(q))0?(?=\d)", r"\2", text)))
    return text


def _from_number_column(layout: Layout, labels: dict[int, str], order: str) -> Timeline | None:
    named = [c for c, label in labels.items() if label in TIME_LABELS and (c < 3 or label != "t")]
    first = [c for c, kind in enumerate(layout.kinds) if kind is not Kind.MISSING][:1]
    for column in [*named, *labels.keys() & first]:
        # T or Day may be a series; a column headed Date must be dates.
        is_required = column in named and labels[column] not in ("t", "day", "week")
        texts, which = layout.grid.distinct(layout.rows, column)
        rewritten = numbers_as_dates(texts)
        if rewritten and (column in named or len(texts) == len(which)):
            with suppress(*([] if is_required or not labels[column] else [InputError])):
                timeline = dated_timeline(layout.grid, layout.rows, rewritten[0], which, order)
                return _taking(timeline, [column], f"Dates were read as {rewritten[1]}.")
        if counted := _from_counter(texts, which, column in named, is_required):
            return _taking(counted, [column], f"Column {column + 1} numbers the periods.")
        if is_required:
            odd = [text for text in texts if not numbers_as_dates([text])] or texts
            place = layout.grid.place(layout.rows[np.argmax(which == texts.index(odd[0]))])
            raise InputError(
                f"the column {layout.names[column]} has {odd[0][:40]!r} in {place}, which is not "
                "a date like the others. Write dates as 2005-02-01, 2005-02 or 2005Q1."
            )
    return None


def _from_counter(
    texts: list[str], which: Integers, is_named: bool, is_required: bool
) -> Timeline | None:
    matches = [re.fullmatch(r"(-?\d{1,9})([.,]0*)?", text) for text in texts]
    if not all(matches) or len(texts) < 2:
        return None
    counts = np.array([int(match[1]) for match in matches if match])
    if not is_named and set(np.diff(counts[which])) not in ({1}, {-1}):
        return None
    ordered = np.unique(counts)
    if len(skips := np.flatnonzero(np.diff(ordered) > 1)):
        if not is_required:
            return None
        raise InputError(
            f"the periods skip from {ordered[skips[0]]} to {ordered[skips[0] + 1]}. Add the "
            "missing rows, or give dates such as 2005-02."
        )
    return Timeline(pd.Index(ordered, name="period"), (counts - ordered[0])[which], "undated")


def _undated(periods: int) -> Timeline:
    notice = "There are no dates, so rows were taken as consecutive periods, oldest first."
    index = pd.RangeIndex(periods, name="period")
    return Timeline(index, np.arange(periods), "undated", notices=(notice,))


def _holds_date_parts(layout: Layout, column: int) -> bool:
    """A column headed Day or Period may be a series all the same."""
    texts, _ = layout.grid.distinct(layout.rows, column)
    is_numeric = layout.kinds[column] is Kind.NUMBER
    return not is_numeric or all(re.fullmatch(r"(\d{1,4}([.,]0*)?)?", text) for text in texts)


def numbers_rows(layout: Layout, column: int, label: str) -> bool:
    """Whether a column is the index that pandas or R wrote, or a count of the rows."""
    texts, which = layout.grid.distinct(layout.rows, column)
    if not all(text.isdecimal() and len(text) < 10 for text in texts):
        return False
    if layout.has_header and ROW_NUMBER_LABELS.fullmatch(label):
        return len(texts) == len(which)
    return set(np.diff(np.array([int(text) for text in texts])[which])) in ({1}, {-1})
