"""Intervals, by replaying a model's own residuals at today's volatility.

Each stretch of past residuals is one way the next periods could go. That keeps their tails and
their correlation, and needs no random numbers.
"""

import math

import numpy as np

from ngc_engine.analyses.forecast.model import Equations, Model
from ngc_engine.arrays import Floats
from ngc_engine.limits import MIN_PERIODS

_REPLAYED = 240  # stretches; older ones say little about today
_MEMORY = 0.8  # of the moving average of absolute errors
_RECENT_SHARE = 0.7  # the rest of a period's volatility is the long-run average
_REVERSION = 0.9  # how much of that share is left one period further ahead


def stretches_needed(coverage: float) -> int:
    """With fewer, even the most extreme stretch would lie inside the interval."""
    return max(math.ceil(round(2 / (1 - coverage), 6)) - 1, MIN_PERIODS)


def bounds(centre: Floats, paths: Floats, coverage: float) -> tuple[Floats, Floats]:
    """Equal tails over the first axis. A next draw falls under rank r of n with odds r / (n+1)."""
    tails = (1 - coverage) / 2, (1 + coverage) / 2
    lower, upper = np.quantile(paths, tails, axis=0, method="weibull")
    return np.minimum(lower, centre), np.maximum(upper, centre)


def one_step_bounds(model: Model, errors: Floats, coverage: float) -> tuple[Floats, Floats]:
    """The bounds on each of the later `errors`, standardised, from those before it alone."""
    past = model.network.with_controls(_replayed(model, 1, coverage))
    usual = np.abs(past).mean(axis=0)
    volatility = _volatility(_recent(np.vstack([past, errors]), usual), usual, 0)
    standardised = past / volatility[: len(past)]
    lower, upper = bounds(0 * usual, standardised - standardised.mean(axis=0), coverage)
    return lower * volatility[len(past) : -1], upper * volatility[len(past) : -1]


def replayed_shocks(model: Model, horizon: int, coverage: float) -> Floats:
    """(stretches, horizon, M): each stretch of residuals, rescaled from its day to the last."""
    past = _replayed(model, horizon, coverage)
    usual, count = np.abs(past).mean(axis=0), len(past) - horizon + 1
    recent, shocks = _recent(past, usual), np.empty((count, horizon, past.shape[1]))
    for ahead in range(horizon):
        volatility = _volatility(recent, usual, ahead)
        shocks[:, ahead] = past[ahead : ahead + count] * volatility[-1] / volatility[:count]
    return np.asarray(shocks - shocks.mean(axis=0))


def run_forward(equations: Equations, past: Floats, shocks: Floats) -> Floats:
    """The paths that the (B, H, M) `shocks` lead to from one (1, L, M) `past`."""
    pasts, paths = np.repeat(past, len(shocks), axis=0), np.empty_like(shocks)
    for ahead in range(shocks.shape[1]):
        paths[:, ahead] = equations.next(pasts, shocks[:, ahead])
        pasts = np.concatenate([paths[:, ahead, None], pasts[:, :-1]], axis=1)
    return paths


def _replayed(model: Model, horizon: int, coverage: float) -> Floats:
    return model.residuals[-(max(_REPLAYED, 5 * stretches_needed(coverage)) + horizon - 1) :]


def _recent(errors: Floats, usual: Floats) -> Floats:
    """Row t is the moving average of the absolute errors before t; there is one row more."""
    recent = np.vstack([usual, np.abs(errors)])
    for row in range(1, len(recent)):
        recent[row] += _MEMORY * (recent[row - 1] - recent[row])
    return recent


def _volatility(recent: Floats, usual: Floats, ahead: int) -> Floats:
    mixed = usual + _RECENT_SHARE * _REVERSION**ahead * (recent - usual)
    return np.maximum(mixed, np.finfo(float).tiny)  # an exact fit has no errors
