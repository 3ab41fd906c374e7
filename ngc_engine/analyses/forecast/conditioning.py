"""Forecasts given some series' next values, be they assumed or already known.

Each target gets a small VAR of itself and the stated series, on trailing means, and is conditioned
on their levels (Waggoner and Zha, 1999). Only their gaps from the baseline count, so stating the
baseline moves nothing. Weights that the past hardly supports are shrunk, by James and Stein's rule.
"""

from dataclasses import dataclass, replace

import numpy as np

from ngc_engine.analyses.forecast import steps
from ngc_engine.analyses.forecast.forecaster import Paths
from ngc_engine.analyses.forecast.steps import Ahead
from ngc_engine.analyses.published_levels import PublishedLevels, growth_limits
from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.inference.design import NOTHING_LEFT, Sample
from ngc_engine.inference.leads import own_lags, timescale_of

_MOST_STATED = 4  # in one target's VAR
_PERIODS_A_COEFFICIENT = 6
_AS_ONE = 0.01  # the least eigenvalue of the shocks' correlations


@dataclass(frozen=True)
class _Regressions:
    """Each series' value in the rows that are fitted, and its trailing means before them."""

    now: Floats  # (T, N)
    means: Floats  # (T, N, spans)
    common: Floats  # (T, k) a constant and the controls
    spans: tuple[int, ...]

    @classmethod
    def of(cls, moves: Floats, sample: Sample) -> "_Regressions":
        usual = timescale_of(sample).spans
        spans = tuple(sorted({*usual, min(2, usual[-1])}))
        centred = np.where(sample.kept[:, None], moves - moves[sample.kept].mean(axis=0), 0)
        rows = sample.rows(1)
        rows = rows[rows >= spans[-1]]
        means = [own_lags.trailing_sums(centred, span)[rows - 1] / span for span in spans]
        common = np.column_stack([np.ones(len(rows)), sample.controls[rows]])
        return cls(centred[rows], np.stack(means, axis=2), common, spans)

    def past(self, series: list[int]) -> Floats:
        return np.hstack([self.means[:, series].reshape(len(self.now), -1), self.common])

    def evidence(self, target: int, stated: Integers) -> Floats:
        """For each stated series, the likelihood ratio of its past and present, a coefficient."""
        own = np.linalg.qr(self.past([target]))[0]
        rest = self.now[:, target] - own @ (own.T @ self.now[:, target])
        added = np.concatenate([self.means[:, stated], self.now[:, stated, None]], axis=2)
        added = added.swapaxes(0, 1)
        added = added - own @ (own.T @ added)
        products = rest @ added
        inverse = np.linalg.pinv(added.swapaxes(1, 2) @ added, NOTHING_LEFT, hermitian=True)
        shares = np.einsum("si,sij,sj->s", products, inverse, products) / max(rest @ rest, 1e-300)
        return np.asarray(-len(rest) * np.log(np.maximum(1 - shares, 1e-12)) / added.shape[2])

    def loadings(self, series: list[int], horizon: int) -> Floats:
        """(horizon, series, shocks): the next moves, as sums of independent shocks.

        The last series is left out for as long as some of those after the first move as one.
        """
        past, count = self.past(series), len(series)
        fit = np.linalg.lstsq(past, self.now[:, series])[0]
        residuals = self.now[:, series] - past @ fit
        unit = residuals / np.maximum(np.linalg.norm(residuals, axis=0), np.finfo(float).tiny)
        if count > 2 and np.linalg.eigvalsh(unit[:, 1:].T @ unit[:, 1:])[0] < _AS_ONE:
            return self.loadings(series[:-1], horizon)
        on_means = fit[: count * len(self.spans)].reshape(count, len(self.spans), count)
        weights = [[(lag < s) / s for s in self.spans] for lag in range(self.spans[-1])]
        lags = np.einsum("ls,jsi->lij", weights, on_means)
        impulses = [np.linalg.qr(residuals).R.T / np.sqrt(len(residuals))]
        for _ in range(1, horizon):
            earlier = impulses[::-1][: len(lags)]
            impulses.append(np.einsum("lij,ljk->ik", lags[: len(earlier)], earlier))
        loadings = np.zeros((horizon, count, horizon, count))
        for start in range(horizon):
            loadings[start:, :, start] = impulses[: horizon - start]
        return loadings.reshape(horizon, count, -1)


def conditioned(ahead: Ahead, history: PublishedLevels, sample: Sample, levels: Floats) -> Ahead:
    """`levels` are (horizon, N), and NaN where nothing is stated."""
    is_stated = np.isfinite(levels)
    if not is_stated.any():
        return ahead
    centre = ahead.network
    gaps = steps.errors_between(history, centre, replace(centre, levels=levels)).levels
    moves, left = _moved(history, sample, gaps, is_stated)
    errors = Paths(*(each[0] for each in steps.errors_in_units(history, moves[None])))
    moved = steps.shifted(history, centre, errors)
    widths = steps.errors_between(history, centre, ahead.bounds)
    narrowed = Paths(*(width * share for width, share in zip(widths, left, strict=True)))
    return replace(ahead, network=moved, bounds=steps.shifted(history, moved, narrowed))


def _moved(
    history: PublishedLevels, sample: Sample, gaps: Floats, is_stated: Flags
) -> tuple[Floats, Floats]:
    """Each series' gap in its moves, and in each unit the share of its error that is left."""
    (horizon, count), kept = gaps.shape, sample.kept
    limits = growth_limits(history.moves[kept], np.ones(count, dtype=bool))
    fitted = _Regressions.of(np.clip(history.moves, *limits), sample)
    # One crash that two series shared is no evidence that they go together.
    tamed = _Regressions.of(own_lags.clipped(history.moves, kept), sample)
    most = len(fitted.now) // (_PERIODS_A_COEFFICIENT * len(fitted.spans)) - 1
    stated, is_summed = np.flatnonzero(is_stated.any(axis=0)), history.differences > 0
    moves, left = np.zeros(gaps.shape), np.ones((3, horizon, count))
    for target in range(count):
        others = stated[stated != target]
        evidence = tamed.evidence(target, others) if len(others) else np.empty(0)
        order = np.argsort(-evidence)[: np.clip(most, 1, _MOST_STATED)]
        order = order[evidence[order] > 1][: 0 if is_stated[:, target].all() else None]
        if not len(order) and target not in stated:
            continue
        loadings = fitted.loadings([target, *others[order]], horizon)
        series = [target, *others[order]][: loadings.shape[1]]
        of_levels = np.where(is_summed[series, None], loadings.cumsum(axis=0), loadings)
        given = of_levels[is_stated[:, series]]
        sizes = np.maximum(np.linalg.norm(given, axis=1), np.finfo(float).tiny)
        weights = loadings[:, 0] @ np.linalg.pinv(given / sizes[:, None], NOTHING_LEFT) / sizes
        if target not in stated:
            weights *= 1 - 1 / evidence[order[: len(series) - 1]].mean()
        moves[:, target] = weights @ gaps[:, series][is_stated[:, series]]
        both = np.stack([loadings[:, 0] - weights @ given, loadings[:, 0]], axis=2).swapaxes(0, 1)
        sizes = np.linalg.norm([*steps.errors_in_units(history, both, [target] * 2)], axis=1)
        left[..., target] = sizes[..., 0] / np.maximum(sizes[..., 1], np.finfo(float).tiny)
    return moves, np.where(left < NOTHING_LEFT**0.5, 0, left)
