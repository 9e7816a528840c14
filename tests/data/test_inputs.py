"""The kinds of data that a model takes, and identities held against them."""

import tracemalloc

import numpy as np
import pandas as pd
import patsy
import polars
import pyarrow
import pytest
from numpy.testing import assert_allclose
from references import CASES, KLEIN, flat
from systems import ring

import seqm

EXPECTED = flat(CASES["klein-3sls"]["params"])


@pytest.fixture
def klein():
    return seqm.datasets.load("klein")


def assert_klein(res):
    assert_allclose(sorted(res.params), sorted(EXPECTED), rtol=1e-9)


@pytest.mark.parametrize(
    "convert",
    [
        lambda data: {name: column.to_numpy() for name, column in data.items()},
        lambda data: data.to_dict("list"),
        lambda data: data.to_records(index=False),
        lambda data: data.set_index("year"),
        polars.from_pandas,
        pyarrow.Table.from_pandas,
    ],
)
def test_kinds_of_table(klein, convert):
    assert_klein(seqm.System.from_formula(KLEIN, convert(klein), time="year").fit())


def test_a_path(klein, tmp_path):
    klein[::-1].to_csv(path := tmp_path / "klein.csv", index=False, sep=";", decimal=",")
    assert_klein(seqm.System(KLEIN, path, time="year").fit())


@pytest.mark.parametrize("kind", ["matrix", "dataframe", "array"])
def test_from_arrays(klein, kind):
    def matrix(terms):
        made = patsy.dmatrix(terms, klein[1:], return_type=kind.replace("array", "matrix"))
        return np.asarray(made) if kind == "array" else made

    regressors = [matrix(terms) for terms in ("P + P1 + W", "P + P1 + K1", "Y + Y1 + A")]
    instruments = matrix("G + T + Wg + A + P1 + K1 + Y1")
    res = seqm.System.from_arrays(klein[1:][["C", "I", "Wp"]], regressors, instruments).fit()
    assert_klein(res)
    assert kind == "array" or "Instrumented: P, W" in str(res.summary())


def test_arrays_keep_the_order_of_their_columns(klein):
    X = np.column_stack([klein.P, np.ones(22), klein.W])
    res = seqm.Equation.from_arrays(klein.C.to_numpy(), X).fit()
    assert_allclose(res.params, np.linalg.lstsq(X, klein.C, rcond=None)[0])
    assert res.rsquared == pytest.approx(seqm.Equation("C ~ P + W", klein).fit().rsquared)
    with pytest.raises(seqm.DataError, match="index"):
        seqm.Equation.from_arrays(klein.C, klein[["P"]][::-1])


def test_left_sides_that_the_data_lack_are_computed(klein):
    model = seqm.System(KLEIN, klein.drop(columns=["W", "P", "Y"]), time="year")
    assert_klein(model.fit())
    assert_allclose(model.fit().predict(klein.drop(columns="W"))[1:], model.fit().fittedvalues)
    with pytest.raises(seqm.DataError, match="no column 'K'.*cannot compute it"):
        seqm.System(KLEIN, klein.drop(columns="K")).fit()


@pytest.mark.parametrize(
    "store",
    [
        lambda data: data,
        lambda data: data.round(1),
        lambda data: data.round(0),
        lambda data: data.round(2).astype("float32"),
        lambda data: data.astype("float32"),
        lambda data: data.map(lambda value: float(f"{value:.4g}")),
    ],
)
def test_identities_allow_for_rounding_and_no_more(store):
    data = pd.DataFrame(np.random.default_rng(0).uniform(20, 500, (200, 2)), columns=["a", "b"])
    data = data.assign(total=data.a + data.b, value=data.a * data.b, change=data.a.diff())
    text = "total = a + b\nvalue = a * b\nchange = D(a)"
    assert seqm.System(text, store(data)).exogenous == ["a", "b"]
    data.loc[17, "total"] += 3
    with pytest.raises(
        seqm.DataError, match="'total = a \\+ b' is broken by the data in 1 row.*row 17"
    ):
        seqm.System(text, store(data))


def test_dummies_are_not_taken_for_rounded():
    data = {"a": [0, 1, 0, 1], "b": [0, 0, 1, 1], "either": [0, 1, 1, 1]}
    with pytest.raises(seqm.DataError, match="row 3"):
        seqm.System("either = a + b", data)


def test_faulty_weights_and_columns(klein):
    with pytest.raises(seqm.DataError, match=r"weight at row 0.* is -11"):
        seqm.Equation("C ~ P", klein, weights="A")
    with pytest.raises(seqm.DataError, match="several columns named 'P'"):
        seqm.Equation("C ~ P", klein.rename(columns={"W": "P"}))
    with pytest.raises(seqm.DataError, match="equally long"):
        seqm.Equation("y ~ x", {"y": [1, 2], "x": [1]})
    with pytest.raises(seqm.DataError, match="holds dates"):
        seqm.Equation("C ~ t", klein.assign(t=pd.date_range("2000", periods=22)))


def test_a_large_fit_makes_no_copy_of_the_data():
    formulas, data, truth = ring(0, rows=300_000, equations=5)
    tracemalloc.start()
    res = seqm.System(formulas, data).fit(cov_type="robust")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < data.memory_usage().sum() / 4
    assert_allclose(res.params, truth, atol=0.02)


def test_a_slight_breach_only_warns(klein):
    with pytest.warns(seqm.DataWarning, match="'W = Wp \\+ Wg' is broken"):
        seqm.System("W = Wp + Wg", (klein / 3).round(2) / 7)


@pytest.mark.parametrize("identity", ["2*W = 2*Wp + 2*Wg", "Wp + Wg = W", "-W/10 = -(Wp + Wg)/10"])
def test_the_form_of_an_identity_changes_no_likelihood(klein, identity):
    res = seqm.System(KLEIN.replace("W = Wp + Wg", identity), klein).fit("fiml")
    assert res.llf == pytest.approx(CASES["klein-fiml"]["extra"]["llf"])


def test_one_observation_may_be_a_dict_or_a_row():
    klein = seqm.datasets.load("klein")
    res = seqm.Equation("C ~ P + W", klein).fit()
    row = klein.iloc[5]
    expected = res.params @ np.array([1, row["P"], row["W"]])
    assert res.predict(row).to_dict() == {5: pytest.approx(expected)}
    assert res.predict({"P": row["P"], "W": row["W"]}).item() == pytest.approx(expected)


@pytest.mark.parametrize(
    ("term", "advice"),
    [
        ("P.shift(1)", r"L\(P\)"),
        ("P[-1]", r"L\(x\)"),
        ("const", "has an intercept"),
        ("factor(A)", r"C\(x\)"),
        ("i.A", r"C\(A\)"),
    ],
)
def test_spellings_of_other_programs_get_advice(term, advice):
    with pytest.raises(seqm.SeqmError, match=advice):
        seqm.Equation(f"C ~ W + {term}", seqm.datasets.load("klein"))
