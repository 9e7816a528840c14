"""Files that R itself wrote, by r/make.R."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import seqm

FOLDER = Path(__file__).parent / "r"
DAYS = pd.to_datetime(["2020-01-01", "2020-01-02", "2020-01-04"]).tolist()
QUARTERS = pd.PeriodIndex(["2000Q1", "2000Q2", "2001Q1"], freq="Q").tolist()


def table(name):
    return seqm.read_data(FOLDER / "workspace.RData", sheet=name)


@pytest.mark.parametrize(
    ("name", "periods"),
    [
        ("zoo_days", DAYS),
        ("zoo_alone", DAYS),
        ("zoo_counted", [1, 2, 4]),
        ("xts_days", DAYS),
        ("zoo_quarters", QUARTERS),
        ("zoo_regular", QUARTERS),
        ("xts_quarters", QUARTERS),
    ],
)
def test_a_series_with_gaps_keeps_its_time(name, periods):
    frame = table(name)
    assert frame.index.tolist() == frame["period"].tolist() == periods
    np.testing.assert_array_equal(frame.iloc[:, 1], [1, np.nan, 3])


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("year", [2020, 2019, 2018]),
        ("code", ["1", None, "3"]),
        ("scaled", [-1, 0, 1]),
        ("matrix.a", [1, None, 3]),
        ("matrix.b", [4, 5, 6]),
        ("level", ["u", None, "v"]),
        ("parsed", DAYS),
        ("end", [pd.Timestamp("1970-01-01"), None, None]),
        ("survey", [1, None, None]),
    ],
)
def test_each_kind_of_column(name, expected):
    assert [None if pd.isna(cell) else cell for cell in table("columns")[name]] == expected


def test_a_function_and_a_table_of_counts_do_not_hide_the_data():
    with pytest.warns(seqm.DataWarning, match="Read the table 'columns'"):
        assert "year" in table(None)
    assert table("counts")["u"].tolist() == [1, 0]


def test_a_panel_gets_back_the_keys_that_plm_dropped():
    assert table("panel").astype(int).to_numpy().tolist() == [[1, 7, 1], [1, 8, 2], [2, 7, 3]]


def test_times_are_those_of_their_zone_or_are_pointed_out():
    assert table("local")["day"].tolist() == DAYS[:2]
    with pytest.warns(seqm.DataWarning, match="'day' have no time zone"):
        table("zoneless")


def test_a_name_used_twice_is_refused():
    with pytest.raises(seqm.DataError, match="Columns 1, 2 are all named 'a'"):
        table("twice")


def test_a_workspace_that_cannot_be_parsed_names_the_way_out():
    with pytest.raises(seqm.DataError, match=r"saveRDS\(\) the table alone"):
        seqm.read_data(FOLDER / "model.RData")
