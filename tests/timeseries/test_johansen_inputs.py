"""Awkward data give the answer of the plain data, or an error that says where the fault is."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from seqm import datasets
from seqm.errors import DataError, EstimationError
from seqm.timeseries import johansen

DENMARK = datasets.load("denmark")[["LRM", "LRY", "IBO", "IDE"]]
NUMBERED = DENMARK.reset_index(drop=True)


def run(data, **options):
    return johansen(data, **{"lags": 2, "deterministic": "ci", "seasons": 4} | options)


def shuffled(frame):
    return frame.sample(frac=1, random_state=1)


def with_cell(value, row="1980Q2"):
    frame = DENMARK.astype({"LRY": object} if isinstance(value, str) else {})
    frame.loc[row, "LRY"] = value
    return frame


SAME = {
    "array": (DENMARK.to_numpy(), {}),
    "dict": (DENMARK.to_dict("list"), {}),
    "nullable": (DENMARK.astype("Float64"), {}),
    "objects": (DENMARK.astype(object), {}),
    "shuffled periods": (shuffled(DENMARK), {}),
    "reversed dates": (DENMARK.to_timestamp()[::-1], {}),
    "ends of quarters": (DENMARK.to_timestamp(how="end"), {}),
    "periods as text": (shuffled(DENMARK.set_axis(DENMARK.index.astype(str))), {}),
    "business days": (DENMARK.set_axis(pd.bdate_range("2020-01-01", periods=55)), {}),
    "time column": (shuffled(NUMBERED.assign(t=np.arange(1900.0, 1955))), {"time": "t"}),
    "copy of the index": (shuffled(DENMARK.assign(quarter=DENMARK.index)), {}),
    "chosen columns": (datasets.load("denmark"), {"variables": list(DENMARK)}),
    "empty ends": (DENMARK.reindex(pd.period_range("1973Q1", "1988Q4", freq="Q")), {}),
}


@pytest.mark.parametrize(("data", "options"), SAME.values(), ids=SAME)
def test_form_of_the_data_does_not_matter(data, options):
    assert_allclose(run(data, **options).trace, run(DENMARK).trace, rtol=1e-9)


@pytest.mark.parametrize("factor", [1e12, 1e-12])
@pytest.mark.parametrize("column", ["LRM", "IDE"])
def test_units_do_not_matter(column, factor):
    plain, scaled = run(DENMARK), run(DENMARK.assign(**{column: DENMARK[column] * factor}))
    assert_allclose(scaled.trace, plain.trace, rtol=1e-9)
    units = np.where(plain.beta.index == column, factor, 1.0)
    assert_allclose(scaled.beta["ec1"] * units / units[0], plain.beta["ec1"], rtol=1e-8)

    def tests(result, m, r):
        common = result.restrict(1, beta=f"{m}*LRM = -LRY, IBO = -{r}*IDE", alpha="IDE")
        each = result.restrict(2, beta={"ec1": f"{m}*LRM = 1, LRY = -1, IDE", "ec2": "LRM, LRY"})
        ratio = each.beta.loc["IBO", "ec1"] / each.beta_bse.loc["IBO", "ec1"]
        return [common.statistic, common.df, each.statistic, each.df, ratio]

    assert_allclose(tests(scaled, units[0], units[3]), tests(plain, 1, 1), rtol=1e-5)


@pytest.mark.parametrize("code", ["ci", "co", "coli", "colo"])
def test_a_large_level_does_not_matter_beside_a_constant(code):
    # Adding 1e8 itself rounds the series in its eighth decimal.
    shifted = run(DENMARK.assign(LRM=DENMARK["LRM"] + 1e8), deterministic=code)
    assert_allclose(shifted.trace, run(DENMARK, deterministic=code).trace, rtol=1e-5)


@pytest.mark.parametrize("data", [with_cell(np.nan, "1975Q2"), DENMARK.drop("1975Q2")])
def test_a_fault_before_the_sample_and_its_lags_is_harmless(data):
    expected = run(DENMARK["1975Q3":])
    assert_allclose(run(data, sample=("1976Q1", None)).trace, expected.trace, rtol=1e-9)
    with pytest.raises(DataError, match="1975Q"):
        run(data, sample=("1975Q4", None))


FAULTS = [
    (DENMARK.drop("1980Q2"), {}, "gap between 1980Q1 and 1980Q3"),
    (DENMARK.drop("1980Q2").to_timestamp(), {}, "gap between 1980-01-01"),
    (NUMBERED.drop(20), {}, "gap between 19 and 21"),
    (with_cell(np.nan), {}, "'LRY' is missing at 1980Q2"),
    (with_cell(np.inf), {}, "'LRY' is infinite at row 1980Q2"),
    (with_cell("n/a"), {}, "'LRY' holds the text 'n/a' at row 1980Q2"),
    (DENMARK.assign(x=np.nan), {}, "'x' has no values"),
    (DENMARK.assign(x=pd.Categorical(["a"] * 55)), {}, "'x' holds the text"),
    (shuffled(NUMBERED), {}, "not increasing.*time="),
    (pd.concat([DENMARK, DENMARK]), {}, "repeats 1974Q1"),
    (datasets.load("denmark"), {"time": "year"}, "'year' repeats 1974"),
    (datasets.load("denmark"), {}, "collinear.*variables="),
    (pd.concat({"a": DENMARK}), {}, "several levels"),
    (DENMARK.set_axis([f"row {i}" for i in range(55)]), {}, "are not periods"),
    (DENMARK.assign(s=DENMARK["IBO"] - DENMARK["IDE"]), {}, r"D\(s\).*with D\(IBO\).*D\(IDE\)"),
    (DENMARK.assign(x=1.0), {}, r"D\(x\) at lag 1 is zero"),
    (DENMARK.assign(x=DENMARK["LRM"].shift()), {"lags": 1}, r"D\(x\) is collinear with L\(LRM\)"),
    (DENMARK.assign(x=1.0), {"exog": "x"}, "const is collinear with x"),
    (DENMARK.rename(columns={"IDE": "const"}), {}, "const occurs twice"),
    (DENMARK[["LRM", "LRM"]], {}, "More than one column is called LRM"),
    (DENMARK[:17], {}, "at least 16 periods.*has 15"),
    (DENMARK, {"variables": ["LRM", "IBOO"]}, "Did you mean 'IBO'"),
    (DENMARK, {"sample": ("1990Q1", "1995Q1")}, "1974Q1 to 1987Q3"),
    (DENMARK, {"sample": ("soon", "later")}, "soon is not a period"),
    (NUMBERED, {"sample": ("1976Q1", "1980Q1")}, "1976Q1 is not a period"),
    (3.5, {}, "must be a DataFrame"),
]


@pytest.mark.parametrize(("data", "options", "message"), FAULTS, ids=[f[2] for f in FAULTS])
def test_faults_in_the_data_are_named(data, options, message):
    with pytest.raises(DataError, match=message):
        run(data, **options)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: run(DENMARK, lags=0), "counted in levels"),
        (lambda: run(DENMARK, lags=1.5), "whole number"),
        (lambda: run(DENMARK, seasons=True), "seasons"),
        (lambda: run(DENMARK, deterministic="li"), "five cases.*Did you mean 'coli'"),
        (lambda: run(DENMARK).select_rank("maxeig"), "Did you mean 'max_eigen'"),
        (lambda: run(DENMARK).select_rank(signif=5), "between 0 and 1"),
        (lambda: run(DENMARK).vectors(5), "from 1 to 4"),
    ],
)
def test_bad_options(call, message):
    with pytest.raises(EstimationError, match=message):
        call()
