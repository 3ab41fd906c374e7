"""Read FRED-MD and FRED-QD, as published or as someone saved them again, and stored FRED series."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from functools import partial

import pandas as pd

from ngc_engine.data.reading.formats import open_grid
from ngc_engine.data.reading.frequency import (
    Dating,
    check_unbroken,
    period_starts,
    typical_frequency,
)
from ngc_engine.data.reading.grid import Grid, Layout, find_layout, label_of
from ngc_engine.data.reading.levels import Levels
from ngc_engine.data.reading.series import read_series, reading
from ngc_engine.data.sources import catalogue
from ngc_engine.errors import InputError
from ngc_engine.phrases import listing
from ngc_engine.settings import Selection

_Entries = Mapping[str, Mapping[str, str]]

# Notices that every published file would cause.
_USUAL = ("Dates were read month first", "Ignored as titles or notes: rows 2 (factors).")


def names_series_of(database: str, grid: Grid) -> bool:
    """Whether a row near the top is the database's header."""
    known = _by_label(database)
    for row in range(min(len(grid), 30)):
        labels = [label_of(cell) for cell in grid.row(row) if cell]
        if "sasdate" in labels or 2 * sum(label in known for label in labels) > len(labels):
            return True
    return False


def read_fred_file(content: bytes, name: str, database: str, options: Selection) -> Levels:
    by_label, frequency = _by_label(database), "monthly" if database == "fred-md" else "quarterly"
    is_database = partial(names_series_of, database)
    with reading(name):
        grid = open_grid(content, options, is_database)
        layout = find_layout(grid)
        if not is_database(grid) and not is_database(layout.grid):
            raise InputError(
                f"its header does not name the series of {database}. For a table of your own, "
                "use: ngcflow run PATH"
            )
        levels = read_series(
            _respelled(layout, by_label), options.model_copy(update={"series": ()})
        )
        if levels.frequency != frequency:
            raise InputError(
                f"it is {levels.frequency}, and {database} is {frequency}. Choose the source that "
                "the file came from."
            )
        if not levels.frame.notna().to_numpy().any():
            raise InputError("it has no values. Check that it was saved in full.")
        names = list(levels.frame.columns)
        entries = {n: by_label[label_of(n)] for n in names if label_of(n) in by_label}
        _check_alignment(names, levels.codes, entries)
    return _described(levels, entries, database)


def _by_label(database: str) -> _Entries:
    # R and Stata rewrite a name such as "S&P 500", so punctuation is ignored.
    # An entry without a code only describes a series: it changes no name and no number.
    return {label_of(entry["name"]): entry for entry in catalogue(database) if entry["code"]}


def _respelled(layout: Layout, by_label: _Entries) -> Layout:
    names = [by_label.get(label_of(name), {}).get("name", name) for name in layout.names]
    changes = [
        f"{old} as {new}" for old, new in zip(layout.names, names, strict=True) if old != new
    ]
    notices = [f"Names were read as the publisher spells them: {listing(changes, 3)}."]
    return replace(layout, names=names, notices=(*layout.notices, *notices)) if changes else layout


def _check_alignment(names: list[str], codes: Mapping[str, int], entries: _Entries) -> None:
    """The file's codes are trusted, unless those that surprise all belong to a neighbour."""
    usual = {at: int(entries[name]["code"]) for at, name in enumerate(names) if name in entries}
    found = {at: codes[name] for at, name in enumerate(names) if name in codes}
    odd = [at for at in found if usual.get(at, found[at]) != found[at]]
    if len(odd) < 3:
        return
    for shift in (-1, 1, -2, 2):
        stretch = [at for at in found if odd[0] <= at <= odd[-1] and at + shift in usual]
        misfits = sum(found[at] != usual[at + shift] for at in stretch)
        # The column that a name was inserted for, or deleted from, fits no neighbour.
        if min(len(stretch), len(odd)) - misfits >= 3 and misfits <= 1 + len(odd) // 10:
            raise InputError(
                f"its header is shifted: from about {names[odd[0]]} on, the names do not match "
                "the columns. Use the publisher's corrected file or another vintage."
            )


def _described(levels: Levels, entries: _Entries, database: str) -> Levels:
    known = {label_of(entry["name"]): entry for entry in catalogue(database)}
    about = {
        name: known[label_of(name)] for name in levels.frame.columns if label_of(name) in known
    }
    lacking = [name for name in entries if name not in levels.codes]
    whose = f"for {listing(lacking)}" if levels.codes else "row"
    notice = f"The file has no transformation code {whose}; the catalogue's codes were used."
    notices = tuple(text for text in levels.notices if not text.startswith(_USUAL))
    named_groups = {name: group for name, group in levels.groups.items() if not group.isdecimal()}
    return replace(
        levels,
        codes={name: int(entry["code"]) for name, entry in entries.items()} | levels.codes,
        groups={name: entry["group"] for name, entry in about.items()} | named_groups,
        descriptions={name: entry["description"] for name, entry in about.items()}
        | levels.descriptions,
        notices=(*notices, notice) if lacking else notices,
    )


def series_levels(name: str, title: str, observations: Mapping[date, float | None]) -> Levels:
    dates = pd.DatetimeIndex(list(observations))
    with reading(f"the series {name}"):
        check_unbroken(dates.sort_values(), frequency := typical_frequency(dates))
        if frequency == "undated":
            raise InputError("it is not daily, weekly, monthly, quarterly or annual. Leave it out.")
    values = {name: list(observations.values())}
    frame = pd.DataFrame(values, index=period_starts(dates, frequency), dtype=float).sort_index()
    return Levels(frame, frequency, descriptions={name: title})


def side_by_side(parts: list[Levels]) -> Levels:
    examples = {part.frequency: part.frame.columns[0] for part in reversed(parts)}
    if len(examples) > 1:
        found = listing(f"{name} is {frequency}" for frequency, name in examples.items())
        raise InputError(f"The series differ in frequency: {found}. Choose series of one kind.")
    frame = pd.concat([part.frame for part in parts], axis="columns", sort=True)
    frequency = parts[0].frequency
    if frequency == "weekly" and len({part.frame.index[-1].weekday() for part in parts}) > 1:
        raise InputError("The weekly series end their weeks on different days. Choose others.")
    with reading("these series together"):
        check_unbroken(frame.index, frequency)
    titles = {name: title for part in parts for name, title in part.descriptions.items()}
    dating = Dating(side="end" if frequency == "weekly" else "auto")
    return Levels(frame, frequency, descriptions=titles, dating=dating)
