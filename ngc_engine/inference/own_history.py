"""Each target's equation, given its own history, and the size of each link, by least squares.

Real series are not VAR(1). Any series that is correlated with a target's older values would earn
an arrow by standing in for them, so those values enter its equation first, unpenalised.

The tests' own estimates are made to give valid t-statistics, not to be quoted: a persistent
source has a weak instrument, and dividing by its relevance can give any size at all. So each
target is regressed on its own lags, the controls, what the lasso selected for it, and the source.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.linalg import orth
from scipy.special import stdtrit

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.inference.design import NOTHING_LEFT, Design, Sample, without
from ngc_engine.inference.lasso import LassoFit, PartialLasso
from ngc_engine.inference.solvers.lasso import sum_scores

_PERIODS_A_LAG = 10
_LARGEST_LEVERAGE = 0.9  # a dummy for one period fits it exactly
_COVERAGE = 0.9  # of the interval around a size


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
        leverage = np.minimum(_leverage(spanned), _LARGEST_LEVERAGE)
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
    is_lost = (leverage >= _LARGEST_LEVERAGE) & (np.abs(residual) < np.abs(shocks))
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


@dataclass(frozen=True)
class Effects:
    """Some or all targets, one a row. NaN where the other regressors duplicate the source."""

    sizes: Floats  # (rows, p) in the target's units, for one unit of the source
    margins: Floats  # half the width of the interval


def effects_given_history(
    rows: range, sample: Sample, design: Design, equations: Equations
) -> Effects:
    fits = []
    for target in rows:
        own = history(sample, design, target, equations.orders[target])
        fits.append(_target_effects(design, target, own, equations.coefficients[target] != 0))
    return _in_data_units(design, fits, rows)


def effects_in_var(rows: range, design: Design, lasso: LassoFit) -> Effects:
    """With no own history. The VAR's own lags stay in, whether or not the lasso kept them."""
    fits = []
    for target in rows:
        selected = lasso.coefficients[target] != 0
        selected[target :: design.series] = True
        fits.append(_target_effects(design, target, design.controls, selected))
    return _in_data_units(design, fits, rows)


def _in_data_units(design: Design, fits: list[Floats], rows: range) -> Effects:
    return Effects(*(design.in_data_units(part, rows) for part in np.swapaxes(fits, 0, 1)))


def _target_effects(design: Design, target: int, own: Floats, selected: Flags) -> Floats:
    """(2, p): sizes and margins. `own` is an orthonormal basis of what is not being sized."""
    regressors, periods = design.regressors, design.periods
    left, lengths, right = np.linalg.svd(without(own, regressors[:, selected]), False)
    rank = int(np.sum(lengths**2 > NOTHING_LEFT * periods))
    given = np.hstack([own, left[:, :rank]])
    residual = without(given, design.responses[:, target])
    leverage = np.minimum(_leverage(given) + 1 / periods, _LARGEST_LEVERAGE)
    jackknifed, free = residual / (1 - leverage), max(periods - given.shape[1] - 1, 1)

    # Each other source joins alone. Its interval uses the residuals from before it joined.
    loadings = np.vstack([given.T, residual]) @ regressors
    sums = sum_scores(regressors, given, loadings[:-1], regressors, jackknifed)
    spreads = np.where(sums[4] > NOTHING_LEFT * periods, sums[4], np.nan)
    sizes, robust, classical = loadings[-1] / spreads, sums[2] / spreads**2, 1 / spreads

    solver = (right[:rank].T / lengths[:rank]) @ left[:, :rank].T
    sizes[selected] = solver @ design.responses[:, target]
    robust[selected], classical[selected] = solver**2 @ jackknifed**2, np.sum(solver**2, axis=1)
    # The robust variance alone can vanish when a source seldom moves.
    variances = np.maximum(robust, classical * (residual @ residual) / free)
    return np.array([sizes, stdtrit(free, (1 + _COVERAGE) / 2) * np.sqrt(variances)])
