"""Join the series of the files that --add names to a source's, period by period.

A value counts toward the first period that ends when its own does, or later. Where dates may be
starts or ends, the source's periods are taken to end early and the added ones late.
"""

from collections.abc import Collection, Mapping
from dataclasses import replace

import pandas as pd

from ngc_engine.data.panel.choices import known
from ngc_engine.data.reading.frequency import (
    FINEST_FIRST,
    MONTHS_IN,
    Dating,
    Frequency,
    has_weekends,
    period_labels,
)
from ngc_engine.data.reading.levels import Levels
from ngc_engine.data.reading.tables import read_table
from ngc_engine.data.sources import Inputs
from ngc_engine.data.sources.own_tables import added_inputs, options_of
from ngc_engine.errors import InputError
from ngc_engine.inference.leads import timescale_for
from ngc_engine.legacy import Quirks
from ngc_engine.legacy.first_joining import joined_by_labels
from ngc_engine.phrases import counted, listing, option
from ngc_engine.settings import Settings
from ngc_engine.store.vintages import Vintages

WAYS = {"mean": "averaged over", "sum": "summed over", "last": "taken at the end of"}
_HOLIDAYS, _HOLIDAY_SHARE = 2, 0.05  # A period may lack so many weekdays, and that share more.


def with_added(levels: Levels, inputs: Inputs, settings: Settings, vintages: Vintages) -> Levels:
    tables = []
    for number, raw in enumerate(added_inputs(inputs)):
        with options_of(settings, number) as options:
            tables.append((raw.name, read_table(vintages.read(raw), raw.name, options)))
    ways = _ways(settings.aggregate, [name for _, table in tables for name in table.frame.columns])
    for file, table in tables:
        levels = _joined(levels, table, file, ways, settings)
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
    levels: Levels, table: Levels, file: str, ways: dict[str, str], settings: Settings
) -> Levels:
    names, periods = list(table.frame.columns), levels.frame.index
    if problem := _obstacle(levels, table):
        raise InputError(f"Cannot add {file}: {problem}")
    datings: list[str] = []
    if Quirks(settings).joins_by_labels:
        calendars = table.frequency, periods, levels.frequency
        frame = pd.DataFrame(
            {n: joined_by_labels(table.frame[n], *calendars, ways[n]) for n in names}
        )
    elif levels.frequency in ("daily", "undated"):
        frame = table.frame.reindex(periods)
    else:
        frame, datings = aggregated(table, levels, ways), _datings_in_words(levels, table, file)
    if not frame.count().any() and not set(names) <= set(settings.exclude):
        raise InputError(
            f"Cannot add {file}: it runs from {_span(table)}, and has no value for any period of "
            f"the data, which run from {_span(levels)}. Check its dates."
        )
    said = (*table.notices, *_conversions(levels, table, frame, ways), *datings)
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
    elif (lost := len(table.frame.dropna(how="all")) - len(frame.dropna(how="all"))) > 0:
        said.append(f"Left out {counted(lost, noun)} that the data do not have.")
    return said


def _are_alike(levels: Levels, table: Levels) -> bool:
    """Two tables with the same dates mean the same periods by them."""
    is_shared = bool(table.frame.index.isin(levels.frame.index).any())
    return is_shared and (levels.frequency, levels.dating) == (table.frequency, table.dating)


def _safe(levels: Levels, side: str) -> Dating:
    is_known = levels.dating.reading(levels.frequency) != "auto"
    return levels.dating if is_known else replace(levels.dating, side=side)


def _datings_in_words(levels: Levels, table: Levels, file: str) -> list[str]:
    """What was assumed where the dates could not tell."""
    ours, theirs = (timescale_for(each.frequency).period for each in (levels, table))
    is_unsure = [each.dating.reading(each.frequency) == "auto" for each in (levels, table)]
    ending = option("--add", f"{file}#dated=end")
    if _are_alike(levels, table):
        alike = (
            f"Its {ours}s were taken to be those of the data, as their dates agree. If not, say so "
            f"with --dated, and as in {ending}."
        )
        return [alike] if is_unsure[0] else []
    said = []
    if is_unsure[0]:
        said.append(
            f"Each {ours} of the data was taken to end on its date, so that no later value counts "
            "toward it. If it starts there, give --dated start."
        )
    if is_unsure[1]:
        said.append(
            f"Each of its {theirs}s was taken to start on its date, so that none counts before it "
            f"is over. If it ends there, that makes it late: give {ending}."
        )
    return said


def aggregated(table: Levels, levels: Levels, ways: Mapping[str, str]) -> pd.DataFrame:
    """One value for each period of `levels`, or NaN where a series covers only a part of it."""
    periods = pd.DatetimeIndex(levels.frame.index)
    ends = _safe(levels, "end").last_days(_extended(periods, levels.frequency), levels.frequency)
    dating = _safe(table, "end" if _are_alike(levels, table) else "start")
    dates = _extended(pd.DatetimeIndex(table.frame.index), table.frequency)
    slots = ends.searchsorted(dating.last_days(dates, table.frequency)) - 1
    is_daily = table.frequency == "daily"
    rests = is_daily and not has_weekends(dates)

    def one(series: pd.Series, way: str) -> pd.Series:
        series = series.reindex(dates)
        is_beyond = series.ffill().isna() | series.bfill().isna()
        sizes, gaps = series.groupby(slots).size(), series.isna().groupby(slots).sum()
        beyond = is_beyond.groupby(slots).sum()
        if is_daily and way == "mean":
            is_full = (2 * gaps < sizes) & (beyond <= _HOLIDAYS)
        else:
            is_full = (gaps <= rests * (_HOLIDAYS + _HOLIDAY_SHARE * sizes)) & (beyond == 0)
        return series.groupby(slots).agg(way).where(is_full).reindex(range(len(periods)))

    columns = {name: one(table.frame[name], ways[name]) for name in table.frame.columns}
    return pd.DataFrame(columns).set_axis(periods)


def _extended(dates: pd.DatetimeIndex, frequency: Frequency) -> pd.DatetimeIndex:
    """With one more period at each end; in daily data a week more, and the holidays too."""
    if frequency == "daily":
        margin, step = pd.Timedelta(days=7), "D" if has_weekends(dates) else "B"
        return dates.union(pd.date_range(dates[0] - margin, dates[-1] + margin, freq=step))
    one = (
        pd.DateOffset(months=MONTHS_IN[frequency])
        if frequency in MONTHS_IN
        else pd.DateOffset(days=7)
    )
    return dates.union(pd.DatetimeIndex([dates[0] - one, dates[-1] + one]))


def _span(levels: Levels) -> str:
    return " to ".join(period_labels(levels.frame.index[[0, -1]], levels.frequency))
