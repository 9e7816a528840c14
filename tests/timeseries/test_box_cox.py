"""Box-Cox regression against R, scipy and simulated data. Mills's fits are in test_uk_money."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special, stats

import seqm
from seqm import DataError, EstimationError, FormulaError, SpecificationWarning
from seqm.timeseries import box_cox

UK = seqm.datasets.load("uk_money")
FORMULA = "M1 ~ Y + P + RL"


def test_left_side_power_of_mass():
    # MASS::boxcox(lm(M1 ~ Y + P + RL), lambda = seq(-2, 2, 1e-4)) in R 4.2.2.
    result = box_cox(FORMULA, UK, powers="left")
    assert_allclose([result.lmbda, *result.lmbda_interval()], [0.5411, 0.2517, 0.7935], atol=1e-4)


def test_one_series_is_that_of_scipy():
    _, power, limits = stats.boxcox(UK["M3"], alpha=0.1)
    result = box_cox("M3 ~ 1", UK)
    assert_allclose([result.lmbda, *result.lmbda_interval(0.1)], [power, *limits], atol=1e-5)


def test_exact_likelihood_of_nlme():
    # gls(log(M1) ~ log(Y) + log(P) + log(RL), correlation = corAR1(form = ~t), method = "ML").
    result = box_cox(FORMULA, UK, lmbda=0, ar=1)
    assert_allclose(result.params, [4.19159425, 0.51529951, 0.82139470, -0.06535419], rtol=1e-5)
    assert_allclose(result.bse, [0.62071960, 0.06600338, 0.02838773, 0.02047494], rtol=1e-5)
    assert result.rho == pytest.approx(0.709539575, abs=1e-5)
    assert result.llf + np.log(UK["M1"]).sum() == pytest.approx(142.60534, abs=1e-5)

    broken = UK.drop(UK.index[[9, 29, 30]]).sample(frac=1, random_state=0)
    result = box_cox(FORMULA, broken, lmbda=0, ar=1)
    assert_allclose(result.params, [4.15896248, 0.51878623, 0.82033032, -0.06570805], rtol=1e-5)
    assert result.llf + np.log(broken["M1"]).sum() == pytest.approx(133.9631493, abs=1e-5)


@pytest.mark.parametrize(
    ("formula", "logs"),
    [
        ("M1 ~ L(M1) + D(Y) + seasonal(4)", "log(M1) ~ log(L(M1)) + D(log(Y)) + seasonal(4)"),
        ("M1 ~ Y*RL + late + trend()", "log(M1) ~ log(Y)*log(RL) + late + trend()"),
        ("M1 ~ I(Y * P) + log(RL) - 1", "log(M1) ~ log(Y * P) + log(RL) - 1"),
    ],
)
def test_powers_0_and_1_are_the_log_and_linear_equations(formula, logs):
    data = UK.assign(late=np.arange(60) > 40)
    result, expected = box_cox(formula, data, lmbda=0), seqm.Equation(logs, data).fit()
    assert_allclose(result.params, expected.params, rtol=1e-8)
    jacobian = np.log(UK["M1"])[expected.resid.index].sum()
    assert result.llf == pytest.approx(expected.llf - jacobian)
    if "- 1" not in formula:
        assert result.loglike(1) == pytest.approx(seqm.Equation(formula, data).fit().llf)


def test_units_do_not_matter():
    plain, scaled = box_cox(FORMULA, UK), box_cox(FORMULA, UK.assign(Y=UK["Y"] * 1e-6))
    assert scaled.lmbda == pytest.approx(plain.lmbda, abs=1e-6)
    assert_allclose(scaled.elasticities(), plain.elasticities(), rtol=1e-5)


def test_a_series_that_rounding_would_swamp_is_rescaled():
    plain = box_cox(FORMULA, UK, lmbda=-1.5)
    with pytest.warns(seqm.DataWarning, match="divides M1 by"):
        scaled = box_cox(FORMULA, UK.assign(M1=UK["M1"] * 1e9), lmbda=-1.5)
    assert_allclose(scaled.elasticities(), plain.elasticities(), rtol=1e-6)


def test_separate_powers_maximise_the_likelihood_and_recover_the_truth():
    random = np.random.default_rng(0)
    a, b = random.uniform(0.5, 5, (2, 400))
    mean = 4 + special.boxcox(a, -1) + special.boxcox(b, 1.5)
    y = special.inv_boxcox(mean + 0.1 * random.standard_normal(400), 0.5)

    def loss(powers):
        left, *right = map(special.boxcox, (y, a, b), powers)
        ssr = np.linalg.lstsq(np.column_stack([np.ones(400), *right]), left, rcond=None)[1][0]
        return 200 * (1 + np.log(2 * np.pi * ssr / 400)) - (powers[0] - 1) * np.log(y).sum()

    best = optimize.minimize(loss, [1, 1, 1], method="Nelder-Mead", tol=1e-8)
    result = box_cox("y ~ a + b", {"y": y, "a": a, "b": b}, powers="separate")
    assert_allclose([*result.lmbda, result.llf], [*best.x, -best.fun], atol=1e-4)
    assert result.test({"y": 0.5, "a": -1, "b": 1.5}).pvalue > 0.01
    assert (result.test_log().df, result.test_linear().pvalue < 1e-9) == (3, True)
    low, _ = result.lmbda_interval(power="a")
    assert result.test({"a": low}).pvalue == pytest.approx(0.05, abs=1e-4)
    sides = box_cox("y ~ a + b", {"y": y, "a": a, "b": b}, powers="sides")
    assert sides.llf == pytest.approx(-loss(sides.lmbda[["left", "right", "right"]].to_numpy()))


def test_elasticities_are_derivatives_of_the_fit():
    result = box_cox("M1 ~ L(M1) + Y + RL + log(P)", UK, untransformed="RL")
    at = {"M1": 9000.0, "Y": 11000.0, "RL": 0.08}
    power, b = result.lmbda, result.params

    def log_money(Y=0.0, RL=0.0, P=0.0, speed=1.0):
        change = b["Y"] * np.diff(special.boxcox(at["Y"] * np.exp([0, Y]), power))[0]
        change += b["RL"] * at["RL"] * np.expm1(RL) + b["log(P)"] * P
        return np.log(special.inv_boxcox(special.boxcox(at["M1"], power) + change / speed, power))

    for long_run, speed in [(False, 1.0), (True, 1 - b["L(M1)"])]:
        expected = [
            (log_money(**{x: 1e-6}, speed=speed) - log_money()) / 1e-6 for x in ("Y", "RL", "P")
        ]
        found = result.elasticities(at, long_run=long_run)
        assert_allclose(found[["Y", "RL", "log(P)"]], expected, rtol=1e-4)


def test_result_pickles_prints_and_plots():
    result = pickle.loads(pickle.dumps(box_cox(FORMULA, UK, powers="left")))
    assert "0.5411" in repr(result)
    line = result.plot().axes[0].lines[0]
    pd.testing.assert_series_equal(result.profile(line.get_xdata()), result.profile())
    assert max(line.get_ydata()) == pytest.approx(result.llf, abs=0.02)


def test_a_maximum_at_the_bound_warns():
    with pytest.warns(SpecificationWarning, match="still rises"):
        result = box_cox(FORMULA, UK, powers="left", bounds=(-1, 0))
    assert result.lmbda_interval()[1] == np.inf


@pytest.mark.parametrize(
    ("formula", "options", "error", "message"),
    [
        ("M1 ~ V", {}, DataError, r"V is -1.08517 at row 1963Q1.*untransformed=\['V'\]"),
        ("M1 ~ Y", {"untransformed": "y1"}, FormulaError, "Did you mean 'Y'"),
        ("log(M1) ~ log(Y)", {}, FormulaError, "in levels"),
        ("Y ~ double", {}, EstimationError, "fits exactly"),
        ("M1 ~ Y | P", {}, FormulaError, "without instruments"),
        ("M1 ~ I(2*Y - L(Y))", {}, FormulaError, "several dates"),
        ("M1 ~ Y", {"powers": "seperate"}, EstimationError, "Did you mean 'separate'"),
        ("M1 ~ Y", {"rho": 0.5}, EstimationError, "needs ar=1"),
    ],
)
def test_faults_are_named(formula, options, error, message):
    with pytest.raises(error, match=message):
        box_cox(formula, UK.assign(double=2 * UK["Y"]), **options)
