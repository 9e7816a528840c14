"""The rank tests against gretl, urca and statsmodels."""

import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from seqm import datasets
from seqm.timeseries import johansen

REFERENCE = Path(__file__).parents[1] / "reference" / "johansen.json"
CASES = json.loads(REFERENCE.read_text(encoding="utf-8"))
CODES = {
    "none": "n",
    "restricted constant": "ci",
    "unrestricted constant": "co",
    "restricted trend": "coli",
    "unrestricted trend": "colo",
}
DENMARK = datasets.load("denmark")[["LRM", "LRY", "IBO", "IDE"]]
# gretl 2022c, "johansen 1 --asy" on the ten series of uk_money_adjusted: the p-values of the trace
# test at ranks 0 and 4, then those of the maximum-eigenvalue test.
TEN_SERIES = {
    "n": [2.9086324e-34, 0.0040142227, 2.7356038e-32, 0.23137863],
    "ci": [2.4525264e-40, 0.00044146857, 9.4118794e-32, 0.15525062],
    "co": [2.9439343e-28, 0.0004221778, 3.2754178e-11, 0.1260003],
    "coli": [5.8085573e-28, 0.0007969913, 1.8339873e-10, 0.27753134],
    "colo": [6.4799019e-24, 0.0056134955, 1.4972393e-10, 0.46632385],
}


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_cases(case):
    result = johansen(
        DENMARK[case["variables"]],
        lags=case["lags_in_levels"],
        deterministic=CODES[case["deterministic"]],
        seasons=case["centered_seasonals"],
    )
    assert result.nobs == case["nobs"]
    assert list(result.beta.index) == case["beta_rows"]
    one = result.vectors(1)
    at_rank_one = {
        "beta": [result.beta["ec1"], one.beta["ec1"]],
        "alpha": [result.alpha["ec1"], one.alpha["ec1"]],
        "llf": [result.llf[1], one.llf],
        "eigenvectors": [result.beta],
    }
    figures = [*case["gretl"].items(), *(case.get("urca") or {}).items()]
    for name, expected in figures:
        if name != "source":
            for actual in at_rank_one.get(name) or [getattr(result, name)]:
                assert_allclose(actual, expected, rtol=case["rtol"], err_msg=name)


@pytest.mark.parametrize("code", TEN_SERIES)
def test_pvalues_with_many_common_trends(code):
    result = johansen(datasets.load("uk_money_adjusted"), lags=1, deterministic=code)
    actual = [*result.trace_pvalue[[0, 4]], *result.max_eigen_pvalue[[0, 4]]]
    assert_allclose(actual, TEN_SERIES[code], rtol=1e-6)


@pytest.mark.parametrize(("code", "order"), [("n", -1), ("co", 0), ("colo", 1)])
def test_critical_values_are_near_those_of_mackinnon_haug_and_michelis(code, order):
    from statsmodels.tsa.coint_tables import c_sja, c_sjt

    walks = np.random.default_rng(0).normal(size=(80, 12)).cumsum(axis=0)
    result = johansen(walks, lags=1, deterministic=code)
    # Both are approximations to the limit; the gamma's is poorest at the 1% point.
    for actual, table in [(result.trace_critical, c_sjt), (result.max_eigen_critical, c_sja)]:
        expected = np.array([table(trends, order) for trends in range(12, 0, -1)])
        assert_allclose(actual[["10%", "5%"]], expected[:, :2], rtol=0.015)
        assert_allclose(actual["1%"], expected[:, 2], rtol=0.025)


def test_exog_and_sample_match_gretl():
    # gretl 2022c: smpl 1976:1 1986:4; johansen 3 LRM LRY IBO IDE ; dum --crt
    data = DENMARK.assign(dum=DENMARK.index == "1983Q1")
    result = johansen(data, lags=3, deterministic="coli", exog="dum", sample=("1976Q1", 1986))
    assert result.nobs == 44
    assert_allclose(result.trace, [66.708751407, 34.174541869, 18.052561176, 5.8367093608], 1e-7)
    assert "step dummy" in result.as_text()


@pytest.mark.parametrize("code", CODES.values())
@pytest.mark.parametrize(("lags", "rank"), [(2, 1), (3, 2)])
def test_vectors_match_statsmodels(code, lags, rank):
    from statsmodels.tsa.vector_ar.vecm import VECM

    options = {"deterministic": code, "seasons": 4}
    expected = VECM(DENMARK.to_numpy(), k_ar_diff=lags - 1, coint_rank=rank, **options).fit()
    actual = johansen(DENMARK, lags=lags, **options).vectors(rank)
    assert_allclose(actual.beta[:4], expected.beta, rtol=1e-6, atol=1e-9)
    assert_allclose(actual.alpha, expected.alpha, rtol=1e-6)
    if rank == 1:  # Above it, statsmodels puts the standard errors in the wrong cells.
        assert_allclose(actual.beta_bse[:4], expected.stderr_beta, rtol=1e-6, atol=1e-9)
    assert actual.llf == pytest.approx(expected.llf, rel=1e-9)
    assert (actual.df, actual.identified) == (0, True)


def test_standard_errors_at_rank_two_match_gretl():
    # "vecm 3 2 --uc --seasonals" divides by T less the coefficients of an equation, 52 - 15.
    errors = johansen(DENMARK, lags=3, deterministic="co", seasons=4).vectors(2).beta_bse
    expected = [[0, 0], [0, 0], [2.5489, 2.3686], [5.4104, 5.0276]]
    assert_allclose(errors * np.sqrt(52 / 37), expected, atol=5e-5)


def test_one_series_is_a_dickey_fuller_regression():
    from statsmodels.regression.linear_model import OLS

    level, change = DENMARK["IBO"].to_numpy(), np.diff(DENMARK["IBO"])
    t = OLS(change[1:], np.column_stack([level[1:-1], change[:-1], np.ones(53)])).fit().tvalues[0]
    result = johansen(DENMARK["IBO"], lags=2, deterministic="co")
    assert result.trace[0] == pytest.approx(53 * np.log1p(t**2 / 50))


def test_rank_is_the_first_not_rejected():
    # gretl's p-values at ranks 0 and 1: trace 0.128 and 0.781, maximum eigenvalue 0.029 and 0.802.
    result = johansen(DENMARK, lags=2, deterministic="ci", seasons=4)
    assert result.select_rank() == 0
    assert result.select_rank(signif=0.15) == 1
    assert result.select_rank("max_eigen") == 1
    noise = np.random.default_rng(0).normal(size=(300, 3))
    assert johansen(noise, lags=1, deterministic="co").select_rank() == 3


def test_results_pickle_and_show_themselves():
    result = johansen(DENMARK.rename(columns={"LRM": "<m>"}), lags=2, deterministic="ci", seasons=4)
    result = pickle.loads(pickle.dumps(result))
    assert "49.14" in repr(result)
    assert "1974Q3 to 1987Q3 (T = 53)" in repr(result)
    vectors = pickle.loads(pickle.dumps(result.restrict(1, alpha="LRY, IBO, IDE")))
    assert "chi2(3) = 6.6604, p = 0.0835" in repr(vectors)
    assert "<m>" not in result.as_html() + vectors.as_html()
