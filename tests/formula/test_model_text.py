"""Model text, the forms of instrument lists, and who is endogenous."""

import pytest
from references import KLEIN

import seqm


def test_without_a_list_every_predetermined_term_is_an_instrument():
    model = seqm.System(KLEIN)
    assert set(model.endogenous) == {"C", "I", "Wp", "Y", "P", "W", "K"}
    expected = {"Intercept", "L(P)", "L(K)", "L(Y)", "A", "G", "Wg", "T"}
    assert all(set(terms) == expected for terms in model.instruments.values())


def test_terms_are_endogenous_through_their_variables():
    model = seqm.System(["D(m) ~ log(p) + I(p + x) + L(D(m)) + x:z", "log(p) ~ D(m) + w"])
    assert model.instruments["D(m)"] == ["Intercept", "L(D(m))", "x:z", "w"]


def test_an_identity_can_define_a_predetermined_variable():
    model = seqm.System("C ~ P + P1\nP = C + G\nP1 = L(P)")
    assert model.endogenous == ["C", "P"]
    assert model.instruments["C"] == ["Intercept", "P1", "G"]


def test_an_identity_can_run_backwards():
    assert set(seqm.System("c ~ Y\nc = log(C)\nY = C + G").endogenous) == {"c", "C", "Y"}
    with pytest.raises(seqm.FormulaError, match="one of Y, G is endogenous too"):
        seqm.System("C ~ Y\nC = Y - G")


@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x + p | x + z", {}),
        ("y ~ x | p | z", {}),
        ("y ~ x + [p ~ z]", {}),
        ("y ~ x + p", {"instruments": "x + z"}),
        ("y ~ x + p", {"instruments": ["x", "z"]}),
        ("y ~ x + p | instruments", {"instruments": "~ x + z"}),
        ("y ~ x + p | instruments + z", {"instruments": "x"}),
        ("y ~ x +  # a comment\n\n  p\ninstruments: x\n + z", {}),
    ],
)
def test_forms_of_a_list_agree(formula, options):
    model = seqm.Equation(formula, **options)
    assert model.exog_names == ["Intercept", "x", "p"]
    assert model.instruments == {"y": ["Intercept", "x", "z"]}
    assert model.endogenous == ["y", "p"]


def test_equations_are_named_after_their_left_sides():
    model = seqm.System("Q ~ P + Y\nQ ~ P + Z\nlog(w) ~ Y\nlabour supply: h ~ w\nendog: P")
    assert list(model.instruments) == ["Q_1", "Q_2", "log(w)", "labour supply"]
    with pytest.raises(seqm.FormulaError, match="2 equations are named 'a'"):
        seqm.System("a: y ~ x\na: z ~ x")


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ p + L(y) | z + w", {}, r"L\(y\), which is a lag"),
        ("y ~ p + x | z + w", {"endog": "p"}, "x, which endog= calls exogenous"),
        ("P ~ Y - T", {}, "'- T' does nothing.*written with ="),
        ("y ~ p | z + log(p)", {"endog": ["p"]}, r"log\(p\) is endogenous"),
    ],
)
def test_slips_in_a_list_warn(formula, options, message):
    with pytest.warns(seqm.SpecificationWarning, match=message):
        seqm.Equation(formula, **options)


def test_an_iv_method_needs_something_to_instrument():
    kmenta = seqm.datasets.load("kmenta")
    with pytest.warns(seqm.SpecificationWarning, match="nothing to instrument"):
        seqm.Equation("consump ~ price | price + income", kmenta).fit()
    market = seqm.System(["consump ~ price + income", "consump ~ price + farmPrice"], kmenta)
    with pytest.raises(seqm.IdentificationError, match="endog='price'"):
        market.fit("3sls")
    assert market.fit("ols").nobs == 20


def test_a_syntax_error_shows_the_line_and_the_spot():
    with pytest.raises(seqm.FormulaError) as caught:
        seqm.System("a: y ~ x\nb: z ~ x +\n     w + * v")
    heading, line, marks = str(caught.value).splitlines()
    assert heading.startswith("Line 3, equation 'b'")
    assert line[marks.index("^")] == "*"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("y ~ log(x", "not closed"),
        ("y ~ x z", "operator is missing"),
        ("y ~ x**2", r"I\(x\*\*2\)"),
        ("y ~ 2*x", r"I\(2 \* x\)"),
        ("y + z ~ x", "left side"),
        ("y ~ y + x", "both sides"),
        ("y ~ D(x, 2)", "order=2"),
        ("y ~ L(x, 1.5)", "whole number"),
        ("y ~ lgo(x)", "Did you mean 'log'"),
        ("y ~ bs(x, dff=3)", "Did you mean 'df'"),
        ("y ~ x | instruments", "no common list"),
        ("y ~ x\ninstrument: z", "Did you mean 'instruments'"),
        ("y ~ x\nendog: xx", "Did you mean 'x'"),
        ("y + z = x + w", "one unlagged variable"),
        ("y = center(x)", "learns from the data"),
        ("# nothing", "empty"),
    ],
)
def test_faults_say_the_way_out(text, message):
    with pytest.raises(seqm.FormulaError, match=message):
        seqm.System(text)


def test_letter_case_resolves_when_unique():
    klein = seqm.datasets.load("klein")
    exact = seqm.System(KLEIN, klein, time="year").fit()
    lower = seqm.System(KLEIN.lower().replace("l(", "L("), klein, time="YEAR").fit()
    assert lower.params.tolist() == exact.params.tolist()
    with pytest.raises(seqm.DataError, match="'WP'"):
        seqm.Equation("C ~ WP", klein.assign(wp=1.0))


def test_an_option_on_the_left_makes_no_identity():
    formula = "D(p, order=2) ~ L(D(p, lag=4))"
    for given in (formula, f"inflation: {formula}", {"inflation": formula}):
        assert seqm.Equation(given).endog_names == "D(p, order=2)"
