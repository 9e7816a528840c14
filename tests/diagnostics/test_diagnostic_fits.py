"""Diagnostics on every kind of fit and on hard inputs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from references import CASES, KLEIN, case_fit, case_model, reference_data

import seqm
from seqm import diagnostics as d
from seqm.data import opening
from seqm.data.streams import source

TWO = "y ~ x1 + x2 + w | z1 + z2 + z3 + z4 + w"
ON_INSTRUMENTS = [
    *(d.sargan, d.basmann, d.hansen_j, d.liml_lr, d.durbin, d.wu_hausman),
    *(d.cragg_donald, d.kleibergen_paap, d.kleibergen_paap_lm),
]


def assert_same(found, expected, rel=1e-7):
    assert [test.df for test in found] == [test.df for test in expected]
    values = [test.statistic for test in expected]
    assert [test.statistic for test in found] == approx(values, rel=rel, nan_ok=True)


@pytest.mark.parametrize("name", CASES)
def test_every_row_has_a_figure_or_a_reason(name):
    for test in case_fit(name).diagnostics():
        assert test.name and test.null and test.note
        assert 0 <= test.pvalue <= 1 or not test.applies or "Descriptive only" in test.note


@pytest.mark.parametrize("method", ["ols", "sur", "liml", "3sls", "fiml", "gmm"])
def test_instrument_tests_are_the_same_after_every_method(method):
    model = seqm.System(KLEIN, seqm.datasets.load("klein"), time="year")
    eq, alone = (
        model.fit(method).equations["consumption"],
        case_fit("klein-2sls").equations["consumption"],
    )
    tests = [*ON_INSTRUMENTS, d.anderson_rubin, d.conditional_lr, d.hansen_sargan, d.hausman]
    assert_same([test(eq) for test in tests], [test(alone) for test in tests])


@pytest.mark.parametrize("cov_type", ["nonrobust", "robust"])
@pytest.mark.parametrize("formula", [TWO, "y ~ x1 + x2 + w"])
@pytest.mark.parametrize("change", ["{} * 1e12", "{} * 1e-12", "{} + 1e8"])
def test_units_and_origins_change_nothing(frame, formula, change, cov_type):
    expected = seqm.Equation(formula, frame).fit(cov_type=cov_type).diagnostics()
    for column in ("y", "x1", "w", "z1"):
        data = frame.assign(**{column: frame.eval(change.format(column))})
        # Adding 1e8 rounds the data themselves to 1e-8.
        assert_same(
            seqm.Equation(formula, data).fit(cov_type=cov_type).diagnostics(), expected, 1e-5
        )


@pytest.mark.parametrize("name", ["klein-3sls", "klein-fiml", "kmenta-3sls-constrained"])
@pytest.mark.parametrize("change", ["{} * 1e12", "{} * 1e-12", "{} + 1e8"])
def test_units_change_no_test_of_a_system(name, change):
    data, column = reference_data(name.split("-")[0]), "K1" if "klein" in name else "income"
    changed = data.assign(**{column: data.eval(change.format(column))})
    assert_same(case_fit(name, changed).diagnostics(), case_fit(name).diagnostics(), 1e-5)


def test_a_redundant_instrument_changes_nothing(frame):
    with pytest.warns(seqm.SpecificationWarning, match="dropped"):
        eq = seqm.Equation(TWO + " + I(z1 + z2)", frame).fit()
    expected = seqm.Equation(TWO, frame).fit()
    assert_same(eq.diagnostics(), expected.diagnostics())
    pd.testing.assert_frame_equal(eq.first_stage().params, expected.first_stage().params)


@pytest.mark.parametrize("formula", [TWO, "y ~ x1 + L(y)"])
def test_row_order_changes_nothing(frame, formula):
    ordered, shuffled = (
        seqm.Equation(formula, data, time="t").fit().diagnostics()
        for data in (frame, frame.sample(frac=1, random_state=1))
    )
    assert_same(shuffled, ordered)


def test_ambiguous_time_gives_the_reason(frame):
    eq = seqm.Equation(TWO, frame.sample(frac=1, random_state=1)).fit()
    assert "time=" in d.breusch_godfrey(eq).note and not d.breusch_godfrey(eq).applies
    assert eq.diagnostics()["Jarque-Bera"].applies


def test_weights_are_a_transformation_of_the_rows(frame):
    data = frame[["y", "x1", "x2", "w", "z1", "z2", "z3", "z4"]].assign(c=1.0)
    scaled = data.mul(np.sqrt(frame.weight), axis=0)
    by_hand = seqm.Equation("y ~ 0 + c + x1 + x2 + w | 0 + c + z1 + z2 + z3 + z4 + w", scaled).fit()
    eq = seqm.Equation(TWO, frame, weights="weight").fit()
    tests = [*ON_INSTRUMENTS, d.anderson_rubin, d.breusch_godfrey, d.chow, d.jarque_bera, d.wallis]
    assert_same([test(eq) for test in tests], [test(by_hand) for test in tests])


@pytest.mark.parametrize(
    ("constraint", "substituted"),
    [
        ("x1 + x2 = 0", "y ~ I(x1 - x2) + w"),
        ("x2 = -1", "I(y + x2) ~ x1 + w"),
        ("x1 + w = 2, x2 = -1", "I(y + x2 - 2*w) ~ I(x1 - w)"),
    ],
)
def test_constraints_are_substituted(frame, constraint, substituted):
    eq = seqm.Equation(TWO, frame, constraints=constraint).fit()
    expected = seqm.Equation(substituted + " | z1 + z2 + z3 + z4 + w", frame).fit()
    assert_same(eq.diagnostics(), expected.diagnostics())
    assert d.anderson_rubin(eq).conf_set().intervals[0] == approx(
        d.anderson_rubin(expected).conf_set().intervals[0]
    )


def test_constraints_across_equations_are_left_out():
    tied, free = (
        case_fit(name).equations["demand"] for name in ("kmenta-3sls-constrained", "kmenta-2sls")
    )
    assert_same([d.sargan(tied)], [d.sargan(free)])
    assert "across equations" in d.sargan(tied).note


def test_equations_that_only_constraints_identify(frame):
    fixed = seqm.Equation("y ~ x1 + x2 | z1", frame, constraints="x1 = 1, x2 = -1").fit()
    assert_same([d.hansen_sargan(fixed)], [d.sargan(fixed)])
    formulas = {"a": "y ~ x1 + x2 | z1", "b": "w ~ x2 | z2 + z4"}
    res = seqm.System(formulas, frame, constraints="[a]x2 = [b]x2").fit()
    assert "not identified on its own" in res.diagnostics()["a", "Sargan"].note
    assert d.hansen_sargan(res).df == 1


def test_regressors_that_add_up_to_an_instrument():
    """W - Wp is Wg, so there is one first-stage error and not two."""
    data, listed = reference_data("klein"), " | P1 + K1 + Y1 + A + G + T + Wg"
    eq, same = (seqm.Equation(one + listed, data).fit() for one in ("C ~ Wp + W", "C ~ Wp + Wg"))
    assert_same([test(eq) for test in ON_INSTRUMENTS], [test(same) for test in ON_INSTRUMENTS])
    assert eq.first_stage().table.sw_f.notna().all()
    assert d.conditional_lr(eq, [0.5, 0.5]).applies


def test_a_regressor_that_an_identity_ties_to_the_left_side(frame):
    data = frame[["z1", "z2"]].assign(C=(3 + 0.6 * (frame.z1 + frame.z2) + frame.u) / 0.4)
    eq = seqm.System("C ~ Y\nY = C + z1 + z2", data).fit("2sls").equations["C"]
    exact = seqm.System("C ~ Y\nY = C + G", data.assign(G=data.z1 + data.z2)).fit("2sls")
    assert "by construction" in d.wu_hausman(exact).note
    for test in (d.anderson_rubin, d.conditional_lr):
        for end in test(eq).conf_set().intervals[0]:
            assert test(eq, end).pvalue == approx(0.05)


def test_the_summary_flags_instruments_that_are_only_jointly_weak(frame):
    noise = np.random.default_rng(0).standard_normal((2, 120))
    data = frame.assign(x1=frame.z1 + frame.z2 + noise[0], x2=frame.z1 + frame.z2 + noise[1])
    eq = seqm.Equation("y ~ x1 + x2 | z1 + z2", data).fit()
    table = eq.first_stage().table
    assert (table.f > 50).all() and (table.sw_f < 5).all()
    assert "weak instruments" in str(eq.summary())
    assert "weak" not in str(seqm.Equation(TWO, frame).fit().summary())
    assert "weak" not in str(seqm.Equation("y ~ x1 + x2 | z1 + z2", data).fit("ols").summary())


@pytest.mark.parametrize(
    ("test", "formula", "method", "reason"),
    [
        (d.sargan, "y ~ x1 | z1", "2sls", "exactly identified"),
        (d.sargan, "y ~ x1 + x2 | z1", "ols", "not identified"),
        (d.cragg_donald, "y ~ x1 + x2 | z1", "ols", "fewer excluded"),
        (d.wu_hausman, "y ~ x1", "ols", "no instrumented"),
        (d.anderson_rubin, "y ~ x1", "ols", "no instrumented"),
        (d.first_stage, "y ~ x1", "ols", "no instrumented"),
        (d.ljung_box, TWO, "2sls", "after an IV fit"),
        (d.durbin_h, "y ~ x1", "ols", "not a regressor"),
        (d.hausman, TWO, "2sls", "two or more"),
        (d.fiml_lr, TWO, "2sls", "complete system"),
        (d.jarque_bera, "y ~ x1 + x2 + w + u", "ols", "exactly"),
        (d.chow, "y ~ x1 + x2 + w + u", "ols", "exactly"),
    ],
)
def test_reasons(frame, test, formula, method, reason):
    found = test(seqm.Equation(formula, frame).fit(method))
    assert not found.applies and reason in found.note and "does not apply" in str(found)


def test_too_few_clusters(frame):
    data = frame.assign(half=frame.t > 1960)
    eq = seqm.Equation(TWO, data).fit(cov_type="cluster", cov_kwds={"groups": "half"})
    for test in (d.hansen_j, d.kleibergen_paap, d.kleibergen_paap_lm, d.anderson_rubin):
        assert "clusters" in test(eq).note and not test(eq).applies
    assert eq.first_stage().table.robust_f.isna().all()


def test_a_list_without_the_identities_variables_has_no_fiml_ratio():
    res = case_model("klein-fiml", instruments="P1 + K1 + Y1 + A + G + Wg").fit("fiml")
    assert "leave out" in d.fiml_lr(res).note


def test_lagged_left_side_held_as_a_column(frame):
    data = frame.assign(y1=frame.y.shift())
    eq, written = (seqm.Equation(one, data).fit() for one in ("y ~ x1 + y1", "y ~ x1 + L(y)"))
    assert d.durbin_h(eq).statistic == approx(d.durbin_h(written).statistic)
    assert np.isnan(d.durbin_watson(eq).pvalue)


def test_autoregressive_errors(frame):
    model = seqm.Equation(TWO, frame, time="t")
    iv, ols = model.fit("2sls", ar=1), model.fit("ols", ar=1)
    assert_same([d.sargan(ols), d.wu_hausman(ols)], [d.sargan(iv), d.wu_hausman(iv)])
    assert d.ljung_box(ols, 5).df == 4
    assert not d.anderson_rubin(iv).applies
    assert d.chow(iv).df == (4, 119 - 9)
    assert iv.diagnostics()["Breusch-Godfrey"].applies


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda res, eq: d.sargan(res), "res.equations"),
        (lambda res, eq: d.sargan(res.model), "model.fit"),
        (lambda res, eq: d.first_stage_f(eq), "P, W"),
        (lambda res, eq: d.anderson_rubin(eq, {"p": 0}), "Did you mean 'P'"),
        (lambda res, eq: d.anderson_rubin(eq, [1, 2, 3]), "one for each"),
        (lambda res, eq: d.anderson_rubin(eq, np.nan), "finite"),
        (lambda res, eq: d.anderson_rubin(eq).conf_set(95, "P"), "alpha"),
        (lambda res, eq: d.breusch_godfrey(eq, 0), "lags"),
        (lambda res, eq: d.durbin_watson(eq, alternative="postive"), "'positive'"),
        (lambda res, eq: d.chow(eq, 1960), "1921 to 1941"),
    ],
)
def test_bad_arguments(call, message):
    res = seqm.System(KLEIN, seqm.datasets.load("klein"), time="year").fit()
    with pytest.raises(seqm.SeqmError, match=message):
        call(res, res.equations["consumption"])


def test_outcomes_pickle_and_show_themselves(frame):
    eq = seqm.Equation("y ~ `<b>` | z1 + z3", frame.rename(columns={"x1": "<b>"})).fit()
    test = d.conditional_lr(eq)
    for found in (eq.diagnostics(), eq.first_stage(), test, test.conf_set(), d.cragg_donald(eq)):
        assert str(pickle.loads(pickle.dumps(found))) == str(found)
        assert "&lt;b&gt;" in found._repr_html_() or isinstance(found, d.StrengthTest)


def test_the_table_is_indexed_by_equation_and_test():
    res = case_fit("klein-3sls")
    found, sargan = res.diagnostics(lags=2, at=12), d.sargan(res.equations["wages"])
    assert found["wages", "Sargan"] == sargan
    assert found.table.loc[("wages", "Sargan"), "pvalue"] == sargan.pvalue
    assert (found["Hansen-Sargan"].df, found["wages", "Breusch-Godfrey"].df) == (12, 2)
    with pytest.raises(KeyError, match="Several"):
        found["Sargan"]


def test_streamed_data(frame, tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    monkeypatch.setattr(opening, "MOST_CELLS_READ_WHOLE", 0)
    monkeypatch.setattr(source, "MOST_CELLS_LOADED", 0)
    frame.to_parquet(tmp_path / "rows.parquet")
    eq, loaded = (
        seqm.Equation(TWO, data).fit(cov_type="robust")
        for data in (tmp_path / "rows.parquet", frame)
    )
    assert_same([test(eq) for test in ON_INSTRUMENTS], [test(loaded) for test in ON_INSTRUMENTS])
    assert eq.first_stage().bse.to_numpy() == approx(loaded.first_stage().bse.to_numpy())
    assert "streamed" in eq.diagnostics()["Chow"].note
    with pytest.raises(seqm.DataError, match="Chow's test needs all rows"):
        d.chow(eq)
