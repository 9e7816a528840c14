"""lr_test takes nested models however they are written, and refuses the rest."""

import dask.dataframe as dd
import pytest
import statsmodels.formula.api as smf
from references import case_model

import seqm

KLEIN = seqm.datasets.load("klein").dropna()


def fit(formula, **options):
    return seqm.Equation(formula, KLEIN, time="year", **options).fit()


@pytest.mark.parametrize("narrow", ["C ~ P + W", "C ~ P + I(Wp + Wg)", "C ~ Wg", "C ~ 0 + W"])
def test_nested_through_a_sum_of_columns(narrow):
    wide = "C ~ P + Wp + Wg"
    frame = KLEIN.rename(columns={"C": "c", "I": "i"})
    fits = [smf.ols(formula.replace("C", "c"), frame).fit() for formula in (wide, narrow)]
    test = fit(wide).lr_test(fit(narrow))
    assert (test.statistic, test.pvalue, test.df) == pytest.approx(fits[0].compare_lr_test(fits[1]))


@pytest.mark.parametrize(
    ("wide", "narrow"),
    [
        (("C ~ P + W + P1", ()), ("C ~ P + G", ())),
        (("C ~ P + W + P1", "P = 0"), ("C ~ P", ())),
        (("C ~ P + W + P1", "P = P1"), ("C ~ P + W + P1", ["W = 1", "P = 0"])),
        (("C ~ P + W + P1", "W = 0.8"), ("C ~ P", ())),
    ],
)
def test_models_that_are_not_nested_are_refused(wide, narrow):
    one, other = (fit(formula, constraints=ties) for formula, ties in (wide, narrow))
    with pytest.raises(seqm.EstimationError, match="not nested"):
        one.lr_test(other)


def test_constraints_across_equations_count():
    def system(*constraints, order=1):
        formulas = ["a: C ~ P + G", "b: I ~ P + T"][::order]
        return seqm.System("\n".join(formulas), KLEIN, constraints=constraints).fit("isur")

    wide = system("[a]G = [b]T")
    narrow = system("[a]G = 0", "[b]T = 0", order=-1)
    assert wide.lr_test(narrow).statistic == pytest.approx(2 * (wide.llf - narrow.llf))
    with pytest.raises(seqm.EstimationError, match="not nested"):
        wide.lr_test(system("[a]P = 0", "[b]P = 0"))


def test_autoregressive_errors_lie_between_the_static_and_the_dynamic_equation():
    options = {"time": "year", "sample": (1922, 1941)}
    static, dynamic = (
        seqm.Equation(formula, KLEIN, **options) for formula in ("C ~ W", "C ~ W + L(W) + L(C)")
    )
    errors = static.fit(ar=1)
    assert errors.lr_test(static.fit()).df == errors.lr_test(dynamic.fit()).df == 1


def test_other_left_sides_are_named_as_the_cause():
    with pytest.raises(seqm.EstimationError, match="same left sides"):
        fit("C ~ P + W").lr_test(fit("log(C) ~ W"))


def market(text="", data=None):
    data = seqm.datasets.load("kmenta") if data is None else data
    lines = "consump ~ price + income\nconsump ~ price + farmPrice" + text
    return seqm.System(lines, data, endog="price")


def test_likelihoods_of_other_variables_are_refused():
    wide, kmenta = market(" + trend").fit("fiml"), seqm.datasets.load("kmenta")
    free, tied = (case_model("klein-fiml", constraints=ties) for ties in ([], "[wages]A = 0"))
    with pytest.raises(seqm.EstimationError, match="Fit both by 'fiml'"):
        free.fit("fiml").lr_test(tied.fit("isur"))
    with pytest.raises(seqm.EstimationError, match="other units"):
        wide.lr_test(market(data=kmenta.assign(price=100 * kmenta.price)).fit("fiml"))
    logs = [str(market(more)) for more in (" + trend", "")]
    one, other = (
        seqm.System(text.replace("~ price", f"~ {log}(price)"), kmenta).fit("fiml")
        for text, log in zip(logs, ("log10", "log"), strict=True)
    )
    with pytest.raises(seqm.EstimationError, match="different endogenous"):
        one.lr_test(other)


def test_streamed_fits_are_checked_or_warn(monkeypatch):
    frame = dd.from_pandas(KLEIN, npartitions=2)
    wide, inside, outside = (seqm.Equation(f"C ~ {x}", frame).fit() for x in ("P + W", "W", "P1"))
    with pytest.raises(seqm.EstimationError, match="not nested"):
        wide.lr_test(outside)
    monkeypatch.setattr("seqm.data.streams.source.MOST_CELLS_LOADED", 0)
    assert wide.lr_test(inside).df == 1
    with pytest.warns(seqm.SpecificationWarning, match="could not check"):
        wide.lr_test(outside)
