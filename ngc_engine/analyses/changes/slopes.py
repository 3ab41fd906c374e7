"""A source's slope in a stretch of periods, and the test of its difference between two."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.design import NOTHING_LEFT, Sample, is_flat
from ngc_engine.inference.leads import Timescale, own_lags, timescale_of
from ngc_engine.inference.leads.own_lags import NullEquation, NullEquations
from ngc_engine.inference.leads.testing import VARIANCE_FLOOR, combined, score_t

_RIDGE = 1e-7  # some shapes are sums of others
_UNIT_ROOT_BIAS = 1.5  # of a root's t-statistic, by Dickey and Fuller's distribution
_CELLS_AT_ONCE = 100_000  # of the shapes, which then stay in the processor's cache


@dataclass(frozen=True)
class Era:
    """The periods from `start` up to `stop`, in which each target has a history of its own."""

    equations: NullEquations
    known: Integers  # for each equation, the period of the whole sample just before it
    scales: Floats  # each series' standard deviation here, over that in the whole sample

    @classmethod
    def of(cls, sample: Sample, start: int, stop: int) -> "Era":
        first = max(start - 1, 0)
        part = sample.part(first, stop)
        scores = own_lags.standard_scores(sample.values, sample.kept)[first:stop]
        return cls(NullEquations(part), part.rows(1) + first - 1, scores[part.kept].std(axis=0))

    def fit(self, target: int) -> "Fit":
        history = self.equations.history(target)
        root = np.sqrt(history.weights)
        residuals = root * history.residuals
        # A wild era must not set the slope that both share under the null.
        noise = max(float(residuals.std()), NOTHING_LEFT)
        weights = root / (noise * self.scales[target])
        return Fit(root[:, None] * history.basis, weights, residuals / noise, _root_bias(history))


def _root_bias(history: NullEquation) -> float:
    """Kendall's bias of the target's estimated root, in standard errors."""
    centred = history.response - history.response.mean()
    root = max(float(centred[1:] @ centred[:-1] / (centred @ centred)), 0)
    return min((1 + 3 * root) / math.sqrt(len(centred) * (1 - root**2)), _UNIT_ROOT_BIAS)


@dataclass(frozen=True)
class Fit:
    """One target in one era. Every column has been multiplied by `factors`."""

    basis: Floats  # (T, k) orthonormal
    factors: Floats
    residuals: Floats
    root_bias: float

    def split(self, shapes: Floats) -> tuple[Floats, Floats]:
        """What the history leaves of `shapes` (..., T), and the sum of squares that it takes."""
        rows = (shapes * self.factors).reshape(-1, len(self.factors))
        loadings = rows @ self.basis
        rows -= loadings @ self.basis.T
        taken = np.sum(loadings[:, 1:] ** 2, axis=1)  # the first is the constant's
        return rows.reshape(shapes.shape), taken.reshape(shapes.shape[:-1])

    def slopes(self, shapes: Floats) -> tuple[Floats, Floats]:
        """Of each shape alone, in the target's standard deviations, with robust standard errors."""
        w = self.split(shapes)[0]
        sizes = np.maximum(np.sum(w**2, axis=-1), NOTHING_LEFT)
        slopes = w @ self.residuals / sizes
        squares = (self.residuals - slopes[..., None] * w) ** 2
        classical = sizes * squares.mean(axis=-1)
        variances = np.maximum(np.sum(w**2 * squares, axis=-1), VARIANCE_FLOOR * classical)
        periods, fitted = self.basis.shape
        return slopes, np.sqrt(variances * periods / max(periods - fitted - 1, 1)) / sizes


def shared_timescale(eras: Sequence[Era]) -> Timescale:
    return min((timescale_of(era.equations.sample) for era in eras), key=lambda each: each.reach)


def _source_shapes(sample: Sample, sources: Sequence[int], at: int, timescale: Timescale) -> Floats:
    """The leads' undelayed shapes, in each source's standard deviations.

    Each era is clipped at its own spread, or the more volatile one would get a steeper slope.
    """
    scores = own_lags.standard_scores(sample.values[:, sources], sample.kept)
    values = own_lags.not_overdifferenced(scores)
    tamed = np.vstack([own_lags.clipped(values[era], sample.kept[era]) for era in np.s_[:at, at:]])
    tamed = np.where(sample.kept[:, None], tamed - tamed[sample.kept].mean(axis=0), 0)
    return own_lags.shapes_of_levels(tamed, timescale)


def difference_t(fits: Sequence[Fit], shapes: Sequence[Floats]) -> Floats:
    """(sources, shapes): the robust score test that a shape's slope rose in the second era.

    `shapes` are each era's, of (sources, shapes, periods). Under the null all of a source's shapes
    are in the equation, each with one slope. With only the tested one, a lead that had not changed
    would seem to whenever its source became more or less persistent.
    """
    w, taken = zip(*map(Fit.split, fits, shapes), strict=True)
    grams = [each @ each.swapaxes(1, 2) for each in w]
    gram, count = grams[0] + grams[1], w[0].shape[1]
    ridge = _RIDGE * np.einsum("skk->sk", gram) + NOTHING_LEFT
    inverse = np.linalg.inv(gram + ridge[..., None] * np.eye(count))
    slopes = (w[0] @ fits[0].residuals + w[1] @ fits[1].residuals)[:, None] @ inverse
    rank = np.einsum("sjk,sjk->s", inverse, gram)[:, None]

    sums = np.zeros((5, *gram.shape[:2]))
    for sign, fit, own, other in zip((-1, 1), fits, w, grams[::-1], strict=True):
        # What the shared slopes leave of "this shape, in the second era only".
        contrast = (sign * other @ inverse) @ own
        rest = fit.residuals[:, None] - (slopes @ own).swapaxes(1, 2)
        sums[0] += (contrast @ rest)[..., 0]
        contrast *= contrast
        squares, sizes = rest**2, contrast.sum(axis=2)
        sums[1] += (contrast @ squares)[..., 0]
        contrast *= contrast
        sums[2] += (contrast @ squares**2)[..., 0]
        sums[3] += sizes * squares.mean(axis=1)
        sums[4] += sizes
    periods = sum(len(fit.basis) for fit in fits)
    inflation = max(1 / (1 - fit.basis.shape[1] / len(fit.basis)) for fit in fits)
    # A persistent target's root is underestimated, which leaks into any shape like its past.
    resemblance = np.minimum(np.divide(taken, np.einsum("eskk->esk", grams) + NOTHING_LEFT), 1)
    borrowed = np.tensordot([fit.root_bias**2 for fit in fits], resemblance, 1)
    t = score_t(sums[0], sums[1], sums[2], sums[3], inflation * periods / (periods - rank))
    t /= np.sqrt(1 + borrowed)
    # A source that repeats the target's history in either era gives no evidence.
    return np.where(sums[4] > _RIDGE * periods, t, 0)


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


def slope_differences(
    targets: list[int], sources: list[int], sample: Sample, at: int
) -> Differences:
    """`at` is the second era's first row."""
    eras = eras_of(sample, at)
    timescale, freedom = shared_timescale(eras), sum(era.equations.freedom for era in eras)
    undelayed = _source_shapes(sample, sources, at, timescale)
    fits = [[era.fit(target) for era in eras] for target in targets]

    cells = len(targets), len(sources)
    p_values, t, best = np.empty(cells), np.empty(cells), np.empty(cells, np.int64)
    measured = np.empty((2, *cells, 2, 2))  # slope or error, ..., best or first shape, era
    size = max(_CELLS_AT_ONCE // own_lags.with_delays(undelayed[:1], timescale).size, 1)
    for first in range(0, len(sources), size):
        some = slice(first, first + size)
        every = own_lags.with_delays(undelayed[some], timescale)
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
    stored: Sample, at: int, pair: tuple[int, int], shape: int, window: int, stops: list[int]
) -> Floats:
    """The slope and its standard error in each window; NaN where one cannot be fitted.

    `pair` is the source and the target.
    """
    sample = stored.of_series(pair)
    timescale = shared_timescale(eras_of(sample, at))
    undelayed = _source_shapes(sample, [0], at, timescale)
    column = own_lags.with_delays(undelayed, timescale)[0, shape]
    found = np.full((len(stops), 2), np.nan)
    for row, stop in zip(found, stops, strict=True):
        part = sample.part(stop - window, stop)
        if 2 * len(part.rows(1)) > window and not is_flat(part.values[part.kept]).any():
            era = Era.of(sample, stop - window, stop)
            row[:] = era.fit(1).slopes(column[era.known])
    return found
