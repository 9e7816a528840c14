"""Labels that only describe a period, and series of several frequencies side by side."""

import pytest

import seqm


@pytest.mark.parametrize(
    ("header", "row", "name"),
    [
        ("Series ID,Year,Period,Label,Value", "LNS14,2020,M0{0},2020 month {0},{0}.5", "LNS14"),
        ("realtime_start,date,value", "2021-0{0}-01,2020-0{0}-01,{0}.5", "value"),
    ],
)
def test_a_label_for_each_period_names_no_series(tmp_path, header, row, name):
    (path := tmp_path / "long.csv").write_text("\n".join([header, *map(row.format, (1, 2, 3))]))
    assert seqm.read_data(path, tidy=True)[name].tolist() == [1.5, 2.5, 3.5]


def test_a_quarterly_series_beside_a_monthly_one(tmp_path):
    rows = [f"2005-{month:02}-01,{month if month % 3 == 1 else ''},5" for month in range(1, 13)]
    (path := tmp_path / "fred.csv").write_text("\n".join(["observation_date,GDP,UNRATE", *rows]))
    found = seqm.read_data(path, frequency="Q")
    assert found["GDP"].tolist() == [1, 4, 7, 10] and "UNRATE" not in found
    with pytest.raises(seqm.DataError, match="No period is annual; the dates are .*month"):
        seqm.read_data(path, frequency="A")


def test_a_panel_does_not_lose_the_numbers_of_its_units(tmp_path):
    months = range(1, 13)
    cells = [(unit, month, month if month % 3 == 1 else "") for unit in (1, 2) for month in months]
    rows = ["{},2005-{:02}-01,{}".format(*row) for row in cells]
    (path := tmp_path / "panel.csv").write_text("\n".join(["id,date,GDP", *rows]))
    found = seqm.read_data(path, frequency="Q")
    assert found["id"].tolist() == [1] * 4 + [2] * 4 and found["GDP"].tolist() == [1, 4, 7, 10] * 2
    rows = ["2005-{1:02}-01,{0},{2},5".format(*row) for row in cells]
    path.write_text("\n".join(["date,firm,GDP,UNRATE", *rows]))
    assert list(seqm.read_data(path, frequency="Q")) == ["date", "firm", "GDP"]
    path.write_text("\n".join(["date,k,GDP,UNRATE", *rows]))
    with pytest.raises(seqm.DataError, match="dates repeat.*before the dates"):
        seqm.read_data(path, frequency="Q")
