"""Seeded simulations of the tests that no other program here computes."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.stats import binom

import seqm
from seqm import diagnostics as d

ROWS = 200
IV = "y ~ x + w | z1 + z2 + z3 + w"


def draw(random, rows=ROWS):
    names = ["z1", "z2", "z3", "z4", "w", "u", "v", "e"]
    return dict(zip(names, random.standard_normal((8, rows)), strict=True))


def single(s, errors, strength=0.7, **options):
    x = strength * (s["z1"] + s["z2"]) + 0.8 * errors + 0.6 * s["v"]
    return seqm.Equation(IV, pd.DataFrame(s | {"x": x, "y": x + s["w"] + errors}), **options)


def heteroskedastic(random, effect):
    s = draw(random)
    return single(s, s["u"] * np.exp(0.4 * effect * s["z1"])).fit()


def skewed(random, effect):
    s = draw(random)
    return single(s, s["u"] + 0.3 * effect * (s["u"] ** 2 - 1)).fit()


def autocorrelated(random, effect):
    s = draw(random)
    return single(s, lfilter([1], [1, -0.4 * effect], s["u"])).fit()


def with_a_break(random, effect):
    s = draw(random)
    return single(s, s["u"] + 0.7 * effect * (np.arange(ROWS) >= ROWS // 2)).fit()


def shifted_after_the_sample(random, effect):
    s = draw(random)
    return single(s, s["u"] + 2 * effect * (np.arange(ROWS) >= 194), sample=(0, 193)).fit()


def weak_and_heteroskedastic(random, effect):
    s = draw(random)
    errors = s["u"] * (0.5 + 0.5 * np.abs(s["z1"])) + 0.4 * effect * s["z1"]
    return single(s, errors, strength=0.02).fit(cov_type="robust")


def autoregressive(random, effect):
    s = draw(random)
    errors = lfilter([1], [1, -0.5, 0.5 * effect], s["u"]) + 0.5 * effect * s["z3"]
    return single(s, errors).fit(ar=1)


def rank_one(random, effect):
    s = draw(random)
    noise = np.array([s["v"], s["e"]]) * (0.5 + 0.5 * np.abs(s["z3"]))
    x1, x2 = s["z1"] + s["z2"] + noise
    data = pd.DataFrame(s | {"x1": x1 + 0.6 * effect * s["z3"], "x2": x2, "y": x1 + s["u"]})
    return seqm.Equation("y ~ x1 + x2 | z1 + z2 + z3", data).fit(cov_type="robust")


def market(s, u, v, method):
    first, second = s["z1"] + s["z2"] + u, s["z3"] + s["z4"] + v
    y1, y2 = np.linalg.solve([[1, -0.8], [0.8, 1]], [first, second])
    data = pd.DataFrame(s | {"y1": y1, "y2": y2})
    return seqm.System(["y1 ~ y2 + z1 + z2", "y2 ~ y1 + z3 + z4"], data).fit(method)


def wrongly_excluded(random, effect):
    s = draw(random)
    return market(s, s["u"] + 0.3 * effect * (s["z3"] - s["z4"]), s["v"] + s["u"], "fiml")


def correlated_equations(random, effect):
    s = draw(random)
    return market(s, 2 * s["u"], 2 * s["v"] + 1.5 * effect * s["u"], "3sls")


def panel_with_gaps(random, effect):
    s = draw(random)
    y = s["w"] + lfilter([1], [1, -0.3 * effect, 0, 0, -0.45 * effect], s["u"])
    data = pd.DataFrame(s | {"y": y, "firm": np.arange(ROWS) // 20, "t": np.arange(ROWS) % 20})
    return seqm.Equation("y ~ w", data[s["e"] < 1.5], time="t", entity="firm").fit()


DESIGNS = {
    heteroskedastic: [d.heteroskedasticity],
    skewed: [d.jarque_bera],
    autocorrelated: [lambda eq: d.breusch_godfrey(eq, 2)],
    with_a_break: [d.chow],
    shifted_after_the_sample: [d.post_sample],
    weak_and_heteroskedastic: [lambda eq: d.anderson_rubin(eq, 1)],
    autoregressive: [lambda eq: d.breusch_godfrey(eq, 2), d.sargan],
    rank_one: [
        d.kleibergen_paap,
        d.kleibergen_paap_lm,
        lambda eq: d.sanderson_windmeijer(eq, "x1"),
    ],
    wrongly_excluded: [d.hausman, d.fiml_lr],
    correlated_equations: [d.breusch_pagan],
    panel_with_gaps: [d.durbin_watson, d.wallis, d.ljung_box, d.box_pierce],
}


def rejection_rates(design, effect, draws):
    random = np.random.default_rng(0)
    fits = (design(random, effect) for _ in range(draws))
    pvalues = np.array([[test(fit).pvalue for test in DESIGNS[design]] for fit in fits])
    assert np.isfinite(pvalues).all()
    return (pvalues < 0.05).mean(axis=0)


@pytest.mark.parametrize("design", DESIGNS)
def test_size(design):
    draws = 150 if design in (autoregressive, panel_with_gaps) else 300
    low, high = np.array(binom.interval(0.99, draws, 0.05)) / draws
    rates = rejection_rates(design, 0, draws)
    assert ((rates >= low) & (rates <= high)).all(), rates


@pytest.mark.parametrize("design", DESIGNS)
def test_power(design):
    rates = rejection_rates(design, 1, 25)
    assert (rates >= 0.8).all(), rates
