"""Diagnostics against their textbook formulas, written out on the full data."""

import numpy as np
import pytest
import statsmodels.api as sm
from pytest import approx
from references import case_fit, case_model, reference_data
from scipy import linalg, stats

import seqm
from seqm import diagnostics as d

ONE = "y ~ x1 + x2 + w | z1 + z3 + x2 + w"
TWO = "y ~ x1 + x2 + w | z1 + z2 + z3 + z4 + w"


def columns(frame, names):
    return sm.add_constant(frame[names.split()]).to_numpy()


def fitted(on, values):
    return on @ np.linalg.lstsq(on, values, rcond=None)[0]


def two_stage(y, X, Z):
    params = np.linalg.lstsq(fitted(Z, X), y, rcond=None)[0]
    return params, y - X @ params


@pytest.mark.parametrize("cov_type", ["nonrobust", "HC1", "cluster", "HAC"])
def test_first_stage_and_anderson_rubin_are_regressions(frame, cov_type):
    options = {"cluster": {"groups": frame.school}, "HAC": {"maxlags": 3, "use_correction": True}}
    how = {"cov_type": cov_type, "cov_kwds": options.get(cov_type)}
    eq = seqm.Equation(ONE, frame, weights="weight").fit(debiased=True, **how)
    Z, excluded = columns(frame, "z1 z3 x2 w"), np.eye(5)[1:3]
    first = sm.WLS(frame.x1, Z, frame.weight).fit(**how)
    assert eq.first_stage().params.x1.to_numpy() == approx(first.params.to_numpy())
    assert eq.first_stage().bse.x1.to_numpy() == approx(first.bse.to_numpy())
    reduced = sm.WLS(frame.y - 0.8 * frame.x1, Z, frame.weight).fit(**how)
    for test, theirs in ((d.first_stage_f(eq), first), (d.anderson_rubin(eq, 0.8), reduced)):
        expected = theirs.f_test(excluded)
        assert (test.statistic, test.pvalue) == approx(
            (expected.fvalue, expected.pvalue), abs=0, rel=1e-7
        )


def test_sanderson_windmeijer(frame):
    Z = columns(frame, "z1 z2 z3 z4 w")
    left = two_stage(frame.x1.to_numpy(), columns(frame, "x2 w"), Z)[1]
    expected = sm.OLS(left, Z).fit().f_test(np.eye(6)[1:5]).fvalue * 4 / 3
    test = d.sanderson_windmeijer(seqm.Equation(TWO, frame).fit(), "x1")
    assert (test.statistic, test.df) == (approx(expected), (3, 114))


def test_kleibergen_paap_by_their_kronecker_formula(frame):
    W = columns(frame, "w")
    Y, Z = (frame[names].to_numpy() for names in (["x1", "x2"], ["z1", "z2", "z3", "z4"]))
    Y, Z = Y - fitted(W, Y), Z - fitted(W, Z)
    G, F = linalg.inv(linalg.sqrtm(Z.T @ Z)), linalg.inv(linalg.sqrtm(Y.T @ Y))
    theta = G @ Z.T @ Y @ F
    U, _, Vt = np.linalg.svd(theta)
    picker = np.kron(Vt[1:], U[:, 1:].T)
    small = picker @ theta.ravel(order="F")

    def rk(errors):
        scores = np.array([np.kron(e, z) for e, z in zip(errors @ F, Z @ G, strict=True)])
        return small @ np.linalg.solve(picker @ scores.T @ scores @ picker.T, small)

    eq = seqm.Equation(TWO, frame).fit(cov_type="robust")
    assert d.kleibergen_paap_lm(eq).statistic == approx(rk(Y))
    assert d.kleibergen_paap(eq).statistic == approx(rk(Y - fitted(Z, Y)) / 4)


@pytest.mark.parametrize("name", ["klein-3sls", "kmenta-3sls", "mroz-3sls"])
def test_hausman_is_the_contrast_of_the_two_fits(name):
    two, three = (case_model(name).fit(method) for method in ("2sls", "3sls"))
    scales = two.bse.to_numpy()
    gap = (two.params - three.params).to_numpy() / scales
    spread = (two.cov_params() - three.cov_params()).to_numpy() / np.outer(scales, scales)
    values, vectors = np.linalg.eigh(spread)
    kept = values > 1e-10
    test = d.hausman(three)
    assert test.df == kept.sum()
    assert test.statistic == approx(np.sum((vectors.T @ gap)[kept] ** 2 / values[kept]), rel=1e-5)


def test_hansen_sargan_counts_constraints():
    res, data = case_fit("kmenta-3sls-constrained"), reference_data("kmenta")
    errors = fitted(columns(data, "income farmPrice trend"), res.resid.to_numpy())
    test = d.hansen_sargan(res)
    assert test.statistic == approx(np.trace(np.linalg.solve(res.sigma_weight, errors.T @ errors)))
    assert test.df == 2


def test_iterated_gmm_keeps_its_own_j(frame):
    eq = seqm.Equation(TWO, frame).fit("gmm", cov_type="robust", iterate=True)
    scores = columns(frame, "z1 z2 z3 z4 w") * eq.resid.to_numpy()[:, None]
    total = scores.sum(axis=0)
    assert d.hansen_j(eq).statistic == approx(total @ np.linalg.solve(scores.T @ scores, total))


def test_chow_after_iv_is_a_wald_test(frame):
    data = frame.assign(s=(frame.t >= 1950) * 1.0)
    split = "y ~ s * (x1 + x2 + w) | s * (z1 + z2 + z3 + z4 + w)"
    expected = (
        seqm.Equation(split, data).fit(debiased=True).f_test("s = 0, s:x1 = 0, s:x2 = 0, s:w = 0")
    )
    test = d.chow(seqm.Equation(TWO, frame, time="t").fit("liml"), 1950)
    assert (test.statistic, test.df) == (approx(expected.statistic), (4, 112))


def test_chow_with_a_short_part_is_the_predictive_test(frame):
    X = columns(frame, "x1 x2 w")
    whole, early = sm.OLS(frame.y, X).fit().ssr, sm.OLS(frame.y[:118], X[:118]).fit().ssr
    test = d.chow(seqm.Equation("y ~ x1 + x2 + w", frame, time="t").fit(), 2018)
    assert (test.statistic, test.df) == (approx((whole - early) / 2 / (early / 114)), (2, 114))


def test_post_sample(frame):
    X, formula = columns(frame, "x1 x2 w"), "y ~ x1 + x2 + w"
    early = sm.WLS(frame.y[:110], X[:110], frame.weight[:110]).fit()
    expected = (
        np.sum(frame.weight[110:] * (frame.y[110:] - X[110:] @ early.params) ** 2) / early.scale
    )
    timed = seqm.Equation(formula, frame, time="t", sample=(1900, 2009), weights="weight").fit()
    plain = seqm.Equation(formula, frame[:110], weights="weight").fit()
    later = frame[110:].reset_index(drop=True)
    for eq, data in [(timed, None), (timed, frame), (timed, later), (plain, frame), (plain, later)]:
        test = d.post_sample(eq, data)
        assert (test.statistic, test.pvalue) == approx((expected, stats.chi2.sf(expected, 10)))
    assert "No complete row follows" in d.post_sample(plain).note


def test_lags_stop_at_gaps_and_entities(frame):
    data = frame.drop([7, 33, 34]).sample(frac=1, random_state=0)
    eq = seqm.Equation("y ~ x1 + w", data, time="wave", entity="firm").fit()
    errors = eq.resid.reindex(frame.index)
    past = errors.groupby(frame.firm).shift()
    assert d.durbin_watson(eq).statistic == approx(((errors - past) ** 2).sum() / eq.ssr)
    X = np.column_stack([columns(data, "x1 w"), past[data.index].fillna(0)])
    assert d.breusch_godfrey(eq).statistic == approx(117 * sm.OLS(eq.resid, X).fit().rsquared)


@pytest.mark.parametrize("cov_type", ["nonrobust", "robust"])
@pytest.mark.parametrize("test", [d.anderson_rubin, d.conditional_lr])
def test_confidence_sets_invert_their_tests(test, cov_type, frame):
    shapes = set()
    for seed in range(14):
        random = np.random.default_rng(seed)
        x = frame.u + random.standard_normal(120) + [0, 0.3, 1][seed % 3] * frame.z1
        data = frame.assign(x=x, y=x + frame.u + (seed == 2) * frame.z2)
        eq = seqm.Equation("y ~ x | z1 + z2 + z3", data).fit(cov_type=cov_type)
        found = test(eq).conf_set(0.1)
        shapes.add((len(found.intervals), found.is_bounded))
        for end in filter(np.isfinite, np.ravel(found.intervals)):
            assert test(eq, end).pvalue == approx(0.1)
        for value in (-1e4, -3, 0.5, 1, 1.5, 4, 1e4):
            assert (value in found) == (test(eq, value).pvalue > 0.1)
    assert shapes >= {(1, True), (1, False), (2, False)}
    assert ((0, True) in shapes) == (test is d.anderson_rubin)
