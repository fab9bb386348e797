"""Workbooks as their writers save them, and as they are written. Every total is Black's formula times the position."""

import datetime
import io
import tracemalloc

import openpyxl
import pytest

import stratprice as sp
from stratprice.books.tables.writing import XlsxWriter, columns_of
from tests.stratprice.books.tables.tables import CALL, ROW, call_price, edited, faults, read, total, written

TWO = [ROW, ["T2", 900, *ROW[2:]]]
STRICT = [
    ("http://schemas.openxmlformats.org/spreadsheetml/2006/main", "http://purl.oclc.org/ooxml/spreadsheetml/main"),
    (
        "http://schemas.openxmlformats.org/officeDocument/2006/relationships",
        "http://purl.oclc.org/ooxml/officeDocument/relationships",
    ),
]


def formatted(place, value, code):
    return written(lambda book, sheet: sheet.write(place, value, book.add_format({"num_format": code})))


def with_column(header, *cells, code="General", **options):
    def change(book, sheet):
        sheet.write("J1", header)
        sheet.write_column("J2", cells, book.add_format({"num_format": code}))

    return written(change, **options)


@pytest.mark.parametrize("hiding", [(None, None, {"hidden": True}), (0,)])
def test_hidden_trades_are_refused_until_the_user_says_which_total_is_meant(hiding):
    saved = written(lambda _, sheet: sheet.set_row(2, *hiding), TWO)

    assert "/hidden_rows: trades are hidden or filtered out (row 3)" in faults(saved)
    assert total(saved, hidden_rows="include") == pytest.approx(1000 * CALL)
    assert total(saved, hidden_rows="skip") == pytest.approx(100 * CALL)
    assert "must be include or skip" in faults(saved, hidden_rows="yes")


def test_hidden_rows_with_no_trade_and_hidden_columns_leave_no_doubt():
    def hide(book, sheet):
        sheet.write_row("A3", ["Total", "=SUM(B2:B2)"])
        for number in (0, 2, 7):
            sheet.set_row(number, None, None, {"hidden": True})
        sheet.set_column("B:B", None, None, {"hidden": True})

    assert total(written(hide)) == pytest.approx(100 * CALL)


def test_hidden_rows_and_doubtful_columns_are_named_together():
    def change(book, sheet):
        sheet.write_column("J1", ["KO", 120, 120])
        sheet.set_row(2, None, None, {"hidden": True})

    with pytest.raises(sp.RequestError) as refusal:
        read(written(change, TWO))
    assert [error.pointer for error in refusal.value.errors] == ["/hidden_rows", "/columns/KO"]


def test_a_formula_counts_only_if_it_was_calculated():
    blank = written(lambda _, sheet: sheet.write("I2", "=0.05*0"))
    given = written(lambda _, sheet: sheet.write_formula("I2", "=0.05*1", None, 0.05))
    array = written(lambda _, sheet: sheet.write_array_formula("I2:I3", "{=H2:H3/4}", None, 0.05), TWO)

    assert "never calculated; recalculate the workbook in a spreadsheet, and save it (row 2, column rate)" in faults(
        blank
    )
    assert "never calculated; recalculate the workbook in a spreadsheet, and save it (row 3" in faults(array)
    assert "never calculated" in faults(edited(given, ('fullCalcOnLoad="1"', 'calcMode="manual" calcCompleted="0"')))
    assert total(given) == pytest.approx(100 * CALL)
    assert total(edited(blank, (' fullCalcOnLoad="1"', ""))) == pytest.approx(100 * call_price(rate=0))


@pytest.mark.parametrize(
    ("value", "code"),
    [
        (0.0025, "0.00%"),
        (0.25, '0.00"%"'),
        (0.25, r"0.00\%"),
        (0.0025, "0.0000_%"),
        (25, '0" bp"'),
        (0.0025, "0.00E+00"),
    ],
)
def test_a_rate_is_what_its_format_shows(value, code):
    assert total(formatted("I2", value, code)) == pytest.approx(100 * call_price(rate=0.0025))


def test_prices_that_are_shown_in_two_currencies_are_not_added():
    def change(book, sheet):
        for place, code in (("G2", '"$"#,##0.00'), ("G3", "#,##0.00 [$€-407]")):
            sheet.write(place, 100, book.add_format({"num_format": code}))

    assert "shows EUR and USD" in faults(written(change, TWO))
    assert total(formatted("G2", 100, "[$¥-411]#,##0")) == pytest.approx(100 * CALL)


def test_strict_workbooks_and_both_epochs_give_the_same_date():
    today = datetime.date(2027, 1, 15)
    usual, of_1904 = (with_column("As Of", today, code="d-mmm-yy", date_1904=each) for each in (False, True))
    strict = edited(usual, *STRICT, ('s="1"><v>46402</v>', 's="1" t="d"><v>2027-01-15T00:00:00</v>'))

    assert {read(each).entries[0].fields["valuation_date"] for each in (usual, of_1904, strict)} == {"2027-01-15"}
    assert total(strict) == pytest.approx(100 * CALL)


@pytest.mark.parametrize("options", [{}, {"constant_memory": True}], ids=["shared", "inline"])
def test_text_is_read_as_it_was_typed(options):
    labels = ["one\r\ntwo", "_x000D_ 📈"]
    saved = written(rows=[[label, *ROW[1:]] for label in labels], **options)
    assert [entry.label for entry in read(saved).entries] == labels


def test_a_merged_cell_counts_in_each_row_even_if_it_reads_as_a_field():
    def change(book, sheet):
        sheet.write("J1", "greeks")
        sheet.merge_range("J2:J3", "rho")

    assert [entry.fields["greeks"] for entry in read(written(change, TWO)).entries] == [["rho"]] * 2


def test_empty_formatted_cells_cost_nothing_for_the_columns_before_them():
    def change(book, sheet):
        bold = book.add_format({"bold": True})
        for number in range(500):
            sheet.write_blank(number, 16_383, None, bold)

    saved, _ = written(change), read(written())
    tracemalloc.start()
    try:
        assert len(read(saved).entries) == 1
        assert tracemalloc.get_traced_memory()[1] < 3_000_000
    finally:
        tracemalloc.stop()


def test_a_workbook_that_declares_entities_is_refused():
    assert "damaged" in faults(edited(written(), ("<sst ", '<!DOCTYPE sst [<!ENTITY a "b">]><sst ')))


def saved(rows):
    writer = XlsxWriter(columns_of(rows))
    writer.add(rows)
    return openpyxl.load_workbook(io.BytesIO(writer.finish()))


def test_dates_go_out_as_dates_and_text_as_text():
    carried = {"date": "2027-01-15", "stamp": "2027-01-15T14:02:00", "code": "2027-13-45", "long": "x" * 40_000}
    header, cells = saved([{"source": "a", "label": "2027-01-15", **carried}]).active.values
    row = dict(zip(header, cells, strict=True))

    assert (row["date"], row["stamp"]) == (datetime.datetime(2027, 1, 15), datetime.datetime(2027, 1, 15, 14, 2))
    assert (row["label"], row["code"], row["long"][-11:]) == ("2027-01-15", "2027-13-45", "[cut short]")


def test_columns_beyond_a_sheets_width_go_on_to_further_sheets():
    wide = {f"change_{number}": number for number in range(19_000)}
    first, second = saved([{"source": "a", "label": "A", "price": 1.5}, {"source": "b", "label": "B", **wide}])

    found = {}
    for header, *rows in (first.values, second.values):
        found |= dict(zip(header, rows[-1], strict=True))
    assert (first.max_column, first["D2"].value, second.max_row) == (16_384, 1.5, 2)
    assert found.items() >= (wide | {"label": "B"}).items()
