"""Does a group predict a target, given the target's history and every series outside the group?

Near-duplicates hide each other from pairwise tests. Here no instrument is made orthogonal to the
rest of its group, and the group's whole part of the lasso's fit is under test. At each lag, a
group has one test of its leading principal component and one of each member.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.inference.clime import Cap, fit_clime_among
from ngc_engine.inference.design import Design, Sample, standardise
from ngc_engine.inference.instruments import InstrumentBasis
from ngc_engine.inference.own_history import Equations
from ngc_engine.inference.robust import p_values_of, simes, tail_correction, target_scores

_CLUSTER_CORRELATION = 0.5
_COMPONENT = -1  # in place of a series' number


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


def clusters(sample: Sample) -> Integers:
    """Each series' most central fellow, by average linkage on absolute correlations.

    Ties go to the earlier column.
    """
    from sklearn.cluster import AgglomerativeClustering  # slow to import

    values = standardise(sample.values[sample.kept])[0]
    closeness = np.minimum(np.abs(values.T @ values) / len(values), 1)
    np.fill_diagonal(closeness, 1)
    labels = AgglomerativeClustering(
        None, metric="precomputed", linkage="average", distance_threshold=1 - _CLUSTER_CORRELATION
    ).fit_predict(1 - closeness)
    centres = np.empty(len(labels), dtype=np.int64)
    for members in (np.flatnonzero(labels == label) for label in np.unique(labels)):
        centres[members] = members[closeness[np.ix_(members, members)].sum(axis=1).argmax()]
    return centres


def group_basis(basis: InstrumentBasis, membership: Integers) -> GroupBasis:
    """`membership` numbers each series' group. A group of one is its own component."""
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


def group_instruments(basis: GroupBasis, columns: range, cap: Cap = 0) -> Floats:
    """(T, columns): members against the series outside; components against the others' too."""

    def allowed(column: int) -> Flags:
        flags: Flags = basis.groups != basis.groups[column]
        is_member = basis.series[column] != _COMPONENT
        if is_member and np.any(basis.series[~flags] == _COMPONENT):
            flags &= basis.series != _COMPONENT
        flags[column] = True
        return flags

    periods = len(basis.columns)
    fit = fit_clime_among(basis.gram, periods, basis.penalty, columns, map(allowed, columns), cap)
    return np.asarray(basis.weights[:, None] * (basis.columns @ fit.columns.T))


def group_tests(
    sample: Sample,
    design: Design,
    equations: Equations,
    basis: GroupBasis,
    instruments: Floats,
    rows: range,
    guarded: bool,
) -> GroupTests:
    fitted = sample, design, equations, basis, instruments
    t = np.array([_statistics(*fitted, row, guarded) for row in rows])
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
    p_values = p_values_of(t, design.free_periods).reshape(*t.shape[:2], design.lags, -1)
    is_member = is_member[: p_values.shape[-1]]
    members = simes(p_values[..., is_member])
    return simes(simes(np.concatenate([p_values[..., ~is_member], members[..., None]], axis=-1)))


def _statistics(
    sample: Sample,
    design: Design,
    equations: Equations,
    basis: GroupBasis,
    instruments: Floats,
    target: int,
    guarded: bool,
) -> Floats:
    sums = target_scores(
        sample, design, equations, target, basis.weights, instruments, basis.columns
    )
    coefficients, is_series = equations.coefficients[target], basis.series != _COMPONENT
    regressors = basis.lags * design.series + basis.series
    selected = is_series & (coefficients[regressors] != 0)
    for group in set(basis.groups[selected].tolist()) - {-1}:
        span = slice(*basis.starts[group : group + 2])
        own = regressors[span][selected[span]]
        sums.scores[span] += sums.against(design.regressors[:, own] @ coefficients[own], span)
    t = sums.scores / sums.errors(sums.scores, guarded)
    t[basis.series == target] = np.nan
    return t * tail_correction(t, sums.concentration)
