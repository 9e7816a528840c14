"""Headings, labels and cells that carry a mark, which must not change the data unnoticed."""

import openpyxl
import pandas as pd
import pytest

import seqm
from seqm import DataError, DataWarning


@pytest.mark.parametrize(
    "heading", ["2022 1/", "2022 (p)", "2022*", "2022e", "2022¹", "2022 [note 1]", "2022 Proj."]
)
def test_a_marked_year_is_a_year(read, heading):
    with pytest.warns(DataWarning, match="without their marks"):
        found = read(f"country,2019,2020,2021,{heading}\nA,1,2,3,4\nB,5,6,7,8\n", tidy=True)
    assert found["period"].tolist() == [2019, 2020, 2021, 2022] * 2
    assert found["value"].tolist() == list(range(1, 9))


@pytest.mark.parametrize("heading", ["2021p", "Growth 2021", "2022 first half"])
def test_numbers_under_a_heading_that_is_no_period_are_not_lost_in_silence(read, heading):
    with pytest.warns(DataWarning, match=f"'{heading}' were left out"):
        found = read(f"country,2019,2020,2021,{heading}\nA,1,2,3,4\nB,5,6,7,8\n", tidy=True)
    assert found["value"].tolist() == [1, 2, 3, 5, 6, 7]


@pytest.mark.parametrize("first", ["=A2*2", 1.5, None])
def test_a_column_of_uncomputed_formulas_gives_no_dummies(tmp_path, first):
    book = openpyxl.Workbook()
    book.active.append(["y", "b"])
    for row in range(2, 30):
        book.active.append([row**0.5, first if row == 2 else f"=A{row}*2"])
    book.save(path := tmp_path / "filled_down.xlsx")
    with pytest.warns(DataWarning, match="formula"), pytest.raises(DataError, match="Formulas get"):
        seqm.Equation("y ~ b", path)


def test_a_label_that_may_be_a_comment(read):
    with pytest.warns(DataWarning, match="'# AT' in column 'geo', line 3, was kept"):
        read("geo,year,gdp\nAT,2000,1\n# AT,2002,999\nBE,2000,3\n")
    assert read("bank,year,gdp\n#1,2000,1\n#2,2002,9\n").attrs["notes"] == []


@pytest.mark.parametrize("rows", [2, 900])
@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("Exports,2019,2020,2021", "Imports,2019,2020,2021"),
        ("Exports,2019,2020,2021", ",2022,2023,2024"),
        ("Exports,2019Q1,2019Q2,2019Q3", "Imports,2020Q1,2020Q2,2020Q3"),
    ],
)
def test_a_second_row_of_periods_starts_a_table(read_quietly, rows, first, second):
    above, below = ("".join(f"c{n},{k}.5,2,3\n" for n in range(rows)) for k in (1, 7))
    text = f"{first}\n{above}{second}\n{below}"
    with pytest.raises(DataError, match=f"second table starts in line {rows + 2}"):
        read_quietly(text)
    assert read_quietly(text, header=0).iloc[:, 1].tolist() == [1.5] * rows


def test_amounts_that_look_like_years_start_no_table(read):
    rows = "".join(f"c{n},{2000 + n},{2003 + n},{2004 + n}\n" for n in range(6))
    assert len(read(f"country,2019,2020,2021\n{rows}")) == 6


@pytest.mark.parametrize("options", [{}, {"header": 400}])
def test_hundreds_of_comments_above_the_names(read_quietly, options):
    rows = "".join(f"{n};{n},5\n" for n in range(1000))
    found = read_quietly("# a note, and more\n" * 400 + f"n;y\n{rows}", **options)
    assert found["y"].tolist() == [n + 0.5 for n in range(1000)]


def test_prose_that_outweighs_the_table_below_it(read_quietly):
    prose, table = "Words on the series\n", "n,y,z\n" + "".join(f"{n},{n}.5,1\n" for n in range(20))
    expected = [n + 0.5 for n in range(20)]
    assert read_quietly(prose * 100 + table)["y"].tolist() == expected
    with pytest.raises(DataError, match="first 200 lines. Pass header="):
        read_quietly(prose * 400 + table)
    assert read_quietly(prose * 400 + table, header=400)["y"].tolist() == expected


def test_a_column_that_declares_the_frequency_of_dates(read):
    rows = ["A,2019-01-01,400", "A,2020-01-01,410", "Q,2019-01-01,100", "Q,2019-04-01,101"]
    text = "\n".join(["FREQ,TIME_PERIOD,OBS_VALUE", *rows])
    assert read(text, frequency="Q")["OBS_VALUE"].tolist() == [100, 101]
    assert read(text, frequency="A")["OBS_VALUE"].tolist() == [400, 410]


def test_halves_as_the_bls_writes_them(read):
    text = "series_id,year,period,value\nCU3,2020,S01,1\nCU3,2020,S02,2\nCU3,2020,S03,1.5\n"
    found = read(text, tidy=True, frequency=2)
    assert found["CU3"].to_dict() == {pd.Timestamp("2020-01-01"): 1, pd.Timestamp("2020-07-01"): 2}


def test_metadata_beside_an_empty_margin(read_quietly):
    rows = "".join(f",2020-0{month}-01,{month}.5\n" for month in range(1, 5))
    assert read_quietly(f",date,RPI\n,Transform:,5\n{rows}")["RPI"].tolist() == [1.5, 2.5, 3.5, 4.5]


def test_rows_of_units_are_no_second_table(read_quietly):
    rows = "".join(f"2020 Q{n},{n},4.5\n" for n in range(1, 5))
    about = "Title,GDP,U\nCDID,ABMI,MGSX\nPreUnit,,\nUnit,m,%\nRelease,28-06-2024,19-06-2024\n"
    assert read_quietly(about + rows).iloc[:, 1].tolist() == [1, 2, 3, 4]


def test_rows_of_status_flags_leave_no_warning(read):
    names = "Country Name,Indicator Code,Attribute,2019Q1,2019Q2,2019Q3\n"
    rows = "Chile,CPI,Value,1.5,2.5,3.5\nChile,CPI,Status,,E,\nPeru,CPI,Value,4.5,5.5,6.5\n"
    found = read(names + rows, tidy=True)
    assert found["CPI"].tolist() == [1.5, 2.5, 3.5, 4.5, 5.5, 6.5]
    assert "kept as text" not in " ".join(found.attrs["notes"])


def test_folders_whose_keys_differ_only_as_text(tmp_path):
    for code in ("01", "1"):
        (tmp_path / f"g={code}").mkdir()
        pd.DataFrame({"y": [1.0]}).to_parquet(tmp_path / f"g={code}" / "part.parquet")
    assert sorted(seqm.read_data(tmp_path)["g"]) == ["01", "1"]
