"""Ill-conditioned data, against certified values and exact arithmetic."""

from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.datasets import longley

import seqm
from seqm.moments.factor import factorize


def exact_least_squares(X, y):
    """The normal equations, solved in rational arithmetic."""
    whole = np.vectorize(Fraction)(np.column_stack([X, y]))
    rows = (whole.T @ whole)[:-1]
    for i in range(len(rows)):
        unit = rows[i] / rows[i, i]
        rows -= np.outer(rows[:, i], unit)
        rows[i] = unit
    return rows[:, -1].astype(float)


@pytest.mark.parametrize("copies", [1, 1000])
def test_longley_to_ten_digits(copies):
    """NIST's certified values. Many copies of the rows tempt the engine to cross-products."""
    data = pd.concat([longley.load_pandas().data] * copies)
    res = seqm.Equation("TOTEMP ~ GNPDEFL + GNP + UNEMP + ARMED + POP + YEAR", data).fit()
    params = [-3482258.63459582, 15.0618722713733, -0.358191792925910e-01, -2.02022980381683]
    params += [-1.03322686717359, -0.511041056535807e-01, 1829.15146461355]
    errors = [890420.383607373, 84.9149257747669, 0.334910077722432e-01, 0.488399681651699]
    errors += [0.214274163161675, 0.226073200069370, 455.478499142212]
    assert_allclose(res.params, params, rtol=1e-10)
    assert_allclose(res.bse * np.sqrt(res.df_resid / 9), errors, rtol=1e-10)


@pytest.mark.parametrize("copies", [1, 200])
def test_a_polynomial_of_degree_ten(copies):
    """As ill-conditioned as NIST's Filip problem, whose range of x this has."""
    x = np.linspace(-8.8, -3.1, 82)
    y = np.tanh(x + 6) + np.random.default_rng(0).normal(0, 0.003, 82)
    formula = "y ~ " + " + ".join(f"I(x**{power})" for power in range(1, 11))
    model = seqm.Equation(formula, {"y": np.tile(y, copies), "x": np.tile(x, copies)})
    assert_allclose(model.fit().params, exact_least_squares(model.exog[:82], y), rtol=1e-6)
    assert np.isfinite(model.fit(cov_type="robust").fvalue)


def test_collinearity_that_begins_after_the_first_block():
    random = np.random.default_rng(1)
    a, noise, e = random.normal(size=(3, 60_000))
    a[30_000:] *= 1e6
    data = {"a": a, "b": a + noise, "y": a + 2 * noise + e}
    expected = np.linalg.lstsq(np.column_stack([a, a + noise]), data["y"], rcond=None)[0]
    assert_allclose(seqm.Equation("y ~ a + b - 1", data).fit().params, expected, rtol=1e-8)


@pytest.mark.parametrize("rows", [2, 10])
def test_an_exact_fit_is_estimable(rows):
    x = np.arange(float(rows))
    res = seqm.Equation("y ~ x", {"x": x, "y": 3 + 2 * x}).fit()
    assert_allclose([*res.params, res.rsquared], [3, 2, 1])
    assert "2.0000" in str(res.summary())


@pytest.mark.parametrize("cuts", [[1], [0, 3, 3000], [2500]])
def test_factors_merge(cuts):
    random = np.random.default_rng(2)
    values, weights = random.normal(5, 1, (4, 5000)), random.uniform(1, 2, 5000)
    values[0] = 1
    parts = zip(np.split(values, cuts, axis=1), np.split(weights, cuts), strict=True)
    first, *rest = (factorize([(v.copy(), w, None)] * bool(len(w)), 4) for v, w in parts)
    for other in rest:
        first = first.merged(other)
    assert first.nobs == 5000
    assert_allclose(first.columns.T @ first.columns, values * weights @ values.T, rtol=1e-12)
