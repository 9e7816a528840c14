"""Layouts and spellings that single offices have. The figures are made up."""

import numpy as np
import pandas as pd
import pytest

import seqm

MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
GENESIS = (
    "statistics_code;time_code;time;1_variable_code;1_variable_attribute_code;"
    "1_variable_attribute_label;2_variable_code;2_variable_attribute_code;"
    "2_variable_attribute_label;value;value_unit;value_variable_code\n"
)


def test_a_date_of_publication_is_not_the_time(read):
    text = (
        "COUNTRY,INDICATOR,FREQUENCY,PUBLICATION_DATE,LATEST_ACTUAL_ANNUAL_DATA,2023,2024\n"
        "Italy,GDP,Annual,2026-04-14T13:00:00Z,2025,1.5,2.5\n"
        "India,GDP,Annual,2026-04-14T13:00:00Z,FY2024/25,3.5,4.5\n"
        "Spain,GDP,Annual,2026-04-14T13:00:00Z,2024,5.5,6.5\n"
    )
    found = read(text, tidy=True)
    assert found["GDP"].tolist() == [1.5, 2.5, 3.5, 4.5, 5.5, 6.5]
    assert found["period"].tolist() == [2023, 2024] * 3


@pytest.mark.parametrize("mark", [": ", ":"])
def test_sdmx_with_a_label_beside_each_code(read, mark):
    rows = (
        f"{area}: Name,{code}: Title,{year},{value}.5"
        for area, code, year, value in [
            *(("QAT", "LUR", 2020, 1), ("QAT", "GDP", 2020, 2)),
            *(("OMN", "LUR", 2020, 3), ("OMN", "GDP", 2020, 4)),
        ]
    )
    names = "COUNTRY: Country,INDICATOR: Indicator,TIME_PERIOD: Time period,OBS_VALUE: Value"
    found = read("\n".join([names, *rows]).replace(": ", mark), tidy=True)
    assert found[["COUNTRY", "LUR", "GDP"]].to_numpy().tolist() == [
        ["QAT", 1.5, 2.5],
        ["OMN", 3.5, 4.5],
    ]


def test_genesis_is_a_panel_of_regions_and_quarters(read):
    rows = (
        f"1;JAHR;2020;QUARTG;QUART{q};{q}. Quartal;DLAND;{code};{land};{q}{code},5;Anzahl;BEV001"
        for code, land in (("04", "Bremen"), ("10", "Saarland"))
        for q in (2, 1)
    )
    found = read(GENESIS + "\n".join(rows), tidy=True, frequency="Q")
    assert found["region"].tolist() == ["Bremen", "Bremen", "Saarland", "Saarland"]
    assert found.index.astype(str).tolist() == ["2020Q1", "2020Q2"] * 2
    assert found["BEV001"].tolist() == [104.5, 204.5, 110.5, 210.5]


def test_a_row_for_each_year_and_a_column_for_each_month(read, tmp_path):
    values = np.random.default_rng(0).integers(1, 99, (3, 12))
    rows = (f"{1990 + at},{','.join(map(str, row))},7" for at, row in enumerate(values))
    found = read("\n".join([f"Year,{MONTHS},Annual", *rows]), tidy=True, frequency="M")
    assert found.index.equals(pd.period_range("1990-01", "1992-12", freq="M"))
    assert found["value"].tolist() == (series := values.ravel()).tolist()
    slope = seqm.Equation("value ~ L(value)", tmp_path / "data.csv").fit().params.iloc[1]
    assert slope == pytest.approx(np.polyfit(series[:-1], series[1:], 1)[0])


def test_money_stocks_are_not_months(read):
    assert list(read("year,M1,M2,M3\n1990,1,2,3\n1991,4,5,6\n", tidy=True))[1:] == [
        "M1",
        "M2",
        "M3",
    ]


def test_keys_below_the_heading_of_the_periods_name_no_series(read):
    text = "Reference area,Measure,Time Period,2020-Q1,2020-Q2,2020-Q3\n"
    rows = (f"{area},{kind},Q:{area}:{kind},1,2,3" for area in ("AT", "BE") for kind in "NR")
    assert list(read(text + "\n".join(rows), tidy=True)) == ["Reference area", "period", "N", "R"]


@pytest.mark.parametrize("spelling", ["%d-%b-%y", "%d %b %y", "%b-%y", "%m/%d/%y"])
def test_two_digit_years_in_a_column_that_is_time(read, tmp_path, spelling):
    days = pd.date_range("1999-01-28", periods=30, freq=pd.DateOffset(months=1))
    y = np.random.default_rng(1).normal(size=30).round(3)
    text = pd.DataFrame({"Date": days.strftime(spelling), "y": y})[::-1].to_csv(index=False)
    assert read(text)["Date"].iloc[-1] == days[0].strftime(spelling)
    assert read(text, tidy=True).index.year.tolist() == days.year.tolist()[::-1]
    slope = seqm.Equation("y ~ L(y)", tmp_path / "data.csv", time="Date").fit().params.iloc[1]
    assert slope == pytest.approx(np.polyfit(y[:-1], y[1:], 1)[0])


def test_the_latest_two_digit_year_sets_the_century(read):
    assert read("date,y\nJan-29,1\nJan-63,2\n", tidy=True).index.year.tolist() == [1929, 1963]


def test_days_of_months_are_not_years():
    days = pd.date_range("2020-01-20", periods=20).strftime("%b-%d")
    with pytest.raises(seqm.DataError, match="Jan-20"):
        seqm.Equation("y ~ L(y)", pd.DataFrame({"day": days, "y": range(20)}), time="day").fit()


@pytest.mark.parametrize("mark", ["ND", "/"])
def test_marks_for_no_data(read, mark):
    with pytest.warns(seqm.DataWarning, match="read as missing"):
        found = read(f"ND,y\nND,1.5\nSD,{mark}\nMN,2.5\n")
    assert found.fillna(0).to_dict("list") == {"ND": ["ND", "SD", "MN"], "y": [1.5, 0, 2.5]}


@pytest.mark.parametrize("count", [1, 1000])
def test_codes_that_become_one_number_are_pointed_out(read, count):
    with pytest.warns(seqm.DataWarning, match="'010' and '10' were read as one.*'land': str"):
        read("land,y\n" + "010,1.5\n10,2.5\n011,3.5\n" * count)
    assert read("land,y\n" + "010,1.5\n12,2.5\n" * count)["land"].sum() == 22 * count


def test_a_long_table_that_stays_long_says_why(read):
    text = "year,kind,value\n2020,1,5.5\n2020,2,6.5\n2021,1,7.5\n2021,2,8.5\n"
    with pytest.warns(seqm.DataWarning, match="keeps its shape.*dtype="):
        read(text, tidy=True)
    assert read(text, tidy=True, dtype={"kind": str})["2"].tolist() == [6.5, 8.5]


def test_no_warning_about_what_is_not_in_the_result(read):
    assert read("year,y,\n1990,1\n1991,2\n").shape == (2, 2)
    years = "".join(f"{year},1\n" for year in range(1940, 1950))
    assert len(read(f"date,y\n{years}1947 JUN,2\n1947 JUL,3\n", frequency="M")) == 2


def test_an_ordinal_is_no_evidence_of_a_decimal_point(read):
    with pytest.raises(seqm.DataError, match="decimal mark or a thousands separator"):
        read("part;y\n1. Quartal;1,234\n2. Quartal;2,345\n")


@pytest.mark.parametrize(
    "periods",
    [
        "1/1/59 2/1/59 3/1/59",
        "1990-S1 1990-S2 1991-S1",
        "199011 199012 199101",
        "X1990 X1991 X1992",
    ],
)
def test_metadata_above_periods_in_any_code(read, periods):
    rows = "".join(f"{period},1.5,2\n" for period in periods.split())
    with pytest.warns(seqm.DataWarning, match="line 2 'Transform: 5 5'"):
        assert read(f"sasdate,RPI,X\nTransform:,5,5\n{rows}")["RPI"].tolist() == [1.5] * 3


@pytest.mark.parametrize(
    "text",
    [
        ",sasdate,RPI\n0,Transform:,5\n1,1/1/59,1.5\n2,2/1/59,2.5\n",
        "sasdate,RPI\nfactors,1\ntransform,5\n21551,1.5\n21582,2.5\n",
    ],
)
def test_the_codes_of_fred_md_after_another_program(read_quietly, text):
    assert read_quietly(text)["RPI"].tolist() == [1.5, 2.5]


def test_quarters_across_as_the_bls_heads_them(read):
    found = read("Year,Qtr1,Qtr2,Qtr3,Qtr4,Annual\n2019,1,2,3,4,10\n2020,5,6,7,8,26\n", tidy=True)
    assert found["value"].tolist() == list(range(1, 9))
    assert str(found.index[4]) == "2020Q1"


@pytest.mark.parametrize("names", ["Feb-21,Mrz-21,Apr-21,Jun-21", "Feb-21,Apr-21,Jun-21,Okt-21"])
def test_a_heading_that_is_not_understood_is_not_lost_in_silence(read, names):
    with pytest.warns(seqm.DataWarning, match="'(Mrz|Okt)-21' were left out"):
        read(f"geo,{names}\nAT,1.5,2.5,3.5,4.5\nBE,5.5,6.5,7.5,8.5\n", tidy=True)


def test_periods_that_span_two_columns_are_refused(read):
    text = "TIME,2010,,2011,,2012,\nSEX,M,F,M,F,M,F\n" + "AT,1,2,3,4,5,6\nBE,7,8,9,1,2,3\n"
    with pytest.raises(seqm.DataError, match="V3, V5 hold numbers but have no period"):
        read(text, tidy=True)


@pytest.mark.parametrize(
    "spelling", ["%b-%y", "%B %Y", "Monat %Y", "%y-%b", "%m/1/%y 0:00", "%m.%Y"]
)
def test_lags_on_rows_that_run_backwards_in_any_spelling(tmp_path, spelling):
    labels = pd.date_range("2003-01-01", periods=36, freq="MS").strftime(spelling)[::-1]
    name = "" if spelling.startswith(("%b", "Monat")) else "date"
    y = np.random.default_rng(2).normal(size=36)
    frame = pd.DataFrame({name or "label": labels, "y": y})
    frame = frame.astype({"date": float}) if spelling == "%m.%Y" else frame
    with pytest.warns(seqm.DataWarning, match="runs backwards"):
        seqm.Equation("y ~ L(y)", frame).fit()


@pytest.mark.parametrize(
    ("spelling", "cause"),
    [("%Y-01-%m", "days and months are swapped"), ("2026-%m-%y", "Jan-01 is taken for a day")],
)
def test_months_that_a_spreadsheet_turned_into_days(read, spelling, cause):
    dates = pd.date_range("2001-01-01", periods=30, freq="MS").strftime(spelling)
    with pytest.warns(seqm.DataWarning, match=cause):
        read("date,y\n" + "".join(f"{date},1.5\n" for date in dates))


def test_september_as_british_spreadsheets_shorten_it(read):
    found = read("geo,July-21,Aug-21,Sept-21\nAT,1.5,2.5,3.5\n", tidy=True)
    assert found["value"].rename(str).to_dict() == {"2021-07": 1.5, "2021-08": 2.5, "2021-09": 3.5}


@pytest.mark.parametrize("odd", ["inf", "#DIV/0!", "about 1"])
def test_an_odd_first_value_beside_coded_periods_is_no_name(read_quietly, odd):
    found = read_quietly(
        f"Date,US$ into Sterling\nJan-24,{odd}\nFeb-24,1.5\nMar-24,2.5\nApr-24,3\n"
    )
    assert found["Date"].tolist() == ["Jan-24", "Feb-24", "Mar-24", "Apr-24"]


def test_a_mistyped_period_is_not_skipped_in_silence_with_the_other_frequency(read):
    with pytest.warns(seqm.DataWarning, match="'2020Q5'"):
        read("date,y\n2020,9\n2020Q1,1\n2020Q2,2\n2020Q3,3\n2020Q5,4\n", frequency="Q")


@pytest.mark.parametrize(
    "unit", ["REF_AREA:Reference area", "geo: Geopolitical entity (reporting)"]
)
def test_a_labelled_heading_of_units_in_a_wide_file(read, unit):
    found = read(f"{unit},2020,2021,2022\nAT,1.5,2.5,3.5\nBE,4.5,5.5,6.5\n", tidy=True)
    assert found[unit].tolist() == ["AT"] * 3 + ["BE"] * 3
    assert found["value"].tolist() == [1.5, 2.5, 3.5, 4.5, 5.5, 6.5]
