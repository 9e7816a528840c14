"""Restrictions on beta and alpha, against urca 1.3-3 and gretl 2022c.

The model is ca.jo(K=2, ecdet="const", season=4, spec="transitory") on the Danish data, which is
gretl's "vecm 2 <rank> --rc --seasonals".
"""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from seqm import datasets
from seqm.errors import ConvergenceWarning, EstimationError, FormulaError, IdentificationError
from seqm.timeseries import johansen
from seqm.timeseries.cointegration import search

DENMARK = datasets.load("denmark")[["LRM", "LRY", "IBO", "IDE"]]
RESULT = johansen(DENMARK, lags=2, deterministic="ci", seasons=4)
H = np.array([[1, -1, 0, 0, 0], [0, 0, 1, -1, 0], [0, 0, 0, 0, 1]]).T
TWO_RELATIONS = {"ec1": "LRM = 1, LRY = -1, IDE", "ec2": "LRM, LRY, IBO = 1"}


@pytest.mark.parametrize(
    ("rank", "beta", "alpha", "statistic", "df", "pvalue"),
    [
        (1, H, None, 0.9287906678428, 2, 0.6285150320334),  # blrtest
        (2, H, None, 8.850441647193, 4, 0.06494839677305),
        (1, None, [1, 0, 0, 0], 6.660435820741, 3, 0.08354557079673),  # alrtest
        (2, None, "IDE", 6.235587173277, 2, 0.04425470494947),
        (1, None, "LRM = -LRY, IDE = 2*IBO", 0.7601362646559, 2, 0.6838148177298),
        # ablrtest. It prints 4 degrees of freedom for both, which is not the sum of the parts.
        (1, H, ["LRY", "IBO", "IDE"], 12.17426960316, 2 + 3, None),
        (2, H, "IDE", 14.45485676821, 4 + 2, None),
        (2, {"ec2": "LRM, LRY, const, IBO = -IDE"}, None, 8.08167977799, 3, 0.04435345062519),
    ],
)
def test_statistics_match_urca(rank, beta, alpha, statistic, df, pvalue):
    test = RESULT.restrict(rank, beta=beta, alpha=alpha)
    assert test.statistic == pytest.approx(statistic, rel=1e-7)
    assert test.df == df
    assert pvalue is None or test.pvalue == pytest.approx(pvalue, rel=1e-7)


@pytest.mark.parametrize(
    "beta",
    [
        H,
        np.column_stack([H, H.sum(axis=1)]),
        pd.DataFrame(H, ["LRM", "LRY", "IBO", "IDE", "const"])[::-1],
        "LRM = -LRY, IBO + IDE = 0",
        "LRM = 1; LRY = -1\n(IBO + IDE)/2",
        ["LRM + LRY", "-1e-3*`IBO` = IDE*0.001", "2*LRM = -2*LRY"],
        {"ec1": H},
    ],
)
def test_every_form_of_a_restriction_gives_the_estimates_of_urca(beta):
    test = RESULT.restrict(1, beta=beta, alpha="LRY, IBO, IDE")
    assert test.df == 5
    expected = [1, -1, 5.875290203579, -5.875290203579, -6.214519679944]
    assert_allclose(test.beta["ec1"], expected, rtol=1e-7)
    assert_allclose(test.alpha["ec1"], [-0.1973079158865, 0, 0, 0], rtol=1e-7)


def test_restrictions_by_vector_match_gretl():
    result = johansen(DENMARK, lags=2, deterministic="co", seasons=4)
    test = result.restrict(2, beta=TWO_RELATIONS)
    assert (test.df, test.identified, test.converged) == (2, True, True)
    # gretl stops when the log-likelihood gains less than about 1e-6, short of the peak.
    assert test.statistic == pytest.approx(0.4003119484, abs=1e-5)
    assert_allclose(test.beta.T, [[1, -1, 3.66781484, 0], [0, 0, 1, -2.61005398]], rtol=1e-3)
    # gretl divides by T less the mean number of coefficients in an equation, 53 - 10.
    errors = [[0, 0, 0.359957505, 0], [0, 0, 0, 0.416481492]]
    assert_allclose(test.beta_bse.T * np.sqrt(53 / 43), errors, rtol=1e-3)
    both = result.restrict(2, beta=TWO_RELATIONS, alpha="IDE")
    assert (both.statistic, both.df) == (pytest.approx(10.71377404, abs=1e-5), 4)


def test_search_passes_a_lower_peak():
    # gretl's search ends at a statistic of 8.2357. Given these vectors as known, it reports 3.678.
    beta = TWO_RELATIONS | {"ec2": "LRM, LRY, IBO = 1, const"}
    test = RESULT.restrict(2, beta=beta)
    assert (test.statistic, test.df) == (pytest.approx(3.678084662), 3)


def test_vectors_that_are_not_identified_are_still_tested():
    # Any plane in the span of H meets the second space, so this is the restriction H on both.
    test = RESULT.restrict(2, beta={"ec1": H, "ec2": H[:, 1:]})
    assert (test.statistic, test.df) == (pytest.approx(8.850441647193), 4)
    assert not test.identified
    assert test.beta_bse.isna().all(axis=None)
    assert "do not identify" in test.as_text()


def test_just_identifying_restrictions_are_a_normalisation():
    restricted = RESULT.restrict(2, beta={"ec1": "LRM = 1, IBO", "ec2": "IBO = 1, LRM"})
    normalised = RESULT.vectors(2, normalize=["LRM", "IBO"])
    assert (restricted.df, restricted.statistic) == (0, pytest.approx(0, abs=1e-9))
    assert np.isnan(restricted.pvalue)
    assert_allclose(restricted.beta, normalised.beta, rtol=1e-5)
    assert_allclose(restricted.beta_bse, normalised.beta_bse, rtol=1e-5)
    impact = RESULT.alpha.iloc[:, :2] @ RESULT.beta.iloc[:, :2].T
    assert_allclose(normalised.alpha @ normalised.beta.T, impact, rtol=1e-8)


def test_default_normalisation_skips_what_restrictions_have_fixed():
    assert list(RESULT.restrict(1, beta="LRM").beta["ec1"][:2]) == [0, 1]
    assert RESULT.restrict(2, beta=H).beta[:4].T.to_numpy().tolist() == [
        [1, -1, 0, 0],
        [0, 0, 1, -1],
    ]


def test_unfinished_search_warns(monkeypatch):
    monkeypatch.setattr(search, "_ITERATIONS", 1)
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        test = RESULT.restrict(2, beta=TWO_RELATIONS)
    assert not test.converged
    assert "did not converge" in test.as_text()


@pytest.mark.parametrize(
    ("rank", "options", "error", "message"),
    [
        (1, {"beta": "LRM = -LRYY"}, FormulaError, "Did you mean 'LRY'"),
        (1, {"beta": "LRM * LRY = 0"}, FormulaError, "not linear"),
        (1, {"beta": "LRM / 0"}, FormulaError, "not linear"),
        (1, {"beta": "__import__('os')"}, FormulaError, "no coefficient"),
        (1, {"beta": "LRM = 1, LRM = 2"}, FormulaError, "contradict"),
        (1, {"beta": "1 = 0"}, FormulaError, "says nothing"),
        (1, {"beta": H[:4]}, FormulaError, "a row for each of LRM, LRY, IBO, IDE, const"),
        (2, {"beta": "LRM = 1, LRY = -1"}, FormulaError, "cannot have a constant"),
        (1, {"alpha": "LRM = 1"}, FormulaError, "cannot have a constant"),
        (1, {"alpha": {"ec1": "LRM"}}, EstimationError, "drop="),
        (1, {"beta": {"ec2": "LRM"}}, EstimationError, "Did you mean 'ec1'"),
        (2, {"beta": H[:, 0]}, IdentificationError, "room for 1 independent vector"),
        (1, {"alpha": list(DENMARK)}, IdentificationError, "room for 0"),
        (1, {"beta": "LRM", "normalize": "LRM"}, EstimationError, "Cannot normalise on LRM"),
        (2, {"beta": H, "normalize": ["LRM", "LRY"]}, EstimationError, "Cannot normalise"),
        (2, {"normalize": "LRM"}, EstimationError, "needs 2 variables"),
    ],
)
def test_bad_restrictions(rank, options, error, message):
    with pytest.raises(error, match=message):
        RESULT.restrict(rank, **options)
