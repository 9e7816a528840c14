"""Diagnostics against the figures of other programs and of Mills (1979)."""

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from references import CASES, KLEIN, PUBLISHED, case_fit, case_model, reference_data
from statsmodels.stats.diagnostic import acorr_breusch_godfrey

import seqm
from seqm import diagnostics as d

UK = {
    "4.10": "M1 ~ L(M1) + Y + RC + P",
    "4.14": "M1 ~ L(M1) + Y + L(Y) + RC + L(RC, 1:2) + L(P, 1:2) + W + L(W)",
    "4.20": "M1 ~ L(M1) + Y + RL + P",
    "4.31": "M3 ~ L(M3) + Y + RC + P",
    "4.39": "M3 ~ L(M3) + Y + RL + P",
    "6.7": "M1 ~ L(M1, 1:2) + L(Y) + I(2*L(P) - L(P, 2)) + L(RC, 2) + RL + D(W)",
}


def only(name):
    (eq,) = case_fit(name).equations.values()
    return eq


def figures(test):
    return test.statistic, test.pvalue


def check(test, stored, rel=1e-7):
    assert figures(test) == approx((stored["stat"], stored["pvalue"]), rel=rel, abs=0)
    assert np.array_equal(test.df, stored["df"])


@pytest.mark.parametrize("name", ["card-2sls", "mroz-hours-2sls"])
def test_stored_instrument_diagnostics(name):
    eq, stored = only(name), CASES[name]["extra"]
    for test in (d.sargan, d.basmann, d.wu_hausman, d.durbin):
        check(test(eq), stored[test.__name__])
    for term, expected in stored["first_stage_f"].items():
        check(d.first_stage_f(eq, term), expected)
    check(d.anderson_rubin(eq, stored["anderson_rubin"]["null"]), stored["anderson_rubin"])
    joint = stored["cragg_donald"]
    check(d.cragg_donald(eq), joint | {"stat": joint["f_form"]})
    check(d.kleibergen_paap(eq), joint | {"stat": joint["f_form"]})


def test_card_confidence_sets():
    eq, stored = only("card-2sls"), CASES["card-2sls"]["extra"]
    (found,) = d.anderson_rubin(eq).conf_set().intervals
    assert found == approx(stored["anderson_rubin"]["conf_int_95"], rel=1e-8)
    check(d.conditional_lr(eq, 0), stored["clr"] | {"df": 1}, stored["clr"]["rtol"])
    (found,) = d.conditional_lr(eq).conf_set().intervals
    assert found == approx(stored["clr"]["conf_int_95"], rel=stored["clr"]["rtol"])


def test_robust_tests_on_card():
    eq, stored = only("card-2sls-robust"), CASES["card-2sls-robust"]["extra"]["first_stage_f"]
    check(d.first_stage_f(eq), stored["educ"])
    assert d.kleibergen_paap(eq).statistic == approx(stored["educ"]["stat"])
    assert only("card-2sls").first_stage().table.robust_f["educ"] == approx(stored["educ"]["stat"])
    # R, AER 1.2-10: summary(fit, vcov = sandwich, diagnostics = TRUE)
    assert figures(d.wu_hausman(eq)) == approx((3.98845685199, 0.045903124177841))


def test_two_endogenous_regressors_against_linearmodels():
    """linearmodels 7.1: first_stage.diagnostics, anderson_rubin, and IVGMM's j_stat."""
    eq = only("mroz-hours-2sls")
    table = eq.first_stage().table
    assert list(table.rsquared) == approx([0.07468818062120008, 0.4420978016427529])
    assert list(table.partial_rsquared) == approx([0.055611851179883987, 0.3803077328988437])
    assert list(table.shea_rsquared) == approx([0.03889838578390258, 0.26601086993219925])
    assert d.liml_lr(eq).statistic == approx(1.3292375846335929)
    robust = case_model("mroz-hours-2sls").fit("2sls", cov_type="robust")
    assert d.hansen_j(robust.equations["hours"]).statistic == approx(1.6143096733231372)
    assert d.hansen_sargan(robust).statistic == approx(1.6143096733231372)


def test_one_of_two_coefficients_against_ivmodels():
    """ivmodels 0.10.0, with F critical values and, for the joint test, Kleibergen's bound."""
    eq = only("mroz-hours-2sls")
    test = d.anderson_rubin(eq, {"lwage": 1000})
    assert figures(test) == approx((1.2090070829309323, 0.3060548151281426))
    assert test.conf_set().intervals[0] == approx((715.35958857, 4878.81474402))
    test = d.conditional_lr(eq, {"lwage": 1000})
    assert figures(test) == approx((2.3174910829344726, 0.13574870103748604), rel=1e-5)
    assert test.conf_set().intervals[0] == approx((861.703878262472, 3462.219498065073), rel=1e-5)
    joint = d.conditional_lr(eq, [1000, -150])
    assert figures(joint) == approx((6.287825261745363, 0.04858589976186778), rel=1e-5)


@pytest.mark.parametrize("name", ["klein-sur", "grunfeld-sur"])
def test_diagonal_covariance(name):
    check(d.breusch_pagan(case_fit(name)), CASES[name]["extra"]["breusch_pagan"])


def test_system_j():
    check(d.hansen_sargan(case_fit("mroz-gmm")), CASES["mroz-gmm"]["extra"]["j_stat"])
    # gretl 2022c prints Chi-square(12) = 24.291 [0.0186].
    test = d.hansen_sargan(case_fit("klein-3sls"))
    assert (round(test.statistic, 3), test.df, round(test.pvalue, 4)) == (24.291, 12, 0.0186)


@pytest.mark.parametrize("method", ["fiml", "2sls"])
def test_fiml_against_the_reduced_form(method):
    """Twice the gap between the reduced form's likelihood, by OLS, and gretl's FIML value."""
    data = reference_data("klein").dropna()
    Z = sm.add_constant(data[["P1", "K1", "Y1", "A", "G", "T", "Wg"]])
    errors = np.column_stack([sm.OLS(data[y], Z).fit().resid for y in ("C", "I", "Wp")])
    free = -21 / 2 * (3 * (1 + np.log(2 * np.pi)) + np.linalg.slogdet(errors.T @ errors / 21)[1])
    expected = 2 * (free - CASES["klein-fiml"]["extra"]["llf"])
    written = seqm.System(KLEIN, seqm.datasets.load("klein"), time="year")
    for model in (case_model("klein-fiml"), written):
        test = d.fiml_lr(model.fit(method))
        assert (test.statistic, test.df) == (approx(expected), 12)


def test_klein_consumption_against_gretl_and_r():
    """gretl 2022c: modtest, chow and $dwpval. R: lmtest's dwtest, tseries' jarque.bera.test."""
    iv = case_fit("klein-2sls").equations["consumption"]
    assert figures(d.breusch_godfrey(iv, 1, use_f=True)) == approx((0.835408305145, 0.374281991278))
    assert d.breusch_godfrey(iv, 3, use_f=True).pvalue == approx(0.683883592066)
    assert d.liml_lr(iv).statistic == approx(8.4972, abs=5e-5)
    ols = seqm.Equation("C ~ P + P1 + W", reference_data("klein"), time="year").fit()
    assert d.durbin_watson(ols, alternative="positive").pvalue == approx(0.0159740909094, abs=5e-6)
    assert figures(d.durbin_watson(ols)) == approx((1.36747404828, 0.0319551814389))
    assert figures(d.chow(ols, 1931)) == approx((2.39808601421, 0.103525548614))
    assert figures(d.heteroskedasticity(ols)) == approx((8.37971303076, 0.0387826416881))
    assert figures(d.heteroskedasticity(ols, white=True)) == approx((12.9516997732, 0.164804003849))
    assert figures(d.jarque_bera(ols)) == approx((0.564090021697, 0.754239734799))


def test_durbin_watson_in_a_long_sample():
    """R, lmtest: dwtest(fit, exact = FALSE)."""
    formula = "lwage ~ educ + exper + black + south + smsa + C(region)"
    test = d.durbin_watson(
        seqm.Equation(formula, reference_data("card")).fit(), alternative="positive"
    )
    assert figures(test) == approx((1.88236381026, 0.000354146059856))


@pytest.mark.filterwarnings("ignore:acorr_breusch_godfrey:FutureWarning")
@pytest.mark.parametrize("number", UK)
def test_uk_money_demand(number):
    data = seqm.datasets.load("uk_money_adjusted")
    eq = seqm.Equation(UK[number], data, time="quarter", sample=("1964Q1", "1977Q4")).fit()
    found = {
        "DW": d.durbin_watson(eq),
        "h": d.durbin_h(eq),
        "d4": d.wallis(eq),
        "Chow": d.chow(eq, "1971Q1"),
        "Q15_textbook": d.box_pierce(eq, 15),
        "LB15_textbook": d.ljung_box(eq, 15),
        **{f"LM{lags}": d.breusch_godfrey(eq, lags) for lags in (1, 2, 4)},
    }
    case = PUBLISHED[f"uk_{number}_diagnostics"]
    for name, test in found.items():
        assert test.statistic == approx(case["recomputed"][name], rel=1e-5), name
        if name in case["abs_tolerance"]:
            assert test.statistic == approx(
                case["published"][name], abs=case["abs_tolerance"][name]
            )
    assert np.isnan(found["DW"].pvalue)
    assert d.chow(eq) == found["Chow"]
    theirs = acorr_breusch_godfrey(sm.OLS(eq.model.endog, eq.model.exog).fit(), 4)
    assert figures(d.breusch_godfrey(eq, 4, use_f=True)) == approx(tuple(theirs)[2:4])


@pytest.mark.parametrize(
    ("counts", "criterion", "expected"),
    [
        ((1, 1), "2SLS size", [16.38, 8.96, 6.66, 5.53]),
        ((1, 3), "2SLS bias", [13.91, 9.08, 6.46, 5.39]),
        ((1, 3), "LIML size", [6.46, 4.36, 3.69, 3.32]),
        ((2, 2), "2SLS size", [7.03, 4.58, 3.95, 3.63]),
        ((2, 4), "2SLS bias", [11.04, 7.56, 5.57, 4.73]),
        ((2, 17), "LIML size", [3.55, 2.41, 2.07, 1.91]),
        ((3, 5), "2SLS bias", [9.53, 6.61, 4.99, 4.30]),
        ((3, 30), "2SLS bias", [20.27, 10.77, 5.87, 4.17]),
    ],
)
def test_stock_yogo_values(counts, criterion, expected):
    """As in gretl 2022c and Stata's estat firststage."""
    assert list(d.stock_yogo(*counts)[criterion]) == expected


def test_stock_yogo_has_only_what_is_tabulated():
    assert all(d.stock_yogo(*counts).empty for counts in [(4, 9), (1, 31), (3, 4), (2, 1)])
    assert "2SLS bias" not in d.stock_yogo(1, 2)
