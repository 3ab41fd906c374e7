"""Turn a laid-out table, wide or long, into named series."""

from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats, Integers
from ngc_engine.errors import InputError, OptionNeededError
from ngc_engine.limits import MAX_PERIODS, MAX_REGRESSORS
from ngc_engine.panel.choices import parse_code
from ngc_engine.panel.frequency import period_labels
from ngc_engine.panel.levels import Levels
from ngc_engine.panel.reading.grid import Grid, check_cell_count
from ngc_engine.panel.reading.kinds import Kind, kind_of, label_of
from ngc_engine.panel.reading.layout import ATTRIBUTES, Layout
from ngc_engine.panel.reading.numbers import read_numbers
from ngc_engine.panel.reading.timeline import Timeline, find_timeline
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection

_NAME_LABELS = ("series", "seriesid", "variable", "name", "seriesname", "id", "ticker", "symbol")
_VALUE_LABELS = ("value", "obsvalue", "values", "val")
_SENTINELS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999, 9999, 99999, 999999)


@dataclass(frozen=True)
class _Series:
    names: list[str]
    values: Floats  # periods x series
    percent: Floats  # 1 where a cell carried a percent sign
    attributes: dict[str, list[str]]  # code, group or description: one text a series
    notices: tuple[str, ...]


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Put the file's name in front of what is wrong with it."""
    try:
        yield
    except InputError as problem:
        raise type(problem)(f"Cannot use {name}: {problem}") from None


def read_series(layout: Layout, options: Selection) -> Levels:
    timeline = find_timeline(layout, options.date_order)
    if len(timeline.index) > MAX_PERIODS:
        raise InputError(
            f"its {len(timeline.index):,} periods are past the limit of {MAX_PERIODS:,}."
        )
    columns = _content_columns(layout, timeline)
    is_long = len(layout.rows) >= 1.5 * len(timeline.index)
    identifiers = _identifiers(layout, timeline, columns) if is_long else []
    if identifiers:
        series = _read_long(layout, timeline, columns, identifiers, options)
    else:
        series = _read_wide(layout, timeline, columns, options)
    _check_percent_signs(series)
    described = {
        attribute: {name: text for name, text in zip(series.names, cells, strict=True) if text}
        for attribute, cells in series.attributes.items()
    }
    codes = {
        name: parse_code(text, name)
        for name, text in described.get("code", {}).items()
        if kind_of(text) is not Kind.MISSING
    }
    frame = pd.DataFrame(series.values, index=timeline.index, columns=series.names)
    return Levels(
        frame,
        timeline.frequency,
        codes=codes,
        groups=described.get("group", {}),
        descriptions=described.get("description", {}),
        notices=(*layout.notices, *timeline.notices, *series.notices, *_absent_weekdays(timeline)),
        warnings=tuple(_sentinel_warnings(frame)),
    )


def pivot(
    grid: Grid,
    rows: Integers,
    timeline: Timeline,
    owners: Integers,
    names: Sequence[str],
    values: Floats,
) -> Floats:
    """Spread one value a row over periods x series. `owners` gives each row's series."""
    check_cell_count(len(timeline.index) * len(names))
    _check_repeats(grid, rows, timeline, owners, names)
    spread = np.full((len(timeline.index), len(names)), np.nan)
    spread[timeline.slots, owners] = values
    return spread


def _check_repeats(
    grid: Grid, rows: Integers, timeline: Timeline, owners: Integers, names: Sequence[str]
) -> None:
    cells = owners * len(timeline.index) + timeline.slots
    repeated = pd.Index(cells).duplicated()
    if repeated.any():
        second = int(repeated.argmax())
        first = int(np.argmax(cells == cells[second]))
        period = period_labels(timeline.index, timeline.frequency)[timeline.slots[second]]
        whose = f" for {names[owners[second]]}" if names else ""
        raise InputError(
            f"the period {period} appears twice{whose}, in {grid.place(rows[first])} and "
            f"{grid.place(rows[second])}. Keep one of them."
        )


def _content_columns(layout: Layout, timeline: Timeline) -> list[int]:
    columns = []
    for column, name in enumerate(layout.names):
        if column in timeline.columns:
            continue
        if not name:
            texts, which = layout.grid.distinct(layout.rows, column)
            if not any(texts):
                continue
            if layout.has_header:
                at = next(at for at, text in enumerate(texts) if text)
                raise InputError(
                    f"{layout.grid.place(layout.rows[np.argmax(which == at)])} has "
                    f"{texts[at][:40]!r} in cell {column + 1}, which has no name in the header. "
                    "Name or delete that column, or correct a shifted header or a stray delimiter."
                )
        columns.append(column)
    return columns


def _is_wanted(name: str, options: Selection) -> bool:
    chosen = not options.series or name in options.series
    return name == options.deflator or (chosen and name not in options.exclude)


def _check_names(names: list[str], options: Selection) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"more than one series is named {listing(repeated)}. Rename or drop one.")
    count = len(names)
    if (len(options.series) or count - len(options.exclude)) > MAX_REGRESSORS + bool(
        options.deflator
    ):
        raise OptionNeededError(
            f"its {count:,} series are past the limit of {MAX_REGRESSORS:,} regressors. Choose "
            "some with --series."
        )


def _read_wide(
    layout: Layout, timeline: Timeline, columns: list[int], options: Selection
) -> _Series:
    grid, rows = layout.grid, layout.rows
    names = [layout.names[column] or f"y{number}" for number, column in enumerate(columns)]
    _check_names(names, options)
    _check_repeats(grid, rows, timeline, np.zeros(len(rows), dtype=np.int64), [])
    # A column that is left out may hold anything, so it is not read.
    wanted = [at for at, name in enumerate(names) if _is_wanted(name, options)]
    values, percent = np.full((2, len(rows), len(names)), np.nan)
    notices: list[str] = []
    if wanted:
        block, ordered = [columns[at] for at in wanted], rows[np.argsort(timeline.slots)]
        numbers = read_numbers(grid, ordered, block, options, lambda _, at: names[wanted[at]])
        values[:, wanted], percent[:, wanted] = numbers.values, numbers.percent
        notices += numbers.notices
    if not layout.has_header:
        notices.append(f"There is no header, so the series were named {listing(names, 3)}.")
    if np.any(np.diff(timeline.slots) < 0):
        notices.append("Rows were sorted so that the oldest comes first.")
    if timeline.frequency == "undated" and np.any(np.diff(grid.lines[rows]) > 1):
        notices.append("Empty rows were skipped and do not count as periods.")
    attributes = {key: [cells[c] for c in columns] for key, cells in layout.attributes.items()}
    return _Series(names, values, percent, attributes, tuple(notices))


def _attribute_columns(layout: Layout, columns: list[int]) -> dict[str, int]:
    found = {}
    for column in columns:
        label = label_of(layout.names[column])
        is_identifier = label == "code" and not all(
            len(text) < 2 or text.endswith(".0")
            for text in layout.grid.distinct(layout.rows, column)[0]
        )
        if label in ATTRIBUTES and not is_identifier:
            found[ATTRIBUTES[label]] = column
    return found


def _identifiers(layout: Layout, timeline: Timeline, columns: list[int]) -> list[int]:
    """The columns that name the series of a long table: one if it can, else as few as will do."""
    labels = {column: label_of(layout.names[column]) for column in columns}
    attributes = _attribute_columns(layout, columns)
    candidates = [
        column
        for column in columns
        if labels[column] in (*_NAME_LABELS, "code") or layout.kinds[column] is Kind.TEXT
        if column != attributes.get("code") and labels[column] not in _VALUE_LABELS
    ]
    candidates.sort(key=lambda c: (labels[c] not in _NAME_LABELS, c in attributes.values()))
    chosen: list[int] = []
    cells, told_apart = timeline.slots, len(timeline.index)
    for column in candidates:
        texts, which = layout.grid.distinct(layout.rows, column)
        finer, distinct = pd.factorize(cells * len(texts) + which)
        # A flag that differs between two copies of a row must not make a new series of it.
        if len(distinct) > 1.2 * told_apart:
            chosen, cells, told_apart = [*chosen, column], finer, len(distinct)
    return chosen


def _read_long(
    layout: Layout,
    timeline: Timeline,
    columns: list[int],
    identifiers: list[int],
    options: Selection,
) -> _Series:
    grid, rows = layout.grid, layout.rows
    owners, entities = _owners(layout, identifiers)
    _check_spellings(entities, owners, timeline)
    others = [column for column in columns if column not in identifiers]
    attributes = _attribute_columns(layout, others)
    others = [column for column in others if column not in attributes.values()]
    measures = [c for c in others if label_of(layout.names[c]) in _VALUE_LABELS][:1] or [
        column for column in others if layout.kinds[column] is Kind.NUMBER
    ]
    if not measures:
        raise InputError("its dates repeat as in a long table, but no column is headed value.")
    suffixes = [f" {layout.names[c]}" if len(measures) > 1 else "" for c in measures]
    names = [entity + suffix for suffix in suffixes for entity in entities]
    _check_names(names, options)
    numbers = read_numbers(
        grid, rows, measures, options, lambda row, at: entities[owners[row]] + suffixes[at]
    )
    values, percent = (
        np.hstack([pivot(grid, rows, timeline, owners, entities, column) for column in block.T])
        for block in (numbers.values, numbers.percent.astype(float))
    )
    notice = (
        f"Read as a long table: {listing(layout.names[c] for c in identifiers)} names the series "
        f"and {listing(layout.names[c] for c in measures)} holds the values."
    )
    if unused := [layout.names[column] for column in others if column not in measures]:
        notice += f" Not used: {listing(unused)}."
    described = {
        attribute: _attribute_texts(layout, column, owners, entities) * len(measures)
        for attribute, column in attributes.items()
    }
    return _Series(names, values, percent, described, (notice, *numbers.notices))


def _owners(layout: Layout, identifiers: list[int]) -> tuple[Integers, list[str]]:
    """Each row's series as a number, and the series' names."""
    parts = [layout.grid.distinct(layout.rows, column) for column in identifiers]
    owners = np.zeros(len(layout.rows), dtype=np.int64)
    for texts, which in parts:
        if "" in texts:
            place = layout.grid.place(layout.rows[np.argmax(which == texts.index(""))])
            raise InputError(f"{place} does not say which series it belongs to. Fill in the name.")
        owners = pd.factorize(owners * len(texts) + which)[0]
    firsts = np.unique(owners, return_index=True)[1]
    return owners, [" ".join(texts[which[row]] for texts, which in parts) for row in firsts]


def _check_spellings(names: list[str], owners: Integers, timeline: Timeline) -> None:
    """Two spellings that never share a period are one series, which must not be split."""
    seen: dict[str, int] = {}
    for owner, name in enumerate(names):
        other = seen.setdefault(label_of(name), owner)
        if other == owner:
            continue
        if not np.isin(timeline.slots[owners == owner], timeline.slots[owners == other]).any():
            raise InputError(
                f"{names[other]!r} and {name!r} seem to be one series. Spell it one way."
            )


def _attribute_texts(layout: Layout, column: int, owners: Integers, names: list[str]) -> list[str]:
    texts, which = layout.grid.distinct(layout.rows, column)
    found = [""] * len(names)
    for pair in np.unique(owners * len(texts) + which):
        owner, at = divmod(int(pair), len(texts))
        if found[owner] and texts[at]:
            raise InputError(
                f"series {names[owner]} has both {found[owner]!r} and {texts[at]!r} under "
                f"{layout.names[column]}. Give it one."
            )
        found[owner] = found[owner] or texts[at]
    return found


def _check_percent_signs(series: _Series) -> None:
    unsigned = (series.percent == 0) & (np.abs(series.values) > 0)
    mixed = np.flatnonzero((series.percent == 1).any(axis=0) & unsigned.any(axis=0))
    if len(mixed):
        raise InputError(
            f"series {series.names[mixed[0]]} has values with and without a percent sign, so 0.05 "
            "may or may not be 5%. Write them all one way."
        )


def _absent_weekdays(timeline: Timeline) -> list[str]:
    if timeline.frequency != "daily":
        return []
    dates = pd.DatetimeIndex(timeline.index)
    absent = pd.bdate_range(dates[0], dates[-1]).difference(dates)
    days = listing(period_labels(absent, "daily"), 3)
    return [f"Weekdays with no row were taken as holidays: {days}."] if len(absent) else []


def _sentinel_warnings(frame: pd.DataFrame) -> Iterator[str]:
    values = frame.to_numpy()
    suspect = np.isin(values, _SENTINELS)
    for column in np.flatnonzero(suspect.any(axis=0)):
        mark = values[suspect[:, column], column][0]
        rest = values[~suspect[:, column] & ~np.isnan(values[:, column]), column]
        if len(rest) and abs(mark - np.median(rest)) > 2 * np.ptp(rest):
            yield (
                f"Series {frame.columns[int(column)]} holds {mark:g}, far from its other values. "
                f"If that marks a gap, use --missing={mark:g}."
            )
