"""Excel, Stata, Parquet and gretl files."""

import datetime
import gzip
import io
import subprocess
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest

from seqm.errors import DataError, DataWarning
from seqm.io.tables import read_data

TABLE = [["year", "x"], [1963, 1.234], [1964, 0.1 + 0.7]]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def gdt(structure, observations=("1", "NA", "3", "4"), names=("x",), after=""):
    variables = "".join(f'<variable name="{name}"/>' for name in names)
    rows = "".join(row if "<" in row else f"<obs>{row} </obs>" for row in observations)
    return (
        '<?xml version="1.0"?>\n<!DOCTYPE gretldata SYSTEM "gretldata.dtd">\n'
        f'<gretldata {structure}><variables count="{len(names)}">{variables}</variables>'
        f'<observations count="{len(observations)}">{rows}</observations>{after}</gretldata>'
    )


def series(frequency, start):
    return f'type="time-series" frequency="{frequency}" startobs="{start}"'


def test_a_cover_sheet_is_passed_over(read):
    cover = [["About"], ["Updated", datetime.date(2020, 1, 1)], ["Contact"], []]
    frame = read(workbook(Cover=cover, Data=TABLE, Empty=[]))
    assert frame["x"].to_dict() == {1963: 1.234, 1964: 0.1 + 0.7}
    assert "Read sheet 'Data'" in frame.attrs["notes"][0]


def test_the_choice_of_sheet(read):
    content = workbook(First=TABLE, Second=[["y"], [5], [6]])
    with pytest.warns(DataWarning, match="'First', not 'Second'; pass sheet="):
        assert list(read(content)) == ["year", "x"]
    for sheet in ["Second", "second ", 1]:
        assert read(content, sheet=sheet)["y"].tolist() == [5, 6]
    with pytest.raises(DataError, match="Did you mean 'Second'"):
        read(content, sheet="Secnd")
    with pytest.raises(DataError, match="First, Second"):
        read(content, sheet=2)


def test_a_messy_sheet(read):
    rows = [
        ["Money"],
        [],
        [None, " date ", "x", None, "y"],
        [None, datetime.datetime(1963, 1, 2), 1.234, None, "2,5"],
        [None, datetime.date(1963, 1, 3), "#N/A", None, 0],
        ["Source: Bank of England"],
    ]
    with pytest.warns(DataWarning, match="Money.*Source"):
        frame = read(workbook(Data=rows))
    assert frame.index.tolist() == [pd.Timestamp(1963, 1, 2), pd.Timestamp(1963, 1, 3)]
    np.testing.assert_array_equal(frame[["x", "y"]], [[1.234, 2.5], [np.nan, 0]])


def test_a_formula_that_was_never_computed_is_not_missing(read):
    with pytest.warns(DataWarning, match="'=B2' in line 4"):
        assert read(workbook(Data=[*TABLE, [1965, "=B2"]]))["x"].iloc[2] == "=B2"


@pytest.mark.parametrize("version", [114, 117, 118])
@pytest.mark.parametrize(
    ("layout", "second"),
    [("ty", "1964"), ("tq", "1964Q2"), ("tm", "1964-04"), ("td", "1964-04-01")],
)
def test_stata(tmp_path, version, layout, second):
    saved = pd.DataFrame(
        {
            "t": pd.to_datetime(["1963-01-01", "1964-04-01"]),
            "age": np.array([100, 2], np.int8),
            "x": [1.5, np.nan],
            "name": ["a", ""],
        }
    )
    saved.to_stata(
        tmp_path / "a.dta",
        version=version,
        write_index=False,
        convert_dates={"t": layout},
        value_labels={"age": {100: "old", 2: "young"}},
    )
    frame = read_data(tmp_path / "a.dta")
    assert frame.index.astype(str)[1] == frame["t"].astype(str).iloc[1] == second
    assert (frame["age"] ** 2).tolist() == [10_000, 4]
    assert frame[["x", "name"]].count().tolist() == [1, 1]


def test_parquet_periods_from_text_or_from_the_index(tmp_path):
    quarters = pd.period_range("1963Q1", periods=2, freq="Q", name="quarter")
    pd.DataFrame({"quarter": ["1963Q1", "1963Q2"], "x": [1, 2]}).to_parquet(tmp_path / "a")
    pd.DataFrame({"x": [1, 2]}, index=quarters).to_parquet(tmp_path / "b")
    expected = pd.DataFrame({"quarter": quarters, "x": [1, 2]}, index=quarters.rename(None))
    for name in "ab":
        pd.testing.assert_frame_equal(read_data(tmp_path / name), expected)


def test_a_parquet_folder_is_read_in_the_order_of_its_parts(tmp_path):
    with pytest.raises(DataError, match="no Parquet files"):
        read_data(tmp_path)
    for part in range(12):
        pd.DataFrame({"x": [part]}).to_parquet(tmp_path / f"part.{part}.parquet")
    (tmp_path / "_SUCCESS").touch()
    assert read_data(tmp_path)["x"].to_dict() == {part: part for part in range(12)}
    pd.DataFrame({"y": [1]}).to_parquet(tmp_path / "part.12.parquet")
    with pytest.warns(DataWarning, match="Only some files.*x, y"):
        assert read_data(tmp_path).count().to_dict() == {"x": 12, "y": 1}


def test_a_partitioned_parquet_folder_keeps_its_key(tmp_path):
    pd.DataFrame({"year": [1963, 1964], "x": [1, 2]}).to_parquet(tmp_path, partition_cols=["year"])
    assert read_data(tmp_path)["x"].to_dict() == {1963: 1, 1964: 2}


@pytest.mark.parametrize(
    ("frequency", "start", "name", "last"),
    [
        (1, "1963", "year", "1966"),
        (4, "1963:2", "quarter", "1964Q1"),
        (4, "1963.2", "quarter", "1964Q1"),
        (12, "1963:11", "month", "1964-02"),
        (52, "2020/01/06", "date", "2020-01-27"),
        (5, "2020-01-02", "date", "2020-01-07"),
        (6, "2020-01-02", "date", "2020-01-06"),
        (7, "2020-01-02", "date", "2020-01-05"),
        (24, "1:01", "period", "4"),
    ],
)
def test_gretl_time_series(read, frequency, start, name, last):
    content = gdt(series(frequency, start)).encode()
    frame = read(content)
    assert frame.index.astype(str)[-1] == frame[name].astype(str).iloc[-1] == last
    np.testing.assert_array_equal(frame["x"], [1, np.nan, 3, 4])
    pd.testing.assert_frame_equal(read(gzip.compress(content)), frame)


def test_gretl_days_with_holidays_left_out(read):
    rows = ['<obs label="2020-12-24">1</obs>', '<obs label="2020-12-28">2</obs>']
    assert read(gdt(series(5, "2020-12-24"), rows)).index.day.tolist() == [24, 28]


def test_gretl_keeps_a_variable_called_like_its_time(read):
    frame = read(gdt(series(4, "1963:1"), ["1", "2"], ["quarter"]))
    assert frame["quarter"].tolist() == [1, 2]
    assert frame["quarter_"].astype(str).tolist() == ["1963Q1", "1963Q2"]


def test_gretl_panel_with_strings(read):
    after = (
        '<string-tables><valstrings owner="firm">"US Steel" "a\\&quot;b" </valstrings>'
        '</string-tables><panel-info time-frequency="1" time-start="1935"/>'
    )
    frame = read(gdt('type="stacked-time-series" frequency="2"', "1122", ["firm"], after))
    assert frame.to_dict("list") == {
        "unit": [1, 1, 2, 2],
        "year": [1935, 1936, 1935, 1936],
        "firm": ["US Steel", "US Steel", 'a"b', 'a"b'],
    }
    assert frame.index.tolist() == [1935, 1936, 1935, 1936]


def test_gretl_panel_stored_without_its_empty_rows(read):
    rows, names = ["5 1 1", "6 1 3", "7 2 2"], ["x", "unit__", "time__"]
    frame = read(gdt('type="stacked-time-series" frequency="3"', rows, names))
    assert frame.to_dict("list") == {"unit": [1, 1, 2], "period": [1, 3, 2], "x": [5, 6, 7]}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (gdt(series(1, 1963), ["1", "2 3"]), "Observation 2"),
        (gdt(series(1, 1963)).replace('count="4"', 'count="5"'), "declares 5 observations"),
        (gdt(series(1, 1963))[:-20], "cut short"),
        (gzip.compress(gdt(series(1, 1963)).encode())[:-20], "cut short"),
        (workbook(Data=TABLE)[:-200], "cut short"),
        (b"<stata_dta><header>", "Stata"),
        (b"PAR1\x15\x04", "Parquet"),
    ],
    ids=["uneven", "count", "xml", "gzip", "xlsx", "dta", "parquet"],
)
def test_damaged_files_are_refused(read, content, message):
    with pytest.raises(DataError, match=message):
        read(content)


def test_a_saved_index_of_periods_in_a_process_that_has_seen_none(tmp_path):
    quarters = pd.period_range("2000Q1", periods=2, freq="Q")
    pd.DataFrame({"y": [1, 2]}, quarters).to_parquet(path := tmp_path / "a.parquet")
    script = "import seqm, sys; print(seqm.read_data(sys.argv[1]).index[1])"
    assert subprocess.check_output([sys.executable, "-c", script, path]).strip() == b"2000Q2"


def test_a_folder_with_a_codebook_and_codes_for_keys(tmp_path):
    pd.DataFrame({"y": [1, 2], "k": ["01", "10"]}).to_parquet(tmp_path / "a", partition_cols="k")
    (tmp_path / "a" / "codebook.csv").write_text("name,meaning\n")
    with pytest.warns(DataWarning, match="Skipped 'codebook.csv'"):
        assert read_data(tmp_path / "a", dtype={"k": str})["k"].tolist() == ["01", "10"]
