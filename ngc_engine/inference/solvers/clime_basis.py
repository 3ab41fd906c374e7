"""The basis of CLIME's simplex method, and its inverse under the four kinds of pivot.

The basis is S[constraints, variables]: the binding constraints by the non-zero entries of the
column. Its inverse has one row a variable and one column a constraint. Every pivot changes it by
rank one, so costs O(k^2).
"""

from typing import NamedTuple

import numpy as np

from ngc_engine.arrays import Floats, Integers
from ngc_engine.inference.solvers.compiling import kernel, routine


class Basis(NamedTuple):
    variables: Integers
    constraints: Integers
    inverse: Floats
    by_variable: Floats  # inverse @ a vector; also scratch
    by_constraint: Floats  # a vector @ inverse; also scratch
    gathered: Floats


def new_basis(capacity: int) -> Basis:
    variables, constraints = np.zeros((2, capacity), dtype=np.int64)
    by_variable, by_constraint, gathered = np.zeros((3, capacity))
    inverse = np.empty((capacity, capacity))
    return Basis(variables, constraints, inverse, by_variable, by_constraint, gathered)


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
