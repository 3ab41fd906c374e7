"""A target's equation under the null, and the shapes in which a source is tried in it.

The equation has own lags, controls, and a weight for each period. Any function of the source's
past gives a valid test.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import orth

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.inference.design import NOTHING_LEFT, Sample, is_flat, standardise, without
from ngc_engine.inference.leads import Timescale, timescale_of
from ngc_engine.inference.solvers import kernel

_CLIP = 4  # robust standard deviations
_LARGEST_ROOT = 0.7  # of a filtered sum; above it, t is far from normal if shocks are correlated
_CANCELLING_SPAN = 12
_CANCELLING_RATIO = 0.25  # the variance of a sum over that of as many independent moves
_RESTORED_ROOT = 0.9

_PERIODS_A_LAG = 10
_PERIODS_A_CONTROL = 4
_MOST_PERIODS_KEPT = 200_000  # over all histories: about 25 MB
_MEMORY = 0.7  # of the volatility that sets the weights


def clipped(values: Floats, kept: Flags) -> Floats:
    """Each column pulled in to a few robust deviations of its median over the `kept` rows."""
    used = values[kept]
    centre = np.median(used, axis=0)
    # A series that rarely moves has no median deviation.
    spread = np.maximum(1.48 * np.median(np.abs(used - centre), axis=0), 0.3 * used.std(axis=0))
    return np.clip(values, centre - _CLIP * spread, centre + _CLIP * spread)


def standard_scores(values: Floats, kept: Flags) -> Floats:
    """Mean 0 and variance 1 over the `kept` rows, and 0 in the others."""
    scores = np.zeros(values.shape)
    scores[kept] = standardise(values[kept])[0]
    return scores


def levels(values: Floats, kept: Flags) -> Floats:
    return standard_scores(clipped(standard_scores(values, kept), kept), kept)


def trailing_sums(values: Floats, span: int) -> Floats:
    totals = np.cumsum(values, axis=0)
    totals[span:] -= totals[:-span].copy()
    return totals


def undelayed_shapes(values: Floats, kept: Flags, timescale: Timescale) -> Floats:
    """(series, shapes, periods): the filtered sums and the level, as known in each period."""
    level = levels(not_overdifferenced(standard_scores(values, kept)), kept)
    return shapes_of_levels(level, timescale)


def shapes_of_levels(level: Floats, timescale: Timescale) -> Floats:
    sums = [_less_persistent(trailing_sums(level, span)) for span in timescale.spans]
    return np.ascontiguousarray(np.stack([*sums, level]).transpose(2, 0, 1))


def with_delays(shapes: Floats, timescale: Timescale) -> Floats:
    """Add the single delays, which are eleven times the size, and so are made a few at a time."""
    series, count, periods = shapes.shape
    every = np.zeros((series, count + len(timescale.delays), periods))
    every[:, :count] = shapes
    for place, delay in enumerate(timescale.delays, count):
        every[:, place, delay - 1 :] = shapes[:, 0, : 1 - delay]
    return every


def is_overdifferenced(scores: Floats) -> Flags:
    """Whether a column's moves cancel within a few periods, as the change in oil's growth does."""
    span = min(_CANCELLING_SPAN, len(scores) // 4)
    return np.asarray(trailing_sums(scores, span).var(axis=0) < _CANCELLING_RATIO * span)


def not_overdifferenced(scores: Floats) -> Floats:
    """Undo most of a needless difference, which hides the rise that carries the news."""
    return np.where(is_overdifferenced(scores), decaying_sums(scores, _RESTORED_ROOT), scores)


def _less_persistent(columns: Floats) -> Floats:
    centred = columns - columns.mean(axis=0)
    roots = np.sum(centred[1:] * centred[:-1], axis=0) / np.sum(centred**2, axis=0)
    shocks = centred.copy()
    shocks[1:] -= roots * centred[:-1]
    return np.where(roots > _LARGEST_ROOT, decaying_sums(shocks, _LARGEST_ROOT), centred)


@kernel
def decaying_sums(columns: Floats, root: float) -> Floats:
    sums = columns.copy()
    for t in range(1, len(sums)):
        for j in range(sums.shape[1]):
            sums[t, j] += root * sums[t - 1, j]
    return sums


@dataclass(frozen=True)
class NullEquation:
    """One target. `basis` is orthonormal under `weights`."""

    basis: Floats  # (T, k), spanning a constant, the controls and `order` own lags
    weights: Floats  # (T,) at most 1
    response: Floats  # (T,) standardised
    order: int

    @classmethod
    def of(cls, response: Floats, orthonormal: Floats, order: int) -> "NullEquation":
        """Weigh a period down by how far the shocks just before it exceed the usual."""
        sizes = np.abs(without(orthonormal, response))
        usual = max(1.25 * float(np.median(sizes)), 0.3 * float(sizes.mean()), NOTHING_LEFT)
        recent = decaying_sums(np.append(usual, (1 - _MEMORY) * sizes[:-1])[:, None], _MEMORY)
        weights = np.minimum(usual / recent[:, 0], 1)
        root = np.sqrt(weights)[:, None]
        return cls(np.linalg.qr(root * orthonormal)[0] / root, weights, response, order)

    def unexplained(self, columns: Floats) -> Floats:
        """What weighted least squares on the history leaves of one series, or of several."""
        return columns - self.basis @ ((self.basis.T * self.weights) @ columns)

    @cached_property
    def residuals(self) -> Floats:
        return self.unexplained(self.response)


@dataclass(frozen=True)
class NullEquations:
    """What every target's equation shares."""

    sample: Sample

    @cached_property
    def timescale(self) -> Timescale:
        return timescale_of(self.sample)

    @cached_property
    def rows(self) -> Integers:
        """The periods that are predicted, each from the one before."""
        return self.sample.rows(1)

    @cached_property
    def common(self) -> Floats:
        """An orthonormal basis of a constant and the controls.

        A control may act as late as a source, so it has lags for as long, where there is room.
        """
        constant, kept = np.full((len(self.rows), 1), len(self.rows) ** -0.5), self.sample.kept
        controls = self.sample.controls[:, ~is_flat(self.sample.controls[kept])]
        if not controls.size:
            return constant
        controls, basis = standard_scores(controls, kept), constant
        for lags in range(1, self.timescale.reach + 1):
            columns = self._lagged(controls, np.arange(lags + 1)).reshape(len(self.rows), -1)
            wider = orth(np.hstack([constant, columns]), NOTHING_LEFT)
            if lags > 1 and wider.shape[1] * _PERIODS_A_CONTROL > len(self.rows):
                break
            basis = wider
        return basis

    @cached_property
    def most_lags(self) -> int:
        free = len(self.rows) - self.common.shape[1] + 1
        return max(min(self.sample.longest_history, free // _PERIODS_A_LAG), 1)

    @property
    def freedom(self) -> int:
        return max(len(self.rows) - self.common.shape[1] - self.most_lags, 1)

    def own_lags(self, target: int) -> tuple[Floats, Floats]:
        """The target, and an orthonormal basis of what its lags add to `common`, chosen by AIC."""
        series = standard_scores(self.sample.values[:, [target]], self.sample.kept)[:, 0]
        lags = self._lagged(series, np.arange(1, self.most_lags + 1))
        basis, triangle = np.linalg.qr(without(self.common, lags))
        is_new = triangle.diagonal() ** 2 > NOTHING_LEFT * len(lags)
        basis, response = basis[:, np.logical_and.accumulate(is_new)], series[self.rows]
        rest = without(self.common, response)
        left = np.maximum(rest @ rest - np.cumsum((rest @ basis) ** 2), NOTHING_LEFT)
        aic = len(rest) * np.log(left) + 2 * np.arange(len(left))
        return response, basis[:, : 1 + int(aic.argmin()) if len(aic) else 0]

    def history(self, target: int) -> NullEquation:
        """The last few are kept, as a series that leads one target tends to lead others."""
        if target not in self._kept:
            response, own = self.own_lags(target)
            if len(self._kept) * len(response) > _MOST_PERIODS_KEPT:
                self._kept.clear()
            self._kept[target] = NullEquation.of(
                response, np.hstack([self.common, own]), own.shape[1]
            )
        return self._kept[target]

    @cached_property
    def _kept(self) -> dict[int, NullEquation]:
        return {}

    def _lagged(self, centred: Floats, lags: Integers) -> Floats:
        """Values before the sample are put at the mean, like skipped ones."""
        padded = np.concatenate([np.zeros((lags[-1], *centred.shape[1:])), centred])
        return np.asarray(padded[self.rows[:, None] - lags + lags[-1]])
