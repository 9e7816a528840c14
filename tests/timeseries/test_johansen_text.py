"""The model text of an error-correction system."""

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose

from seqm import datasets
from seqm.errors import EstimationError, FormulaError
from seqm.timeseries import johansen

DATA = datasets.load("denmark")[["LRM", "LRY"]].set_axis(["m", "y"], axis=1)


def run(data=DATA, **options):
    return johansen(data, **{"lags": 2, "deterministic": "co"} | options)


@pytest.mark.parametrize(
    ("code", "beta", "terms", "relation"),
    [
        ("n", [1, -1.574], "seasonal(4, centered=True) - 1", "m - 1.574*y"),
        ("ci", [-1, 2, -1], "seasonal(4, centered=True) - 1", "-m + 2*y - 1"),
        ("ci", "m - y - 6", "seasonal(4, centered=True) - 1", "m - y - 6"),
        ("co", pd.Series({"y": 1.0}), "seasonal(4)", "y"),
        ("coli", "m - y + trend/100", "seasonal(4)", "m - y + 0.01*trend()"),
        ("colo", [[1], [1e-12]], "trend() + seasonal(4)", "m + 1e-12*y"),
    ],
)
def test_text_of_each_case(code, beta, terms, relation):
    assert run(deterministic=code, seasons=4).model_text(1, beta=beta).splitlines() == [
        f"D(m) ~ L(D(m)) + L(D(y)) + L(ec1) + {terms}",
        f"D(y) ~ L(D(m)) + L(D(y)) + L(ec1) + {terms}",
        f"ec1 = {relation}",
    ]


@pytest.mark.parametrize("code", ["n", "ci", "co", "coli", "colo"])
@pytest.mark.parametrize(("lags", "rank"), [(1, 1), (3, 2)])
def test_least_squares_on_the_text_is_the_vecm_of_statsmodels(code, lags, rank):
    from statsmodels.tsa.vector_ar.vecm import VECM

    data = datasets.load("denmark")[["LRM", "LRY", "IBO", "IDE"]].reset_index(drop=True)
    options = {"deterministic": code, "seasons": 4}
    vecm = VECM(data.to_numpy(), k_ar_diff=lags - 1, coint_rank=rank, **options).fit()
    lines = johansen(data, lags=lags, **options).model_text(rank).splitlines()
    scope = dict(data.items()) | {
        "L": pd.Series.shift,
        "D": pd.Series.diff,
        "trend": lambda: data.index.to_numpy() + 1.0,
        "seasonal": lambda s, centered=False: np.eye(s)[data.index % s, 1:] - centered / s,
    }
    exec("\n".join(lines[4:]), {}, scope)
    for equation, expected in zip(lines[:4], vecm.resid.T, strict=True):
        y, x = patsy.dmatrices(equation, scope)
        assert_allclose((y - x @ np.linalg.lstsq(x, y, rcond=None)[0])[:, 0], expected, atol=1e-8)


def test_estimates_are_written_in_full():
    result = run()
    weight = result.model_text(1).split("ec1 = m - ")[1].removesuffix("*y")
    assert float(weight) == -result.vectors(1).beta.loc["y", "ec1"]


def test_terms_are_added_and_dropped():
    result = run(DATA.assign(pulse=DATA.index == "1983Q1"), lags=3, exog="pulse")
    text = result.model_text(
        1, contemporaneous={"m": "D(y)"}, drop={"m": "L(D(y), 1) + L(D(y),2)", "y": ["pulse"]}
    )
    assert text.splitlines()[:2] == [
        "D(m) ~ D(y) + L(D(m)) + L(D(m), 2) + L(ec1) + pulse",
        "D(y) ~ L(D(m)) + L(D(y)) + L(D(m), 2) + L(D(y), 2) + L(ec1)",
    ]


def test_a_weakly_exogenous_variable_does_not_correct():
    result = run(lags=1)
    restricted = result.restrict(1, beta="m = -y", alpha="y")
    assert result.model_text(1, beta=restricted) == "D(m) ~ L(ec1)\nD(y) ~ 1\nec1 = m - y"
    assert "D(y) ~ L(ec1)" in result.model_text(1, beta=restricted.beta)


def test_rank_zero_is_a_var_in_differences():
    assert run().model_text(0) == "D(m) ~ L(D(m)) + L(D(y))\nD(y) ~ L(D(m)) + L(D(y))"


def test_awkward_names_are_quoted_and_columns_are_not_shadowed():
    result = run(DATA.set_axis(["m + 1, real", "ec1"], axis=1))
    text = result.model_text(
        1, beta="`m + 1, real` - ec1", drop={"m + 1, real": "L(D(`m + 1, real`))"}
    )
    assert text.splitlines()[::2] == [
        "D(`m + 1, real`) ~ L(D(ec1)) + L(ec_1)",
        "ec_1 = `m + 1, real` - ec1",
    ]


@pytest.mark.parametrize(
    ("rank", "options", "error", "message"),
    [
        (1, {"drop": {"m": "L(D(yy))"}}, FormulaError, r"Did you mean 'L\(D\(y\)\)'"),
        (1, {"contemporaneous": {"M": "D(y)"}}, EstimationError, "Did you mean 'm'"),
        (1, {"contemporaneous": "D(y)"}, FormulaError, "must map variables to terms"),
        (1, {"beta": "m = -y"}, FormulaError, "restrict"),
        (1, {"beta": "m - y - 6"}, FormulaError, "constant"),
        (2, {"beta": "m - y"}, EstimationError, "needs 2 independent vectors"),
        (2, {"beta": ["m - y", "2*y - 2*m"]}, EstimationError, "1 of them independent"),
    ],
)
def test_bad_arguments(rank, options, error, message):
    with pytest.raises(error, match=message):
        run().model_text(rank, **options)


def test_an_equation_cannot_be_empty():
    with pytest.raises(FormulaError, match="equation of m would have no terms"):
        run(lags=1, deterministic="n").model_text(0)
