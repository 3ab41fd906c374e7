"""The size of each link, by least squares.

The tests' own estimates are made to give valid t-statistics, not to be quoted: a persistent
source has a weak instrument, and dividing by its relevance can give any size at all. So each
target is regressed on its own lags, the controls, what the lasso selected for it, and the source.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from ngc_engine.arrays import Flags, Floats
from ngc_engine.inference.design import NOTHING_LEFT, Design, Sample, without
from ngc_engine.inference.lasso import LassoFit
from ngc_engine.inference.own_history import LARGEST_LEVERAGE, Equations, history
from ngc_engine.inference.solvers.scores import sum_scores

COVERAGE = 0.9


@dataclass(frozen=True)
class Effects:
    """Some or all targets, one a row. NaN where the other regressors duplicate the source."""

    sizes: Floats  # (rows, p) in the target's units, for one unit of the source
    margins: Floats  # half the width of the interval


def effects_given_history(
    sample: Sample, design: Design, equations: Equations, rows: range
) -> Effects:
    fits = []
    for target in rows:
        own = history(sample, design, target, equations.orders[target])
        fits.append(_target_effects(design, target, own, equations.coefficients[target] != 0))
    return _in_data_units(design, fits, rows)


def effects_in_var(design: Design, lasso: LassoFit, rows: range) -> Effects:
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
    leverage = np.minimum(np.einsum("tk,tk->t", given, given) + 1 / periods, LARGEST_LEVERAGE)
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
    return np.array([sizes, stdtrit(free, (1 + COVERAGE) / 2) * np.sqrt(variances)])
