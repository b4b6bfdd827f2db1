import numpy as np
import pytest
from scipy import stats

from mvrm_core.generalized import criteria


def stacked(array):
    """From (draw, group, ...) to the entries first, then (group, study, draw)."""
    return np.moveaxis(array, [1, 0], [-2, -1])[..., None, :]


def drawn(groups, size, spread, draws):
    """Roots of Wishart precisions whose axes differ `spread` times in length, and scores."""
    rng = np.random.default_rng(size)
    axes = stats.ortho_group.rvs(size, groups, random_state=rng)
    axes *= np.geomspace(spread, 1, size)[:, None]
    roots = np.linalg.qr(rng.normal(size=(draws, groups, size, size)), mode="r") @ axes
    return roots, rng.normal(size=(draws, groups, size))


def by_lapack(roots, scores):
    design = roots.reshape(len(roots), -1, roots.shape[-1])
    basis, values = np.linalg.qr(design).Q, scores.reshape(len(roots), -1, 1)
    residuals = (values - basis @ (basis.mT @ values)).reshape(*scores.shape, 1)
    left, _, right = np.linalg.svd(roots)
    return np.linalg.svd(((left @ right).mT @ residuals)[..., 0], compute_uv=False).T ** 2


def ours(roots, scores):
    residuals = criteria.departures(stacked(scores)[:, None], stacked(roots))
    return criteria.eigenvalues_of_h(residuals, stacked(roots))[:, 0, 0]


SHAPES = [(2, 2, 1), (2, 6, 10), (4, 4, 10), (4, 4, 1e5), (9, 3, 100), (8, 8, 3)]


@pytest.mark.parametrize("shape", SHAPES)
def test_the_eigenvalues_of_a_few_draws_are_exact(shape):
    roots, scores = drawn(*shape, draws=20)
    found = np.sort(ours(roots, scores), axis=0)[::-1]
    np.testing.assert_allclose(found, by_lapack(roots, scores), rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("shape", SHAPES)
def test_stopping_early_on_many_draws_leaves_their_average_alone(shape):
    roots, scores = drawn(*shape, draws=4000)
    exact, df = by_lapack(roots, scores), (shape[0] - 1) * shape[1]
    target = np.median(exact, axis=1, keepdims=True)
    first, second = (
        stats.chi2.sf(criteria.scale_to_reach(target, each / each.sum(axis=0)), df)
        for each in (exact, ours(roots, scores))
    )
    assert 0.2 < first.mean() < 0.8
    # mc_error takes in errors of either sign, but would miss a bias.
    assert np.std(second - first) < 0.005
    assert abs(np.mean(second - first)) < 2e-5 + 3 * stats.sem(second - first)


@pytest.mark.parametrize("magnitude", [1e-12, 1, 1e25])
def test_the_scale_reaches_its_target(magnitude):
    target, eigenvalues = np.random.default_rng(1).chisquare(1, (2, 5, 200)) ** 3
    scale = criteria.scale_to_reach(magnitude * target, eigenvalues)
    reached = np.log1p(scale * eigenvalues).sum(axis=0)
    np.testing.assert_allclose(reached, np.log1p(magnitude * target).sum(axis=0), rtol=1e-6)
