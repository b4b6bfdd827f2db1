"""Algebra on very many small matrices, held with their rows and columns on the first two axes.

LAPACK would be called once for each matrix. Here each step is taken in all of them at once, which
for a few rows is several times as fast. A stack of vectors has its entries on the first axis.
"""

from itertools import combinations

import numpy as np

from mvrm_core.arrays import Array

_MOST_SWEEPS = 30
# Sums of squared cosines between rows. What is left in many draws mostly cancels in their average.
_SETTLED_IN_MANY, _SETTLED_IN_FEW = 1e-3, 1e-8
_CHECKED_DRAWS = 32
TINY = 1e-30  # keeps a divisor from zero, in single precision too


def dot(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("i...,i...->...", first, second))


def times(matrices: Array, vectors: Array) -> Array:
    return np.asarray(np.einsum("ij...,j...->i...", matrices, vectors))


def product(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("ij...,jk...->ik...", first, second))


def product_with_fixed(matrices: Array, fixed: Array) -> Array:
    """`product`, by BLAS, where every draw (the last axis) has the same second factor."""
    result = np.moveaxis(fixed[..., 0], [1, 0], [-2, -1]) @ np.moveaxis(matrices, 1, -2)
    return np.moveaxis(result, -2, 1)


def transpose(matrices: Array) -> Array:
    return matrices.swapaxes(0, 1)


def gram(matrices: Array) -> Array:
    return product(transpose(matrices), matrices)


def squared_rows(matrices: Array) -> Array:
    return dot(transpose(matrices), transpose(matrices))


def solve_upper(root: Array, right: Array) -> Array:
    """Solve R x = b by substitution, where R is upper triangular."""
    x = np.empty((len(root), *np.broadcast_shapes(root.shape[2:], right.shape[1:])))
    for j in reversed(range(len(root))):
        x[j] = (right[j] - dot(root[j, j + 1 :], x[j + 1 :])) / root[j, j]
    return x


def solve_transposed(root: Array, right: Array) -> Array:
    """Solve R'x = b, where R is upper triangular."""
    return solve_upper(transpose(root)[::-1, ::-1], right[::-1])[::-1]


def inverse_upper(root: Array) -> Array:
    inverse = np.zeros(root.shape)
    for j in reversed(range(len(root))):
        inverse[j, j] = 1 / root[j, j]
        inverse[j, j + 1 :] = dot(root[j, j + 1 :], inverse[j + 1 :, j + 1 :]) * -inverse[j, j]
    return inverse


def cholesky(matrices: Array) -> Array:
    """The upper triangular R whose R'R is each matrix."""
    root = np.zeros(matrices.shape)
    for j in range(len(root)):
        row = matrices[j, j:] - dot(root[:j, j], root[:j, j:])
        # In a rare, nearly singular draw, rounding can take the whole pivot.
        row[0] = np.maximum(row[0], np.finfo(float).eps * matrices[j, j])
        root[j, j:] = row / np.sqrt(row[0])
    return root


def orthogonal_rows(matrices: Array, columns: int | None = None) -> Array:
    """Rotate pairs of rows until they are orthogonal, which is Jacobi's method.

    A'A does not change, so the rows become its eigenvectors, their squared lengths its eigenvalues.
    Any entries after the first `columns` are only carried along.
    """
    rows = matrices.copy()
    settled = _SETTLED_IN_MANY if rows.shape[-1] > _CHECKED_DRAWS else _SETTLED_IN_FEW
    for _ in range(_MOST_SWEEPS):
        lengths = squared_rows(rows[:, :columns])
        for (first, a), (second, b) in combinations(zip(rows, lengths, strict=True), 2):
            c = dot(first[:columns], second[:columns])
            gap = (a - b) * 0.5
            tangent = c / (gap + np.copysign(np.sqrt(gap * gap + c * c) + TINY, gap))
            cosine = 1 / np.sqrt(1 + tangent * tangent)
            moved = tangent * first
            first += tangent * second
            second -= moved
            first *= cosine
            second *= cosine
            c *= tangent
            a += c
            b -= c
        if _squared_cosines(rows[:, :columns, ..., :_CHECKED_DRAWS]) < settled:
            break
    return rows


def _squared_cosines(rows: Array) -> float:
    units = rows / np.sqrt(squared_rows(rows) + TINY)[:, None]
    cosines = gram(transpose(units))[np.triu_indices(len(rows), 1)]
    return float(np.mean(dot(cosines, cosines)))
