"""MANOVA with a covariance matrix for each group: Weerahandi (2013), Section 6.5."""

import numpy as np

from mvrm_core.arrays import Array, Seed
from mvrm_core.errors import check_choice
from mvrm_core.generalized.covariance_weights import Criterion, covariance_weighted_test
from mvrm_core.generalized.groups import (
    TRUST_CALIBRATED,
    GroupFits,
    one_factor_layout,
    refuse_covariates,
    small_group_notes,
    why_no_inverse,
)
from mvrm_core.generalized.integration import PValues
from mvrm_core.linear.effects import Effect, NotTestable
from mvrm_core.linear.model import SumsOfSquares
from mvrm_core.results import Result
from mvrm_core.study import Study

_NAMES = {"hotelling_lawley": "Lawley-Hotelling", "wilks": "Wilks"}


def generalized_manova(
    study: Study, *, statistic: str = "hotelling_lawley", draws: int = 8192, rng: Seed = None
) -> Result:
    """Test every effect, letting each group have its own covariance matrix, of any pattern.

    The terms are those of `manova`: with a within factor, the groups are compared on their
    means over occasions, and the interaction on contrasts of the occasions. The test of
    occasions gives every group the same weight, as Type III sums of squares do.
    Subjects are assumed to be independent and normal (Weerahandi, 2013, Section 6.5). A term has
    no test unless every group has more subjects than the term has responses or contrasts.

    Parameters
    ----------
    study : Study
        With one between factor and no covariates.
    statistic : {"hotelling_lawley", "wilks"}
        No invertible change of the responses alters either test. With two groups, neither is
        the same as `behrens_fisher`, unless there is a single response.
    draws : int
        Scrambled Sobol points in one set, rounded up to a power of two. ``pvalue_calibrated``
        uses one set. ``pvalue`` uses 4 to 48, until its ``mc_error`` is below 0.0004 at the
        default, or half that at four times the draws.
    rng : int or Generator, optional

    Returns
    -------
    Result
        With the columns of `generalized_anova`.

    Examples
    --------
    >>> import mvrm_core as mvrm
    >>> table = mvrm.generalized_manova(mvrm.datasets.diet(), rng=1).table
    >>> table.loc["plan:month", ["pvalue", "pvalue_calibrated"]].round(2).tolist()
    [0.03, 0.02]
    """
    layout = one_factor_layout(study)
    data, generator = layout.data, np.random.default_rng(rng)
    refuse_covariates(data, "generalized MANOVA")
    groups, names = data.groups
    fits, sizes = GroupFits.of(data.matrix, groups), []

    def row(effect: Effect, sums: SumsOfSquares) -> dict[str, float]:
        if reason := why_no_inverse(data, fits.errors(effect.M), fits.df, layout.names(sums.size)):
            raise NotTestable(reason)
        sizes.append(sums.size)
        average = effect.name == effect.stratum
        return _pvalues(fits, effect.M, average, statistic, draws, generator, refine=True).row()

    table, notes = layout.tabulate(layout.fit(), row, PValues._fields)
    return Result(
        table=table,
        method=f"Generalized {_NAMES[statistic]} test",
        n_subjects=data.n_subjects,
        notes=(*notes, TRUST_CALIBRATED, *small_group_notes(names, fits.df, max(sizes))),
    )


def manova_pvalues(
    Y: Array,
    groups: Array,
    M: Array,
    *,
    average: bool = False,
    statistic: str = "hotelling_lawley",
    draws: int,
    rng: Seed,
) -> PValues:
    """One test of `generalized_manova`, for Y of shape (..., subjects, columns).

    The hypothesis is that the groups agree in Y M or, with `average`, that the average of their
    means is zero. It uses one set of `draws` points, however large the error.
    """
    fits = GroupFits.of(Y, groups)
    return _pvalues(fits, M, average, statistic, draws, rng, refine=False)


def _pvalues(
    fits: GroupFits, M: Array, average: bool, statistic: str, draws: int, rng: Seed, *, refine: bool
) -> PValues:
    check_choice("statistic", statistic, _NAMES)
    # An H with a single root makes the two statistics one.
    criterion = Criterion(average, wilks=statistic == "wilks" and not average and M.shape[1] > 1)
    means, covariances = fits.means(M), fits.covariances_of_means(M)
    generator = np.random.default_rng(rng)
    return covariance_weighted_test(
        criterion, means, covariances, fits.df, draws=draws, rng=generator, refine=refine
    )
