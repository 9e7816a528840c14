"""Every estimator against gretl, R and linearmodels."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from references import CASES, case_fit, flat


@pytest.mark.parametrize("name", CASES)
def test_case(name):
    case, res = CASES[name], case_fit(name)
    extra, rtol = case["extra"], case["rtol"]
    for attribute in ("params", "bse"):
        expected = flat(case[attribute])
        assert len(expected) == len(res.params)
        assert_allclose(getattr(res, attribute)[expected.index], expected, rtol=rtol)
    assert res.nobs == extra["nobs"]
    assert res.converged
    for attribute in {"sigma", "sigma_weight", "llf"} & set(extra):
        assert_allclose(getattr(res, attribute), extra[attribute], rtol=rtol)
    if "kappa" in extra:
        assert_allclose(res.kappa[list(extra["kappa"])], list(extra["kappa"].values()), rtol=rtol)


@pytest.mark.parametrize("name", ["klein-fiml", "kmenta-fiml"])
def test_fiml_reaches_the_refined_maximum(name):
    refined, res = CASES[name]["extra"]["numpy"], case_fit(name, cov_type="hessian")
    expected = flat(refined["params"])
    assert_allclose(res.params[expected.index], expected, rtol=1e-7)
    assert_allclose(res.bse[expected.index], flat(refined["bse_hessian"]), rtol=1e-5)
    assert res.llf == pytest.approx(refined["llf"], abs=1e-9)


def test_klein_fiml_log_likelihood():
    assert np.round(case_fit("klein-fiml").llf, 4) == -83.3238
