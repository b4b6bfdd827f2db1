"""Compare two mean vectors without assuming equal covariances: Weerahandi (2013), Section 6.3."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from mvrm_core.arrays import Array, Seed
from mvrm_core.errors import DataError, check_choice, check_probability, listing
from mvrm_core.generalized.covariance_weights import (
    Axes,
    Criterion,
    bootstrap,
    whiten,
    wishart_sets,
)
from mvrm_core.generalized.groups import (
    GroupFits,
    refuse_covariates,
    require_group_errors,
    small_group_notes,
    why_no_inverse,
)
from mvrm_core.generalized.integration import PValues, in_batches
from mvrm_core.generalized.two_sample import BehrensFisherDistribution
from mvrm_core.linear.regions import (
    METHODS,
    Ellipsoid,
    Weights,
    ellipsoid,
    hypothesised,
    independent_weights,
    weight_table,
)
from mvrm_core.results import Result, SingleTest, one_row
from mvrm_core.study import CompleteData, Study, complete_data

_WHICH = (
    "The generalized pvalue tends to be too large in small samples, and the region and intervals "
    "too wide. Trust pvalue_calibrated, a parametric bootstrap of the same statistic."
)


@dataclass(frozen=True, kw_only=True, repr=False, eq=False)
class BehrensFisher(SingleTest):
    """The test's ``statistic``, ``pvalue`` and ``pvalue_calibrated``, with Monte Carlo errors.

    Attributes
    ----------
    estimate : Series
        The first group's mean minus the second's, after any contrasts.
    covariances : dict of DataFrame
        Each group's unbiased covariance of one subject's values, after any contrasts.
    """

    estimate: pd.Series
    covariances: dict[str, pd.DataFrame]
    _of_means: Array
    _df: Array
    _distribution: BehrensFisherDistribution

    def region(self, *, level: float = 0.95) -> Ellipsoid:
        """The generalized confidence ellipsoid: the values that `pvalue` would not reject."""
        check_probability("level", level)
        bound = self._distribution.isf(1 - level)
        method = f"{100 * level:g}% generalized confidence region"
        region = ellipsoid(
            self.estimate, self._of_means.sum(axis=0), bound, method, self.n_subjects
        )
        error = self._distribution.error_of_quantile(bound)
        note = f"The bound is {bound:.3f}, with a Monte Carlo error of {error:.3f}."
        return replace(region, notes=(note,))

    def intervals(
        self,
        combinations: Weights | None = None,
        *,
        method: str = "bonferroni",
        level: float = 0.95,
    ) -> Result:
        """Generalized intervals for the entries of `estimate`, or for combinations of them.

        Parameters
        ----------
        combinations : array or dict, optional
            One combination to a row. A dict names them.
        method : {"bonferroni", "scheffe", "individual"}
            Bonferroni covers the intervals asked for; it and "individual" use quadrature.
            Scheffé's are the shadows of `region`, and cover every combination.
        """
        check_choice("method", method, ("bonferroni", "scheffe", "individual"))
        check_probability("level", level)
        weights = weight_table(combinations, list(self.estimate.index), "combinations")
        a = weights.to_numpy()
        estimate = a @ self.estimate.to_numpy()
        variances = np.einsum("ij,kjl,il->ik", a, self._of_means, a)
        se = np.sqrt(variances.sum(axis=1))
        if method == "scheffe":
            region = self.region(level=level)
            reach, notes = np.sqrt(region.bound) * se, region.notes
        else:
            alpha = (1 - level) / (len(a) if method == "bonferroni" else 1)
            df = self._df - len(self.estimate) + 1
            laws = [BehrensFisherDistribution.univariate(row * self._df, df) for row in variances]
            reach, notes = np.sqrt([law.isf(alpha) for law in laws]), ()
        table = {"estimate": estimate, "se": se, "lower": estimate - reach}
        return Result(
            table=pd.DataFrame(table | {"upper": estimate + reach}, index=weights.index),
            method=f"{100 * level:g}% generalized {METHODS[method]} intervals for "
            f"{self.estimate.name}",
            n_subjects=self.n_subjects,
            notes=notes,
        )


def behrens_fisher(
    study: Study,
    *,
    contrasts: Weights | None = None,
    null: ArrayLike = 0.0,
    draws: int = 16_384,
    rng: Seed = None,
) -> BehrensFisher:
    """Test A (mu_1 - mu_2) = b, letting each of two groups have its own covariance.

    This is the generalized test of Gamage, Mathew and Weerahandi (Weerahandi, 2013, Section
    6.3). Subjects are assumed to be independent and normal, and each group needs more subjects
    than there are contrasts. No invertible change of the responses alters the test.

    Parameters
    ----------
    study : Study
        With two groups and no covariates.
    contrasts, null
        As in `hotelling`.
    draws : int
        Scrambled Sobol points, rounded up to a power of two. With one contrast, ``pvalue`` comes
        from quadrature and its ``mc_error`` is zero.
    rng : int or Generator, optional

    Examples
    --------
    >>> import mvrm_core as mvrm
    >>> changes = {"month 1": [-1, 1, 0], "month 2": [-1, 0, 1]}
    >>> test = mvrm.behrens_fisher(mvrm.datasets.diet(), contrasts=changes, rng=1)
    >>> round(test.pvalue, 2), round(test.pvalue_calibrated, 2)
    (0.03, 0.02)
    """
    data = complete_data(study)
    _require_two_groups(data)
    groups, names = data.groups
    weights = independent_weights(contrasts, data.labels, "contrasts")
    M, labels = weights.to_numpy().T, weights.index
    fits = GroupFits.of(data.matrix, groups)
    if reason := why_no_inverse(data, fits.errors(M), fits.df, list(labels)):
        raise DataError(f"No Behrens-Fisher test: {reason}.")
    means, of_means = fits.means(M), fits.covariances_of_means(M)
    offset = means[0] - means[1] - hypothesised(null, (len(labels),), "null")
    generator = np.random.default_rng(rng)
    # The test and its region use the same points, so that they agree at the region's edge.
    seed = generator.integers(2**63)
    pvalues = _pvalues(offset, of_means, fits.df, draws, np.random.default_rng(seed))
    statistic, distribution = _reference(
        offset, of_means, fits.df, draws, np.random.default_rng(seed)
    )
    return BehrensFisher(
        table=one_row(statistic=statistic, **pvalues._asdict()),
        method=f"Generalized Behrens-Fisher test, {' - '.join(names)}",
        n_subjects=data.n_subjects,
        notes=(*data.notes, _WHICH, *small_group_notes(names, fits.df, len(labels))),
        estimate=pd.Series(means[0] - means[1], index=labels, name=" - ".join(names)),
        covariances={
            name: pd.DataFrame(size * matrix, index=labels, columns=labels)
            for name, size, matrix in zip(names, fits.sizes, of_means, strict=True)
        },
        _of_means=of_means,
        _df=fits.df,
        _distribution=distribution,
    )


def behrens_fisher_pvalues(Y: Array, groups: Array, *, draws: int, rng: Seed) -> PValues:
    """The test of equal mean vectors, for Y of shape (..., subjects, columns)."""
    fits, M = GroupFits.of(Y, groups), np.eye(Y.shape[-1])
    means = fits.means(M)
    offset = means[..., 0, :] - means[..., 1, :]
    return _pvalues(
        offset, fits.covariances_of_means(M), fits.df, draws, np.random.default_rng(rng)
    )


def _pvalues(
    offset: Array, of_means: Array, df: Array, draws: int, rng: np.random.Generator
) -> PValues:
    def test(offset: Array, of_means: Array) -> PValues:
        statistic, distribution = _reference(offset, of_means, df, draws, rng)
        means, covariances = whiten(np.stack([offset, 0 * offset], axis=1), of_means)
        points = next(wishart_sets(df, offset.shape[-1], draws, rng))
        calibrated = bootstrap(Criterion(), means, Axes.of(covariances), df, points)
        return PValues(*distribution.sf(statistic), *calibrated)

    return in_batches(test, [offset, of_means], offset.ndim - 1, draws)


def _reference(
    offset: Array, of_means: Array, df: Array, draws: int, rng: np.random.Generator
) -> tuple[Array, BehrensFisherDistribution]:
    """The statistic, and its generalized reference distribution (6.29)."""
    standardised, parts = whiten(offset[..., None, :], of_means)
    first = np.clip(np.linalg.eigvalsh(parts[..., 0, :, :]), 0, 1)
    scales = np.stack([df[0] * first, df[1] * (1 - first)], axis=-2)
    law = BehrensFisherDistribution.multivariate(scales, df - offset.shape[-1] + 1, draws, rng)
    return (standardised**2).sum(axis=(-2, -1)), law


def _require_two_groups(data: CompleteData) -> None:
    if len(names := data.groups[1]) != 2:
        raise DataError(
            f"The Behrens-Fisher test compares two groups, and the complete subjects are in "
            f"{len(names)}: {listing(names)}. Use mvrm.generalized_manova, or choose groups with "
            "study.select."
        )
    refuse_covariates(data, "Behrens-Fisher test")
    require_group_errors(data)
