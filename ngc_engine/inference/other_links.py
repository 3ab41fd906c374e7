"""Tests of group arrows and of same-period links.

A group is tested given the target's history and every series outside the group. Near-duplicates
hide each other from pairwise tests, so here no instrument is made orthogonal to the rest of its
group, and the group's whole part of the lasso's fit is under test. At each lag, a group has one
test of its leading principal component and one of each member.

Links within a period are partial correlations of what the past leaves unexplained. Such a link
must pass two tests. The first is Liu's (2013) bias-corrected nodewise lasso. It takes the
residuals for the true shocks, but they still hold what the lasso shrank or missed, and that links
series which only share a neighbour. So the second refits the pair by least squares, on the
neighbours of both and on the lags in both equations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lstsq
from scipy.special import ndtr

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.execution import Ref
from ngc_engine.inference import robust
from ngc_engine.inference.clime import OUT_OF_REACH, Solvers
from ngc_engine.inference.design import NOTHING_LEFT, Design, Sample, q_values_of, tested_pairs
from ngc_engine.inference.lasso import PartialLasso
from ngc_engine.inference.own_history import Equations
from ngc_engine.settings import Method

_COMPONENT = -1  # in place of a series' number
_SERIAL_LAGS = 13


@dataclass(frozen=True)
class GroupBasis:
    """The instruments' basis with the groups' components added, in order of group."""

    columns: Floats  # (T, m)
    gram: Floats
    weights: Floats
    penalty: float
    groups: Integers  # (m,) from 0; -1, which comes first, for a series that is no source
    series: Integers
    lags: Integers  # from 0

    @cached_property
    def starts(self) -> Integers:
        """Where each group's columns begin, and where the last one's end."""
        return np.searchsorted(self.groups, np.arange(self.groups[-1] + 2))


@dataclass(frozen=True)
class GroupTests:
    """Some or all targets, one a row, by group. A target alone in its group has NaN there."""

    p_values: Floats
    leaders: Integers  # the member with the largest |t|
    t: Floats  # that member's


def group_basis(basis: robust.InstrumentBasis, numbers: list[int]) -> GroupBasis:
    """`numbers` gives each series' group. A group of one is its own component."""
    membership = np.array(numbers)
    count, periods = len(membership), len(basis.columns)
    lags, series = np.divmod(np.arange(len(basis.gram)), count)
    columns, labels = [basis.columns], [np.array([membership[series], series, lags])]
    for group in np.flatnonzero(np.bincount(membership[membership >= 0]) > 1):
        for lag in range(lags[-1] + 1):
            members = lag * count + np.flatnonzero(membership == group)
            sizes, directions = np.linalg.eigh(basis.gram[np.ix_(members, members)])
            columns.append(basis.columns[:, members] @ directions[:, -1:] / np.sqrt(sizes[-1]))
            labels.append(np.array([[group], [_COMPONENT], [lag]]))
    groups, series, lags = np.hstack(labels)
    order = np.lexsort((series, lags, groups))
    ordered = np.ascontiguousarray(np.hstack(columns)[:, order])
    weighted = ordered * np.sqrt(basis.weights)[:, None]
    gram = weighted.T @ weighted / periods
    return GroupBasis(
        ordered, gram, basis.weights, basis.penalty, groups[order], series[order], lags[order]
    )


def group_instruments(columns: range, basis: GroupBasis, method: Method) -> Floats:
    """(T, columns): members against the series outside; components against the others' too."""

    def weights(column: int) -> Floats:
        """The column is solved as if the basis held only what is allowed for it."""
        allowed: Flags = basis.groups != basis.groups[column]
        is_member = basis.series[column] != _COMPONENT
        if is_member and np.any(basis.series[~allowed] == _COMPONENT):
            allowed &= basis.series != _COMPONENT
        allowed[column] = True
        return np.where(allowed, 1.0, OUT_OF_REACH)

    solvers = Solvers(basis.gram, len(basis.columns), basis.penalty, method.clime_cap)
    fit = solvers.fit(columns, map(weights, columns))
    return np.asarray(basis.weights[:, None] * (basis.columns @ fit.columns.T))


def join_columns(parts: list[Ref[Floats]]) -> Floats:
    return np.hstack([part.load() for part in parts])


def group_tests(
    rows: range,
    sample: Sample,
    design: Design,
    equations: Equations,
    basis: GroupBasis,
    instruments: Floats,
    method: Method,
) -> GroupTests:
    shared = sample, design, equations, basis.weights, instruments, basis.columns
    t = np.empty((len(rows), len(basis.gram)))
    for place, target in enumerate(rows):
        sums = robust.target_scores(target, *shared)
        _add_fit(sums, design, basis, equations.coefficients[target])
        plain = sums.scores / sums.errors(sums.scores, method.rare_event_guard)
        plain[basis.series == target] = np.nan
        t[place] = plain * robust.tail_correction(plain, sums.concentration)
    widths = np.diff(basis.starts)
    shape = len(rows), len(widths)
    tests = GroupTests(np.empty(shape), np.empty(shape, np.int64), np.empty(shape))
    for width in np.unique(widths):  # groups of one size at once, as there may be thousands
        groups = np.flatnonzero(widths == width)
        columns = basis.starts[groups, None] + np.arange(width)
        is_member = basis.series[columns[0]] != _COMPONENT
        tests.p_values[:, groups] = _combined(t[:, columns], is_member, design)
        strongest = np.nan_to_num(np.abs(t[:, columns]) * is_member).argmax(axis=2)
        tests.leaders[:, groups] = basis.series[basis.starts[groups] + strongest]
        tests.t[:, groups] = np.take_along_axis(t, basis.starts[groups] + strongest, axis=1)
    return tests


def _combined(t: Floats, is_member: Flags, design: Design) -> Floats:
    """Simes' rule combines the members, then those with the component, then the lags."""
    p_values = robust.p_values_of(t, design.free_periods).reshape(*t.shape[:2], design.lags, -1)
    is_member = is_member[: p_values.shape[-1]]
    members = robust.simes(p_values[..., is_member])
    return robust.simes(
        robust.simes(np.concatenate([p_values[..., ~is_member], members[..., None]], axis=-1))
    )


def _add_fit(sums: robust.Scores, design: Design, basis: GroupBasis, coefficients: Floats) -> None:
    """Put each group's part of the lasso's fit back into its scores, as that is under test."""
    regressors = basis.lags * design.series + basis.series
    selected = (basis.series != _COMPONENT) & (coefficients[regressors] != 0)
    for group in set(basis.groups[selected].tolist()) - {-1}:
        span = slice(*basis.starts[group : group + 2])
        own = regressors[span][selected[span]]
        sums.scores[span] += sums.against(design.regressors[:, own] @ coefficients[own], span)


@dataclass(frozen=True)
class Shocks:
    """Each period is divided by its turbulence, so that a few wild ones do not decide."""

    values: Floats  # (T, N) standardised; zero for a series that its past fits exactly
    gram: Floats
    past: Floats  # (T, p) the design's regressors
    uses: Flags  # (N, p) the regressors in each series' equation
    free_periods: int


@dataclass(frozen=True)
class SamePeriodTests:
    """(N, N), with NaN on and below the diagonal."""

    partial_correlations: Floats
    t: Floats
    p_values: Floats
    neighbours: Flags  # at [series, neighbour], by the nodewise lasso
    candidates: Flags  # the pairs that could be links, and so need the second test


def volatility_scaled_residuals(design: Design, equations: Equations, method: Method) -> Shocks:
    values = _standardised(equations.residuals.T)
    turbulence = np.sqrt(np.sum(values**2, axis=1, keepdims=True) + robust.CALM_SERIES)
    turbulence /= turbulence.mean()
    if method.rare_event_guard:
        # Shrinking a skewed series' events moves its mean. Left in, that would rise and fall with
        # the turbulence in every such series at once, and link them all.
        values -= np.average(values, axis=0, weights=turbulence[:, 0] ** -2)
    values, past = _standardised(values / turbulence), _standardised(design.regressors / turbulence)
    uses = (equations.coefficients != 0) | np.tile(np.eye(design.series, dtype=bool), design.lags)
    return Shocks(values, values.T @ values / len(values), past, uses, design.free_periods)


def nodewise_lasso(rows: range, shocks: Shocks) -> Floats:
    """(rows, N): each series' shocks on all the others'."""
    lasso = PartialLasso(shocks.values, shocks.gram, shocks.free_periods)
    return np.array([lasso.fit(shocks.values[:, i], shocks.values[:, :0], i)[0] for i in rows])


def nodewise_tests(
    shocks: Shocks, parts: list[Ref[Floats]], names: tuple[str, ...], method: Method, q: float
) -> SamePeriodTests:
    """Test each pair, studentising by the mean squared product. That serves any level to q."""
    coefficients = np.vstack([part.load() for part in parts])
    pairs = tested_pairs(names, method)
    errors = shocks.values - shocks.values @ coefficients.T
    squares, tested = errors**2, np.triu(pairs | pairs.T, 1)
    variances = np.maximum(squares.mean(axis=0), NOTHING_LEFT)
    bias = variances[:, None] * coefficients.T
    covariances = np.where(tested, errors.T @ errors / len(errors) + bias + bias.T, np.nan)
    spreads = np.maximum(squares.T @ squares / len(errors), NOTHING_LEFT**2)
    if method.rare_event_guard:
        skews = np.mean(squares * errors, axis=0) / variances
        skew = np.outer(skews, skews)
        spreads = robust.skew_guarded(covariances, spreads, np.outer(variances, variances), skew)
    t = covariances * np.sqrt(shocks.free_periods / spreads / _serial_inflation(errors, variances))
    p_values, candidates = robust.p_values_of(t, shocks.free_periods), tested.copy()
    candidates[tested] = q_values_of(p_values[tested]) <= q
    correlations = np.clip(covariances / np.sqrt(np.outer(variances, variances)), -1, 1)
    return SamePeriodTests(correlations, t, p_values, coefficients != 0, candidates)


def refitted_pairs(rows: range, shocks: Shocks, tests: SamePeriodTests) -> Floats:
    """(rows, N): the larger p-value of the two tests, the second being for the first's sign."""
    p_values = tests.p_values[rows]
    for place, second in np.argwhere(tests.candidates[rows]):
        pair = [rows[place], second]
        neighbours = tests.neighbours[pair[0]] | tests.neighbours[second]
        neighbours[pair] = False
        given = np.hstack(
            [shocks.values[:, neighbours], shocks.past[:, shocks.uses[pair].any(axis=0)]]
        )
        fit, _, rank, _ = lstsq(given, shocks.values[:, pair], NOTHING_LEFT, lapack_driver="gelsy")
        products = np.prod(shocks.values[:, pair] - given @ fit, axis=1)
        free = max(shocks.free_periods - rank, 0)
        t = products.mean() * np.sqrt(free / max(products.var(), NOTHING_LEFT**2))
        refitted = min(2 * ndtr(-t * np.sign(tests.t[rows[place], second])), 1)
        p_values[place, second] = max(p_values[place, second], refitted)
    return p_values


def _serial_inflation(errors: Floats, variances: Floats) -> Floats:
    """Bartlett's factor on the variance of a correlation. Averaged shocks outlast any own lags."""
    lagged = [np.sum(errors[k:] * errors[:-k], axis=0) for k in range(1, _SERIAL_LAGS + 1)]
    autocorrelations = np.array(lagged) / (len(errors) * variances)
    return np.asarray(np.maximum(1 + 2 * autocorrelations.T @ autocorrelations, 1))


def _standardised(values: Floats) -> Floats:
    """A column that is only rounding error becomes zero."""
    variances = values.var(axis=0)
    scales = np.sqrt(np.where(variances > NOTHING_LEFT, variances, np.inf))
    return np.ascontiguousarray((values - values.mean(axis=0)) / scales)
