"""What an analysis starts from: a run, what was published of its series, and the next periods."""

import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.data.panel import model
from ngc_engine.data.panel.model import PERIODS_LOST, Panel, on_earlier, transformed
from ngc_engine.data.reading.frequency import MONTHS_IN, has_weekends, period_labels
from ngc_engine.data.sources import Inputs, preparing
from ngc_engine.errors import StoreError
from ngc_engine.execution import Ref, Steps
from ngc_engine.execution.versions import software_versions
from ngc_engine.phrases import listing
from ngc_engine.runs.run import Run
from ngc_engine.settings import Frozen, Settings
from ngc_engine.store.files import content_key
from ngc_engine.store.vintages import Vintages

STILL_PERIODS = 12
_LATER_PERIODS = 12
_AS_GIVEN, _GROWTH = 1, 5
_ROUNDING = 1e-6  # in standard deviations


def labels_of(panel: Panel, periods: pd.Index) -> list[str]:
    return period_labels(periods, panel.preparation.frequency)


def next_periods(panel: Panel, count: int) -> pd.Index:
    """Daily data without weekends go on over weekdays, holidays included."""
    index, frequency = panel.frame.index, panel.preparation.frequency
    steps = np.arange(1, count + 1)
    if frequency != "undated":
        dates = pd.DatetimeIndex(index)
        if frequency in MONTHS_IN:
            offset = f"{MONTHS_IN[frequency]}MS"
        else:
            offset = "7D" if frequency == "weekly" else "D" if has_weekends(dates) else "B"
        first = dates[-1] + pd.tseries.frequencies.to_offset(offset)
        later = pd.date_range(first, periods=count, freq=offset, unit=dates.unit)
        return pd.DatetimeIndex(later.to_numpy(), name=index.name)
    if index.dtype.kind in "iuM" and index.is_monotonic_increasing and index.is_unique:
        gaps = (index[1:] - index[:-1]).unique()
        if len(gaps) == 1 or index.dtype.kind != "M":
            even: pd.Index = pd.Index([index[-1] + gaps.min() * step for step in steps])
            return even.rename(index.name)
    return pd.Index([f"{index[-1]} + {step}" for step in steps], name=index.name)


def outcomes(values: Floats, origins: Integers, reach: int) -> Floats:
    """(B, reach, N): the rows from each origin on, with NaN past the end."""
    padded = np.pad(values, [(0, reach), (0, 0)], constant_values=np.nan)
    return np.asarray(padded[origins[:, None] + np.arange(reach)])


def long_table(
    series: Iterable[str], periods: Iterable[object], tables: Mapping[str, Floats]
) -> pd.DataFrame:
    """A row for each series and period, and a column for each of the (periods, series) `tables`."""
    rows = pd.MultiIndex.from_product([series, periods], names=["series", "period"])
    return pd.DataFrame({name: each.T.ravel() for name, each in tables.items()}, rows).reset_index()


def observed(panel: Panel) -> pd.DataFrame:
    """The panel with NaN in every filled cell, as a fill is a guess and not an outcome."""
    return panel.frame.mask(_filled_cells(panel))


def _filled_cells(panel: Panel, reason: str | None = None) -> pd.DataFrame:
    """True where the panel does not hold the published value, for any reason or for one."""
    frame, filled = panel.frame, np.zeros(panel.frame.shape, dtype=bool)
    if cells := [cell for cell in panel.preparation.filled if reason in (None, cell.reason)]:
        labels = pd.Index(labels_of(panel, frame.index))
        rows = labels.get_indexer(pd.Index([cell.period for cell in cells]))
        columns = frame.columns.get_indexer(pd.Index([cell.series for cell in cells]))
        held = (rows >= 0) & (columns >= 0)
        filled[rows[held], columns[held]] = True
    return pd.DataFrame(filled, frame.index, frame.columns)


@dataclass(frozen=True)
class Origin:
    """The raw files behind a panel, which hold its levels."""

    inputs: Inputs
    settings: Settings
    store: Vintages


@dataclass(frozen=True)
class PublishedLevels:
    """Tables are (periods, N), and unscaled. A series with no known levels is its own level."""

    moves: Floats  # the transformed series, but with one difference where the code takes two
    first_change: Floats  # (N,) of the moves, into the first period
    levels: Floats  # with a line drawn through any gap
    seen: Flags  # where the level was published
    codes: Integers  # (N,) from levels to the transformed series
    years: Integers  # (N,) how far back the headline compares; 0 if it is the level
    has_levels: Flags  # (N,)
    is_price: Flags  # (N,) a price index, in logs and differenced
    units: tuple[str, ...]  # of the headlines
    notes: tuple[str, ...]
    later: Floats  # (some periods, N) the levels that are already out, after the panel; or NaN

    @property
    def differences(self) -> Integers:
        return np.array([PERIODS_LOST[code] for code in self.codes.tolist()])

    @property
    def ends(self) -> Integers:
        """For each series, the row after its last published one."""
        return np.asarray(len(self.seen) - self.seen[::-1].argmax(axis=0))

    def still(self, origins: Integers) -> Flags:
        """(B, N): the differenced series that had stopped moving before each of `origins`.

        Such a one, as a rate at its floor, is forecast to stay: its average drift is long past.
        """
        rows = np.maximum(origins[:, None] - np.arange(1, STILL_PERIODS + 2), 0)
        is_level = (self.levels[rows] == self.levels[rows[:, :1]]).all(axis=1)
        return np.asarray(is_level & (self.differences > 0) & (origins > STILL_PERIODS)[:, None])

    def headlines(self) -> Floats:
        """NaN where the level was not published."""
        quoted = np.where(self.years > 0, on_earlier(self.levels, self.years.max()), self.levels)
        return np.where(self.seen, quoted, np.nan)


def growth_limits(moves: Floats, flexible: Flags) -> Floats:
    """Two differences would carry one wild period's growth on for ever, so it is pulled in."""
    low, median, high = np.quantile(moves, [0.25, 0.5, 0.75], axis=0)
    reach = np.where(flexible & (high > low), model.OUTLIER_RANGES * (high - low), np.inf)
    return np.array([median - reach, median + reach])


def history_of(
    steps: Steps, panel: Ref[Panel], names: tuple[str, ...], origin: Origin | None
) -> Ref[PublishedLevels]:
    why = "The units of the series are unknown, so the forecasts are in the frame's own."
    if origin:
        try:
            for raw in origin.inputs:
                origin.store.read(raw)
        except StoreError as failure:
            origin, why = None, f"There are no forecasts in the publisher's units. {failure}"
    return steps.run(published_history, panel, names, origin, "" if origin else why)


def published_history(
    panel: Panel, names: tuple[str, ...], origin: Origin | None, why: str
) -> PublishedLevels:
    """With no `origin` there are no levels, and `why` says so."""
    levels, future = pd.DataFrame(), next_periods(panel, _LATER_PERIODS)
    if origin:
        levels = preparing.levels(origin.inputs, origin.settings, origin.store, future)
    facts, columns = panel.preparation, pd.Index(names)
    values = model.undo_scaling(panel.frame[columns], facts).to_numpy()
    published = levels.reindex(index=panel.frame.index, columns=columns).to_numpy(dtype=float)
    seen = ~_filled_cells(panel, "missing")[columns].to_numpy()
    moves, whole, first_change = values.copy(), values.copy(), np.zeros(len(names))
    codes, years = np.full(len(names), _AS_GIVEN), np.zeros(len(names), dtype=np.int64)
    has_levels, is_price = np.zeros((2, len(names)), dtype=bool)
    units, real, lost = [], [], []
    for at, name in enumerate(names):
        code, words = facts.codes.get(name, 0), panel.descriptions.get(name) or name
        is_plain = code != 0 and _agree(transformed(published[:, at], code), values[:, at])
        if not is_plain and (code != _GROWTH or np.isnan(published[:, at]).all()):
            lost.append(name)
            units.append(
                model.in_words(code, facts.frequency) if code > _AS_GIVEN else model.OWN_UNITS
            )
            continue
        codes[at], has_levels[at], seen[:, at] = code, True, ~np.isnan(published[:, at])
        years[at], unit = model.headline_rule(code, facts.frequency, words)
        units.append(unit if is_plain else f"{unit}, {'real' if facts.deflator else 'adjusted'}")
        if not is_plain:  # Real growth still carries a level, in the prices of the last period.
            last, logs = np.flatnonzero(seen[:, at])[-1], np.cumsum(values[:, at])
            whole[:, at] = published[last, at] * np.exp(logs - logs[last])
            real.append(name)
            continue
        whole[:, at] = _bridged(published[:, at], code)
        is_price[at] = code in (_GROWTH, _GROWTH + 1) and model.is_price_level(words)
        if not PERIODS_LOST[code]:  # The level is the forecast's start, so it is never replaced.
            moves[:, at] = np.where(seen[:, at], transformed(whole[:, at], code), values[:, at])
        elif PERIODS_LOST[code] == 2 or is_price[at]:
            moves[:, at], first_change[at] = _growth(whole[:, at], values[:, at], code)
    notes = [why] if why else []
    if real:
        notes.append(
            f"{listing(real)} was deflated or seasonally adjusted. Its levels carry the last "
            "published one forward by that growth, so they leave out inflation or seasons."
        )
    if lost and not why:
        notes.append(
            f"There are no levels for {listing(lost)}, as the values are no longer a plain "
            "transformation of the published ones. They are forecast in their own units."
        )
    facts_by_series = (codes, years, has_levels, is_price, tuple(units))
    later = np.where(
        has_levels & ~columns.isin(real), _already_out(levels, future, columns), np.nan
    )
    later[(later <= 0) & np.isin(codes, (4, 5, 6))] = np.nan
    return PublishedLevels(moves, first_change, whole, seen, *facts_by_series, tuple(notes), later)


def _already_out(levels: pd.DataFrame, future: pd.Index, names: pd.Index) -> Floats:
    """Nothing if most series have a later value, as the panel was then cut short on purpose."""
    later = levels.reindex(future)
    is_cut = 2 * later.count(axis="columns").max() > levels.count().gt(0).sum()
    return np.where(is_cut, np.nan, later.reindex(columns=names).to_numpy(float))


def _agree(published: Floats, values: Floats) -> bool:
    """The median passes over values that were replaced or damped."""
    gaps = np.abs(published - values)[~np.isnan(published)]
    return len(gaps) > 0 and bool(np.median(gaps) <= _ROUNDING * values.std())


def _bridged(published: Floats, code: int) -> Floats:
    rows, known = np.arange(len(published)), ~np.isnan(published)
    is_logged = code in (4, 5, 6)
    points = np.log(published[known]) if is_logged else published[known]
    line = np.interp(rows, rows[known], points, left=np.nan, right=np.nan)
    return np.where(known, published, np.exp(line) if is_logged else line)


def _growth(levels: Floats, values: Floats, code: int) -> tuple[Floats, float]:
    """One difference, from the levels: summing replaced or filled values would drift from them."""
    growth = transformed(levels, code) if code == _GROWTH else model.once_differenced(levels, code)
    growth[0] = values[0] if code == _GROWTH else growth[1] - values[1]
    growth[np.isnan(growth)] = np.nanmedian(growth)
    return growth, 0.0 if code == _GROWTH else float(values[0])


@dataclass(frozen=True)
class Subject:
    run: Run
    panel: Ref[Panel]  # with the scaling undone
    words: Mapping[str, str]  # what the report calls each series; files keep the names
    vintages: Vintages

    @property
    def origin(self) -> Origin:
        return Origin(self.run.manifest.inputs, self.run.manifest.settings, self.vintages)


def record(options: Frozen, **figures: object) -> bytes:
    """What was asked, what came of it, and by which software."""
    content = {"settings": options.model_dump(mode="json"), **figures}
    return json.dumps(content | {"versions": software_versions()}, indent=2).encode()


def own_name(analysis: str, words: Iterable[str], question: Frozen) -> str:
    """For the files of a result that is kept beside others. It is short enough to name a sheet."""
    short = "_".join(re.sub(r"[^A-Za-z0-9]+", "", word)[:9] for word in words)
    return f"{analysis}_{short}"[:25] + f"_{content_key(question.model_dump(mode='json'))[:5]}"
