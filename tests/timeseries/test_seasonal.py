import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from seqm import datasets
from seqm.errors import DataError, DataWarning, EstimationError
from seqm.timeseries import seasonal_adjust

PUBLISHED = Path(__file__).parents[1] / "reference" / "published.json"
UK = datasets.load("uk_money")


def test_uk_series_and_factors_are_reproduced():
    factors = json.loads(PUBLISHED.read_text(encoding="utf-8"))["uk_seasonal_factors_Q1_to_Q4"]
    logs = np.log(UK.drop(columns=["quarter", "V"])).assign(V=UK["V"])
    with pytest.warns(DataWarning, match="'P' changes sign"):
        result = seasonal_adjust(logs, variables=list(factors))
    assert_allclose(result.factors, pd.DataFrame(factors), rtol=1e-10)
    expected = datasets.load("uk_money_adjusted")[logs.columns]
    pd.testing.assert_frame_equal(result.adjusted, expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize("model", ["multiplicative", "additive"])
@pytest.mark.parametrize("period", [2, 4, 7, 12])
def test_matches_statsmodels(model, period):
    from statsmodels.tsa.seasonal import seasonal_decompose

    values = UK["Y"].to_numpy(dtype=float)[:-1]
    seasonal = seasonal_decompose(values, model, period=period).seasonal
    result = seasonal_adjust(values, period, model=model)
    assert_allclose(result.factors, seasonal[:period], rtol=1e-9)
    assert_allclose(
        result.adjusted, values - seasonal if model == "additive" else values / seasonal
    )


@pytest.mark.parametrize("as_dates", [False, True])
@pytest.mark.parametrize(("frequency", "period"), [("Q", 4), ("M", 12)])
def test_known_pattern_survives_gaps_shuffling_and_a_late_start(frequency, period, as_dates):
    periods = pd.period_range("2000-01", periods=10 * period, freq=frequency)
    line = pd.Series(0.5 * np.arange(len(periods)), periods.to_timestamp() if as_dates else periods)
    pattern = np.arange(period) - (period - 1) / 2
    line.iloc[3 * period] = np.nan
    series = (line + np.tile(pattern, 10)).drop(line.index[[0, 6 * period + 1]])
    series = series.sample(frac=1, random_state=0).rename("x")
    result = seasonal_adjust(series, model="additive")
    assert_allclose(result.factors, pattern)
    pd.testing.assert_series_equal(result.adjusted, line[series.index].rename("x"))


def test_time_column_is_kept_and_the_input_is_not_changed():
    frame = UK[["quarter", "M1"]].reset_index(drop=True)[::-1]
    before = frame.copy()
    result = seasonal_adjust(frame, time="quarter")
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_series_equal(result.adjusted["quarter"], frame["quarter"])
    assert_allclose(result.adjusted["M1"][::-1], seasonal_adjust(UK["M1"]).adjusted)


def test_result_pickles_and_shows_its_factors():
    result = pickle.loads(pickle.dumps(seasonal_adjust(UK["V"])))
    assert "0.9526" in repr(result)


@pytest.mark.parametrize(
    ("data", "options", "error", "message"),
    [
        (UK["Y"].to_numpy(), {}, DataError, "pass period="),
        (UK["Y"][:7], {}, DataError, "'Y' is too short"),
        (UK["Y"] * 0, {}, DataError, "model='additive'"),
        (UK.assign(note="x"), {}, DataError, "'note' holds the text 'x'"),
        (UK["Y"], {"period": 1}, EstimationError, "at least 2"),
        (UK["Y"], {"model": "aditive"}, EstimationError, "Did you mean 'additive'"),
    ],
)
def test_faults_are_named(data, options, error, message):
    with pytest.raises(error, match=message):
        seasonal_adjust(data, **options)
