"""Formulas, merged cells and stacked tables, in each kind of workbook."""

import io
import re
import zipfile

import openpyxl
import pytest
import xlwt

import seqm
from seqm import limits

TABLE = [["year", "x", "name"], [1963, 1.5, "a"], [1964, 2, "b"], [1965, 0.1 + 0.7, "c"]]


def xlsx(rows, merged=()):
    """``merged`` has the first row, the column and the last row of each range, counted from 0."""
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for top, column, bottom in merged:
        book.active.merge_cells(None, top + 1, column + 1, bottom + 1, column + 1)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def xls(rows, merged=()):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data", cell_overwrite_ok=True)
    for at, row in enumerate(rows):
        for column, cell in enumerate(row):
            sheet.write(at, column, cell)
    for top, column, bottom in merged:
        sheet.merge(top, bottom, column, column)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def ods(rows, merged=(), repeats=1):
    spans = {(top, column): bottom - top + 1 for top, column, bottom in merged}

    def written(cell, span):
        if cell is None:
            return "<table:covered-table-cell/>"
        if str(cell).startswith("="):
            return f'<table:table-cell table:formula="of:{cell}"/>'
        kind = '"string"' if isinstance(cell, str) else f'"float" office:value="{cell}"'
        return (
            f'<table:table-cell table:number-rows-spanned="{span}" office:value-type={kind} '
            f'table:number-columns-repeated="{repeats}"><text:p>{cell}</text:p></table:table-cell>'
        )

    body = "".join(
        f'<table:table-row table:number-rows-repeated="{repeats}">'
        + "".join(written(cell, spans.get((at, column), 1)) for column, cell in enumerate(row))
        + "</table:table-row>"
        for at, row in enumerate(rows)
    )
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr(
            "content.xml",
            "<office:document-content><office:body><office:spreadsheet><table:table "
            f'table:name="Data">{body}</table:table></office:spreadsheet></office:body>'
            "</office:document-content>",
        )
    return saved.getvalue()


def edited(content, *changes):
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(io.BytesIO(), "w") as new:
        saved = new.fp
        for name in old.namelist():
            text = old.read(name).decode()
            for pattern, replacement in changes:
                text = re.sub(pattern, replacement, text)
            new.writestr(name, text)
    return saved.getvalue()


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_each_kind_of_workbook_gives_the_same_frame(read, write):
    frame = read(write(TABLE))
    assert frame.to_numpy().tolist() == TABLE[1:]
    assert frame.index.tolist() == [1963, 1964, 1965]
    assert read(write(TABLE), sheet=0, dtype={"year": str})["year"].iloc[0] == "1963"


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_merged_labels_hold_for_all_their_rows(read, write):
    rows = [["land", "year", "x"], ["AT", 2001, 1.5], [None, None, 2.5], [None, 2002, 3.5]]
    frame = read(write([*rows, ["BE", 2001, 4.5]], [(1, 0, 3), (1, 1, 2)]))
    assert frame["land"].tolist() == ["AT", "AT", "AT", "BE"]
    assert frame["year"].tolist() == [2001, 2001, 2002, 2001]


def test_a_merged_amount_is_pointed_out(read):
    with pytest.warns(seqm.DataWarning, match="Merged cells were repeated in lines 3"):
        frame = read(xlsx([["a", "b"], [1, 7.5], [2, None], [3, 8.5]], [(1, 1, 2)]))
    assert frame["b"].tolist() == [7.5, 7.5, 8.5]


def test_labels_that_lost_their_merging_are_pointed_out(read):
    with pytest.warns(seqm.DataWarning, match="'year'.*merged cells.*ffill"):
        read("year,quarter,x\n2001,1,5\n,2,6\n,3,7\n,4,8\n2002,1,9\n,2,3\n,3,4\n")


WITH_FORMULA = [["year", "x"], [1963, 1.5], [1964, "=B2-1.5"], [1965, 2.5], [1966, 3.5]]
EMPTY_VALUE = r"</f><v ?/>|</f><v></v>"


@pytest.mark.parametrize(
    "content",
    [
        edited(xlsx(WITH_FORMULA), (EMPTY_VALUE, "</f>"), ('r="B3"', 'r="B3" t="str"')),
        edited(xlsx(WITH_FORMULA), (EMPTY_VALUE, "</f><v>0</v>")),
        ods(WITH_FORMULA),
    ],
    ids=["no value", "a stand-in zero", "ods"],
)
def test_a_formula_that_awaits_computing_is_no_number(read, tmp_path, content):
    with pytest.warns(seqm.DataWarning, match="'=B2-1.5' in line 3. Formulas get their values"):
        read(content)
        with pytest.raises(seqm.DataError, match="=B2-1.5"):
            seqm.Equation("x ~ year", tmp_path / "data.csv")


def test_computed_formulas_may_give_zero_or_nothing(read):
    zero = edited(xlsx(WITH_FORMULA), (EMPTY_VALUE, "</f><v>0</v>"), ('fullCalcOnLoad="1"', ""))
    assert read(zero)["x"].tolist() == [1.5, 0, 2.5, 3.5]
    rows = [*WITH_FORMULA, [1967, '=IF(B2>0,"",1)']]
    blank = (r'r="B6"([^/]*)</f>(<v ?/>|<v></v>)', r'r="B6" t="str"\1</f><v></v>')
    content = edited(xlsx(rows), (r"1\.5</f>(<v ?/>|<v></v>)", "1.5</f><v>4</v>"), blank)
    assert read(content)["x"].dropna().tolist() == [1.5, 4, 2.5, 3.5]


def test_too_many_cells_are_refused_before_they_are_read(read, monkeypatch):
    with pytest.raises(seqm.DataError, match="limit of 20,000,000 cells"):
        read(ods([[1]], repeats=10_000))
    monkeypatch.setattr(limits, "SHEET_CELLS", 11)
    for write in (xlsx, xls):
        with pytest.raises(seqm.DataError, match="limit of 11 cells"):
            read(write(TABLE))


def test_a_formula_may_pass_on_an_empty_result(read):
    rows = [*WITH_FORMULA, [1967, "=C9"]]
    blank = (r'r="B6"([^/]*)</f>(<v ?/>|<v></v>)', r'r="B6" t="str"\1</f><v></v>')
    excel = edited(xlsx(rows), (r"1\.5</f>(<v ?/>|<v></v>)", "1.5</f><v>4</v>"), blank)
    assert read(excel)["x"].isna().tolist() == [False] * 4 + [True]
    shown = (r'(formula="[^"]*")/>', r"\1><text:p/></table:table-cell>")
    assert read(edited(ods(rows), shown))["x"].dropna().tolist() == [1.5, 2.5, 3.5]


def test_a_row_of_errors_in_ods_is_still_a_row(read):
    failed = 'office:value-type="string" office:string-value="" calcext:value-type="error"/>'
    content = ods([["x", "y"], [1, 2], ["=NA()", "=NA()"], [3, 4]])
    found = read(edited(content, (r'(formula="[^"]*")/>', rf"\1 {failed}")))
    assert found["y"].fillna(-1).tolist() == [2, -1, 4]


def test_eurostats_list_of_dimensions_is_not_its_data(read):
    book = openpyxl.Workbook()
    book.active.title = "Summary"
    for title, rows in (
        ("Structure", [["Dimension", "Position"], ["a", 1], ["b", 2]]),
        ("Sheet 1", TABLE),
    ):
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    assert list(read(saved.getvalue())) == TABLE[0]
