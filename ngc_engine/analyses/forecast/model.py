"""The forecasting equations: own history, controls, and shares of the lasso's and the leads' terms.

Controls enter as they do in the network, at lags 0 and up. Their next values are not known when a
forecast is made, so they are forecast first, from their own and each other's past.

At each horizon, the errors from own history are projected on one lead at a time, and the
projections are averaged. Leads are often near copies, which one joint regression would overfit.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array
from scipy.special import softmax

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.errors import MIN_PERIODS
from ngc_engine.execution import Held, Steps
from ngc_engine.inference import design
from ngc_engine.inference.design import NOTHING_LEFT, Sample
from ngc_engine.inference.lasso import best_order, order_score
from ngc_engine.inference.leads import Timescale, timescale_of
from ngc_engine.inference.leads.own_lags import clipped
from ngc_engine.inference.leads.testing import lead_tests
from ngc_engine.inference.own_history import fit_equations
from ngc_engine.settings import Method

_PERIODS_A_LAG = 10
_PROBE_STEPS, _EXPLOSIVE = 48, 20  # a disturbance that grows so much in so many periods
_SINGULAR = 1e-7  # lags of seasonal dummies repeat each other
_Q = 0.1  # a false lead costs a forecast little, so the bar is lower than a finding's
_MOST_LEADS = 20


@dataclass(frozen=True)
class ForecastEquations:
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
    network: ForecastEquations
    own_history: ForecastEquations  # the same without the network's term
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
        """What `ForecastEquations.paths` needs for each of `periods`: only the rows before it."""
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
        [np.ones((len(rows), 1)), design.lagged(sample.controls, rows, range(1, lags + 1))]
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
    network, alone = map(
        ForecastEquations, constants, own, others.reshape(2, variables, -1), controls
    )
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
        network = ForecastEquations(**parts)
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
    series, usable = sample.values.shape[1], np.flatnonzero(_varies(sample, lags))
    terms = np.zeros((series, lags, series))
    if len(usable):
        sample = replace(sample, values=sample.values[:, usable])
        regression = design.lagged_design(sample, lags)
        equations = fit_equations(sample, regression, "auto", range(len(usable)))
        found = regression.in_data_units(equations.coefficients)
        terms[np.ix_(usable, np.arange(lags), usable)] = found.reshape(len(usable), lags, -1)
    return terms


def _chosen_lags(sample: Sample, most: int) -> int:
    orders = sample.candidate_orders(most)
    usable = replace(sample, values=sample.values[:, _varies(sample, orders[-1])])
    if not usable.values.size:
        return 1
    return best_order({order: order_score(order, usable, orders[-1]) for order in orders})


def _varies(sample: Sample, lags: int) -> Flags:
    """Early in a backtest a series may not have moved yet. It then stays out of the lasso."""
    return np.asarray(~np.logical_or(*design.idle_series(sample, lags)))


def _moments(values: Floats) -> tuple[Floats, Floats]:
    moves, scales = ~design.is_flat(values), np.ones(values.shape[1])
    scales[moves] = design.standardise(values[:, moves])[1]
    return np.where(moves, values.mean(axis=0), values[0]), scales


def _scaled(sample: Sample, means: Floats, scales: Floats) -> Floats:
    """A skipped period stands at the mean, as in the network's own history."""
    values = np.hstack([sample.values, sample.controls])
    return (np.where(sample.kept[:, None], values, means) - means) / scales


def _pasts(scaled: Floats, periods: Integers, depth: int) -> Floats:
    padded = np.vstack([np.zeros((depth, scaled.shape[1])), scaled])
    return np.asarray(padded[periods[:, None] + np.arange(depth)[::-1]])


@dataclass(frozen=True)
class LeadTerms:
    """For standardised series. Steps past the last one fitted get no term."""

    limits: Floats  # (2, N) to which sources are clipped
    spans: tuple[int, ...]
    on_signals: csr_array  # (steps N, signals N)
    on_own: Floats  # (N, 1 + L, steps) a constant and the target's own lags

    @classmethod
    def of(cls, sample: Sample, lags: int, pasts: Floats, errors: Floats) -> "LeadTerms":
        """`errors` (B, steps, N) are those of own history from `pasts`, or NaN if not yet known."""
        (count, steps, series), timescale = errors.shape, timescale_of(sample)
        pulled_in = clipped(sample.values, sample.kept)[sample.kept]
        limits = np.array([pulled_in.min(axis=0), pulled_in.max(axis=0)])
        signals = _signals(pasts, limits, timescale.spans).reshape(count, -1)
        own, on_own = _with_constant(pasts), np.zeros((series, pasts.shape[1] + 1, steps))
        cells = [np.empty((3, 0))]
        for target, (sources, shapes) in _strongest_leads(sample, lags).items():
            places = _signal_numbers(shapes, steps, timescale) * series + sources[:, None]
            distinct, chosen = np.unique(places, return_inverse=True)
            explained = np.linalg.pinv(own[target], NOTHING_LEFT) @ signals[:, distinct]
            news = signals[:, distinct] - own[target] @ explained
            known = ~np.isnan(errors[..., target])
            products = news.T @ np.nan_to_num(errors[..., target])
            sizes = np.maximum(news.T**2 @ known, NOTHING_LEFT * count)
            is_enough = known.sum(axis=0) >= MIN_PERIODS
            slopes = (products / sizes * is_enough)[chosen, np.arange(steps)]
            slopes /= len(sources)
            on_own[target] = -(explained[:, chosen] * slopes).sum(axis=1)
            rows = np.broadcast_to(np.arange(steps) * series + target, places.shape)
            cells.append(np.array([slopes, rows, places]).reshape(3, -1))
        slopes, rows, places = np.hstack(cells)
        shape = (steps * series, signals.shape[1])
        on_signals = csr_array((slopes, (rows.astype(int), places.astype(int))), shape)
        return cls(limits, timescale.spans, on_signals, on_own)

    def __call__(self, pasts: Floats, reach: int) -> Floats:
        """(B, reach, N) from the (B, L, N) `pasts`, newest first."""
        signals = _signals(pasts, self.limits, self.spans).reshape(len(pasts), -1)
        terms = (self.on_signals @ signals.T).T.reshape(len(pasts), -1, pasts.shape[2])
        terms = terms + (_with_constant(pasts) @ self.on_own).transpose(1, 2, 0)
        return np.pad(terms[:, :reach], [(0, 0), (0, max(reach - terms.shape[1], 0)), (0, 0)])


def _strongest_leads(sample: Sample, lags: int) -> dict[int, tuple[Integers, Integers]]:
    """By target: its sources, and the shape in which each did best."""
    columns = np.flatnonzero(_varies(sample, lags))
    if len(columns) < 2:
        return {}
    pairs, varying = np.ones((len(columns),) * 2, dtype=bool), sample.values[:, columns]
    tests = lead_tests(Steps(), Held(replace(sample, values=varying)), pairs, _Q, guard=False)
    counts = np.minimum((design.q_values_of(tests.p_values) <= _Q).sum(axis=1), _MOST_LEADS)
    leads = {}
    for row in np.flatnonzero(counts):
        best = np.argsort(tests.p_values[row], kind="stable")[: counts[row]]
        leads[int(columns[row])] = columns[best], tests.shapes[row, best]
    return leads


def _signals(pasts: Floats, limits: Floats, spans: tuple[int, ...]) -> Floats:
    """(B, signals, N): each source's trailing means, and then its single lags."""
    recent = np.clip(pasts[:, : spans[-1]], *limits)
    means = np.stack([recent[:, :span].mean(axis=1) for span in spans], axis=1)
    return np.concatenate([means, recent], axis=1)


def _signal_numbers(shapes: Integers, steps: int, timescale: Timescale) -> Integers:
    """(leads, steps). A source that acts after a fixed delay is read later for each step."""
    delays = np.maximum(shapes - timescale.level + 1, 1)[:, None]
    lags = np.maximum(delays - 1 - np.arange(steps), 0)
    return np.where(shapes[:, None] < timescale.level, shapes[:, None], timescale.level + lags)


def _with_constant(pasts: Floats) -> Floats:
    """(N, B, 1 + L)"""
    return np.pad(pasts.transpose(2, 0, 1), [(0, 0), (0, 0), (1, 0)], constant_values=1)
