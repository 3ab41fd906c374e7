"""From forecast moves to transformed values, levels and headlines."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ngc_engine.analyses.history import History
from ngc_engine.arrays import Floats, Integers
from ngc_engine.panel.headline import on_earlier
from ngc_engine.panel.units import PROPORTIONAL_CODES


@dataclass(frozen=True)
class Paths:
    """The same paths in three units. Each ends in the axes (steps ahead, N)."""

    values: Floats  # transformed, and unscaled
    levels: Floats
    headline: Floats

    def __iter__(self) -> Iterator[Floats]:
        return iter((self.values, self.levels, self.headline))


def in_units(history: History, origins: Integers, moves: Floats) -> Paths:
    """The (B, R, N) `moves` go on from what was published before each series' row in `origins`."""
    last = history.moves[origins - 1, np.arange(moves.shape[2])]
    changes = np.diff(moves, axis=1, prepend=last[:, None])
    return from_values(history, origins, np.where(history.differences == 2, changes, moves))


def from_values(history: History, origins: Integers, values: Floats) -> Paths:
    year, series = int(history.years.max()), np.arange(values.shape[2])
    rows = origins[:, None] + np.arange(-max(year, 2), 0)[:, None]
    earlier = np.where(rows >= 0, history.levels[np.maximum(rows, 0), series], np.nan)
    levels = np.empty(values.shape)
    for code in np.unique(history.codes).tolist():
        columns = history.codes == code
        last = earlier[:, -2:, None, columns].swapaxes(0, 1)
        levels[..., columns] = undone(values[..., columns], code, last)
    joined = np.concatenate([earlier, levels], axis=1).swapaxes(0, 1)
    yearly = on_earlier(joined, year)[-values.shape[1] :].swapaxes(0, 1)
    return Paths(values, levels, np.where(history.years > 0, yearly, levels))


def errors_in_units(history: History, errors: Floats) -> Paths:
    """Errors add up along a path. Those of logged levels and their headlines stay in logs."""
    values = np.where(history.differences == 2, np.diff(errors, axis=1, prepend=0), errors)
    levels = np.where(history.differences > 0, errors.cumsum(axis=1), errors)
    headline = levels.copy()
    if year := history.years.max():
        headline[:, year:] -= np.where(history.years > 0, levels[:, :-year], 0)
    return Paths(values, levels, headline)


@np.errstate(over="ignore", invalid="ignore")
def shifted(history: History, centre: Paths, errors: Paths) -> Paths:
    """Where `centre` would be after `errors`, as `errors_in_units` gives them."""
    in_logs = np.isin(history.codes, PROPORTIONAL_CODES)

    def moved(path: Floats, error: Floats, offset: Floats | float) -> Floats:
        return path + np.where(in_logs, np.abs(path + offset) * np.expm1(error), error)

    return Paths(
        centre.values + errors.values,
        moved(centre.levels, errors.levels, 0),
        moved(centre.headline, errors.headline, np.where(history.years > 0, 100.0, 0.0)),
    )


@np.errstate(over="ignore", invalid="ignore")
def undone(values: Floats, code: int, last: Floats) -> Floats:
    """Invert `transformed` along the last axis but one, from the two levels in `last`."""
    before, latest = last
    if code in (4, 5, 6):
        return np.exp(undone(values, code - 3, np.log(last)))
    if code == 7:
        return np.asarray(latest * np.cumprod(latest / before + values.cumsum(axis=-2), axis=-2))
    if code == 3:
        values = latest - before + values.cumsum(axis=-2)
    return values if code == 1 else np.asarray(latest + values.cumsum(axis=-2))
