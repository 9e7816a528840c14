"""Parquet as other programs write it, read whole and streamed, and categorised Dask frames."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_allclose

import seqm
from seqm.data import opening
from seqm.data.streams import parquet_parts

DATA = pd.DataFrame(np.random.default_rng(0).normal(size=(48, 2)), columns=["y", "x"])
QUARTERS = pd.period_range("1990Q3", periods=50, freq="Q").delete([9, 30])


@pytest.fixture(params=["whole", "streamed"], autouse=True)
def way(request, monkeypatch):
    if request.param == "streamed":
        monkeypatch.setattr(opening, "MOST_CELLS_READ_WHOLE", 0)
        monkeypatch.setattr(parquet_parts, "MOST_BATCH_ROWS", 11)


def assert_same(formula, data, frame, **options):
    found, expected = (seqm.Equation(formula, one, **options).fit() for one in (data, frame))
    assert found.nobs == expected.nobs
    assert list(found.params.index) == list(expected.params.index)
    assert_allclose(found.params, expected.params, atol=1e-9)


@pytest.mark.parametrize(
    "columns",
    [
        {"label": QUARTERS.strftime("Q%q %Y")},
        {"label": QUARTERS.strftime("%Y:%q")},
        {"year": QUARTERS.year, "quarter": QUARTERS.quarter},
        {"date": QUARTERS.strftime("%Y%m01").astype(int)},
        {"date": QUARTERS.strftime("01/%m/%Y")},
    ],
    ids=lambda columns: str([values[0] for values in columns.values()]),
)
def test_periods_in_any_spelling_are_the_calendar(tmp_path, columns):
    DATA.assign(**columns).to_parquet(path := tmp_path / "a.parquet")
    assert_same("y ~ L(y) + x", path, DATA.set_axis(QUARTERS), sample=("1992", None))


def test_text_periods_as_dummies_start_with_the_earliest(tmp_path):
    frame = DATA.assign(t=QUARTERS[np.arange(48) % 4])
    frame.assign(t=frame.t.dt.strftime("Q%q %Y")).to_parquet(path := tmp_path / "a.parquet")
    assert_same("y ~ x + C(t)", path, frame)


def test_mixed_frequencies_are_refused(tmp_path):
    DATA.assign(period=["1990", *QUARTERS[1:].astype(str)]).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(seqm.DataError, match="mixes annual"):
        seqm.Equation("y ~ x", tmp_path)


def test_polars_keeps_the_keys_in_the_files_too(tmp_path):
    frame = DATA.assign(wave=np.repeat([1, 2], 24), area=["a b", "c/d"] * 24)
    pl.from_pandas(frame).write_parquet(tmp_path, partition_by=["wave", "area"])
    assert_same("y ~ x + wave + area", tmp_path, frame)


def test_a_folder_from_spark(tmp_path):
    frame = DATA.assign(wave=np.repeat([1, 2, np.nan], 16), area="a b")
    for at, key in enumerate(["1", "2", "__HIVE_DEFAULT_PARTITION__"]):
        (folder := tmp_path / f"wave={key}" / "area=a%20b").mkdir(parents=True)
        pq.write_table(pa.table(DATA[16 * at :][:16].to_dict("list")), folder / "part-0.parquet")
        (folder / ".part-0.parquet.crc").write_text("sum")
    (tmp_path / "_SUCCESS").touch()
    assert_same("y ~ x + wave", tmp_path, frame)
    assert set(seqm.read_data(tmp_path)["area"]) == {"a b"}


def test_files_that_differ(tmp_path):
    frame = DATA.assign(z=[*[np.nan] * 24, *range(24)], g=[*[None] * 24, *"ab" * 12])
    first = pa.table({**DATA[:24].to_dict("list"), "z": [None] * 24, "g": [None] * 24})
    pq.write_table(first.append_column("id", [range(24)]), tmp_path / "1.parquet")
    second = frame[24:].astype({"z": "int8", "g": "category"}).assign(id="a", note="b")
    second.to_parquet(tmp_path / "2.parquet", index=False)
    with pytest.warns(seqm.DataWarning, match="'id' was left out.*Only some files.* note,"):
        assert_same("y ~ x + z + g", tmp_path, frame)


def test_a_categorized_dask_frame():
    frame = DATA.assign(firm=np.repeat([*"abcd"], 12), t=[*range(12)] * 4, size=[*"xyz"] * 16)
    lazy = dd.from_pandas(frame, npartitions=2).categorize()
    assert_same("y ~ L(y) + size", lazy, frame, time="t", entity="firm")
    assert_same("y ~ x + size", lazy[lazy.x > 0], frame[frame.x > 0])


def test_a_range_of_years_is_not_laid_over_regrouped_rows(tmp_path):
    saved = DATA.assign(g=["a", "b"] * 24).set_axis(pd.RangeIndex(1970, 2018, name="year"))
    saved.to_parquet(tmp_path / "parts", partition_cols="g")
    left_out = pytest.warns(seqm.DataWarning, match="index 'year' was left out")
    with left_out, pytest.raises(seqm.DataError, match="year"):
        seqm.Equation("y ~ L(y) + x", tmp_path / "parts", time="year").fit()
    saved.to_parquet(tmp_path / "whole")
    assert_same("y ~ L(y) + x", tmp_path / "whole", saved, time="year")


def test_sparks_date_for_no_end_does_not_overflow(tmp_path):
    ends = pa.array(np.array(["2020-01-01", "9999-12-31"] * 24, "datetime64[us]"))
    table = pa.table({"y": DATA["y"], "end": ends})
    pq.write_table(table, path := tmp_path / "a", use_deprecated_int96_timestamps=True)
    assert seqm.read_data(path)["end"].dt.year.tolist()[:2] == [2020, 9999]
    assert "9999" in seqm.Equation("y ~ C(end)", path).fit().params.index[1]
