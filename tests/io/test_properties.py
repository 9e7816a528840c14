"""Seeded properties of the reader. SEQM_FUZZ=100 runs a hundred times as many cases."""

import io
import os
import random

import numpy as np
import pandas as pd
import pytest

from seqm.errors import DataError, DataWarning
from seqm.io.tables import read_data
from seqm.io.tables.text import delimited, parts

SEEDS = range(int(os.environ.get("SEQM_FUZZ", "1")))
PIECES = [
    *'\n\n\n,,,;;\t  ".-#%()|:\\\r\0\xa0−²٣é',
    *["1", "23", "456", "1963", "0.5", "1,234", "1e999", "9" * 30, "inf", "NA", "..", "TRUE"],
    *["1963Q1", "Jan 1963", "01/02/1963", "2999-12-31", " 23:59", "Z", "x", "year", "date"],
    *["Total", "Source:", "sep=", "rowname", "quarter", " kg", "$", '""'],
]
OPTIONS = [
    *[{}] * 8,
    *[{"sep": sep} for sep in ",; "],
    *[{"header": header} for header in (None, 0, 1)],
    *[{"names": names} for names in ("a", "a b", "a b c")],
    *[{"decimal": ","}, {"thousands": ","}, {"dayfirst": True}, {"na_values": [1, "x"]}],
]
GDT = (
    b'<?xml version="1.0"?><gretldata frequency="2" startobs="1963:1" type="stacked-time-series">'
    b'<variables><variable name="x"/><variable name="s"/></variables><observations count="2">'
    b'<obs label="a">1.5 1</obs><obs>NA 1</obs></observations><valstrings owner="s">"a"'
    b'</valstrings><panel-info time-frequency="4" time-start="1990.2"/></gretldata>'
)


def random_table(rng, rows):
    """Numbers with at most two decimals, so that no spelling of them is ambiguous."""
    columns = {"year": list(range(1200, 1200 + rows))} if rng.random() < 0.6 else {}
    if rng.random() < 0.4:
        columns["label"] = [rng.choice(["north", "south", "x"]) for _ in range(rows)]
    for number in range(rng.randint(2, 5)):
        scale = 10 ** rng.randint(0, 7)
        values = [round(rng.uniform(-scale, scale), 2) for _ in range(rows)]
        columns[f"v{number}"] = [np.nan if number and rng.random() < 0.1 else v for v in values]
    return pd.DataFrame(columns)


def messy_text(rng, table):
    sep, decimal = rng.choice(",;\t| "), rng.choice(".,")
    groups = rng.choice(["", "'", "\xa0", "," if decimal == "." else "."])
    signs = str.maketrans({",": groups, ".": decimal, "-": rng.choice("-−")})
    missing = rng.choice(["NA", ".", "..", "#N/A", "n/a"] + [""] * (sep != " "))

    def spelled(cell):
        if isinstance(cell, float):
            cell = missing if np.isnan(cell) else f"{cell:,.2f}".translate(signs)
        return f'"{cell}"' if sep in str(cell) else str(cell)

    rows = [table.columns, *table.itertuples(index=False)]
    lines = [sep.join(map(spelled, row)) for row in rows]
    if sep != " " and rng.random() < 0.3:
        lines = [sep + line + sep for line in lines]
    if rng.random() < 0.2:
        lines.insert(rng.randint(1, len(lines)), "")
    titles = ["National accounts", "Table 2: Output, 1963 to 1977", "", "# exported 2020-01-01"]
    notes = ["Source: Statistical office, 2019", "", "* provisional", "Figures are rounded"]
    above, below = (rng.sample(texts, rng.randint(0, 3)) for texts in (titles, notes))
    return rng.choice(["\n", "\r\n"]).join(above + lines + below)


def mutated(rng, content, pieces, most=4):
    for _ in range(rng.randint(1, most)):
        at = rng.randrange(len(content) + 1)
        content = content[:at] + rng.choice(pieces) + content[at + rng.choice([0, 0, 1, 1, 5]) :]
    return content


def outcome(read, content, **options):
    try:
        frame = read(content, **options)
    except DataError as error:
        return str(error)
    assert frame.size > 0
    assert frame.columns.is_unique
    assert frame.index.name is None
    return frame


def assert_same_both_ways(read, monkeypatch, text):
    in_bulk = outcome(read, text)
    with monkeypatch.context() as patch:
        patch.setattr(delimited, "read_in_bulk", lambda *_: None)
        by_row = outcome(read, text)
    assert type(in_bulk) is type(by_row)
    if isinstance(by_row, str):
        assert in_bulk == by_row
    else:
        pd.testing.assert_frame_equal(in_bulk, by_row, check_exact=True)
        assert in_bulk.attrs == by_row.attrs


@pytest.mark.parametrize("seed", SEEDS)
def test_a_messy_table_reads_back_exactly(read_quietly, seed):
    rng = random.Random(seed)
    for _ in range(150):
        table = random_table(rng, rng.choice([3, 5, 20]))
        text = messy_text(rng, table)
        frame = read_quietly(text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16"])))
        assert frame.reset_index(drop=True).equals(table), text


@pytest.mark.parametrize("seed", SEEDS)
def test_any_text_gives_a_frame_or_a_data_error(read_quietly, seed):
    rng = random.Random(seed)
    for _ in range(300):
        noise = "".join(rng.choices(PIECES, k=rng.randint(0, 30)))
        damaged = mutated(rng, messy_text(rng, random_table(rng, 3)), PIECES)
        outcome(read_quietly, rng.choice([noise, damaged]), **rng.choice(OPTIONS))


@pytest.mark.parametrize("seed", SEEDS)
def test_any_damage_to_another_format_gives_a_frame_or_a_data_error(read_quietly, seed):
    rng = random.Random(seed)
    table, files = random_table(rng, 3), [GDT, GDT.replace(b"stacked-", b"")]
    for write in [table.to_excel, table.to_stata, table.to_parquet]:
        write(saved := io.BytesIO())
        files.append(saved.getvalue())
    pieces = [b"", *(bytes([byte]) for byte in b"\x00\x01\x7f\xff 0124-")]
    for _ in range(100):
        outcome(read_quietly, mutated(rng, rng.choice(files), pieces, most=2))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_long_table_reads_the_same_in_bulk_as_row_by_row(read_quietly, monkeypatch, seed):
    rng = random.Random(seed)
    for _ in range(12):
        text = messy_text(rng, random_table(rng, 700))
        if rng.random() < 0.8:
            third = len(text) // 3
            text = text[:third] + mutated(rng, text[third:-third], PIECES, 1) + text[-third:]
        assert_same_both_ways(read_quietly, monkeypatch, text)


@pytest.mark.parametrize(
    ("sep", "odd_row"),
    [
        (" ", "1\xa02.5"),
        (" ", "1 2\xa0x"),
        (" ", "1"),
        (",", "11e99933,2.5"),
        (",", "1"),
        (",", ","),
        (",", "a,b"),
        (",", ""),
        (",", "\n\n# a note\n"),
        (",", '"",""'),
        (",", "#1,2"),
        (",", '1,"2,500"'),
        (";", "1;2,5"),
        (",", "a,c"),
        (",", "Germany,"),
        (",", '"two\nlines",1'),
        (",", "1\n1,2,"),
        (",", "0x1F,1"),
        (" ", "   "),
    ],
)
def test_one_odd_row_in_the_middle_of_a_long_table(read_quietly, monkeypatch, sep, odd_row):
    half = f"1{sep}2.5\n" * 400
    assert_same_both_ways(read_quietly, monkeypatch, f"a{sep}b\n{half}{odd_row}\n{half}")


def test_a_mark_for_missing_in_a_long_empty_column(read_quietly, monkeypatch):
    half = ",1\n" * 400
    assert_same_both_ways(read_quietly, monkeypatch, f",b\n{half}NA,1\n{half}")


def test_a_long_regular_table_is_not_read_row_by_row(read_quietly, monkeypatch):
    table = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 3)), columns=list("abc"))
    table["c"] = table["c"].where(table["c"] > 0)
    table["day"] = pd.date_range("1990", periods=len(table))
    monkeypatch.delattr(delimited, "find_layout")
    text = table.to_csv(index=False).replace("1992-06-01\n", "1992-06-01\n\n,,,\n# a note\n")
    frame = read_quietly(f"Title\n{text}Source: none\n")
    np.testing.assert_array_equal(frame[list("abc")], table[list("abc")])
    assert frame.index.tolist() == table["day"].tolist()


@pytest.mark.parametrize("ending", ["\r\n", "\r", "\r\r\n", "\n"])
@pytest.mark.parametrize("name", ["a", "ab"])
def test_one_other_line_ending_among_those_of_windows(read_quietly, name, ending):
    frame = read_quietly(f"{name},c\r\n1,2{ending}3,4\r\n5,6".encode())
    assert frame.to_dict("list") == {name: [1, 3, 5], "c": [2, 4, 6]}


def test_a_table_of_several_parts(read_quietly, monkeypatch):
    monkeypatch.setattr(parts, "_PART_BYTES", 1000)
    rows = [f"{n},{n / 8 if n == 1500 else n},{' x ' if n % 3 else 'x'}\n" for n in range(2000)]
    rows[700] = "\n"
    assert_same_both_ways(read_quietly, monkeypatch, "n,v,label\n" + "".join(rows))
    monkeypatch.delattr(delimited, "find_layout")
    frame = read_quietly("n,v,label\n" + "".join(rows))
    assert frame["n"].tolist() == [*range(700), *range(701, 2000)]
    assert set(frame["label"]) == {"x"}


@pytest.mark.parametrize("odd_cell", ["1,1", "x"])
def test_an_odd_row_where_pandas_starts_a_new_chunk(read_quietly, monkeypatch, odd_cell):
    names, row = ",".join(f"v{n}" for n in range(64)) + "\n", "1," * 63 + "1\n"
    text = names + row * 8192 + row[:-2] + odd_cell + "\n" + row * 300
    assert_same_both_ways(read_quietly, monkeypatch, text)


@pytest.mark.parametrize("odd_row", ["x,7", "", '"two\nlines",7,8', "# a note", "label,a,b"])
@pytest.mark.parametrize("foot", ["", "Source: none", '"Note: two\nlines"\n'])
def test_one_odd_row_leaves_the_others_to_pandas(read_quietly, monkeypatch, odd_row, foot):
    rows = "".join(f"x,{n},0.5\n" for n in range(500))
    text = f'"A title of\ntwo lines"\nlabel,a,b\n{rows}{odd_row}\n{rows}{foot}'
    assert_same_both_ways(read_quietly, monkeypatch, text)
    monkeypatch.delattr(delimited, "find_layout")
    assert read_quietly(text)["a"].tolist() == [*range(500), *[7] * ("7" in odd_row), *range(500)]


@pytest.mark.parametrize("name", ["data.csv", "data.gz", "data.zip"])
def test_a_long_plain_file_is_read_whatever_its_name(tmp_path, name):
    (tmp_path / name).write_text("Title\n\na,b\n" + "".join(f"{n},0.5\n" for n in range(900)))
    with pytest.warns(DataWarning, match="Title"):
        assert read_data(tmp_path / name)["a"].tolist() == list(range(900))
