"""One column of CLIME by a primal-dual homotopy (the parametric dual simplex method).

The inverse of its basis is kept up to date under four kinds of pivot.

The basis is S[constraints, variables]: the binding constraints by the non-zero entries of the
column. Its inverse has one row a variable and one column a constraint. Every pivot changes it by
rank one, so costs O(k^2).

    primal   minimise   sum_i b_i |w_i|                subject to  |e - Sw|_i <= penalty b_i
    dual     maximise   e'y - penalty sum_i b_i |y_i|  subject to  |Sy|_i <= b_i

w = 0 is optimal at penalty 1, and w is piecewise linear below it. Each piece ends when an entry of
w reaches zero or a constraint starts to bind; a step in y then finds the matching change of
basis. Every point on the way is optimal for its own penalty, so the path can stop anywhere.
"""

from typing import NamedTuple

import numpy as np

from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.solvers import kernel, routine
from ngc_engine.inference.solvers.lasso import combine_rows, empty_count

_SMALLEST_RATE = 1e-10
_LARGEST_DRIFT = 1e-7


class Basis(NamedTuple):
    variables: Integers
    constraints: Integers
    inverse: Floats
    by_variable: Floats  # inverse @ a vector; also scratch
    by_constraint: Floats  # a vector @ inverse; also scratch
    gathered: Floats
    most_pivots: int  # 0 for no limit


def new_basis(capacity: int, most_pivots: int = 0) -> Basis:
    variables, constraints = np.zeros((2, capacity), dtype=np.int64)
    by_variable, by_constraint, gathered = np.zeros((3, capacity))
    inverse = np.empty((capacity, capacity))
    return Basis(variables, constraints, inverse, by_variable, by_constraint, gathered, most_pivots)


@routine
def solve_right(basis: Basis, size: int, vector: Floats) -> None:
    """by_variable = inverse @ vector[constraints]."""
    gathered = basis.gathered
    for b in range(size):
        gathered[b] = vector[basis.constraints[b]]
    for a in range(size):
        row = basis.inverse[a]
        total = 0.0
        for b in range(size):
            total += row[b] * gathered[b]
        basis.by_variable[a] = total


@routine
def solve_left(basis: Basis, size: int, vector: Floats) -> None:
    """by_constraint = vector[variables] @ inverse."""
    out = basis.by_constraint
    for b in range(size):
        out[b] = 0.0
    for a in range(size):
        weight, row = vector[basis.variables[a]], basis.inverse[a]
        for b in range(size):
            out[b] += weight * row[b]


@routine
def grow(gram: Floats, basis: Basis, size: int, constraint: int, variable: int) -> None:
    """Add both. `by_constraint` must hold solve_left of the constraint's row."""
    solve_right(basis, size, gram[variable])
    pivot = gram[constraint, variable]
    for a in range(size):
        pivot -= gram[constraint, basis.variables[a]] * basis.by_variable[a]
    for a in range(size + 1):
        basis.inverse[a, size] = basis.inverse[size, a] = 0.0
    basis.by_variable[size] = basis.by_constraint[size] = -1.0
    _add_outer(basis, size + 1, 1 / pivot)
    basis.constraints[size], basis.variables[size] = constraint, variable


@routine
def swap_constraint(basis: Basis, size: int, place: int, constraint: int) -> None:
    """Replace one constraint. `by_constraint` must hold solve_left of the new one's row."""
    pivot = basis.by_constraint[place]
    basis.by_constraint[place] -= 1
    for a in range(size):
        basis.by_variable[a] = basis.inverse[a, place]
    _add_outer(basis, size, -1 / pivot)
    basis.constraints[place] = constraint


@routine
def swap_variable(gram: Floats, basis: Basis, size: int, place: int, variable: int) -> None:
    """Replace one variable. `by_constraint` must hold the inverse's row `place`."""
    solve_right(basis, size, gram[variable])
    pivot = basis.by_variable[place]
    basis.by_variable[place] -= 1
    _add_outer(basis, size, -1 / pivot)
    basis.variables[place] = variable


@routine
def shrink(basis: Basis, size: int, variable_place: int, constraint_place: int) -> None:
    """Remove one of each. `by_constraint` must hold the inverse's row `variable_place`."""
    inverse, last = basis.inverse, size - 1
    for a in range(size):
        basis.by_variable[a] = inverse[a, constraint_place]
    _add_outer(basis, size, -1 / inverse[variable_place, constraint_place])
    for b in range(size):
        inverse[variable_place, b] = inverse[last, b]
    for a in range(size):
        inverse[a, constraint_place] = inverse[a, last]
    basis.variables[variable_place] = basis.variables[last]
    basis.constraints[constraint_place] = basis.constraints[last]


@kernel
def refactorise(gram: Floats, basis: Basis, size: int) -> None:
    """Rebuild the inverse, clearing the rounding error that pivots have piled up."""
    # LAPACK leaves a small residual on one side only; inverting the transpose picks the primal's.
    transposed = np.empty((size, size))
    for a in range(size):
        for b in range(size):
            transposed[a, b] = gram[basis.variables[a], basis.constraints[b]]
    inverted = np.linalg.inv(transposed)
    for a in range(size):
        for b in range(size):
            basis.inverse[a, b] = inverted[b, a]


@routine
def _add_outer(basis: Basis, size: int, scale: float) -> None:
    right = basis.by_constraint
    for a in range(size):
        weight, row = scale * basis.by_variable[a], basis.inverse[a]
        for b in range(size):
            row[b] += weight * right[b]


class Side(NamedTuple):
    """The primal or the dual, as p-vectors."""

    point: Floats  # w, or y
    signs: Floats  # of the point's basic entries, zero elsewhere
    image: Floats  # e - Sw, or -Sy
    point_rate: Floats  # their changes along the current piece
    image_rate: Floats


@kernel
def solve_column(
    gram: Floats, column: int, weights: Floats, target: float, basis: Basis, out: Floats
) -> tuple[float, float]:
    """Write w into `out`. Return the penalty reached and the relative duality gap.

    The penalty stays above `target` if the problem turns infeasible or the basis fills up.
    The gap is infinite if pivoting failed. With a limit on pivots, the path ends as fastclime's
    does, on a breakpoint: the first at or below `target`, or the one after the last pivot.
    """
    rows = np.zeros((11, len(gram)))
    primal = Side(rows[0], rows[1], rows[2], rows[3], rows[4])
    dual = Side(rows[5], rows[6], rows[7], rows[8], rows[9])
    zeros = rows[10]
    primal.image[column] = 1.0
    penalty, size, finished, fresh = 1.0, empty_count(), False, True
    pivots, floor = 0, 0.0 if basis.most_pivots else target
    for _ in range(100 * len(basis.variables) + 1000):
        if _primal_direction(gram, weights, zeros, basis, size, primal, dual) > _LARGEST_DRIFT:
            if fresh:
                finished = True  # singular to working precision: as good as infeasible
                break
            refactorise(gram, basis, size)
            polish(gram, column, weights, zeros, penalty, basis, size, primal, dual)
            fresh = True
            continue
        fresh = False
        length, place, constraint = _primal_ratio(
            weights, penalty, floor, basis, size, primal, dual
        )
        _advance(primal, basis.variables, size, length)
        if place < 0 and constraint < 0:
            penalty, finished = floor, True
            break
        penalty -= length
        if basis.most_pivots and (penalty <= target or pivots == basis.most_pivots):
            finished = True
            break
        pivots += 1
        size, pivoted = _pivot(gram, weights, zeros, basis, size, primal, dual, place, constraint)
        if not pivoted:
            finished = True
            break
    gap = polish(gram, column, weights, zeros, penalty, basis, size, primal, dual)
    for i in range(len(out)):
        out[i] = primal.point[i]
    return penalty, gap if finished else np.inf


@routine
def _primal_direction(
    gram: Floats, weights: Floats, zeros: Floats, basis: Basis, size: int, primal: Side, dual: Side
) -> float:
    """Find how w moves as the penalty falls. Return the error of doing so with this inverse."""
    for i in basis.constraints[:size]:
        primal.image_rate[i] = weights[i] * dual.signs[i]
    solve_right(basis, size, primal.image_rate)
    for a in range(size):
        primal.point_rate[basis.variables[a]] = basis.by_variable[a]
    combine_rows(zeros, gram, basis.variables, primal.point_rate, size, primal.image_rate)
    drift = 0.0
    for i in basis.constraints[:size]:
        drift = max(drift, abs(primal.image_rate[i] / weights[i] + dual.signs[i]))
    return drift


@routine
def _primal_ratio(
    weights: Floats,
    penalty: float,
    target: float,
    basis: Basis,
    size: int,
    primal: Side,
    dual: Side,
) -> tuple[float, int, int]:
    """How far the penalty can fall, and the variable's place or the constraint that stops it."""
    length, place = _first_zero(primal, basis.variables, size, penalty - target, 0.0)
    constraint = -1
    image, image_rate, binding = primal.image, primal.image_rate, dual.signs
    for i in range(len(image)):
        arrival = image[i] + length * image_rate[i]
        if (abs(arrival) > (penalty - length) * weights[i]) & (binding[i] == 0):
            sign = np.copysign(1.0, arrival)
            rate = weights[i] + sign * image_rate[i]
            if rate > _SMALLEST_RATE * weights[i]:
                length = max(penalty * weights[i] - sign * image[i], 0.0) / rate
                place, constraint = -1, i
    return length, place, constraint


@routine
def _dual_ratio(
    weights: Floats, basis: Basis, size: int, primal: Side, dual: Side
) -> tuple[float, int, int]:
    """How far y can move, and the constraint's place or the variable that stops it."""
    smallest = _SMALLEST_RATE
    for b in range(size):
        smallest = max(smallest, _SMALLEST_RATE * abs(basis.by_constraint[b]))
    length, place = _first_zero(dual, basis.constraints, size, 1e100, smallest)
    variable = -1
    image, image_rate, basic = dual.image, dual.image_rate, primal.signs
    for i in range(len(image)):
        arrival = image[i] + length * image_rate[i]
        if (abs(arrival) > weights[i]) & (basic[i] == 0) & (abs(image_rate[i]) > smallest):
            sign = np.copysign(1.0, image_rate[i])
            candidate = max(weights[i] - sign * image[i], 0.0) / abs(image_rate[i])
            if candidate < length:
                length, place, variable = candidate, -1, i
    return length, place, variable


@routine
def _first_zero(
    side: Side, members: Integers, size: int, length: float, smallest: float
) -> tuple[float, int]:
    place = -1
    for a in range(size):
        i = members[a]
        rate, room = -side.signs[i] * side.point_rate[i], max(side.signs[i] * side.point[i], 0.0)
        if (room < length * rate) & (rate > smallest):
            length, place = room / rate, a
    return length, place


@routine
def _advance(side: Side, members: Integers, size: int, length: float) -> None:
    for i in members[:size]:
        side.point[i] += length * side.point_rate[i]
    image, image_rate = side.image, side.image_rate
    for i in range(len(image)):
        image[i] += length * image_rate[i]


@routine
def _dual_direction(
    gram: Floats, zeros: Floats, basis: Basis, size: int, dual: Side, sign: float, constraint: int
) -> None:
    """Move y by -sign * by_constraint, and by `sign` at an entering constraint."""
    for b in range(size):
        dual.point_rate[basis.constraints[b]] = -sign * basis.by_constraint[b]
    if constraint >= 0:
        basis.constraints[size], dual.point_rate[constraint] = constraint, sign
        size += 1
    combine_rows(zeros, gram, basis.constraints, dual.point_rate, size, dual.image_rate)


@routine
def _pivot(
    gram: Floats,
    weights: Floats,
    zeros: Floats,
    basis: Basis,
    size: int,
    primal: Side,
    dual: Side,
    leaving: int,
    constraint: int,
) -> tuple[int, bool]:
    """Answer an entering constraint or a leaving variable. Return the new size and success."""
    if constraint >= 0:
        sign = np.copysign(1.0, primal.image[constraint])
        solve_left(basis, size, gram[constraint])
    else:
        dropped = basis.variables[leaving]
        sign, primal.signs[dropped], primal.point[dropped] = primal.signs[dropped], 0.0, 0.0
        for b in range(size):
            basis.by_constraint[b] = basis.inverse[leaving, b]
    _dual_direction(gram, zeros, basis, size, dual, sign, constraint)
    length, released, variable = _dual_ratio(weights, basis, size, primal, dual)
    grows = constraint >= 0 and variable >= 0
    if (released < 0 and variable < 0) or (grows and size + 1 == len(basis.variables)):
        if constraint < 0:
            primal.signs[basis.variables[leaving]] = sign
        return size, False
    _advance(dual, basis.constraints, size + (constraint >= 0), length)
    if constraint >= 0:
        dual.signs[constraint] = sign
    if variable >= 0:
        primal.signs[variable] = -np.copysign(1.0, dual.image[variable])
    else:
        dual.signs[basis.constraints[released]] = dual.point[basis.constraints[released]] = 0.0
    if grows:
        grow(gram, basis, size, constraint, variable)
        return size + 1, True
    if constraint >= 0:
        swap_constraint(basis, size, released, constraint)
    elif variable >= 0:
        swap_variable(gram, basis, size, leaving, variable)
    else:
        shrink(basis, size, leaving, released)
        size -= 1
    return size, True


@routine
def polish(
    gram: Floats,
    column: int,
    weights: Floats,
    zeros: Floats,
    penalty: float,
    basis: Basis,
    size: int,
    primal: Side,
    dual: Side,
) -> float:
    """Remove rounding error from w and y by iterative refinement; return the relative gap."""
    error = primal.image_rate
    for remaining in range(2, -1, -1):
        combine_rows(zeros, gram, basis.variables, primal.point, size, primal.image)
        primal.image[column] += 1
        combine_rows(zeros, gram, basis.constraints, dual.point, size, dual.image)
        if remaining == 0:
            break
        for i in basis.constraints[:size]:
            error[i] = primal.image[i] - penalty * weights[i] * dual.signs[i]
        solve_right(basis, size, error)
        for i in basis.variables[:size]:
            error[i] = dual.image[i] + weights[i] * primal.signs[i]
        solve_left(basis, size, error)
        for a in range(size):
            primal.point[basis.variables[a]] += basis.by_variable[a]
            dual.point[basis.constraints[a]] += basis.by_constraint[a]
    objective, bound, excess = 0.0, dual.point[column], 1.0
    for i in range(len(gram)):
        objective += weights[i] * abs(primal.point[i])
        bound -= penalty * weights[i] * abs(dual.point[i])
        excess = max(excess, abs(dual.image[i]) / weights[i])
    return float(abs(objective - bound / excess) / max(objective, 1.0))
