"""A target's equation under the null: own lags, controls, and a weight for each period."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import orth

from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.design import NOTHING_LEFT, Sample, is_flat, without
from ngc_engine.inference.leads.shapes import decaying_sums, standard_scores
from ngc_engine.inference.leads.timescale import Timescale, timescale_of

_PERIODS_A_LAG = 10
_PERIODS_A_CONTROL = 4
_MOST_PERIODS_KEPT = 200_000  # over all histories: about 25 MB
_MEMORY = 0.7  # of the volatility that sets the weights


@dataclass(frozen=True)
class History:
    """One target. `basis` is orthonormal under `weights`."""

    basis: Floats  # (T, k), spanning a constant, the controls and `order` own lags
    weights: Floats  # (T,) at most 1
    response: Floats  # (T,) standardised
    order: int

    @classmethod
    def of(cls, response: Floats, orthonormal: Floats, order: int) -> "History":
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
class Equations:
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

    def history(self, target: int) -> History:
        """The last few are kept, as a series that leads one target tends to lead others."""
        if target not in self._kept:
            response, own = self.own_lags(target)
            if len(self._kept) * len(response) > _MOST_PERIODS_KEPT:
                self._kept.clear()
            self._kept[target] = History.of(response, np.hstack([self.common, own]), own.shape[1])
        return self._kept[target]

    @cached_property
    def _kept(self) -> dict[int, History]:
        return {}

    def _lagged(self, centred: Floats, lags: Integers) -> Floats:
        """Values before the sample are put at the mean, like skipped ones."""
        padded = np.concatenate([np.zeros((lags[-1], *centred.shape[1:])), centred])
        return np.asarray(padded[self.rows[:, None] - lags + lags[-1]])
