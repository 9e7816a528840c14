import numpy as np
import pytest
import scipy.linalg

from seqm.moments.linalg import first_dependence, invert_triangle, norms, orthonormalise


def triangle(size, seed=0):
    random = np.random.default_rng(seed)
    return np.linalg.qr(random.normal(size=(2 * size, size)))[1]


@pytest.mark.parametrize("size", [1, 79, 80, 161, 333])
@pytest.mark.parametrize("order", "CF")
def test_the_inverse_of_a_triangle_is_that_of_back_substitution(size, order):
    upper = np.array(triangle(size) * np.logspace(-6, 6, size), order=order)
    given = upper.copy()
    expected = scipy.linalg.solve_triangular(upper, np.eye(size))
    found = invert_triangle(upper)
    assert (np.abs(found - expected) <= 1e-13 * norms(expected.T)[:, None]).all()
    np.testing.assert_array_equal(upper, given)
    np.testing.assert_array_equal(invert_triangle(upper, overwrite=True), found)


def test_a_large_singular_triangle_has_no_finite_inverse():
    upper = triangle(200)
    upper[150, 150] = 0.0
    assert np.isinf(invert_triangle(upper)).all()


def test_dependence_is_found_where_no_pivot_is_small():
    # Column j of the inverse holds 1, 1, 2, ..., 2**(j - 1), which passes 1e13 at j = 44.
    upper = 2 * np.eye(60) - np.triu(np.ones((60, 60)))
    assert first_dependence(upper, np.ones(60)).position == 44
    assert first_dependence(upper[:40, :40], np.ones(40)) is None
    # With other signs its cells are at most 1, though no bound by sizes alone can show that.
    assert first_dependence(np.abs(upper), np.ones(60)) is None


def test_each_part_of_the_columns_becomes_its_own_basis():
    given = np.random.default_rng(1).normal(size=(9, 8))
    parts, bases = [slice(0, 3), slice(3, 3), slice(3, 4), slice(4, 8)], np.array(given, order="F")
    for part, upper in zip(parts, orthonormalise(bases, parts), strict=True):
        own = bases[:, part]
        np.testing.assert_allclose(own.T @ own, np.eye(len(upper)), atol=1e-14)
        np.testing.assert_allclose(own @ np.triu(upper), given[:, part], atol=1e-14)
