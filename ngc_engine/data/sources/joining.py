"""Join the series of the files that --add names to a source's, period by period."""

from collections.abc import Collection
from dataclasses import replace

import pandas as pd

from ngc_engine.data.panel.choices import known
from ngc_engine.data.reading import frequency as calendars
from ngc_engine.data.reading.frequency import FINEST_FIRST, WAYS, aggregated, period_labels
from ngc_engine.data.reading.levels import Levels
from ngc_engine.data.reading.tables import read_table
from ngc_engine.data.sources import Inputs
from ngc_engine.data.sources.own_tables import added_inputs, options_of
from ngc_engine.errors import InputError
from ngc_engine.inference.leads import timescale_for
from ngc_engine.phrases import counted, listing
from ngc_engine.settings import Settings
from ngc_engine.store.vintages import Vintages


def with_added(levels: Levels, inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
    tables = []
    for number, raw in enumerate(added_inputs(inputs)):
        with options_of(settings, number) as options:
            tables.append((raw.name, read_table(vintages.read(raw), raw.name, options)))
    ways = _ways(settings.aggregate, [name for _, table in tables for name in table.frame.columns])
    for file, table in tables:
        levels = _joined(levels, table, file, ways, settings.exclude)
    return levels


def _ways(entries: Collection[str], names: list[str]) -> dict[str, str]:
    if entries and not names:
        raise InputError("--aggregate applies to added series. Give --add FILE, or leave it out.")
    ways = dict.fromkeys(names, "mean")
    for entry in sorted(entries, key=lambda entry: ":" in entry):  # A named series wins.
        name, _, way = entry.rpartition(":")
        if way not in WAYS:
            raise InputError(
                f"--aggregate cannot read {entry!r}. Write mean, sum, last or NAME:sum."
            )
        ways |= dict.fromkeys(known([name], names, "--aggregate") if name else names, way)
    return ways


def _joined(
    levels: Levels, table: Levels, file: str, ways: dict[str, str], excluded: Collection[str]
) -> Levels:
    names, periods = list(table.frame.columns), levels.frame.index
    if problem := _obstacle(levels, table):
        raise InputError(f"Cannot add {file}: {problem}")
    columns = {
        name: aggregated(table.frame[name], table.frequency, periods, levels.frequency, ways[name])
        for name in names
    }
    frame = pd.DataFrame(columns)
    if not frame.count().any() and not set(names) <= set(excluded):
        raise InputError(
            f"Cannot add {file}: it runs from {_span(table)}, and has no value for any period of "
            f"the data, which run from {_span(levels)}. Check its dates."
        )
    said = (*table.notices, *_conversions(levels, table, frame, ways))
    notice = f"Added {len(names):,} series from {file}: {listing(names)}."
    return replace(
        levels.noting(notice, *(f"{file}: {text}" for text in said)),
        frame=pd.concat([levels.frame, frame], axis="columns", sort=False),
        codes=levels.codes | table.codes,
        groups=levels.groups | table.groups,
        descriptions=levels.descriptions | table.descriptions,
        warnings=(*levels.warnings, *(f"{file}: {text}" for text in table.warnings)),
        added=(*levels.added, *names),
    )


def _obstacle(levels: Levels, table: Levels) -> str | None:
    ours, theirs = levels.frequency, table.frequency
    if clashes := [name for name in table.frame if name in levels.frame]:
        return f"the data already have a series named {listing(clashes)}. Rename it in the file."
    if ours == theirs == "undated":
        if table.frame.index.equals(levels.frame.index):
            return None
        return "it has no dates, and not the same rows as the data. Give both a column of dates."
    if ours == "undated" or theirs == "undated":
        lacking = "it has" if theirs == "undated" else "the data have"
        return f"{lacking} no dates to join by. They must be days, weeks or longer periods."
    if FINEST_FIRST.index(theirs) > FINEST_FIRST.index(ours):
        example = ", such as fred-qd" if theirs == "quarterly" else ""
        return (
            f"it is {theirs} and the data are {ours}. Interpolating would put later values into "
            f"earlier periods, and so invent leads. Add it to {theirs} data{example}, or make "
            "it the source and add the finer series to it."
        )
    return None


def _conversions(
    levels: Levels, table: Levels, frame: pd.DataFrame, ways: dict[str, str]
) -> list[str]:
    said, noun = [], timescale_for(levels.frequency).period
    if table.frequency != levels.frequency:
        for way, words in WAYS.items():
            if names := [name for name in frame.columns if ways[name] == way]:
                said.append(
                    f"The {table.frequency} values of {listing(names)} were {words} each {noun}."
                )
        said.append(f"A {noun} that a series covers only in part was left as a gap.")
    if levels.frequency == "weekly":
        is_start = calendars.weeks_start_on_their_dates(pd.DatetimeIndex(frame.index))
        said.append(
            f"Each week of the data was taken to {'start' if is_start else 'end'} on its date."
        )
    elif table.frequency == levels.frequency:
        held = table.frame.dropna(how="all").index
        if lost := len(held.difference(frame.index)):
            said.append(f"Left out {counted(lost, noun)} that the data do not have.")
    return said


def _span(levels: Levels) -> str:
    return " to ".join(period_labels(levels.frame.index[[0, -1]], levels.frequency))
