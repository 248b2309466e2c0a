"""Small dense matrices inside kernels, where LAPACK would need SciPy and could raise."""

import math

from .arrays import Floats
from .compiling import helper, inlined
from .lanes import LANES, load_some, store_some

_LEAST_PIVOT = 1e-14  # of the diagonal; below it a pivot is only rounding error


@helper
def cholesky(matrix: Floats) -> None:
    """Overwrite a symmetric matrix, given by its lower triangle, with its lower Cholesky factor.

    It cannot fail on a positive diagonal: a matrix that rounding has made singular is factored as
    a positive definite one nearby.
    """
    for row in range(len(matrix)):
        diagonal = rest = matrix[row, row]
        for column in range(row):
            entry = matrix[row, column]
            for inner in range(column):
                entry -= matrix[row, inner] * matrix[column, inner]
            entry /= matrix[column, column]
            if entry * entry > rest:  # no true factor has this
                entry = math.copysign(math.sqrt(max(rest, 0.0)), entry)
            matrix[row, column], matrix[column, row] = entry, 0.0
            rest -= entry * entry
        matrix[row, row] = math.sqrt(max(rest, _LEAST_PIVOT * diagonal))


@helper
def invert_lower(factor: Floats) -> None:
    """Overwrite a lower triangular matrix with its inverse."""
    for row in range(len(factor)):
        factor[row, row] = 1.0 / factor[row, row]
        for column in range(row):
            total = 0.0
            for inner in range(column, row):
                total += factor[row, inner] * factor[inner, column]
            factor[row, column] = -total * factor[row, row]


@helper
def solve_lower(factor: Floats, vector: Floats) -> None:
    """Overwrite `vector` with ``factor⁻¹ vector``."""
    for row in range(len(vector)):
        for inner in range(row):
            vector[row] -= factor[row, inner] * vector[inner]
        vector[row] /= factor[row, row]


@helper
def solve_transposed(factor: Floats, vector: Floats) -> None:
    """Overwrite `vector` with ``factor⁻ᵀ vector``."""
    for row in range(len(vector) - 1, -1, -1):
        vector[row] /= factor[row, row]
        for inner in range(row):
            vector[inner] -= factor[row, inner] * vector[row]


@helper
def add_gram(rows: Floats, weight: float, total: Floats) -> None:
    """Add ``weight × rowsᵀ rows`` to `total`."""
    for inner in range(len(rows)):
        for row in range(len(total)):
            for at in range(0, len(total), LANES):
                products = rows[inner, row] * load_some(rows[inner], at)
                store_some(total[row], at, load_some(total[row], at) + weight * products)


@helper
def write_diagonal(diagonal: Floats, matrix: Floats) -> None:
    """Overwrite `matrix` with a diagonal one."""
    for row in range(len(matrix)):
        for column in range(len(matrix)):
            matrix[row, column] = diagonal[row] if row == column else 0.0


@inlined
def copy_scaled(source: Floats, weight: float, target: Floats) -> None:
    """Overwrite the matrix `target` with ``weight × source``."""
    for row in range(source.shape[0]):
        for column in range(source.shape[1]):
            target[row, column] = weight * source[row, column]
