"""CSV and xlsx as people save them: the same trades, or a refusal that says where and why."""

import datetime
import io

import openpyxl
import pytest

from stratprice.books.requests import request_of
from stratprice.books.tables.writing import csv_lines
from tests.stratprice.books.tables.tables import faults, read

HEADER = "id,quantity,type,put_call,strike,maturity,spot,volatility,rate,valuation_date,"
HEADER += "barrier.type,barrier.level,barrier.monitoring,desk"
ROWS = [
    "T1,-2000,european,call,1250.125,2027-12-15,1200,0.3,-0.005,2027-01-15,,,,Zürich",
    "007,10,digital,put,45.5,2027-06-03,50,0.25,0.05,2027-01-15,down_and_in,40,weekly,Paris",
]
CLEAN = "\n".join([HEADER, *ROWS]) + "\n"
GERMAN = CLEAN.replace(",", ";").replace("1250.125", "1.250,125").replace("-2000", "-2.000").replace("45.5", "45,5")
GERMAN = GERMAN.replace("0.3", "30 %").replace("0.25", "0,25").replace("-0.005", "-0,5%").replace("0.05", "5,0E-02")
GERMAN = GERMAN.replace("2027-12-15", "15.12.2027").replace("2027-06-03", "03.06.2027")


def meaning(book):
    return [(request_of(book.terms, entry, at), entry.quantity, entry.columns) for at, entry in enumerate(book.entries)]


def workbook(change=lambda sheet: None):
    book = openpyxl.Workbook()
    sheet, today = book.active, datetime.datetime(2027, 1, 15)
    for row in (["Positions"], [], HEADER.split(",")):
        sheet.append(row)
    sheet.append(
        [
            "T1",
            -2000,
            "european",
            "call",
            1250.125,
            datetime.date(2027, 12, 15),
            1200,
            0.3,
            -0.005,
            today,
            *[None] * 3,
            "Zürich",
        ]
    )
    sheet.append(
        [
            "007",
            10,
            "digital",
            "put",
            "45.5",
            datetime.date(2027, 6, 3),
            50,
            0.25,
            0.05,
            today,
            "down_and_in",
            40,
            "weekly",
            "Paris",
        ]
    )
    sheet["H4"].number_format = sheet["I4"].number_format = "0.0%"
    book.create_sheet("notes", 0).append(["Nothing here"])
    change(sheet)
    book.save(file := io.BytesIO())
    return file.getvalue()


def cell(place, value=None, shown_as=None):
    def change(sheet):
        sheet[place] = value
        sheet[place].number_format = shown_as or "General"

    return workbook(change)


def test_the_clean_table_says_what_its_cells_say():
    (first, quantity, columns), (second, _, _) = meaning(read(CLEAN))
    assert (first.label, quantity, first.option.strike, first.model.rate, columns) == (
        "T1",
        -2000,
        1250.125,
        -0.005,
        {"desk": "Zürich"},
    )
    assert (second.label, second.option.barrier.level, second.option.maturity) == ("007", 40, datetime.date(2027, 6, 3))


@pytest.mark.parametrize(
    "saved",
    [
        GERMAN.replace("\n", "\r\n").encode("cp1252"),
        ("sep=;\n" + GERMAN).encode("utf-8-sig"),
        CLEAN.replace(",", "\t").encode("utf-16"),
        "Positions, as of Friday\n\n" + CLEAN.replace("\n", ",\n,,,\n") + "Total,-1990\n",
        CLEAN + HEADER + "\n# the end\n",
        "[DRAFT] Positions\n" + CLEAN,
        "<Confidential>\n" + CLEAN,
        CLEAN.rstrip().encode("utf-16-le"),
        CLEAN.replace(
            HEADER, HEADER.replace("put_call", "Put/Call").replace("barrier.", "Barrier ").replace("id,", "ID ,")
        ),
        CLEAN.replace("-2000", '"(2,000)"')
        .replace("1250.125", '"$1,250.125"')
        .replace(",", ", ")
        .replace("2, 0", "2,0")
        .replace("1, 2", "1,2"),
        CLEAN.replace("2027-12-15", "12/15/2027").replace("2027-06-03", "6/3/2027").replace("2027-01-15", "15-Jan-27"),
        CLEAN.replace(",,,,", ",n/a,-,NULL,").replace("-2000", "\u22122\u00a0000"),
        CLEAN.replace("barrier.type,barrier.level,barrier.monitoring", "barrier")
        .replace(",,,,", ",,")
        .replace("down_and_in,40,weekly", '"{""type"": ""down_and_in"", ""level"": 40, ""monitoring"": ""weekly""}"'),
        workbook(),
        workbook(lambda sheet: sheet.merge_cells("J4:J5")),
    ],
    ids=range(15),
)
def test_a_table_as_people_save_it_is_the_clean_one(saved):
    assert meaning(read(saved)) == meaning(read(CLEAN))


@pytest.mark.parametrize(
    ("saved", "words"),
    [
        (
            "type;put_call;strike;maturity\neuropean;call;1.250;1",
            "may be 1.250 or 1250; drop the thousands mark, or add a decimal place (row 2, column strike)",
        ),
        (
            CLEAN.replace("2027-06-03", "03/06/2027"),
            "day and month in doubt; write YYYY-MM-DD (row 3, column maturity)",
        ),
        (CLEAN.replace("45.5", "45,5"), "quote a cell with a separator in it (row 3)"),
        (CLEAN.replace("-2000", "n/a"), "not 'n/a' (row 2, column quantity)"),
        (CLEAN.replace("2027-12-15", "46736"), "(row 2, column maturity)"),
        (CLEAN.replace("Zürich", '"Zürich'), "quotation mark in row 2"),
        (CLEAN.replace("Zürich", '"Zürich').replace("Paris", 'Paris"'), "quotation mark in row 2"),
        (CLEAN.replace("quantity", "quantitty"), "a misspelling of quantity"),
        (CLEAN.replace("desk", "dividend_yeild"), "a misspelling of model.dividend_yield"),
        (CLEAN.replace("volatility", "volatility (%)"), "is in per cent, but holds only numbers under 1"),
        (CLEAN.replace("barrier.level", "level"), "may be option.barrier.level or option.knock_in.level"),
        (CLEAN.replace("desk", "option.strike"), "(row 2, columns strike and option.strike)"),
        (HEADER, "no trades"),
        ("\n".join(ROWS), "no row names the columns"),
        (b"PK\x03\x04 application/vnd.oasis.opendocument.spreadsheet", "OpenDocument"),
        (workbook()[:-40], "damaged"),
        (cell("E4", 1.0, "0%"), "is a price or an amount"),
        (
            cell("B4", "=1+1"),
            "never calculated; recalculate the workbook in a spreadsheet, and save it (row 4, column quantity)",
        ),
        (cell("B4", "#REF!"), "not '#REF!' (row 4, column quantity)"),
        (workbook(lambda sheet: sheet.parent.copy_worksheet(sheet)), "Sheet, Sheet Copy; name one"),
    ],
    ids=range(20),
)
def test_what_is_in_doubt_is_refused_with_its_place(saved, words):
    assert words in faults(saved)


def test_a_code_page_and_a_sheet_may_be_named():
    cyrillic = CLEAN.replace("Zürich", "Москва").encode("cp1251")
    assert "Windows-1252" in read(cyrillic).notes[0]
    assert read(cyrillic, encoding="cp1251").entries[0].columns == {"desk": "Москва"}
    assert len(read(workbook(lambda sheet: sheet.parent.copy_worksheet(sheet)), sheet="Sheet Copy").entries) == 2


@pytest.mark.parametrize(
    "text", ["€ ★☆♥ ½ ¼ Ã\u00a0–", "a, b" * 100_000, "list:\n" + "1,2,a,b," * 30 + "\nend"], ids=len
)
def test_a_quoted_cell_may_hold_anything(text):
    book = read(CLEAN.replace("Zürich", f'"{text}"'))
    assert [entry.columns["desk"] for entry in book.entries] == [text, "Paris"]


def test_no_cell_goes_out_as_a_formula_and_text_is_marked_only_at_its_start():
    assert csv_lines([["=A1", "-1+1", "@x", "-2.5", -2.5]]) == "'=A1,'-1+1,'@x,-2.5,-2.5\r\n"
    assert csv_lines([["a; -2", "list:\n- one"]]) == 'a; -2,"list:\n- one"\r\n'
