"""Statistics that compare means whose covariance matrices are known: Weerahandi (2013), 6.5.

The arrays are held as in `stacks`: the entries first, then the axes (group, study, draw).
A root of a matrix is any R for which R'R is that matrix.
"""

import numpy as np

from mvrm_core.arrays import Array
from mvrm_core.generalized.stacks import (
    TINY,
    cholesky,
    dot,
    orthogonal_rows,
    solve_transposed,
    solve_upper,
    squared_rows,
    times,
    transpose,
)

_MOST_NEWTON_STEPS = 30
_NEWTON_SETTLED = 1e-3  # a step this small leaves an error below its square


def total(stack: Array) -> Array:
    """The sum over groups, which keeps their axis."""
    return np.asarray(stack.sum(axis=-3, keepdims=True))


def root_of_total(roots: Array) -> Array:
    """The triangular root of the sum of the groups' matrices, from a root of each."""
    matrices = np.empty((*roots.shape[:2], 1, *roots.shape[-2:]))
    for j, row in enumerate(matrices):  # `cholesky` reads only the upper triangle
        row[j:, 0] = np.einsum("igsd,ikgsd->ksd", roots[:, j], roots[:, j:])
    return cholesky(matrices)


def distance_of_sum(means: Array, covariance_roots: Array) -> Array:
    """The squared Mahalanobis distance from zero to the sum of the groups' means."""
    scores = solve_transposed(root_of_total(covariance_roots), total(means))
    return np.asarray(dot(scores, scores)[0])


def departures(scores: Array, precision_roots: Array) -> Array:
    """Take the weighted least-squares common mean out of `scores`, each a root times a mean."""
    root, weighted = root_of_total(precision_roots), times(transpose(precision_roots), scores)
    common = solve_upper(root, solve_transposed(root, total(weighted)))
    return np.asarray(scores - times(precision_roots, common))


def trace_of_h(residuals: Array) -> Array:
    """The Lawley-Hotelling statistic (6.66), from `departures`. Every root gives the same."""
    return np.asarray(np.einsum("i...gsd,i...gsd->...sd", residuals, residuals))


def eigenvalues_of_h(residuals: Array, precision_roots: Array) -> Array:
    """Those of (6.68), which takes symmetric roots, from `departures` made with any roots.

    The second axis of `residuals`, and of the result, runs over sets of means.
    """
    size, trace = len(residuals), trace_of_h(residuals)
    # Only each eigenvalue's share of the trace is sought, and single precision is twice as fast.
    rows = np.empty((size, size + len(trace), *residuals.shape[2:]), np.float32)
    rows[:, :size] = precision_roots / np.sqrt(squared_rows(precision_roots).sum(axis=0))
    rows[:, size:] = residuals / np.sqrt(trace[:, None] + 1e-300)
    # The rows turn into the precision's axes, and the residuals into coordinates on those axes.
    axes, coordinates = np.split(orthogonal_rows(rows, size), [size], axis=1)
    coordinates /= np.sqrt(squared_rows(axes) + TINY)[:, None]
    symmetric = np.moveaxis(times(transpose(axes), coordinates), -3, 0)
    fewer_rows = min(symmetric, transpose(symmetric), key=len)
    shares = squared_rows(orthogonal_rows(fewer_rows)).astype(float) + 1e-300
    return np.asarray(trace * (shares / shares.sum(axis=0)))


def scale_to_reach(target: Array, eigenvalues: Array) -> Array:
    """The multiple of `eigenvalues` at which the product of one plus each is that of `target`."""
    eigenvalues, target = np.maximum(eigenvalues, 1e-100), np.maximum(target, 1e-100)
    if len(eigenvalues) == 1:
        return np.asarray(target[0] / eigenvalues[0])
    goal = np.log1p(target).sum(axis=0)
    log_scale = np.log(target.sum(axis=0) / eigenvalues.sum(axis=0))
    # The sum of logs is convex in the log of the scale, so Newton's method overshoots once at most.
    for _ in range(_MOST_NEWTON_STEPS):
        scaled = np.exp(log_scale) * eigenvalues
        step = (np.log1p(scaled).sum(axis=0) - goal) / (scaled / (1 + scaled)).sum(axis=0)
        log_scale -= step
        if np.abs(step).max() < _NEWTON_SETTLED:
            break
    return np.asarray(np.exp(log_scale))
