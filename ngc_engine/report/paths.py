"""Each series' recent path, in the units that people quote."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ngc_engine.arrays import Floats
from ngc_engine.data import Preparation
from ngc_engine.data.panel import model
from ngc_engine.data.panel.model import LEVEL, PERCENT, YEARLY
from ngc_engine.data.reading.frequency import period_labels

_RECENT = {"daily": 130, "weekly": 104, "quarterly": 20, "annual": 20}  # periods
_USUALLY_RECENT = 48


@dataclass(frozen=True)
class Path:
    periods: list[str]
    values: Floats  # NaN where nothing was published
    unit: str
    is_dated: bool

    @property
    def last(self) -> int | None:
        """The place of the newest value."""
        known = np.flatnonzero(np.isfinite(self.values))
        return int(known[-1]) if len(known) else None

    def standing(self) -> str:
        """Such as "up 3.3% on a year earlier in 2026-03"."""
        if (at := self.last) is None:
            return "not published lately"
        return f"{quoted(self.values[at], self.unit)} in {self.period(at)}"

    def period(self, at: int) -> str:
        return self.periods[at] if self.is_dated else f"period {self.periods[at]}"


def quoted(value: float, unit: str) -> str:
    """A value with its unit, as it would be read out."""
    if not unit.startswith(YEARLY):
        return figure(value, unit) + unit_after(unit)
    size = figure(abs(value), unit)
    move = "unchanged" if size == "0.0%" else f"{'up' if value > 0 else 'down'} {size}"
    return move + unit_after(unit)


def figure(value: float, unit: str) -> str:
    if unit.startswith(YEARLY):
        return f"{round(value, 1) + 0.0:,.1f}%"
    if unit == PERCENT:
        return f"{round(value, 2) + 0.0:g}%"
    return f"{value:,.0f}" if 1e3 <= abs(value) < 1e15 else f"{value:.4g}"


def evenly(values: Sequence[float], unit: str) -> list[str]:
    """A forecast and its band, which deserve fewer decimals than a published value, all alike."""
    if unit.startswith(PERCENT):
        return [f"{value:z,.1f}%" for value in values]
    size = max((abs(value) for value in values if math.isfinite(value)), default=0)
    if not 1e-4 < size < 1e15:
        return [f"{value:.3g}" for value in values]
    return [f"{value:z,.{max(2 - math.floor(math.log10(size)), 0)}f}" for value in values]


def unit_after(unit: str) -> str:
    """What follows a `figure`."""
    if unit.startswith(YEARLY):
        span, _, kind = unit.removeprefix(PERCENT).partition(", ")
        return f"{span} ({kind})" if kind else span
    return "" if unit in (PERCENT, LEVEL) else f" ({unit})"


def recent_paths(
    levels: pd.DataFrame | None,
    panel: pd.DataFrame | None,
    preparation: Preparation,
    descriptions: Mapping[str, str],
    nominal: Collection[str] = (),
) -> dict[str, Path]:
    """From the published `levels`. A run that did not keep them has only its transformed series.

    `nominal` are the series that were deflated, if not all were.
    """
    frequency = preparation.frequency
    frame = (
        model.undo_scaling(panel, preparation) if levels is None and panel is not None else levels
    )
    if frame is None:
        return {}
    count = _RECENT.get(frequency, _USUALLY_RECENT)
    words = model.transformations(preparation, descriptions)
    periods, paths = period_labels(frame.index[-count:], frequency), {}
    for name, column in zip(frame.columns, frame.to_numpy(float).T, strict=True):
        if name not in descriptions:
            continue
        values, unit = column, words[name].replace("as given", LEVEL)
        if levels is not None:
            code = preparation.codes.get(name, 1)
            values, unit = model.headline_of(column, code, frequency, descriptions[name])
            is_deflated = preparation.deflator and name in (nominal or [name])
            if is_deflated and unit == YEARLY and name not in preparation.added:
                unit += ", nominal"
        paths[name] = Path(periods, values[-count:], unit, frequency != "undated")
    return paths


def rounded(values: Floats, digits: int = 6) -> list[float | None]:
    """As JSON can hold them."""
    return [float(f"{v:.{digits}g}") if math.isfinite(v) else None for v in values.tolist()]


def side_by_side(scenarios: Iterable[pd.DataFrame]) -> pd.DataFrame:
    """The scenarios' own tables as one, with a column for each after the baseline's."""
    keys, columns = (
        ["series", "period", "headline_unit", "baseline"],
        dict[str, "pd.Series[float]"](),
    )
    for table in scenarios:
        heading = f"If: {table['scenario'].iloc[0]}"
        while heading in columns:
            heading += " (again)"
        columns[heading] = table.set_index(keys)["headline"]
    return pd.concat(columns, axis="columns", sort=False).reset_index()
