"""Tests that weight each group by an unknown covariance matrix: Weerahandi (2013), 6.5.

The draws are held as in `stacks`: the entries first, then the axes (group, study, draw).
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Self, TypeAlias

import numpy as np
from scipy import special

from mvrm_core.arrays import Array
from mvrm_core.generalized.criteria import (
    departures,
    distance_of_sum,
    eigenvalues_of_h,
    root_of_total,
    scale_to_reach,
    total,
    trace_of_h,
)
from mvrm_core.generalized.integration import Points, PValues, in_batches, pooled, sobol_sets
from mvrm_core.generalized.stacks import (
    dot,
    inverse_upper,
    product,
    product_with_fixed,
    times,
    transpose,
)

Tails: TypeAlias = Callable[[Array, Array], Array]  # of Bartlett roots and normal vectors

_BLOCK = 4096  # draws at a time, so that the matrices stay in the processor's cache
_RESERVE = 2**24  # bytes


@dataclass(frozen=True)
class Criterion:
    """Which statistic to take of the standardised H: its trace or, for `wilks`, |I + H|.

    The hypothesis is that the groups' means agree or, with `average`, that their plain average
    is zero: weights from a few subjects' covariance matrices would be mostly noise.
    """

    average: bool = False
    wilks: bool = False


@dataclass(frozen=True)
class Axes:
    """Each group's principal axes, as the rows of a root of its precision and of its covariance.

    Every root gives the draws the same law. These, with the shortest axis first, make the average
    over Sobol points converge faster, and leave Jacobi's method little to do.
    """

    of_precision: Array
    of_covariance: Array

    @classmethod
    def of(cls, covariances: Array) -> Self:
        _, lengths, axes = np.linalg.svd(np.linalg.cholesky(covariances).mT)
        # LAPACK's signs can differ between processors, and a seed's result should not.
        axes *= np.copysign(1, axes[..., :1])
        axes, lengths = axes[..., ::-1, :], lengths[..., ::-1, None]
        return cls(_stack(axes / lengths), _stack(axes * lengths))


def whiten(means: Array, covariances: Array) -> tuple[Array, Array]:
    """Change coordinates so that the groups' covariance matrices add up to the identity."""
    change = np.linalg.inv(np.linalg.cholesky(covariances.sum(axis=-3, keepdims=True)))
    return (change @ means[..., None])[..., 0], change @ covariances @ change.mT


def covariance_weighted_test(
    criterion: Criterion,
    means: Array,
    covariances: Array,
    df: Array,
    *,
    draws: int,
    rng: np.random.Generator,
    refine: bool,
) -> PValues:
    """Test with `means` (..., groups, size) and the estimated covariance matrix of each mean."""

    def test(means: Array, covariances: Array) -> PValues:
        # A large common offset would cost digits where a group is nearly singular.
        origin = 0 if criterion.average else means[:, :1]
        means, covariances = whiten(means - origin, covariances)
        sets = wishart_sets(df, means.shape[-1], draws, rng)
        axes = Axes.of(covariances)
        calibrated = bootstrap(criterion, means, axes, df, next(sets))
        tails = _generalized_tails(criterion, means, axes)
        estimates = (_average(tails, points, df, means.shape[-1]) for points in sets)
        return PValues(*(pooled(estimates, draws) if refine else next(estimates)), *calibrated)

    return in_batches(test, [means, covariances], means.ndim - 2, draws)


def wishart_sets(df: Array, size: int, draws: int, rng: np.random.Generator) -> Iterator[Points]:
    """Sobol points, each enough for a Wishart matrix and a normal vector in every group.

    The first coordinates are the most evenly spread, so they go to the end of Bartlett's root,
    which has the fewest degrees of freedom.
    """
    chi_squares = (df - np.arange(size)[::-1, None]).ravel()
    return sobol_sets(chi_squares, len(df) * size * (size + 1) // 2, draws, rng)


def bootstrap(
    criterion: Criterion, means: Array, axes: Axes, df: Array, points: Points
) -> tuple[Array, Array]:
    """Take whitened estimates of the covariances as true, and redraw the whole study."""

    def eigenvalues(means: Array, wishart: Array) -> Array:
        """Those of H for Wilks, and otherwise their sum alone."""
        if criterion.average:
            return distance_of_sum(means, product_with_fixed(wishart, axes.of_covariance))[None]
        roots = product_with_fixed(transpose(inverse_upper(wishart)), axes.of_precision)
        residuals = departures(times(roots, means), roots)
        if not criterion.wilks:
            return trace_of_h(residuals)[None]
        # Unlike their sum, the eigenvalues depend on the coordinates, so whiten each draw.
        change = root_of_total(product_with_fixed(wishart, axes.of_covariance))
        return eigenvalues_of_h(residuals[:, None], product(roots, transpose(change)))[:, 0]

    observed = eigenvalues(_stack(means), np.eye(means.shape[-1])[..., None, None, None])

    def tails(wishart: Array, normals: Array) -> Array:
        redrawn = eigenvalues(times(transpose(axes.of_covariance), normals), wishart)
        # H grows with the squared length of the normals, so that is integrated out.
        needed = scale_to_reach(observed, redrawn / total(dot(normals, normals)))
        return np.asarray(special.chdtrc(means[0].size, needed))

    return _average(tails, points, df, means.shape[-1])


def _generalized_tails(criterion: Criterion, means: Array, axes: Axes) -> Tails:
    """The chi-square tail beyond the statistic, at the pivotal quantities of the precisions."""
    groups, size = means.shape[-2:]
    df_hypothesis = size * (1 if criterion.average else groups - 1)
    centres = _stack(means)

    def statistic(wishart: Array, normals: Array) -> Array:
        if criterion.average:
            inverse = transpose(inverse_upper(wishart))
            return distance_of_sum(centres, product_with_fixed(inverse, axes.of_covariance))
        roots = product_with_fixed(wishart, axes.of_precision)
        scores = times(roots, centres)
        if not criterion.wilks:
            return trace_of_h(departures(scores, roots))
        both = np.stack(np.broadcast_arrays(scores, normals), axis=1)
        observed, null = transpose(eigenvalues_of_h(departures(both, roots), roots))
        # Under the null hypothesis the trace is chi-square, whatever share each eigenvalue takes.
        return scale_to_reach(observed, null / null.sum(axis=0))

    return lambda wishart, normals: special.chdtrc(df_hypothesis, statistic(wishart, normals))


def _average(tails: Tails, points: Points, df: Array, size: int) -> tuple[Array, Array]:
    """Average a function of each group's Bartlett root of Wishart / df, and its normal vector."""
    # Having freed one large array, glibc stops handing each block's memory back to the system.
    np.empty(_RESERVE, np.uint8)
    blocks, scale = [], df[:, None, None] ** -0.5
    columns, rows = (index[::-1] for index in np.tril_indices(size, -1))
    for start in range(0, len(points.values), _BLOCK):
        values = points.values[start : start + _BLOCK].T
        entries = values.reshape(-1, len(df), 1, values.shape[1])
        chi_squares, above, normals = np.split(entries, [size, -size])
        wishart = np.zeros((size, *normals.shape))
        for j, chi_square in enumerate(chi_squares[::-1]):
            np.multiply(np.sqrt(chi_square), scale, out=wishart[j, j])
        for i, j, normal in zip(rows, columns, above, strict=True):
            np.multiply(normal, scale, out=wishart[i, j])
        blocks.append(tails(wishart, normals))
    return points.average(np.concatenate(blocks, axis=-1))


def _stack(array: Array) -> Array:
    """Move the axes (study, group) behind the entries, and add one for the draws."""
    return np.moveaxis(array, [1, 0], [-2, -1])[..., None]
