"""The row-wise lasso, with each equation's penalty chosen by cross-validation, as glmnet does.

The penalty is the largest whose mean error is within one standard error of the least. All the
equations share ten random folds, and each training set is centred and standardised afresh.
"""

from typing import NamedTuple

import numpy as np

from ngc_engine.arrays import Floats, Integers
from ngc_engine.errors import InputError
from ngc_engine.inference.design import NOTHING_LEFT, Design
from ngc_engine.inference.lasso import LassoFit
from ngc_engine.inference.solvers import kernel
from ngc_engine.inference.solvers import lasso as solver

FOLDS = 10
_FEWEST_IN_A_FOLD = 3
_PENALTIES = 100
# The path's far end costs most, so it stops once errors rise at this share of the best penalty.
_PAST_THE_BEST = 0.7
_FEWEST_TO_STOP = 100  # periods; with fewer the errors are too ragged for that


class _Folds(NamedTuple):
    """Each training set's problem, and the periods that it holds out, padded with zeros."""

    grams: Floats  # (folds, p, p)
    covariances: Floats  # (rows, folds, p)
    regressors: Floats  # (folds, p, held out)
    responses: Floats  # (rows, folds, held out)
    sizes: Integers  # (folds,) held out


def check_folds(periods: int) -> None:
    if periods < (needed := FOLDS * _FEWEST_IN_A_FOLD):
        raise InputError(
            f"Cross-validation needs {needed} periods for its {FOLDS} folds, and {periods} are "
            "left after the lags. Use a longer window, or set lasso_penalty to bic."
        )


def folds_of(periods: int, seed: int) -> Integers:
    """The last word keeps the stream apart from those of draws and of replications."""
    return np.random.default_rng([seed, 0, 2]).permutation(periods) % FOLDS


def cross_validated_rows(rows: range, design: Design, seed: int) -> LassoFit:
    check_folds(design.periods)
    regressors, folds = len(design.gram), _split(design, rows, folds_of(design.periods, seed))
    path = np.geomspace(1, 0.01 if regressors > design.periods else 1e-4, _PENALTIES)
    fit = LassoFit(np.zeros((len(rows), regressors)), np.empty(len(rows)), np.empty(len(rows)))
    work = solver.new_workspace(regressors, design.periods)
    rooms = solver.Workspace._make(np.tile(each, (FOLDS + 1, 1)) for each in work)
    for place, row in enumerate(rows):
        covariance, rooms.coefficients[:] = design.covariances[row], 0
        penalties = path * max(np.abs(covariance).max(), NOTHING_LEFT)
        fit.penalties[place], fit.gaps[place] = _fit(
            design.gram, covariance, folds, place, penalties, rooms
        )
        fit.coefficients[place] = rooms.coefficients[FOLDS]
    return fit


def _split(design: Design, rows: range, fold_of: Integers) -> _Folds:
    periods, count = design.regressors.shape
    sizes, own = np.bincount(fold_of), slice(rows.start, rows.stop)
    folds = _Folds(
        np.empty((FOLDS, count, count)),
        np.empty((len(rows), FOLDS, count)),
        np.zeros((FOLDS, count, sizes.max())),
        np.zeros((len(rows), FOLDS, sizes.max())),
        sizes,
    )
    for fold, size in enumerate(sizes):
        x, y = design.regressors[fold_of == fold], design.responses[fold_of == fold, own]
        # The whole sample is centred, so a training set's sums are those held out, reversed.
        kept = periods - size
        x_mean, y_mean = -x.sum(axis=0) / kept, -y.sum(axis=0) / kept
        gram = (periods * design.gram - x.T @ x) / kept - np.outer(x_mean, x_mean)
        moments = (periods * design.covariances[own] - y.T @ x) / kept - np.outer(y_mean, x_mean)
        scales = np.where(gram.diagonal() > NOTHING_LEFT, gram.diagonal(), np.inf) ** -0.5
        folds.grams[fold] = gram * np.outer(scales, scales)
        folds.covariances[:, fold] = moments * scales
        folds.regressors[fold, :, :size] = ((x - x_mean) * scales).T
        folds.responses[:, fold, :size] = (y - y_mean).T
    return folds


@kernel
def _fit(
    gram: Floats,
    covariance: Floats,
    folds: _Folds,
    row: int,
    penalties: Floats,
    rooms: solver.Workspace,
) -> tuple[float, float]:
    """The penalty and the duality gap. `rooms` has an empty row for each fold, and the fit."""
    works = [
        solver.Workspace(
            rooms.coefficients[k],
            rooms.gradient[k],
            rooms.active[k],
            rooms.factor[k],
            rooms.pull[k],
            rooms.step[k],
        )
        for k in range(FOLDS + 1)
    ]
    sizes, errors = np.zeros(FOLDS + 1, dtype=np.int64), np.empty(FOLDS)
    misses, means = np.empty(folds.responses.shape[2]), np.empty(len(penalties))
    best, allowed = 0, np.inf
    past = _PAST_THE_BEST if folds.sizes.sum() >= _FEWEST_TO_STOP else 0.0
    for at, penalty in enumerate(penalties):
        for k in range(FOLDS):
            work, size = works[k], sizes[k]
            sizes[k] = solver.solve(
                folds.grams[k], folds.covariances[row, k], penalty, work, size, size, None
            )
            held = folds.responses[row, k], folds.regressors[k]
            solver.combine_rows(held[0], held[1], work.active, work.coefficients, sizes[k], misses)
            errors[k] = np.sum(misses * misses) / folds.sizes[k]
        means[at] = errors.mean()
        if at == 0 or means[at] < means[best]:
            best, allowed = at, means[at] + errors.std() / np.sqrt(FOLDS - 1)
        elif penalty < past * penalties[best] and means[at] > means[at - 1]:
            break
    chosen, size = 0, solver.empty_count()
    while means[chosen] > allowed:
        chosen += 1
    for penalty in penalties[: chosen + 1]:
        size = solver.solve(gram, covariance, penalty, works[FOLDS], size, size, None)
    return penalties[chosen], solver.duality_gap(covariance, 1.0, penalties[chosen], works[FOLDS])
