"""Turn a laid-out table into named series: a wide one, or a long one with one row a value."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from unicodedata import normalize

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats, Integers
from ngc_engine.data.reading import grid as grids
from ngc_engine.data.reading.dates import SORTED
from ngc_engine.data.reading.frequency import period_labels
from ngc_engine.data.reading.grid import ATTRIBUTES, Grid, Kind, Layout, kind_of, label_of
from ngc_engine.data.reading.levels import Levels, is_wanted, parse_code
from ngc_engine.data.reading.numbers import Numbers, read_numbers, sentinel_warnings
from ngc_engine.data.reading.timeline import Timeline, find_timeline
from ngc_engine.errors import MAX_REGRESSORS, MIN_PERIODS, InputError, OptionNeededError
from ngc_engine.legacy import Quirks
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection

NAME_LABELS = ("series", "seriesid", "variable", "name", "seriesname", "id", "ticker", "symbol")
_VALUE_LABELS = ("value", "obsvalue", "values", "val")
_FLAG_LABELS = re.compile("flag|status|conf|note|comment|remark|decimals")


def pivot(
    grid: Grid, rows: Integers, time: Timeline, owners: Integers, names: list[str], values: Floats
) -> Floats:
    """Spread one value a row over periods x series. `owners` gives each row's series."""
    grids.check_cell_count(len(time.index) * len(names))
    check_repeats(grid, rows, time, owners, names)
    spread = np.full((len(time.index), len(names)), np.nan)
    spread[time.slots, owners] = values
    return spread


def check_repeats(
    grid: Grid, rows: Integers, timeline: Timeline, owners: Integers | int, names: Sequence[str]
) -> None:
    cells = owners * len(timeline.index) + timeline.slots
    for second in np.flatnonzero(pd.Index(cells).duplicated())[:1]:
        owner, slot = divmod(int(cells[second]), len(timeline.index))
        period = period_labels(timeline.index, timeline.frequency)[slot]
        first, whose = np.argmax(cells == cells[second]), f" for {names[owner]}" if names else ""
        raise InputError(
            f"the period {period} appears twice{whose}, in {grid.place(rows[first])} and "
            f"{grid.place(rows[second])}. Keep one of them."
        )


def content_columns(layout: Layout, timeline: Timeline) -> list[int]:
    columns = []
    for column in sorted({*range(len(layout.names))} - {*timeline.columns, *layout.aside}):
        if not layout.names[column]:
            texts, which = layout.grid.distinct(layout.rows, column)
            if not (text := next(filter(None, texts), "")):
                continue
            if layout.has_header:
                raise InputError(
                    f"{layout.grid.place(layout.rows[np.argmax(which == texts.index(text))])} has "
                    f"{text[:40]!r} in cell {column + 1}, which has no name in the header. "
                    "Name or delete that column, or correct a shifted header or a stray delimiter."
                )
        columns.append(column)
    return columns


def _check_names(names: list[str], options: Selection) -> None:
    if repeated := [name for name, count in Counter(names).items() if count > 1]:
        raise InputError(f"more than one series is named {listing(repeated)}. Rename or drop one.")
    chosen = len(options.series) or len(names) - len(options.exclude)
    if chosen > MAX_REGRESSORS + bool(options.deflator):
        raise OptionNeededError(
            f"its {len(names):,} series are past the limit of {MAX_REGRESSORS:,} regressors. "
            "Choose some with --series."
        )


def column_series(
    layout: Layout, columns: list[int], options: Selection
) -> tuple[list[str], Numbers, dict[str, list[str]]]:
    """Names, numbers row by row, and attributes. A column that is left out may hold anything."""
    names = [layout.names[column] or f"y{number}" for number, column in enumerate(columns)]
    _check_names(names, options)
    attributes = {key: [cells[c] for c in columns] for key, cells in layout.attributes.items()}
    values = np.full((len(layout.rows), len(names)), np.nan)
    if not (wanted := [at for at, name in enumerate(names) if is_wanted(name, options)]):
        return names, Numbers(values, ()), attributes
    block, spared = [columns[at] for at in wanted], np.zeros((len(values), len(wanted)), dtype=bool)
    numbers = read_numbers(
        layout.grid, layout.rows, block, options, lambda _, at: names[wanted[at]], spared
    )
    values[:, wanted] = numbers.values
    return names, Numbers(values, numbers.notices), attributes


def as_levels(
    layout: Layout,
    timeline: Timeline,
    names: list[str],
    numbers: Numbers,  # a row a period
    attributes: Mapping[str, list[str]],  # a code, group or description a series
    shape: str,
) -> Levels:
    codes, groups, descriptions = (
        {name: text for name, text in zip(names, attributes.get(key, ()), strict=False) if text}
        for key in ("code", "group", "description")
    )
    labels = {n: text for n, text in layout.grid.descriptions.items() if text and n in names}
    frame = pd.DataFrame(numbers.values, index=timeline.index, columns=names)
    notices = [*layout.notices, *timeline.notices, *numbers.notices]
    if timeline.frequency == "daily":
        absent = pd.bdate_range(frame.index[0], frame.index[-1]).difference(list(frame.index))
        days = listing(period_labels(absent, "daily"), 3)
        notices += [f"Weekdays with no row were taken as holidays: {days}."] if len(absent) else []
    return Levels(
        frame,
        timeline.frequency,
        codes={n: parse_code(c, n) for n, c in codes.items() if kind_of(c) is not Kind.MISSING},
        groups=groups,
        descriptions=labels | descriptions,
        notices=tuple(notices),
        warnings=(*timeline.warnings, *sentinel_warnings(frame)),
        layout=f"{layout.grid.form}, {shape}",
        dating=timeline.dating,
    )


def _attribute_columns(layout: Layout, columns: list[int]) -> dict[str, int]:
    found = {}
    for column in columns:
        label = label_of(layout.names[column])
        # Under Code, anything longer than a digit is a publisher's identifier.
        cells = layout.grid.distinct(layout.rows, column)[0] if label == "code" else []
        if label in ATTRIBUTES and all(len(text) < 2 or text.endswith(".0") for text in cells):
            found[ATTRIBUTES[label]] = column
    return found


def _identifying_columns(layout: Layout, timeline: Timeline, columns: list[int]) -> list[int]:
    """The columns that name the series of a long table: one if it can, else as few as will do."""
    labels = {column: label_of(layout.names[column]) for column in columns}
    attributes = _attribute_columns(layout, columns)
    candidates = [
        column
        for column in columns
        if labels[column] in (*NAME_LABELS, "code") or layout.kinds[column] is Kind.TEXT
        if column != attributes.get("code") and labels[column] not in _VALUE_LABELS
    ]
    candidates.sort(key=lambda c: (labels[c] not in NAME_LABELS, c in attributes.values()))
    chosen: list[int] = []
    cells, told_apart = timeline.slots, len(timeline.index)
    for column in candidates:
        texts, which = layout.grid.distinct(layout.rows, column)
        finer, distinct = pd.factorize(cells * len(texts) + which)
        # A flag that differs between two copies of a row must not make a new series of it.
        if len(distinct) > 1.2 * told_apart:
            chosen, cells, told_apart = [*chosen, column], finer, len(distinct)
    # What still repeats may differ in a numeric code, or in a word that only a few series have.
    numeric = [column for column in columns if layout.kinds[column] is Kind.NUMBER]
    codes = [column for column in numeric if labels[column] not in _VALUE_LABELS]
    for column in (*candidates, *codes):
        if told_apart == len(layout.rows) or _FLAG_LABELS.search(labels[column]):
            continue
        texts, which = layout.grid.distinct(layout.rows, column)
        if column in codes and not all(map(str.isdecimal, texts)):
            continue
        finer, distinct = pd.factorize(cells * len(texts) + which)
        if len(distinct) >= told_apart + MIN_PERIODS and _keeps_histories(which, timeline):
            chosen, cells, told_apart = [*chosen, column], finer, len(distinct)
    return chosen


def _keeps_histories(which: Integers, timeline: Timeline) -> bool:
    """Whether each code lasts for most periods, as a series does and a count does not."""
    lasting = pd.Series(timeline.slots).groupby(which).nunique()
    return bool(2 * lasting.median() > len(timeline.index))


def _read_long(
    layout: Layout, timeline: Timeline, identifiers: list[int], options: Selection
) -> Levels:
    grid, rows = layout.grid, layout.rows
    owners, entities = _owners(layout, identifiers, options)
    _check_spellings(entities, owners, timeline)
    others = [column for column in content_columns(layout, timeline) if column not in identifiers]
    attributes = _attribute_columns(layout, others)
    others = [column for column in others if column not in attributes.values()]
    measures = [c for c in others if label_of(layout.names[c]) in _VALUE_LABELS][:1] or [
        column for column in others if layout.kinds[column] is Kind.NUMBER
    ]
    if not Quirks(options).takes_codes_for_values:
        # A number that never changes within a series is its code.
        firsts = np.unique(owners, return_index=True)[1]
        cells = {column: grid.distinct(rows, column)[1] for column in measures}
        measures = [c for c in measures if (cells[c] != cells[c][firsts][owners]).any()] or measures
    if not measures:
        raise InputError("its dates repeat as in a long table, but no column is headed value.")
    suffixes = [f" {layout.names[c]}" if len(measures) > 1 else "" for c in measures]
    names = [entity + suffix for suffix in suffixes for entity in entities]
    _check_names(names, options)
    wanted = np.reshape([is_wanted(name, options) for name in names], (len(measures), -1))

    def series_at(row: int, at: int) -> str:
        return entities[int(owners[row])] + suffixes[at]

    # A program that writes tabs and a column headed value does not group its thousands.
    if grid.delimiter == "\t" and label_of(layout.names[measures[0]]) in _VALUE_LABELS:
        grid = replace(grid, delimiter=",")
    numbers = read_numbers(grid, rows, measures, options, series_at, ~wanted.T[owners])
    values = [pivot(grid, rows, timeline, owners, entities, column) for column in numbers.values.T]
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
    numbers = Numbers(np.hstack(values), (notice, *numbers.notices))
    return as_levels(layout, timeline, names, numbers, described, "one row a value")


def _owners(
    layout: Layout, identifiers: list[int], options: Selection
) -> tuple[Integers, list[str]]:
    """Each row's series as a number, and the series' names."""
    parts = [layout.grid.distinct(layout.rows, column) for column in identifiers]
    owners = np.zeros(len(layout.rows), dtype=np.int64)
    for texts, which in parts:
        if "" in texts:
            place = layout.grid.place(layout.rows[np.argmax(which == texts.index(""))])
            raise InputError(f"{place} does not say which series it belongs to. Fill in the name.")
        if not Quirks(options).compares_names_by_bytes:
            # One accent, space or letter has several encodings.
            which = pd.factorize(np.array([normalize("NFKC", text) for text in texts]))[0][which]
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


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Put the file's name in front of what is wrong with it."""
    try:
        yield
    except InputError as problem:
        raise type(problem)(f"Cannot use {name}: {problem}") from None


def read_series(layout: Layout, options: Selection, timeline: Timeline | None = None) -> Levels:
    timeline = timeline or find_timeline(layout, options)
    grid, columns = layout.grid, content_columns(layout, timeline)
    if timeline.is_long and (identifiers := _identifying_columns(layout, timeline, columns)):
        return _read_long(layout, timeline, identifiers, options)
    check_repeats(grid, layout.rows, timeline, 0, [])
    names, numbers, attributes = column_series(layout, columns, options)
    notices = list(numbers.notices)
    if not layout.has_header:
        notices.append(f"There is no header, so the series were named {listing(names, 3)}.")
    if np.any(np.diff(timeline.slots) < 0):
        notices.append(SORTED)
    if timeline.frequency == "undated" and np.any(np.diff(grid.lines[layout.rows]) > 1):
        notices.append("Empty rows were skipped and do not count as periods.")
    numbers = Numbers(numbers.values[np.argsort(timeline.slots)], tuple(notices))
    shape = "one row a series" if grid.is_transposed else "one column a series"
    return as_levels(layout, timeline, names, numbers, attributes, shape)
