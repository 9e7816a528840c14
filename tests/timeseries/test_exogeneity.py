"""Exogeneity tests against statsmodels. Mills's tables are in test_uk_money."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from statsmodels.multivariate.multivariate_ols import _MultivariateOLS

import seqm
from seqm.timeseries import exogeneity_test

LEVELS = seqm.datasets.load("uk_money")[["M1", "G", "Y", "P", "RL"]]
DATA = np.log(LEVELS)


def design(**lags):
    columns = {f"{name}{lag}": DATA[name].shift(lag) for name in lags for lag in lags[name]}
    return sm.add_constant(pd.DataFrame(columns)).dropna()


def test_joint_tests_are_raos_f_for_wilks_lambda():
    X = design(Y=[1, 2], P=[1, 2], RL=[1, 2], M1=[0, 1], G=[0, 1])
    fit = _MultivariateOLS(DATA.loc[X.index, ["Y", "P", "RL"]].to_numpy(), X.to_numpy()).fit()
    result = exogeneity_test(DATA, ["Y", "P", "RL"], ["M1", "G"], lags=2, endogenous_lags=1)
    for test, rows in [(result.test, np.eye(11)[7:]), (result.by_variable["G"], np.eye(11)[9:])]:
        expected = fit.mv_test([("h", rows)]).results["h"]["stat"].loc["Wilks' lambda"]
        assert test.statistic == pytest.approx(expected["F Value"])
        assert test.pvalue == pytest.approx(expected["Pr > F"])


def test_without_current_values_it_is_grangers_test():
    from statsmodels.tsa.api import VAR

    expected = VAR(DATA[["Y", "M1"]].to_numpy()).fit(3).test_causality(0, 1)
    result = exogeneity_test(LEVELS, "log(Y)", "log(M1)", lags=3, current=False)
    assert (result.statistic, result.df) == (pytest.approx(expected.test_statistic), (3, 50))


def test_leads_with_controls():
    X = design(M1=[1], Y=[1, 0, -1, -2], P=[1, 0, -1, -2]).assign(t=range(57))
    fit = sm.OLS(DATA.loc[X.index, "M1"], X).fit()
    result = exogeneity_test(DATA, ["Y", "P"], "M1", lags=1, leads=2, controls="trend()")
    for test, rows in [(result, [4, 5, 8, 9]), (result.by_variable["P"], [8, 9])]:
        expected = fit.f_test(np.eye(11)[rows])
        assert [test.statistic, test.pvalue] == pytest.approx([expected.fvalue, expected.pvalue])
    assert "terms in P" in repr(result)


@pytest.mark.parametrize(
    ("exogenous", "lags", "message"),
    [("M1", 1, "in twice"), ("YY", 1, "Did you mean 'Y'"), ("Y", 30, "only 30 complete rows")],
)
def test_faults_are_named(exogenous, lags, message):
    with pytest.raises(seqm.SeqmError, match=message):
        exogeneity_test(DATA, exogenous, "M1", lags=lags)
