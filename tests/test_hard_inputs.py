"""Inputs that trip up other programs. Those about solving a model are in dynamics/."""

import csv
import io
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from references import CASES, case_model, flat, reference_data

import seqm

Z = "P1 + K1 + Y1 + A + G + T + Wg"
CONS = f"C ~ P + P1 + W | {Z}"


@pytest.fixture
def klein():
    return reference_data("klein")


def system(data, **options):
    return case_model("klein-3sls", data, **{"identities": (), "endog": ()} | options)


@pytest.mark.parametrize(
    ("debiased", "error", "divisor"), [(True, 0.131205, r"T - k"), (False, 0.118049, "T")]
)
def test_the_divisor_is_chosen_and_named(klein, debiased, error, divisor):
    res = seqm.Equation(CONS, klein).fit(debiased=debiased)
    assert res.bse["P"] == pytest.approx(error, abs=5e-7)
    row = next(row for row in res.summary().tables[0].data if row[0] == "Divisor:")
    assert row[1].removesuffix(" (debiased)") == divisor


@pytest.mark.parametrize("extra", ["G", "G2", "GT", "I(G + T)", "zero"])
@pytest.mark.parametrize("method", ["2sls", "fuller"])
def test_a_redundant_instrument_is_dropped_by_name(klein, extra, method):
    klein = klein.assign(G2=klein.G, GT=klein.G + klein["T"], zero=0)
    with pytest.warns(seqm.SpecificationWarning) as caught:
        res = seqm.Equation(f"{CONS} + {extra}", klein).fit(method)
    assert f"instrument {extra} is" in str(caught[0].message)
    plain = seqm.Equation(CONS, klein).fit(method)
    assert_allclose([res.params, res.bse], [plain.params, plain.bse], rtol=1e-9)
    assert res.model.identification().table.loc["C", "surplus"] == 4


@pytest.mark.parametrize("method", ["ols", "2sls", "3sls"])
def test_a_collinear_regressor_is_named(klein, method):
    with pytest.raises(seqm.DataError, match=r"'consumption'.*W is a linear combination of Wp, Wg"):
        seqm.System({"consumption": f"C ~ P + Wp + Wg + W | {Z}"}, klein).fit(method)


def test_too_few_instruments(klein):
    message = r"2 endogenous regressors \(P, W\) but 1 excluded instrument \(G\)"
    with pytest.raises(seqm.IdentificationError, match=message):
        seqm.Equation("C ~ P + P1 + W | P1 + G", klein).fit()


def test_a_regressor_left_off_the_list_is_shown_as_instrumented(klein):
    assert "Instrumented: P, P1, W" in str(
        seqm.Equation("C ~ P + P1 + W | G + T + Wg", klein).fit()
    )


@pytest.mark.parametrize("method", ["2sls", "liml", "3sls", "fiml", "gmm"])
def test_rank_failure_in_the_structure(method):
    names = ["y1", "y2", "y3", "x1", "x2"]
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 5)), columns=names)
    for formulas in (
        ["y1 ~ y2 + x1", "y2 ~ y1 + x1", "y3 ~ y1 + x2"],
        ["y1 ~ y2 + x1", "y2 ~ x1", "y3 ~ x2"],
    ):
        with pytest.raises(seqm.IdentificationError, match=r"'y1'.*rank condition"):
            seqm.System(formulas, data).fit(method)


@pytest.mark.parametrize("rows", [40, 5000])
def test_rank_failure_in_the_data(rows):
    y, p, z = np.random.default_rng(1).normal(size=(3, rows))
    z -= np.polyval(np.polyfit(p, z, 1), p)
    model = seqm.Equation("y ~ p | z", {"y": y, "p": p, "z": z})
    assert model.identification().table.loc["y", "status"] == "under"
    with pytest.raises(seqm.IdentificationError, match=r"'y'.*rank condition: in these data"):
        model.fit()


def test_an_endogenous_instrument_warns(klein):
    with pytest.warns(seqm.SpecificationWarning, match="Y is endogenous"):
        case_model("klein-3sls", klein, instruments=f"{Z} + Y", endog=())


COVARIANCES = {"nonrobust": None, "robust": None, "cluster": {"groups": "g"}, "HAC": {"maxlags": 2}}


@pytest.mark.parametrize("cov_type", COVARIANCES)
@pytest.mark.parametrize("method", ["ols", "2sls", "liml", "3sls", "i3sls"])
def test_units_and_offsets_change_no_t_ratio(klein, method, cov_type):
    def ratios(data):
        res = system(data.assign(g=data.index // 2)).fit(
            method, cov_type=cov_type, cov_kwds=COVARIANCES[cov_type]
        )
        return res.tvalues.drop("Intercept", level="term")

    expected = ratios(klein)
    for name in ["C", "P", "K1", "G", "Wp"]:
        for factor in (1e12, 1e-12):
            assert_allclose(ratios(klein.assign(**{name: klein[name] * factor})), expected, 1e-7)
        # Adding 1e8 rounds the data themselves to eight decimals.
        assert_allclose(ratios(klein.assign(**{name: klein[name] + 1e8})), expected, 1e-6, 1e-6)


@pytest.mark.parametrize("method", ["sur", "isur", "3sls", "fiml"])
@pytest.mark.parametrize("decimals", [15, 3])
@pytest.mark.parametrize("noise", [0.05, 0.005])
def test_budget_shares(method, decimals, noise):
    random = np.random.default_rng(2)
    x = random.normal(size=200)
    a, b = 0.3 + 0.03 * x + random.normal(0, noise, (2, 200))
    data = pd.DataFrame({"a": a, "b": b, "c": 1 - a - b}).round(decimals).assign(x=x)
    with pytest.raises(seqm.EstimationError, match=r"singular.*'a', 'b', 'c'.*Drop one"):
        seqm.System(["a ~ x", "b ~ x", "c ~ x"], data).fit(method)


@pytest.mark.parametrize("method", ["sur", "3sls"])
def test_more_equations_than_rows(method):
    data = pd.DataFrame(np.random.default_rng(3).normal(size=(6, 9))).add_prefix("y")
    with pytest.raises(seqm.EstimationError, match=r"singular: 8 equations.*Drop"):
        seqm.System([f"y{i} ~ y8" for i in range(8)], data).fit(method)


def test_an_identity_typed_as_an_equation(klein):
    model = seqm.System(["C ~ P + P1 + W", "W ~ Wp + Wg"], klein, instruments=Z)
    message = "'W' fits the data exactly.*write it with ="
    for method in ("3sls", "sur", "liml", "wls"):
        with pytest.raises(seqm.EstimationError, match=message):
            model.fit(method)
    with pytest.warns(seqm.SpecificationWarning, match=message):
        model.fit("2sls")


def test_a_broken_identity_names_its_worst_year(klein):
    worst = klein.year[klein["T"].idxmax()]
    for time in ("year", None):
        with pytest.raises(seqm.DataError, match=rf"'P = Y \+ T - Wp' is broken.*year {worst}"):
            system(klein, identities=["P = Y + T - Wp"], time=time)


def test_3sls_stays_consistent_when_instruments_differ():
    z1, z2, u1, u2, common, v1, v2 = np.random.default_rng(4).normal(size=(7, 100_000))
    e1, e2 = z2 + common + u1 / 2, z1 + common + u2 / 2
    p1, p2 = z1 + v1 + common, z2 + v2 + common
    data = {"y1": p1 + e1, "y2": p2 + e2, "p1": p1, "p2": p2, "z1": z1, "z2": z2}
    model = seqm.System(["y1 ~ p1 | z1", "y2 ~ p2 | z2"], data)
    assert model.fit().params["y1", "p1"] == pytest.approx(1, abs=0.02)
    assert model.fit(variant="gls").params["y1", "p1"] < 0.8


@pytest.mark.parametrize("method", ["ols", "2sls", "3sls", "fiml", "gmm"])
def test_constraints_hold_repeat_and_contradict(klein, method):
    def fit(*constraints):
        return case_model("klein-3sls", klein, constraints=constraints).fit(method)

    rule = "[consumption]P + 2*[investment]P1 = 1.5"
    res = fit(rule)
    total = res.params["consumption", "P"] + 2 * res.params["investment", "P1"]
    assert total == pytest.approx(1.5, abs=1e-10)
    again = fit(rule, rule, "0.1*[consumption]P = 0.15 - 0.2*[investment]P1")
    assert_allclose([again.params, again.bse], [res.params, res.bse], rtol=1e-7)
    with pytest.raises(seqm.EstimationError, match="contradicts"):
        fit(rule, rule.replace("1.5", "1"))


def test_degenerate_clusters(klein):
    def fit(groups, **options):
        model = system(klein.assign(g=groups))
        return model.fit(cov_type="cluster", cov_kwds={"groups": "g"}, **options)

    for debiased in (False, True):
        robust = system(klein).fit(cov_type="robust", debiased=debiased)
        assert_allclose(fit(klein.year, debiased=debiased).bse, robust.bse, rtol=1e-10)
    with pytest.raises(seqm.EstimationError, match="only one cluster"):
        fit(1)
    with pytest.raises(seqm.DataError, match="'g' is missing at row 7"):
        fit(klein.year.where(klein.index != 7))


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("fiml", {}),
        ("isur", {}),
        ("i3sls", {}),
        ("i3sls", {"update_instruments": True}),
        ("gmm", {"iterate": True}),
    ],
)
def test_an_iteration_limit_warns_and_shows(klein, method, options):
    with pytest.warns(seqm.ConvergenceWarning, match="2 iterations"):
        res = case_model("klein-fiml", klein).fit(method, maxiter=2, **options)
    assert (res.converged, res.iterations) == (False, 2)
    assert res.criterion > 1e-6
    assert "did not converge" in str(res.summary())
    assert "did not converge" in str(res.summary(style="xplore"))


def test_a_missing_value_drops_its_row_from_all_equations(klein):
    expected = system(klein.drop(index=5)).fit()
    klein.loc[5, "C"] = np.nan
    res = system(klein).fit()
    assert res.nobs == 20
    assert_allclose(res.params, expected.params, rtol=1e-10)
    assert "2 rows dropped" in str(res.summary())
    assert "C (1)" in str(res.summary())
    with pytest.raises(seqm.DataError, match="C is missing at year 1925"):
        system(klein[1:], missing="raise", time="year")


@pytest.mark.parametrize(
    ("formula", "value", "message"),
    [
        ("C ~ P", np.inf, "P is inf at year 1924"),
        ("C ~ L(P)", -np.inf, r"L\(P\) is -inf at year 1925"),
        ("C ~ log(P)", 0.0, r"log\(P\) is -inf at year 1924, where P is 0"),
        ("C ~ log(P)", -1.0, r"log\(P\) is nan at year 1924, where P is -1"),
        ("C ~ p\np = log(P)", -1.0, "p is inf at year 1924, where P is -1"),
        ("C ~ P", "n.a.", "'P' holds the text 'n.a.' at year 1924"),
        ("P ~ C", "12,5", "'P' holds the text '12,5' at year 1924"),
        ("C ~ log(P)", "?", r"'P' holds the text '\?' at year 1924"),
        ("C ~ Wpp", 1.0, "'C' uses 'Wpp'.*Did you mean 'Wp'"),
        ("Wpp ~ P", 1.0, "uses 'Wpp'.*Did you mean 'Wp'"),
        ("C ~ P | Wgg", 1.0, "instruments uses 'Wgg'.*Did you mean 'Wg'"),
    ],
)
def test_bad_cells_and_names(klein, formula, value, message):
    klein["P"] = [value if year == 1924 else p for year, p in zip(klein.year, klein.P, strict=True)]
    with pytest.raises(seqm.DataError, match=message):
        seqm.Equation(formula, klein, time="year").fit()


@pytest.mark.parametrize(
    "dtype",
    ["Float64", "Int64", "int16", "uint8", "float32", "double[pyarrow]", "int64[pyarrow]", object],
)
def test_dtypes_act_as_float64(klein, dtype):
    data = klein[1:][["C", "P", "W"]].round().assign(late=klein.year > 1930).set_axis([7] * 21)
    expected = seqm.Equation("C ~ P + I(W * W) + late", data.astype(float)).fit().params
    for truth in (bool, "boolean", "bool[pyarrow]"):
        typed = data.astype({"C": dtype, "P": dtype, "W": dtype, "late": truth})
        assert seqm.Equation("C ~ P + I(W * W) + late", typed).fit().params.equals(expected)


def test_lags_follow_the_calendar():
    one = pd.DataFrame({"year": [2000, 2001, 2002, 2005, 2006], "x": [1.0, 2, 4, 8, 16], "y": 1.0})
    model = seqm.Equation("y ~ L(x) - 1", one, time="year")
    assert model.exog.ravel().tolist() == [1, 2, 8]
    panel = pd.concat([one.assign(firm="a"), one.assign(firm="b", x=-one.x, year=one.year + 7)])
    shuffled = panel.sample(frac=1, random_state=0)
    model = seqm.Equation("y ~ L(x) - 1", shuffled, time="year", entity="firm")
    assert sorted(model.exog.ravel()) == [-8, -2, -1, 1, 2, 8]


@pytest.mark.parametrize("lag", ["P(-1)", "P( - 1 )", "L.P", "l2.P", "log(P(-1))"])
def test_other_programs_lags_point_to_ours(klein, lag):
    with pytest.raises(seqm.FormulaError, match=r"L\(P\)"):
        seqm.Equation(f"C ~ W + {lag}", klein)


def test_new_data_keep_the_fitted_coding(klein):
    data = klein.assign(quarter=klein.index % 4 + 1)
    res = seqm.Equation("C ~ W + C(quarter)", data).fit()
    third = data[data.quarter == 3]
    assert_allclose(res.predict(third), res.fittedvalues[third.index])
    with pytest.raises(seqm.DataError, match=r"C\(quarter\) has the level '5'"):
        res.predict(third.assign(quarter=5))


@pytest.mark.parametrize("style", ["statsmodels", "xplore"])
def test_names_stay_text(klein, style):
    names = {"P": "<script>x</script>", "W": "a_b % & $c$", "C": "=SUM(A1)"}
    formula = "`=SUM(A1)` ~ `<script>x</script>` + `a_b % & $c$`"
    model = seqm.System({"=1+1": formula}, klein.rename(columns=names))
    res = model.fit()
    shown = [res.summary(style=style), res.equations["=1+1"].summary(style=style), model]
    for one in [*shown, seqm.compare({"@<b>": res}), model.identification()]:
        assert "<script>" not in one.as_html()
        assert "@<b>" not in one.as_html()
        assert "a_b" not in one.as_latex()
        cells = [cell for row in csv.reader(io.StringIO(one.as_csv())) for cell in row]
        assert not [cell for cell in cells if cell.startswith(("=", "@"))]
    assert r"a\_b \% \& \$c\$" in shown[0].as_latex()
    assert "&lt;script&gt;x&lt;/script&gt;" in shown[0].as_html()


@pytest.mark.parametrize(
    "term",
    [
        "__import__('os').mkdir('{}')",
        "I(open('{}', 'w'))",
        "np.save('{}', P)",
        "I(P.to_csv('{}'))",
        "P.__class__",
        "I((lambda: P)())",
        "I([p for p in P])",
        "eval('P')",
        "C(P, open('{}', 'w'))",
        "np.log(P, out=P)",
    ],
)
def test_a_formula_is_not_a_program(klein, tmp_path, term):
    with pytest.raises(seqm.FormulaError):
        seqm.Equation(f"C ~ {term.format(tmp_path / 'made')}", klein)
    assert not list(tmp_path.iterdir())


def test_the_data_are_never_changed_and_later_changes_never_leak(klein):
    before = klein.copy()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        model = case_model("klein-3sls", klein)
    pd.testing.assert_frame_equal(klein, before)
    klein.loc[3, "C"] = 0.0
    res = model.fit()
    expected = flat(CASES["klein-3sls"]["params"])
    assert_allclose(res.params[expected.index], expected, rtol=1e-9)
    assert_allclose((res.resid + res.fittedvalues)["consumption"], before.C[1:])


def test_a_change_to_large_data_is_noticed():
    values = np.random.default_rng(5).normal(size=(300_000, 2))
    model = seqm.Equation("y ~ x", pd.DataFrame(values, columns=["y", "x"], copy=False))
    slope = np.polyfit(values[:, 1], values[:, 0], 1)[0]
    values[[5, 6], 1] = values[[6, 5], 1]
    assert model.fit().params["x"] == pytest.approx(slope, rel=1e-9)
    with pytest.raises(seqm.DataError, match="have changed"):
        _ = model.fit().resid
    with pytest.raises(seqm.DataError, match="have changed"):
        model.fit(cov_type="robust")
