"""The forecasting equations: own history, controls, and a share of the lasso's term.

Controls enter as they do in the network, at lags 0 and up. Their next values are not known when a
forecast is made, so they are forecast first, from their own and each other's past.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import softmax

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.inference.design import (
    NOTHING_LEFT,
    Sample,
    candidate_orders,
    control_basis,
    is_flat,
    lagged,
    lagged_design,
    standardise,
    without,
)
from ngc_engine.inference.lag_order import best_order, order_score
from ngc_engine.inference.own_history import fit_equations
from ngc_engine.limits import MIN_PERIODS
from ngc_engine.settings import Method

_PERIODS_A_LAG = 10
_PROBE_STEPS, _EXPLOSIVE = 48, 20  # a disturbance that grows so much in so many periods
_SINGULAR = 1e-7  # lags of seasonal dummies repeat each other


@dataclass(frozen=True)
class Equations:
    """One for each of M variables, the N series and then the C controls, all standardised."""

    constants: Floats  # (M,)
    own: Floats  # (M, L) on the variable's own lags
    others: Floats  # (M, MK) column (k - 1) M + j is variable j at lag k
    controls: Floats  # (M, C) on the controls of the same period

    def paths(self, pasts: Floats, reach: int, shocks: Floats | None = None) -> Floats:
        """(B, reach, M) from the (B, L, M) `pasts`, each of which has its newest period first."""
        variables, depth = self.own.shape
        lags, has_others = self.others.shape[1] // variables, self.others.any()
        line = np.empty((reach + depth, len(pasts), variables))  # newest first, filled backwards
        line[reach:] = pasts[:, :depth].swapaxes(0, 1)
        for row in reversed(range(reach)):
            earlier = line[row + 1 : row + 1 + depth]
            values = self.constants + np.einsum("lbm,ml->bm", earlier, self.own)
            if has_others:
                values += np.hstack(list(earlier[:lags])) @ self.others.T
            line[row] = self.with_controls(values if shocks is None else values + shocks[:, ~row])
        return line[:reach][::-1].swapaxes(0, 1)

    def with_controls(self, values: Floats) -> Floats:
        """Add to each series what the controls of the same period pass on to it."""
        variables, count = self.controls.shape
        return np.asarray(values + values[:, variables - count :] @ self.controls.T)


@dataclass(frozen=True)
class Model:
    network: Equations
    own_history: Equations  # the same without the network's term
    means: Floats  # (M,)
    scales: Floats  # (M,)
    rows: Integers  # (T,) the periods fitted
    estimates: Floats  # (M,) how many coefficients each equation has, in effect
    lags: int

    @property
    def depth(self) -> int:
        return len(self.network.own.T)

    def scaled(self, sample: Sample) -> Floats:
        return _scaled(sample, self.means, self.scales)

    def pasts(self, sample: Sample, periods: Integers, depth: int) -> Floats:
        """What `Equations.paths` needs for each of `periods`: only the rows before it."""
        return _pasts(self.scaled(sample), periods, depth)


def fit_model(sample: Sample, method: Method, weight: float, ends: Integers) -> Model:
    """Means, scales, orders and penalties all come from `sample`, so pass only the past.

    A series' equation leaves out the rows from its place in `ends` on, which were only filled.
    """
    lags = _chosen_lags(sample, method.max_lags) if method.lags == "auto" else method.lags
    rows, series = sample.rows(lags), sample.values.shape[1]
    means, scales = _moments(np.hstack([sample.values, sample.controls])[sample.kept])
    scaled = _scaled(sample, means, scales)
    sample = replace(sample, values=scaled[:, :series], controls=scaled[:, series:])
    variables, count = len(means), len(means) - series
    depth = max(min(sample.longest_history, len(rows) // _PERIODS_A_LAG), lags)
    pasts = _pasts(scaled, rows, depth)

    # In each of these the network's equations come first, then those of own history alone.
    others = np.zeros((2, variables, lags, variables))
    constants, controls = np.zeros((2, variables)), np.zeros((2, variables, count))
    own, estimates = np.zeros((2, variables, depth)), np.empty(variables)

    if weight:
        others[0, :series, :, :series] = weight * _lasso_terms(sample, lags)
    terms = pasts[:, :lags].reshape(len(rows), -1) @ others[0].reshape(variables, -1).T
    earlier = np.hstack(
        [np.ones((len(rows), 1)), lagged(sample.controls, rows, range(1, lags + 1))]
    )
    for targets, shared in (
        (range(series), np.hstack([earlier, sample.controls[rows]])),
        (range(series, variables), earlier),
    ):
        shared_inverse = np.linalg.pinv(shared, _SINGULAR)
        for target in targets:
            first = 0 if target < series else lags  # a control's first lags are among the fixed
            stop = np.searchsorted(rows, ends[target]) if target < series else len(rows)
            stop = max(stop, MIN_PERIODS + len(shared.T))
            history, fixed = pasts[:stop, first:, target], shared[:stop]
            inverse = shared_inverse if stop >= len(rows) else np.linalg.pinv(fixed, _SINGULAR)
            both = (scaled[rows, target, None] - terms[:, target, None] * [1, 0])[:stop]
            on_history, used = _averaged(both, history, fixed, inverse, lags - first)
            on_fixed = inverse @ (both - history @ on_history)
            own[:, target, first:], constants[:, target] = on_history.T, on_fixed[0]
            others[:, target, :, series:] = on_fixed[1 : len(earlier.T)].T.reshape(2, lags, count)
            if target < series:
                controls[:, target] = on_fixed[len(earlier.T) :].T
            estimates[target] = (
                used + len(inverse) + np.count_nonzero(others[0, target, :, :series])
            )
    network, alone = map(Equations, constants, own, others.reshape(2, variables, -1), controls)
    return Model(network, alone, means, scales, rows, estimates, lags)


def without_explosions(model: Model) -> Model:
    """Near copies can get large, offsetting coefficients, which feed on each other along a path.

    While a disturbance grows, the series in which it grows most goes back to its own history.
    """
    network, alone = model.network, model.own_history
    pasts = np.zeros((2, model.depth, len(model.means)))
    pasts[0] = np.random.default_rng(0).standard_normal(pasts.shape[1:])
    has_term = np.asarray(network.others.any(axis=1))
    while has_term.any():
        sizes = np.abs(np.diff(network.paths(pasts, _PROBE_STEPS)[:, -1], axis=0))[0] * has_term
        if sizes.max() < _EXPLOSIVE:
            break
        has_term[worst := sizes.argmax()] = False
        parts = {name: part.copy() for name, part in vars(network).items()}
        for name, part in parts.items():
            part[worst] = getattr(alone, name)[worst]
        network = Equations(**parts)
    return replace(model, network=network)


def _averaged(
    responses: Floats, history: Floats, fixed: Floats, inverse: Floats, fewest: int
) -> tuple[Floats, float]:
    """Least squares on the first L columns of `history`, averaged over L by Akaike weights.

    That forecasts better than the one L with the least AIC. Returns the coefficients, one column a
    response, and the mean L of the first response. `inverse` is the pseudoinverse of `fixed`.
    """
    periods, coefficients = len(history), np.zeros((history.shape[1], responses.shape[1]))
    responses, history = (each - fixed @ (inverse @ each) for each in (responses, history))
    basis, triangle = np.linalg.qr(history)
    new = int(np.logical_and.accumulate(triangle.diagonal() ** 2 > NOTHING_LEFT * periods).sum())
    loadings = basis[:, :new].T @ responses
    explained = np.vstack([np.zeros(responses.shape[1]), np.cumsum(loadings**2, axis=0)])
    unexplained = np.maximum(np.sum(responses**2, axis=0) - explained, NOTHING_LEFT * periods)
    aic = periods * np.log(unexplained) + 2 * np.arange(new + 1)[:, None]
    aic[: min(fewest, new)] = np.inf
    # The orders are nested, so each direction of the basis counts by the orders that hold it.
    shares = 1 - np.cumsum(softmax(-aic / 2, axis=0), axis=0)[:-1]
    coefficients[:new] = np.linalg.solve(triangle[:new, :new], shares * loadings)
    return coefficients, float(shares[:, 0].sum())


def _lasso_terms(sample: Sample, lags: int) -> Floats:
    """(N, K, N): the lasso of each series on the others, given its own history and the controls."""
    series, usable = sample.values.shape[1], np.flatnonzero(varies(sample, lags))
    terms = np.zeros((series, lags, series))
    if len(usable):
        sample = replace(sample, values=sample.values[:, usable])
        design = lagged_design(sample, lags)
        equations = fit_equations(sample, design, "auto", range(len(usable)))
        found = design.in_data_units(equations.coefficients)
        terms[np.ix_(usable, np.arange(lags), usable)] = found.reshape(len(usable), lags, -1)
    return terms


def _chosen_lags(sample: Sample, most: int) -> int:
    orders = candidate_orders(sample, most)
    usable = replace(sample, values=sample.values[:, varies(sample, orders[-1])])
    if not usable.values.size:
        return 1
    return best_order({order: order_score(usable, order, orders[-1]) for order in orders})


def varies(sample: Sample, lags: int) -> Flags:
    """Early in a backtest a series may not have moved yet. It then stays out of the lasso."""
    rows = sample.rows(lags)
    controls = control_basis(sample.controls, rows, lags)
    moving = np.ones(sample.values.shape[1], dtype=bool)
    for stretch in (sample.values[rows - lag] for lag in range(lags + 1)):
        moving &= ~is_flat(stretch)
        if controls.size and moving.any():
            left = without(controls, standardise(stretch[:, moving])[0])
            moving[moving] = np.mean(left**2, axis=0) >= NOTHING_LEFT
    return moving


def _moments(values: Floats) -> tuple[Floats, Floats]:
    moves, scales = ~is_flat(values), np.ones(values.shape[1])
    scales[moves] = standardise(values[:, moves])[1]
    return np.where(moves, values.mean(axis=0), values[0]), scales


def _scaled(sample: Sample, means: Floats, scales: Floats) -> Floats:
    """A skipped period stands at the mean, as in the network's own history."""
    values = np.hstack([sample.values, sample.controls])
    return (np.where(sample.kept[:, None], values, means) - means) / scales


def _pasts(scaled: Floats, periods: Integers, depth: int) -> Floats:
    padded = np.vstack([np.zeros((depth, scaled.shape[1])), scaled])
    return np.asarray(padded[periods[:, None] + np.arange(depth)[::-1]])
