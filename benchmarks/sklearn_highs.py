"""The method from scikit-learn and HiGHS, with every saving that their interfaces allow.

It shares one Gram matrix, starts warm, skips input checks and ends each path where ngcflow does.
"""

import numpy as np
from scipy.optimize import LinearConstraint, linprog, milp
from scipy.sparse import csc_array
from sklearn import config_context
from sklearn.linear_model import enet_path

from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.design import Design
from ngc_engine.inference.lasso import PATH, PATIENCE, LassoFit
from ngc_engine.inference.paper import Debiased

_PENALTIES_A_CALL = 10


def lasso(design: Design, rows: range, tolerance: float) -> tuple[Floats, Integers]:
    """BIC's coefficients, and how many penalties each equation had to try."""
    periods, solver = design.periods, _Solver(design, tolerance)
    chosen, tried = np.zeros((len(rows), len(design.gram))), np.zeros(len(rows), dtype=np.int64)
    for place, row in enumerate(rows):
        response, covariance = design.responses[:, row].copy(), design.covariances[row]
        penalties, start, best = PATH * np.abs(covariance).max(), chosen[place].copy(), np.inf
        for block in np.split(penalties, len(PATH) // _PENALTIES_A_CALL):
            path = solver.path(response, periods * covariance, block, start)
            sizes = (np.abs(path) > 1e-14).sum(axis=0)
            squares = ((response[:, None] - design.regressors @ path) ** 2).mean(axis=0)
            scores = periods * np.log(squares) + sizes * np.log(periods)
            lowest = np.minimum.accumulate(np.minimum(scores, best))
            ended = (sizes > periods // 2) | (scores > lowest + PATIENCE * np.log(periods))
            scores[np.maximum.accumulate(ended)] = np.inf
            if scores.min() < best:
                best, chosen[place] = scores.min(), path[:, scores.argmin()]
            tried[place] += np.isfinite(scores).sum()
            start = path[:, -1].copy()
            if ended.any():
                break
    return chosen, tried


def clime(gram: Floats, columns: range, penalty: float) -> Floats:
    """Ranged rows and no presolve: the quickest way found to put this problem to HiGHS."""
    size, signed, solutions = len(gram), csc_array(np.hstack([gram, -gram])), []
    for column in columns:
        unit = np.eye(1, size, column)[0]
        rows = LinearConstraint(signed, unit - penalty, unit + penalty)
        parts = milp(np.ones(2 * size), constraints=rows, options={"presolve": False}).x
        solutions.append(parts[:size] - parts[size:])
    return np.array(solutions)


def clime_by_linprog(gram: Floats, columns: range, penalty: float) -> Floats:
    """The usual way to write it, with each constraint as two inequalities."""
    size, signed, solutions = len(gram), np.block([[gram, -gram], [-gram, gram]]), []
    for column in columns:
        unit = np.eye(1, size, column)[0]
        parts = linprog(np.ones(2 * size), signed, penalty + np.append(unit, -unit)).x
        solutions.append(parts[:size] - parts[size:])
    return np.array(solutions)


def bootstrap(
    design: Design, fit: LassoFit, debiased: Debiased, multipliers: Floats, tolerance: float
) -> Floats:
    """|t*| of the last draw, after computing it for every row of `multipliers`."""
    periods, solver = design.periods, _Solver(design, tolerance)
    fitted, residuals = fit.coefficients @ design.regressors.T, fit.residuals(design).T
    for draw in multipliers:
        responses = np.ascontiguousarray(fitted + residuals * draw)
        problems = responses, responses @ design.regressors, fit.penalties[:, None]
        starts = fit.coefficients.copy()
        refitted = np.array([solver.path(*e)[:, 0] for e in zip(*problems, starts, strict=True)])
        errors = responses - refitted @ design.regressors.T
        sigmas = np.sqrt((errors**2).sum(axis=1) / (periods - fit.support_sizes))
        estimates = refitted + errors @ debiased.instruments / periods
        t = np.abs(estimates) * np.sqrt(periods) / np.outer(sigmas, debiased.spreads)
    return np.asarray(t)


class _Solver:
    def __init__(self, design: Design, tolerance: float) -> None:
        self._regressors = np.asfortranarray(design.regressors)
        self._options = {
            "l1_ratio": 1,
            "precompute": design.gram * design.periods,
            "check_input": False,
            "copy_X": False,
            "tol": tolerance,
            "max_iter": 1_000_000,
        }

    def path(self, response: Floats, moments: Floats, penalties: Floats, start: Floats) -> Floats:
        with config_context(skip_parameter_validation=True, assume_finite=True):
            arguments = {"alphas": penalties, "Xy": moments, "coef_init": start, **self._options}
            return np.asarray(enet_path(self._regressors, response, **arguments)[1])
