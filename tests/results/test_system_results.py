"""A system's results against the textbook formulas on the full data."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import case_fit, case_model, reference_data
from scipy import stats

import seqm


@pytest.fixture(scope="module")
def res():
    return case_fit("klein-3sls")


def test_residuals_fitted_values_and_predictions(res):
    klein, b = reference_data("klein"), res.params["wages"]
    expected = b["Intercept"] + klein[["Y", "Y1", "A"]] @ b[["Y", "Y1", "A"]]
    pd.testing.assert_series_equal(res.predict(klein)["wages"], expected, check_names=False)
    assert_allclose(res.fittedvalues["wages"], expected[1:])
    assert_allclose(res.resid["wages"], (klein.Wp - expected)[1:])
    assert_allclose(res.sigma, res.resid.T @ res.resid / 21)
    assert_allclose(res.get_prediction()["wages"].predicted_mean, expected[1:])


def test_system_r_squared(res):
    errors = res.resid.to_numpy()
    left = (res.resid + res.fittedvalues).to_numpy()
    left = left - left.mean(axis=0)
    weight = np.kron(np.linalg.inv(res.sigma_weight), np.eye(21))
    e, y = errors.T.ravel(), left.T.ravel()
    assert res.rsquared_mcelroy == pytest.approx(1 - e @ weight @ e / (y @ weight @ y))
    ratio = np.trace(np.linalg.solve(errors.T @ errors, left.T @ left))
    assert res.rsquared_system == pytest.approx(1 - 3 / ratio)


def test_wald_across_equations(res):
    test = res.wald_test("[consumption]P = [investment]P, Y1 = 0.2")
    rows = pd.DataFrame(0.0, range(2), res.params.index)
    rows.iloc[0, [1, 5]], rows.iloc[1, 10] = [1, -1], 1
    gaps = rows @ res.params - [0, 0.2]
    expected = gaps @ np.linalg.solve(rows @ res.cov_params() @ rows.T, gaps)
    assert (test.statistic, test.pvalue) == pytest.approx((expected, stats.chi2.sf(expected, 2)))
    assert res.wald_test((rows, [0, 0.2])).statistic == pytest.approx(expected)
    assert res.wald_test("W = 1, 2*W = 2").df == 1
    with pytest.raises(seqm.EstimationError, match="contradict"):
        res.wald_test("W = 1, W = 2")
    with pytest.raises(seqm.FormulaError, match=r"\[consumption\]P, \[investment\]P"):
        res.t_test("P = 0")


def test_any_term_can_be_named_in_a_hypothesis():
    data = reference_data("klein").assign(era=lambda d: np.where(d.year > 1930, "late", "early"))
    res = seqm.Equation("C ~ L(P, 1:2) + I(Wp + Wg) + A*era + log(G)", data).fit()
    spellings = {term: term for term in res.params.index} | {
        "L(P,1)": "L(P)",
        "I(Wp+Wg)": "I(Wp + Wg)",
    }
    for written, term in spellings.items():
        assert res.t_test(f"2*{written} = 0").effect == pytest.approx(2 * res.params[term])


def test_delta_method(res):
    a, b = res.params["consumption"][["P", "W"]]
    gradient = np.array([1 / (1 - b), a / (1 - b) ** 2])
    variance = gradient @ res.equations["consumption"].cov_params(column=["P", "W"]) @ gradient
    for function in (
        "[consumption]P / (1 - W)",
        lambda p: p["consumption", "P"] / (1 - p["consumption", "W"]),
    ):
        found = res.delta_method(function)
        assert_allclose([found.effect[0], found.sd[0] ** 2], [a / (1 - b), variance], rtol=1e-9)
    test = res.nonlinear_test("[consumption]P / (1 - W) = 1")
    assert test.statistic == pytest.approx((a / (1 - b) - 1) ** 2 / variance)


def test_likelihood_ratio_of_fiml_fits(res):
    free = case_fit("klein-fiml")
    tied = case_model("klein-fiml", constraints="[consumption]P = 0").fit("fiml")
    dropped = seqm.System(str(free.model).replace("C ~ P +", "C ~"), reference_data("klein")).fit(
        "fiml"
    )
    assert tied.llf == pytest.approx(dropped.llf, abs=1e-9)
    assert tied.bse["consumption", "P"] == 0
    assert_allclose(tied.bse.drop(("consumption", "P")), dropped.bse, rtol=1e-6)
    assert (free.lr_test(tied).df, tied.aic) == (1, pytest.approx(-2 * tied.llf + 22))
    assert free.lr_test(tied).statistic == pytest.approx(2 * (free.llf - dropped.llf))
    assert res.llf < free.llf
    with pytest.raises(seqm.EstimationError, match="'3sls' fit is none"):
        free.lr_test(res)
    with pytest.raises(seqm.EstimationError, match="imposes"):
        tied.wald_test("[consumption]P = 0")


@pytest.mark.parametrize("name", ["klein-fiml", "card-2sls-cluster", "mroz-gmm", "klein-2sls-hac"])
def test_results_pickle(name):
    res = case_fit(name)
    back = pickle.loads(pickle.dumps(res))
    assert str(back.summary()) == str(res.summary())
    assert back.resid.equals(res.resid)


def test_results_cannot_be_changed_through_what_they_hand_out(res):
    before = str(res.summary()), res.resid.to_numpy().sum()
    for handed in (res.params, res.bse, res.sigma, res.resid, res.sigma_weight):
        handed.iloc[:] = 0.0
    assert (str(res.summary()), res.resid.to_numpy().sum()) == before


def test_compare(res):
    table = seqm.compare({"three": res, "two": case_fit("klein-2sls")}, stars=True)
    assert_allclose(table.params["three"], res.params)
    for text in (table.as_text(), table.as_html(), table.as_csv()):
        assert "0.7901***" in text
        assert "(0.0379)" in text
    assert "*" not in seqm.compare([res]).as_latex()
    mixed = seqm.compare(list(res.equations.values()))
    assert mixed.params.loc["P"].notna().tolist() == [True, True, False]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "3lss"}, "Did you mean '3sls'"),
        ({"method": "tsls"}, "Did you mean '2sls'"),
        ({"weights": "G"}, "to the model"),
        ({"covtype": "HC1"}, "Did you mean 'cov_type'"),
        ({"cov_type": "robost"}, "Did you mean 'robust'"),
        ({"cov_type": "HAC"}, "needs cov_kwds"),
        ({"cov_kwds": {"groups": "A"}}, "belongs to 'cluster'"),
        ({"cov_type": "opg"}, "'fiml' only"),
        ({"method": "kclass"}, "needs kappa="),
        ({"method": "kclass", "kappa": 50}, "not positive definite"),
        ({"method": "ils"}, "over-identified by 4"),
        ({"variant": "gsl"}, "Did you mean 'gls'"),
    ],
)
def test_faults_in_the_options(res, options, message):
    with pytest.raises(seqm.SeqmError, match=message):
        res.model.fit(**options)
