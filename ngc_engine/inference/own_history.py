"""Each target's equation, given its own history.

Real series are not VAR(1). Any series that is correlated with a target's older values would earn
an arrow by standing in for them, so those values enter its equation first, unpenalised.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import orth

from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.design import NOTHING_LEFT, Design, Sample, without
from ngc_engine.inference.lasso import LassoFit, PartialLasso

_PERIODS_A_LAG = 10
LARGEST_LEVERAGE = 0.9  # a dummy for one period fits it exactly


@dataclass(frozen=True)
class Equations:
    """Some or all targets, one a row, on the design's standardised scale."""

    coefficients: Floats  # (rows, p)
    orders: Integers  # own lags; 0 where the equation is the VAR's own
    residuals: Floats  # (rows, T)
    jackknifed: Floats  # (rows, T) the residuals that standard errors are made from
    inflation: Floats  # (rows,) a factor on those variances, for degrees of freedom
    gaps: Floats  # (rows,) the lasso's duality gaps


def own_lags(sample: Sample, design: Design, target: int, order: int) -> Floats:
    """An orthonormal basis whose first L columns span the target's first L lags.

    Values before the sample or in skipped periods are put at the mean, so no equation is lost.
    The basis ends early if the lags start to repeat each other.
    """
    series, kept = sample.values[:, target], sample.kept
    centred = np.where(kept, series - series[kept].mean(), 0.0) / design.response_scale[target]
    lags = np.append(np.zeros(order), centred)[design.rows[:, None] + np.arange(order)[::-1]]
    basis, triangle = np.linalg.qr(without(design.controls, lags - lags.mean(axis=0)))
    is_new = triangle.diagonal() ** 2 > NOTHING_LEFT * triangle[0, 0] ** 2
    return np.asarray(basis[:, np.logical_and.accumulate(is_new)])


def fit_equations(
    sample: Sample,
    design: Design,
    own_history: int | Literal["auto"],
    rows: range,
    guarded: bool = False,
) -> Equations:
    """Choose each target's own lags by AIC, partial them out, and run the lasso on the rest."""
    periods, series, lags = design.periods, design.series, design.lags
    allowed = min(sample.longest_history, design.free_periods // _PERIODS_A_LAG)
    longest = max(allowed if own_history == "auto" else own_history, lags)
    lasso, fitted = PartialLasso(design.regressors, design.gram, design.free_periods), []
    for target in rows:
        response, basis = design.responses[:, target], own_lags(sample, design, target, longest)
        if own_history == "auto":
            basis = basis[:, : _best_order(response, basis, lags)]
        coefficients, gap = lasso.fit(response, basis, slice(target, None, series))
        selected = without(basis, design.regressors[:, coefficients != 0])
        residual = without(basis, response) - selected @ coefficients[coefficients != 0]

        # A regressor chosen for one wild period hides that period's shock, and with it the
        # variance. Leave-one-out residuals bring it back; `inflation` undoes their average excess.
        spanned = np.hstack([design.controls, basis, np.linalg.qr(selected)[0]])
        leverage = np.minimum(_leverage(spanned), LARGEST_LEVERAGE)
        inflation = 1 - leverage.sum() / periods
        jackknifed = residual / (1 - leverage)
        if guarded:
            jackknifed = _with_lone_shocks(jackknifed, leverage, without(basis, response))
        fitted.append((coefficients, basis.shape[1], residual, jackknifed, inflation, gap))
    return Equations(*map(np.array, zip(*fitted, strict=True)))


def var_equations(design: Design, lasso: LassoFit, weights: Floats, guarded: bool) -> Equations:
    """With no own history: the VAR's lasso, with the target's lags taken out of its residuals."""
    residuals, jackknifed = np.empty((2, design.series, design.periods))
    for target, residual in enumerate(lasso.residuals(design).T):
        own = _var_history(design, target)
        residual = residual - own @ (residual @ weighted_projector(own, weights))
        residuals[target] = jackknifed[target] = residual
        if guarded:
            selected = design.regressors[:, lasso.coefficients[target] != 0]
            leverage = _leverage(orth(np.hstack([own, selected])))
            shocks = without(orth(own), design.responses[:, target])
            jackknifed[target] = _with_lone_shocks(residual, leverage, shocks)
    free = np.maximum(design.free_periods - lasso.support_sizes - design.lags, 1)
    orders = np.zeros(design.series, dtype=np.int64)
    return Equations(
        lasso.coefficients, orders, residuals, jackknifed, design.periods / free, lasso.gaps
    )


def history(sample: Sample, design: Design, target: int, order: int) -> Floats:
    """All that a target's instruments must be orthogonal to: its own lags and the controls."""
    if order == 0:
        return _var_history(design, target)
    return np.hstack([own_lags(sample, design, target, order), design.controls])


def weighted_projector(columns: Floats, weights: Floats) -> Floats:
    """DH (H'DH)^-1. With it as P, w - P H'w is orthogonal to H."""
    weighted = weights[:, None] * columns
    return np.asarray(weighted @ np.linalg.pinv(columns.T @ weighted, hermitian=True))


def _leverage(basis: Floats) -> Floats:
    return np.asarray(np.einsum("tk,tk->t", basis, basis))


def _with_lone_shocks(residual: Floats, leverage: Floats, shocks: Floats) -> Floats:
    """A period that the regressors fit by itself keeps at least its whole shock.

    A step dummy that happens to come one period before another fits it exactly, and leaves no
    residual to scale up. That is one coincidence, not overwhelming evidence.
    """
    is_lost = (leverage >= LARGEST_LEVERAGE) & (np.abs(residual) < np.abs(shocks))
    return np.where(is_lost, shocks, residual)


def _var_history(design: Design, target: int) -> Floats:
    own = design.regressors[:, target :: design.series]
    return np.hstack([own, design.controls]) if design.controls.size else own


def _best_order(response: Floats, basis: Floats, fewest: int) -> int:
    unexplained = response @ response - np.cumsum((response @ basis) ** 2)
    floor = NOTHING_LEFT * len(response)
    aic = len(response) * np.log(np.maximum(unexplained, floor)) + 2 * np.arange(basis.shape[1])
    fewest = min(fewest, len(aic))
    return fewest + int(aic[fewest - 1 :].argmin())
