from itertools import islice

import numpy as np
import pytest
from scipy import stats

from mvrm_core.generalized import stacks
from mvrm_core.generalized.integration import pooled, sobol, sobol_sets


@pytest.mark.parametrize("size", [1, 2, 6])
def test_stacks_agree_with_lapack(size):
    roots = np.random.default_rng(size).normal(size=(size + 1, size, 30))
    matrices = stacks.gram(roots)
    triangular = stacks.cholesky(matrices)
    np.testing.assert_allclose(triangular.T, np.linalg.cholesky(matrices.T))
    inverse = np.linalg.inv(triangular.T).T
    np.testing.assert_allclose(stacks.inverse_upper(triangular), inverse, atol=1e-9)
    solved = stacks.solve_upper(triangular, stacks.solve_transposed(triangular, roots[0]))
    np.testing.assert_allclose(stacks.times(matrices, solved), roots[0])
    fixed = matrices[..., :1]
    np.testing.assert_allclose(stacks.product_with_fixed(roots, fixed).T, fixed.T @ roots.T)
    rows = stacks.orthogonal_rows(triangular)
    np.testing.assert_allclose(stacks.gram(rows), matrices)
    lengths = np.sort(stacks.squared_rows(rows).T)
    np.testing.assert_allclose(lengths, np.linalg.eigvalsh(matrices.T), rtol=1e-5)


def test_each_scramble_has_one_point_in_every_slice_of_equal_probability():
    df = np.array([1, 4, 5000])
    for points in islice(sobol_sets(df, 1, 1024, np.random.default_rng(1)), 3):
        values = points.values[:128]
        uniform = np.column_stack([stats.chi2.cdf(values[:, :3], df), stats.norm.cdf(values[:, 3])])
        assert (np.sort(np.floor(128 * uniform).T) == np.arange(128)).all()


def test_points_give_a_known_probability():
    points = sobol(np.array([3]), 1, 2**16, np.random.default_rng(1))
    value, error = points.average(stats.norm.sf(2 * np.sqrt(points.values[:, 0] / 3)))
    assert error < 1e-5
    assert value == pytest.approx(stats.t.sf(2, 3), abs=4 * error)


def test_pooling_stops_when_the_error_is_small_or_the_sets_run_out():
    def estimates(error):
        return ((np.array(float(value)), np.array(error)) for value in range(1000))

    assert pooled(estimates(1e-5), 8192) == pytest.approx((1.5, 1e-5 / 2))
    assert 0.0003 < pooled(estimates(0.001), 8192)[1] < 0.0004
    assert pooled(estimates(1.0), 8192) == pytest.approx((23.5, 48**-0.5))
