"""SAS, SPSS and R files, archives, and the types of columns."""

import bz2
import io
import lzma
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import rdata

import seqm

TABLE = pd.DataFrame({"year": [1963.0, 1964, 1965], "x": [0, np.nan, 2.5], "code": [*"ab", "007"]})
TEXT = TABLE.to_csv(index=False)


def zipped(members):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


WRITERS = {
    "sav": lambda path: pyreadstat.write_sav(TABLE, path, variable_value_labels={"x": {0: "no"}}),
    "xpt": lambda path: pyreadstat.write_xport(TABLE, path),
    "sas7bdat": lambda path: pyreadstat.write_sas7bdat(TABLE, path),
    "rds": lambda path: rdata.write_rds(path, TABLE.astype({"code": object})),
    "rda": lambda path: rdata.write_rda(path, {"n": 1, "a": TABLE.astype({"code": object})}),
    "zip": lambda path: path.write_bytes(zipped({"a/x.csv": TEXT, "__MACOSX/a/._x.csv": "?"})),
    "bz2": lambda path: path.write_bytes(bz2.compress(TEXT.encode())),
    "xz": lambda path: path.write_bytes(lzma.compress(TEXT.encode())),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_each_format_gives_the_table(tmp_path, kind):
    if kind == "sas7bdat" and not hasattr(pyreadstat, "write_sas7bdat"):
        pytest.skip("this pyreadstat cannot write the file")
    WRITERS[kind](path := tmp_path / "data")
    frame = seqm.read_data(path)
    assert frame.index.tolist() == [1963, 1964, 1965]
    pd.testing.assert_frame_equal(frame.reset_index(drop=True), TABLE, check_dtype=False)
    assert seqm.read_data(path, dtype={"x": str})["x"].iloc[2] == "2.5"
    path.write_bytes(path.read_bytes()[:70])
    with pytest.raises(seqm.DataError, match="cut short"):
        seqm.read_data(path)


def test_spss_dates_and_codes_for_missing(tmp_path):
    days = pd.date_range("2020-01-30", periods=3)
    saved = pd.DataFrame({"day": days.date, "x": [1.0, -9, 3]})
    pyreadstat.write_sav(saved, tmp_path / "a.sav", missing_ranges={"x": [-9]})
    assert seqm.read_data(tmp_path / "a.sav")["x"].dropna().to_dict() == {days[0]: 1, days[2]: 3}


@pytest.mark.parametrize(
    ("write", "shown_as", "counts"),
    [
        (pyreadstat.write_xport, "YYQ6", [0, 91]),
        (pyreadstat.write_xport, "MONYY7", [0, 91]),
        (pyreadstat.write_sav, "QYR8", [11_903_760_000, 11_903_760_000 + 91 * 86_400]),
    ],
)
def test_a_format_of_periods_makes_dates(tmp_path, write, shown_as, counts):
    """SAS counts days from 1960, and SPSS seconds from 14 October 1582."""
    write(pd.DataFrame({"q": counts}), tmp_path / "a", variable_format={"q": shown_as})
    expected = pd.to_datetime(["1960-01-01", "1960-04-01"]).tolist()
    assert seqm.read_data(tmp_path / "a").index.tolist() == expected


def test_a_duration_keeps_its_whole_days(tmp_path):
    saved = pd.DataFrame({"spell": [3600.0, 30 * 3600]})
    pyreadstat.write_sav(saved, tmp_path / "a", variable_format={"spell": "TIME8"})
    assert seqm.read_data(tmp_path / "a")["spell"].dt.total_seconds().tolist() == [3600, 108_000]


def test_a_portable_spss_file(tmp_path):
    pyreadstat.write_por(TABLE[["x"]].rename(columns=str.upper), tmp_path / "a")
    np.testing.assert_array_equal(seqm.read_data(tmp_path / "a")["X"], TABLE["x"])


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_with_two_tables(read, tmp_path, version):
    files = []
    for name, column in (("A", "x"), ("B", "year")):
        path = tmp_path / name
        pyreadstat.write_xport(TABLE[[column]], path, table_name=name, file_format_version=version)
        files.append(path.read_bytes())
    both = files[0] + files[1][240:]  # without the second's three records of library header
    with pytest.warns(seqm.DataWarning, match="'A', not 'B'"):
        np.testing.assert_array_equal(read(both)["x"], TABLE["x"])
    assert read(both, sheet="B")["year"].tolist() == [1963, 1964, 1965]


def test_an_old_stata_file_takes_an_encoding(tmp_path):
    typed = "Москва".encode("cp1251").decode("latin-1")
    pd.DataFrame({"city": [typed]}).to_stata(tmp_path / "a", version=117, write_index=False)
    assert seqm.read_data(tmp_path / "a", encoding="cp1251")["city"].tolist() == ["Москва"]


@pytest.mark.parametrize(
    "members",
    [
        {"./a.csv": TEXT},
        {"driver_licenses.csv": TEXT, "LICENSE": "?"},
        {"metadata_rates.csv": TEXT},
        {"a.csv": TEXT, "notes.txt": "?", "Thumbs.db": "?", "load.do": "?"},
        {"a.csv.xz": lzma.compress(TEXT.encode())},
    ],
)
def test_the_data_are_found_in_an_archive(read, members):
    assert read(zipped(members)).index.tolist() == [1963, 1964, 1965]


def test_an_archive_of_nothing_but_a_readme(read):
    with pytest.raises(seqm.DataError, match="no data file"):
        read(zipped({"README.md": "Words\nand more words\n"}))


def r_text(items):
    """R's ASCII serialisation, as saveRDS(ascii = TRUE, compress = FALSE) writes it."""
    return "\n".join(f"A 2 262656 131840 {items}".split()) + "\n"


def r_attribute(name, value):
    return f"1026 1 262153 {len(name)} {name} {value}"


def test_an_r_time_series_has_its_periods(read):
    about = (
        r_attribute("tsp", "14 3 1990.75 1991.25 4")
        + " "
        + r_attribute("class", "16 1 262153 2 ts")
    )
    frame = read(r_text(f"782 3 5 NA 7 {about} 254"))
    assert frame["value"].dropna().rename(str).to_dict() == {"1990Q4": 5, "1991Q2": 7}
    with pytest.raises(seqm.DataError, match="no data frame"):
        read(r_text("14 1 5"))


def test_one_of_several_files_or_tables_is_chosen(read, tmp_path):
    content = zipped({"a.csv": TEXT, "b.csv": "y\n1\n2\n"})
    with pytest.raises(seqm.DataError, match="several files: a.csv, b.csv. Pass sheet="):
        read(content)
    assert read(content, sheet="b.csv")["y"].tolist() == [1, 2]
    with pytest.raises(seqm.DataError, match="another archive"):
        read(zipped({"inner.zip": content}))
    rdata.write_rda(path := tmp_path / "two.rda", {"a": TABLE[["x"]], "b": TABLE[["year"]]})
    with pytest.warns(seqm.DataWarning, match="'a', not 'b'"):
        assert list(seqm.read_data(path)) == ["x"]
    assert list(seqm.read_data(path, sheet="b")) == ["year"]


@pytest.mark.parametrize("count", [3, 2000])
def test_dtype_keeps_a_code_as_text(read, count):
    text = "fips,year,x\n" + "01001,1990,1\n1001,1990,2\n,1991,3\n" * count
    frame = read(text, dtype={"fips": str, "x": "float32"})
    assert frame["fips"].iloc[:3].fillna("").tolist() == ["01001", "1001", ""]
    assert frame.dtypes.iloc[1:].tolist() == [np.int64, np.float32]
    assert read(text, dtype=str, names="a b c", header=0).iloc[0].tolist() == ["01001", "1990", "1"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dtype": {"cod": str}}, "Did you mean 'code'"),
        ({"dtype": {"code": float}}, "'code' cannot have dtype=float64"),
        ({"dtype": {"x": int}}, "dtype=int64 cannot hold"),
        ({"dtype": "words"}, "dtype= must be"),
        ({"frequency": "often"}, "frequency= must be one of annual"),
        ({"frequency": "Q"}, "no column or row of periods"),
        ({"tidy": "yes"}, "tidy= must be"),
    ],
)
def test_what_cannot_be_done_is_named(read, options, message):
    with pytest.raises(seqm.DataError, match=message):
        read("code,x\na,1.5\nb,2.5\n", **options)
