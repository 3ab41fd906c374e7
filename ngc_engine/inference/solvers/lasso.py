"""An exact lasso solver in Gram space, for warm starts, and the sums that score tests need.

Minimises  b'Gb / 2 - c'b + penalty |b|_1,  which is |y - Xb|^2 / (2T) + penalty |b|_1 less a
constant when G = X'X / T and c = X'y / T.

Coordinate descent admits the regressors that break the optimality conditions; a Cholesky solve
then finishes on the active set. Descent alone stalls on collinear data, far enough from the
optimum for results to depend on the order of the columns.
"""

from typing import NamedTuple

import numpy as np

from ngc_engine.arrays import Flags, Floats, Integers
from ngc_engine.inference.solvers import kernel, routine

_OPTIMALITY = 1e-11
_SMALLEST_PIVOT = 1e-12
_MOST_PASSES = 500


class Workspace(NamedTuple):
    """One equation's state, carried from one solve to the next."""

    coefficients: Floats  # b
    gradient: Floats  # c - Gb
    active: Integers  # the support of b, in order of entry
    factor: Floats  # Cholesky factor of G[active, active], packed by rows
    pull: Floats  # gradient less the penalty's, on the active set
    step: Floats


class Downdate(NamedTuple):
    """The Gram matrix D (G - A'A) D of regressors with something partialled out, then rescaled.

    The solver reads only the rows of regressors that it admits, so only those are ever formed.
    """

    gram: Floats  # G
    loadings: Floats  # A, (L, p)
    by_regressor: Floats  # A'
    order: Integers  # 0 to L - 1
    scales: Floats  # the diagonal of D; a zero excludes the regressor
    formed: Flags


def new_workspace(regressors: int, periods: int) -> Workspace:
    capacity = min(regressors, periods + 1)
    return Workspace(
        coefficients=np.zeros(regressors),
        gradient=np.zeros(regressors),
        active=np.zeros(capacity, dtype=np.int64),
        factor=np.empty(capacity * (capacity + 1) // 2),
        pull=np.empty(capacity),
        step=np.empty(capacity),
    )


@routine
def empty_count() -> int:
    """Zero. Given a literal, numba would compile every routine it reaches a second time."""
    return int(np.int64(0))


@routine
def solve(
    gram: Floats,
    covariance: Floats,
    penalty: float,
    work: Workspace,
    size: int,
    factored: int,
    downdate: Downdate | None,
) -> int:
    """Move `work` to the optimum and return the size of its support.

    On entry the gradient must match the coefficients, `active[:size]` must list their support,
    and the first `factored` rows of the factor must be current. On exit all rows are.
    With a `downdate`, `gram` is only room for its rows.
    """
    for _ in range(_MOST_PASSES):
        size = _finish_on_active_set(gram, penalty, work, size, factored)
        factored = size
        combine_rows(covariance, gram, work.active, work.coefficients, size, work.gradient)
        settled = _measure_pull(penalty, work, size) <= _OPTIMALITY
        size = _admit_violators(gram, penalty, work, size, downdate)
        if settled and size == factored:
            break
    _extend_factor(gram, work, factored, size)
    return size


@routine
def duality_gap(covariance: Floats, variance: float, penalty: float, work: Workspace) -> float:
    """An upper bound on the distance from the optimal objective; `variance` is y'y / T."""
    explained = norm = overlap = 0.0
    largest = penalty
    for j in range(len(covariance)):
        explained += covariance[j] * work.coefficients[j]
        overlap += work.gradient[j] * work.coefficients[j]
        norm += abs(work.coefficients[j])
        largest = max(largest, abs(work.gradient[j]))
    unexplained = variance - explained - overlap
    shrink = penalty / largest
    dual = shrink * (variance - explained) - shrink**2 * unexplained / 2
    return max(unexplained / 2 + penalty * norm - dual, 0.0)


@routine
def combine_rows(
    start: Floats, matrix: Floats, rows: Integers, weights: Floats, count: int, out: Floats
) -> None:
    """out = start - sum of weights[r] * matrix[r] over r in rows[:count]."""
    for j in range(len(out)):
        out[j] = start[j]
    # Four rows a pass: the loop is bound by reading and writing `out`.
    for a in range(0, count - 3, 4):
        r0, r1, r2, r3 = rows[a], rows[a + 1], rows[a + 2], rows[a + 3]
        w0, w1, w2, w3 = weights[r0], weights[r1], weights[r2], weights[r3]
        m0, m1, m2, m3 = matrix[r0], matrix[r1], matrix[r2], matrix[r3]
        for j in range(len(out)):
            out[j] -= w0 * m0[j] + w1 * m1[j] + w2 * m2[j] + w3 * m3[j]
    for a in range(count - count % 4, count):
        weight, row = weights[rows[a]], matrix[rows[a]]
        for j in range(len(out)):
            out[j] -= weight * row[j]


@routine
def _admit_violators(
    gram: Floats, penalty: float, work: Workspace, size: int, downdate: Downdate | None
) -> int:
    """One sweep of coordinate descent, with covariance updates, over the inactive regressors."""
    coefficients, gradient = work.coefficients, work.gradient
    bound = penalty + _OPTIMALITY
    violators = 0
    for j in range(len(gradient)):  # without branches this vectorises, and most sweeps end here
        violators += (abs(gradient[j]) > bound) & (coefficients[j] == 0)
    for j in range(len(gradient) if violators else 0):
        if abs(gradient[j]) > bound and coefficients[j] == 0 and size < len(work.active):
            if downdate is not None:
                _form_row(downdate, j, gram[j])
            value = (gradient[j] - np.copysign(penalty, gradient[j])) / gram[j, j]
            coefficients[j] = value
            for other in range(len(gradient)):
                gradient[other] -= value * gram[j, other]
            work.active[size] = j
            size += 1
    return size


@routine
def _form_row(downdate: Downdate, j: int, row: Floats) -> None:
    if not downdate.formed[j]:
        weights, order, scales = downdate.by_regressor[j], downdate.order, downdate.scales
        combine_rows(downdate.gram[j], downdate.loadings, order, weights, len(order), row)
        for other in range(len(row)):
            row[other] *= scales[j] * scales[other]
        downdate.formed[j] = True


@routine
def _measure_pull(penalty: float, work: Workspace, size: int) -> float:
    largest = 0.0
    for a in range(size):
        j = work.active[a]
        work.pull[a] = work.gradient[j] - np.copysign(penalty, work.coefficients[j])
        largest = max(largest, abs(work.pull[a]))
    return largest


@routine
def _finish_on_active_set(
    gram: Floats, penalty: float, work: Workspace, size: int, factored: int
) -> int:
    """Take Newton steps at fixed signs, dropping each coefficient that reaches zero on the way."""
    coefficients, active, pull, step = work.coefficients, work.active, work.pull, work.step
    _measure_pull(penalty, work, size)
    while size > 0:
        _extend_factor(gram, work, factored, size)
        _newton_step(work, size)
        length, blocker = 1.0, -1
        for a in range(size):
            value = coefficients[active[a]]
            if value * (value + length * step[a]) <= 0:
                length, blocker = (-value / step[a] if value != 0 else 0.0), a
        for a in range(size):
            coefficients[active[a]] += length * step[a]
            pull[a] *= 1 - length
        if blocker < 0:
            break
        coefficients[active[blocker]] = 0.0
        size -= 1
        for a in range(blocker, size):
            active[a], pull[a] = active[a + 1], pull[a + 1]
        factored = blocker
    return size


@routine
def _extend_factor(gram: Floats, work: Workspace, factored: int, size: int) -> None:
    """Compute rows `factored` to `size` of the factor. Diagonal entries are stored inverted."""
    factor, active = work.factor, work.active
    for a in range(factored, size):
        row = a * (a + 1) // 2
        remainder = gram[active[a], active[a]]
        for b in range(a):
            earlier = b * (b + 1) // 2
            entry = gram[active[a], active[b]] - _dot(factor, row, factor, earlier, b)
            factor[row + b] = entry * factor[earlier + b]
            remainder -= factor[row + b] ** 2
        # A collinear regressor gets a tiny pivot. The step then runs along the null direction
        # until a coefficient reaches zero, which restores full rank.
        factor[row + a] = 1 / np.sqrt(max(remainder, _SMALLEST_PIVOT))


@routine
def _newton_step(work: Workspace, size: int) -> None:
    factor, step = work.factor, work.step
    for a in range(size):
        row = a * (a + 1) // 2
        step[a] = (work.pull[a] - _dot(factor, row, step, 0, a)) * factor[row + a]
    for a in range(size - 1, -1, -1):
        row = a * (a + 1) // 2
        value = step[a] * factor[row + a]
        step[a] = value
        for b in range(a):
            step[b] -= value * factor[np.uint64(row + b)]


@routine
def _dot(left: Floats, left_start: int, right: Floats, right_start: int, count: int) -> float:
    total = 0.0
    for offset in range(count):
        # Unsigned indices spare numba the test for negative ones, which blocks vectorising.
        total += left[np.uint64(left_start + offset)] * right[np.uint64(right_start + offset)]
    return total


@kernel
def sum_scores(
    instruments: Floats, projector: Floats, loadings: Floats, regressors: Floats, residual: Floats
) -> Floats:
    """Sum wx, wu, (wu)^2, (wu)^4, w^2 and w^3, for w = instruments - projector @ loadings."""
    sums = np.zeros((6, instruments.shape[1]))
    relevance, scores, squares, fourth_powers = sums[0], sums[1], sums[2], sums[3]
    spreads, cubes = sums[4], sums[5]
    partialled, own_lags = np.empty(len(scores)), np.arange(len(loadings))
    for t in range(len(residual)):
        combine_rows(instruments[t], loadings, own_lags, projector[t], len(own_lags), partialled)
        regressor, error = regressors[t], residual[t]
        for j in range(len(scores)):
            value = partialled[j]
            relevance[j] += value * regressor[j]
            spreads[j] += value * value
            cubes[j] += value * value * value
        for j in range(len(scores)):
            score = partialled[j] * error
            scores[j] += score
            squares[j] += score * score
            fourth_powers[j] += (score * score) * (score * score)
    return sums
