"""One dense column of CLIME by the dual simplex method, with the whole tableau in memory.

Once a column has many non-zero entries, a pivot on the p x p tableau costs less than one of the
homotopy. It also yields the steepest edge for free, and so needs fewer pivots.

The unknowns are w and the slacks r = e - Sw. Half of them are basic, one for each row, and the
tableau holds their derivatives with respect to the other half, one for each column.
"""

from typing import NamedTuple

import numpy as np

from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.solvers import kernel, routine
from ngc_engine.inference.solvers.clime_homotopy import Basis, Side, polish, refactorise
from ngc_engine.inference.solvers.lasso import empty_count

_FEASIBLE = 1e-10
_SMALLEST_PIVOT = 1e-9
_PIVOTS_A_ROW = 20
_CACHE_LINE = 8  # numbers


class Line(NamedTuple):
    """The rows, or the columns. At the optimum every level lies between its bounds."""

    labels: Integers  # i for w_i, p + i for r_i
    levels: Floats  # a row's value; a column's price, the derivative of the basic entries' cost
    lowest: Floats
    highest: Floats
    extra: Floats  # a row's squared length; a column's value


def new_tableau(count: int) -> Floats:
    """With a spare last row. Rows start on cache lines, which makes pivots a quarter quicker."""
    width = -(-count // _CACHE_LINE) * _CACHE_LINE
    memory = np.zeros((count + 1) * width + _CACHE_LINE)
    start = -memory.ctypes.data // memory.itemsize % _CACHE_LINE
    return memory[start : start + (count + 1) * width].reshape(-1, width)


@kernel
def solve_dense_column(
    gram: Floats,
    column: int,
    weights: Floats,
    penalty: float,
    tableau: Floats,
    basis: Basis,
    out: Floats,
) -> float:
    """Write w into `out`, and return the relative duality gap: infinite if pivoting failed."""
    count = len(gram)
    labels, space = np.arange(2 * count), np.zeros((8, count))
    rows = Line(labels[count:], space[0], space[1], space[2], space[3])
    columns = Line(labels[:count], space[4], space[5], space[6], space[7])
    for i in range(count):
        rows.lowest[i], rows.highest[i] = -penalty * weights[i], penalty * weights[i]
        columns.lowest[i], columns.highest[i] = -weights[i], weights[i]
        line, source, length = tableau[i], gram[i], 1.0
        for j in range(count):
            line[j] = -source[j]
            length += source[j] ** 2
        rows.extra[i] = length
    rows.levels[column] = 1.0
    for _ in range(_PIVOTS_A_ROW * count):
        leaving = _steepest_row(rows)
        if leaving < 0:
            return _finish(gram, column, weights, penalty, rows, columns, basis, out)
        if not _restore(tableau, weights, penalty, rows, columns, leaving):
            break
    return np.inf


@routine
def _steepest_row(rows: Line) -> int:
    """The row furthest outside its bounds for its length, or -1 if all are inside."""
    best, steepest = -1, 0.0
    for i in range(len(rows.levels)):
        excess = max(rows.lowest[i] - rows.levels[i], rows.levels[i] - rows.highest[i])
        if (excess > _FEASIBLE) & (excess * excess > steepest * rows.extra[i]):
            best, steepest = i, excess * excess / rows.extra[i]
    return best


@routine
def _first_price_bound(
    line: Floats, columns: Line, direction: float, step: float
) -> tuple[float, int]:
    """Shorten `step` to keep the prices in bounds, and name the column that binds."""
    entering = -1
    prices, lowest, highest = columns.levels, columns.lowest, columns.highest
    for j in range(len(prices)):
        rate = direction * line[j]
        arrival = prices[j] + step * rate
        if ((arrival > highest[j]) | (arrival < lowest[j])) & (abs(rate) > _SMALLEST_PIVOT):
            bound = highest[j] if rate > 0 else lowest[j]
            candidate = max((bound - prices[j]) / rate, 0.0)
            if candidate < step:
                step, entering = candidate, j
    return step, entering


@routine
def _restore(
    tableau: Floats, weights: Floats, penalty: float, rows: Line, columns: Line, leaving: int
) -> bool:
    """Bring one row within its bounds. False means that the problem is infeasible."""
    count, label, line = len(weights), rows.labels[leaving], tableau[leaving]
    direction = 1.0 if rows.levels[leaving] > rows.highest[leaving] else -1.0
    is_entry = label < count
    limit = 2 * weights[label] if is_entry else 1e100
    step, entering = _first_price_bound(line, columns, direction, limit)
    if entering < 0 and not is_entry:
        return False
    for j in range(count):
        columns.levels[j] += step * direction * line[j]
    if entering < 0:
        _keep_sign(rows, leaving, direction)  # the entry stays basic, with the other sign
        return True

    bound = rows.highest[leaving] if direction > 0 else rows.lowest[leaving]
    move = (bound - rows.levels[leaving]) / line[entering]
    joining, price = columns.labels[entering], columns.levels[entering]
    _exchange(tableau, rows, leaving, entering, move)
    rows.labels[leaving], rows.levels[leaving] = joining, columns.extra[entering] + move
    if joining < count:
        _keep_sign(rows, leaving, -price)
    else:
        rows.highest[leaving] = penalty * weights[joining - count]
        rows.lowest[leaving] = -rows.highest[leaving]

    columns.labels[entering], columns.extra[entering] = label, bound
    if is_entry:
        columns.levels[entering] = direction * (weights[label] - step)
        columns.lowest[entering], columns.highest[entering] = -weights[label], weights[label]
    else:
        columns.levels[entering] = -direction * step
        _keep_sign(columns, entering, -direction)
    return True


@routine
def _keep_sign(line: Line, place: int, sign: float) -> None:
    line.lowest[place], line.highest[place] = (0.0, np.inf) if sign > 0 else (-np.inf, 0.0)


@routine
def _exchange(tableau: Floats, rows: Line, leaving: int, entering: int, move: float) -> None:
    """Move the entering unknown by `move`, then swap it with the leaving one."""
    count, solved = len(rows.levels), tableau[-1]
    inverse, line = 1 / tableau[leaving, entering], tableau[leaving]
    for j in range(count):
        solved[j], line[j] = -inverse * line[j], 0.0
    # With these two entries, one update gives the pivot's row and column their new values too.
    solved[entering], line[entering] = inverse - 1, 1.0
    for i in range(count):
        line = tableau[i]
        factor, length = line[entering], 1.0
        for j in range(len(line)):
            entry = line[j] + factor * solved[j]
            line[j] = entry
            length += entry * entry
        rows.levels[i] += factor * move
        rows.extra[i] = length


@kernel
def _finish(
    gram: Floats,
    column: int,
    weights: Floats,
    penalty: float,
    rows: Line,
    columns: Line,
    basis: Basis,
    out: Floats,
) -> float:
    """Solve afresh on the final basis, so that no rounding error from the pivots survives."""
    count, space = len(gram), np.zeros((11, len(gram)))
    primal = Side(space[0], space[1], space[2], space[3], space[4])
    dual = Side(space[5], space[6], space[7], space[8], space[9])
    size = binding = empty_count()
    for i in range(count):
        if rows.labels[i] < count:
            variable = basis.variables[size] = rows.labels[i]
            primal.signs[variable] = 1.0 if rows.highest[i] > 0 else -1.0
            size += 1
        if columns.labels[i] >= count:
            constraint = basis.constraints[binding] = columns.labels[i] - count
            dual.signs[constraint] = np.copysign(1.0, columns.extra[i])
            binding += 1
    refactorise(gram, basis, size)
    gap = polish(gram, column, weights, space[10], penalty, basis, size, primal, dual)
    for i in range(count):
        out[i] = primal.point[i]
    return gap
