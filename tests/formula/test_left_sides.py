"""Which variable a left side explains when it holds several."""

import numpy as np
import pytest
import statsmodels.formula.api as smf
from numpy.testing import assert_allclose

import seqm

KLEIN = seqm.datasets.load("klein").dropna().assign(pop=lambda data: 1.01 ** np.arange(len(data)))


@pytest.mark.parametrize(
    ("text", "endogenous"),
    [
        ("log(C / pop) ~ log(Y / pop)", ["C"]),
        ("D(log(C / pop)) ~ pop", ["C"]),
        ("I(-P1 + C) ~ W", ["C"]),
        ("I(log(M) - log(P)) ~ log(P) + r", ["M"]),
        ("I(P * Q) ~ P + x", ["Q"]),
        ("I(P * Q) ~ x", ["P", "Q"]),
        ("log(M / P) ~ y\nendog: P", ["P"]),
        ("log(M / P) ~ y | M + z", ["P", "y"]),
    ],
)
def test_explained_variable(text, endogenous):
    assert seqm.System(text).endogenous == endogenous


def test_a_regression_per_head_is_least_squares():
    formula = "np.log(W / pop) ~ np.log(Y / pop) + pop"
    assert_allclose(seqm.Equation(formula, KLEIN).fit().bse, smf.ols(formula, KLEIN).fit().bse)


def test_a_system_per_head_keeps_its_instruments_and_solves():
    text = "I(C / pop) ~ I(Y / pop) + I(P1 / pop)\nY = C + I + G - Wg"
    model = seqm.System(text, KLEIN, time="year")
    assert model.endogenous == ["C", "Y"]
    assert "I(P1 / pop)" in model.instruments["I(C / pop)"]
    res = model.fit("2sls")
    path = res.simulate(1925, 1930, add_factors=res.resid.set_axis(KLEIN["year"]))
    assert_allclose(path["C"], KLEIN.set_index("year").loc[1925:1930, "C"])


def test_two_equations_for_one_ratio_need_the_second_variable():
    text = "I(C / pop) ~ P + G\nI(C / pop) ~ P + T"
    with pytest.raises(seqm.IdentificationError, match="endog='P'"):
        seqm.System(text, KLEIN).fit("2sls")


def test_a_doubt_that_matters_warns():
    with pytest.warns(seqm.SpecificationWarning, match="endog='Wp'"):
        seqm.System("I(Wp + Wg) ~ Y + A\nY ~ Wg + G")
