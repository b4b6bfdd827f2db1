"""Sphericity of one response or several: its likelihood-ratio test, and the epsilons."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import linalg, special

from mvrm_core.arrays import Array, log_det, trace
from mvrm_core.errors import DataError, counted, warn
from mvrm_core.linear.effects import Layout
from mvrm_core.linear.inversion import GammaMoments
from mvrm_core.linear.model import block_trace, blocks, why_singular
from mvrm_core.results import SingleTest
from mvrm_core.study import Study


def box_epsilon(covariance: Array, responses: int = 1) -> Array:
    """Epsilon from the covariance of orthonormal contrasts, or any multiple of it.

    This is Boik's form (Sperling, 2010, Theorem 4.6); with one response it is Box's.
    """
    contrasts = covariance.shape[-1] // responses
    total, parts = block_trace(covariance, responses), blocks(covariance, responses)
    traces = np.einsum("...iaja->...ij", parts)
    spread = (traces**2).sum(axis=(-2, -1)) + np.einsum("...iajb,...ibja->...", parts, parts)
    # With several responses, skew blocks off the diagonal can push the ratio past 1.
    return np.asarray(
        np.minimum((trace(total @ total) + trace(total) ** 2) / (contrasts * spread), 1)
    )


def huynh_feldt(estimate: Array, contrasts: int, df_e: int) -> Array:
    """Lecoutre's form of the less biased epsilon, before it is capped at 1."""
    if df_e == 1:
        return estimate
    effective = contrasts * estimate
    return np.asarray(
        ((df_e + 1) * effective - 2) / (contrasts * np.maximum(df_e - effective, 1e-9))
    )


def epsilon(covariance: ArrayLike, *, responses: int = 1) -> float:
    """How far a covariance matrix is from sphericity: 1 if spherical, 1 / (t - 1) at worst.

    Parameters
    ----------
    covariance : array
        Of the measurements themselves, stacked occasion by occasion.
    responses : int
        The number of responses at each occasion. With one this is Box's epsilon. With several
        it is Boik's (Sperling, 2010, Theorem 4.6), which depends on their relative units.

    Examples
    --------
    >>> import mvrm_core as mvrm
    >>> round(mvrm.epsilon([[1, 0.8, 0.64], [0.8, 1, 0.8], [0.64, 0.8, 1]]), 3)
    0.849
    """
    matrix = np.atleast_2d(np.asarray(covariance, dtype=float))
    occasions, remainder = divmod(len(matrix), responses)
    if matrix.shape != (len(matrix),) * 2 or remainder or occasions < 2:
        raise DataError(
            f"The covariance must be square, with {counted(responses, 'row')} for each of two or "
            f"more occasions, not of shape {matrix.shape}."
        )
    tolerance = 1e-9 * np.abs(matrix).max()
    if (
        not np.abs(matrix - matrix.T).max() <= tolerance
        or np.linalg.eigvalsh(matrix)[0] < -tolerance
    ):
        raise DataError("The covariance must be finite, symmetric and positive semidefinite.")
    M = np.kron(linalg.helmert(occasions).T, np.eye(responses))
    contrasts = M.T @ matrix @ M
    if trace(contrasts) <= 1e-6 * tolerance:
        raise DataError("Differences between occasions have no variance, so epsilon is undefined.")
    return float(box_epsilon(contrasts, responses))


class SphericityTest(NamedTuple):
    """The likelihood-ratio test (Sperling, 2010, Theorem 4.5); Mauchly's with one response."""

    log_w: Array
    contrasts: int
    responses: int
    df_e: int

    @classmethod
    def of(cls, E: Array, df_e: int, responses: int = 1) -> "SphericityTest":
        contrasts = E.shape[-1] // responses
        log_w = log_det(E) - contrasts * log_det(block_trace(E, responses) / contrasts)
        return cls(np.minimum(log_w, 0), contrasts, responses, df_e)

    @property
    def df(self) -> int:
        d, p = self.contrasts, self.responses
        return p * (d - 1) * (p * d + p + 1) // 2

    @property
    def correction(self) -> float:
        """The multiplier that removes the first-order error of the chi-square."""
        d, p = self.contrasts, self.responses
        bracket = 2 * p**2 * (d**4 - 1) + 3 * p * (d**3 - 1) - (d**2 - 1)
        return 1 - p * bracket / (12 * d * self.df * self.df_e)

    @property
    def omega(self) -> float:
        """The weight of the second-order term. The theorem as printed omits three squares."""
        d, p, rho = self.contrasts, self.responses, self.correction
        products = special.poch(d * p - 1, 4) - special.poch(p - 1, 4) / d**2
        return float(products / (24 * self.df_e**2) - self.df * (1 - rho) ** 2 / 2) / (2 * rho**2)

    @property
    def statistic(self) -> Array:
        return np.asarray(np.abs(self.correction * self.df_e * self.log_w))

    @property
    def pvalue(self) -> Array:
        first, second = (special.chdtrc(df, self.statistic) for df in (self.df, self.df + 4))
        return np.asarray(np.clip(first + self.omega * (second - first), 0, 1))

    @property
    def pvalue_exact(self) -> Array:
        """From the moments of W, which follow from the Wishart density's constant."""
        d, p = self.contrasts, self.responses
        shapes = np.r_[self.df_e - np.arange(d * p), d * self.df_e - np.arange(p)] / 2
        scales, powers = np.repeat([1, d], [d * p, p]), np.repeat([1, -1], [d * p, p])
        return GammaMoments(shapes, scales, powers, -d * p * np.log(d)).tail(-self.log_w)


class Sphericity(SingleTest):
    """A test of sphericity: ``w``, ``statistic``, ``df``, ``pvalue`` and ``pvalue_exact``.

    ``correction`` and ``omega`` are the constants of the chi-square expansion, and ``epsilon``
    estimates how far the covariance is from spherical.
    """

    def _shown(self) -> list[pd.DataFrame]:
        return [self.table.drop(columns=["correction", "omega"])]


def sphericity(study: Study, *, term: str | None = None) -> Sphericity:
    """Test whether the contrasts of the occasions are uncorrelated and equally variable.

    With one response this is Mauchly's test. With several it tests multivariate sphericity
    (Sperling, 2010, Section 4.2). It uses the covariance pooled within groups, and it is
    sensitive to departures from normality. ``pvalue`` is the chi-square approximation with its
    second-order term; ``pvalue_exact`` is the one to trust.

    Parameters
    ----------
    study : Study
    term : str, optional
        Which within term to test, if there are several.

    Examples
    --------
    >>> import mvrm_core as mvrm
    >>> test = mvrm.sphericity(mvrm.datasets.dental())
    >>> round(test.statistic, 2), test.df, round(test.epsilon, 4)
    (54.74, 15, 0.7305)
    """
    layout = Layout.of(study)
    term = layout.within_term(term, "Sphericity")
    E, responses = layout.fit().error(layout.strata[term]), len(study.responses)
    row: dict[str, float] = dict.fromkeys(
        ["w", "statistic", "df", "pvalue", "pvalue_exact", "epsilon", "correction", "omega"], np.nan
    )
    notes = list(layout.notes)
    if len(E) == responses:
        row |= {
            "w": 1.0,
            "statistic": 0.0,
            "df": 0,
            "pvalue": 1.0,
            "pvalue_exact": 1.0,
            "epsilon": 1.0,
        }
        notes.append(holds_trivially(term))
    elif reason := why_singular(E, layout.design.df_e, layout.names(len(E))):
        row["epsilon"] = float(box_epsilon(E, responses)) if E.any() else np.nan
        notes.append(f"No test of sphericity: {reason}.")
        warn(notes[-1])
    else:
        test = SphericityTest.of(E, layout.design.df_e, responses)
        row |= {name: np.asarray(getattr(test, name)).item() for name in row if hasattr(test, name)}
        row |= {"w": float(np.exp(test.log_w)), "epsilon": float(box_epsilon(E, responses))}
        if abs(row["pvalue"] - row["pvalue_exact"]) > 0.002:
            notes.append("With so few subjects the chi-square is rough: use pvalue_exact.")
    name = "Mauchly's test of sphericity" if responses == 1 else "Test of multivariate sphericity"
    return Sphericity(
        table=pd.DataFrame([row]),
        method=f"{name} for {term}",
        n_subjects=layout.data.n_subjects,
        notes=tuple(notes),
    )


def holds_trivially(term: str) -> str:
    return f"{term} has a single contrast (two levels), so sphericity holds."
