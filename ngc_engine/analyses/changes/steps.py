"""The steps of a test of changes."""

from dataclasses import dataclass

import numpy as np

from ngc_engine.analyses.changes.slopes import Era, difference_t, shared_timescale, source_shapes
from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.design import Sample, is_flat
from ngc_engine.inference.leads.scores import combined
from ngc_engine.inference.leads.shapes import with_delays
from ngc_engine.steps import Ref

_CELLS_AT_ONCE = 100_000  # of the shapes, which then stay in the processor's cache


@dataclass(frozen=True)
class Differences:
    """At [target, source]."""

    p_values: Floats
    t: Floats  # of the best shape
    shapes: Integers  # its place; see `Timescale`
    slopes: Floats  # (targets, sources, 2) of that shape in each era, in standard deviations
    errors: Floats  # their standard errors
    noise: Floats  # the standard error of the difference in the slope on the last period


def eras_of(sample: Sample, at: int) -> tuple[Era, Era]:
    return Era.of(sample, 0, at), Era.of(sample, at, len(sample.values))


def slope_differences(part: tuple[int, list[int], list[int]], stored: Ref[Sample]) -> Differences:
    """`part` is the second era's first row, the targets and the sources."""
    (at, targets, sources), sample = part, stored.load()
    eras = eras_of(sample, at)
    timescale, freedom = shared_timescale(eras), sum(era.equations.freedom for era in eras)
    undelayed = source_shapes(sample, sources, at, timescale)
    fits = [[era.fit(target) for era in eras] for target in targets]

    cells = len(targets), len(sources)
    p_values, t, best = np.empty(cells), np.empty(cells), np.empty(cells, np.int64)
    measured = np.empty((2, *cells, 2, 2))  # slope or error, ..., best or first shape, era
    size = max(_CELLS_AT_ONCE // with_delays(undelayed[:1], timescale).size, 1)
    for first in range(0, len(sources), size):
        some = slice(first, first + size)
        every = with_delays(undelayed[some], timescale)
        shapes, rows = [every.take(era.known, axis=2) for era in eras], np.arange(len(every))
        for row, pair in enumerate(fits):
            each = difference_t(pair, shapes)
            p_values[row, some], chosen = combined(each, timescale, freedom)
            best[row, some], t[row, some] = chosen, each[rows, chosen]
            two = np.column_stack([chosen, 0 * chosen])
            for era, fit in enumerate(pair):
                measured[:, row, some, :, era] = fit.slopes(shapes[era][rows[:, None], two])
    noise = np.hypot(measured[1, ..., 1, 0], measured[1, ..., 1, 1])
    return Differences(p_values, t, best, measured[0, ..., 0, :], measured[1, ..., 0, :], noise)


def rolling_slopes(
    stored: Ref[Sample], at: int, pair: tuple[int, int], shape: int, window: int, stops: list[int]
) -> Floats:
    """The slope and its standard error in each window; NaN where one cannot be fitted.

    `pair` is the source and the target.
    """
    sample = stored.load().of_series(pair)
    timescale = shared_timescale(eras_of(sample, at))
    column = with_delays(source_shapes(sample, [0], at, timescale), timescale)[0, shape]
    found = np.full((len(stops), 2), np.nan)
    for row, stop in zip(found, stops, strict=True):
        part = sample.part(stop - window, stop)
        if 2 * len(part.rows(1)) > window and not is_flat(part.values[part.kept]).any():
            era = Era.of(sample, stop - window, stop)
            row[:] = era.fit(1).slopes(column[era.known])
    return found
