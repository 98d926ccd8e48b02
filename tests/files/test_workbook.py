"""Excel workbooks."""

import datetime as dt
import re
import sys
import zipfile
from pathlib import Path

import openpyxl
import pytest
from openpyxl.utils.datetime import MAC_EPOCH

import smweibull as sw
from smweibull import limits

ROWS = [["hours", "failed"], [1.234, True], [980, False], [0.1 + 0.2, True]]
TABLE = {"hours": [1.234, 980, 0.1 + 0.2], "failed": [True, False, True]}


@pytest.fixture
def save(tmp_path):
    def save(**sheets):
        book = openpyxl.Workbook()
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "tests.xlsx")
        return tmp_path / "tests.xlsx"

    return save


def test_titles_margins_and_a_cover_sheet(save):
    rows = [["Bearing test"], [], *([None, *row] for row in ROWS)]
    found = sw.read_data(save(cover=[["Notes"]], data=rows))
    assert found.hours.tolist() == pytest.approx(TABLE["hours"], rel=1e-15)
    assert found.failed.tolist() == TABLE["failed"]


def test_numbers_typed_as_text_beside_true_numbers(save):
    found = sw.read_data(save(data=[["h"], [1.234], ["2,5"], [" 250+"]]))
    assert found.to_dict("list") == {"h": [1.234, 2.5, 250], "status": [1, 1, 0]}


def test_a_merged_cell_holds_in_all_its_rows(save):
    path = save(data=[["Lots"], ["lot", "h"], ["A", 5], [None, 7], ["B", 4], [None, 9]])
    book = openpyxl.load_workbook(path)
    for cells in ("A1:B1", "A3:A4", "A5:A6"):
        book["data"].merge_cells(cells)
    book.save(path)
    assert sw.read_data(path).to_dict("list") == {"lot": list("AABB"), "h": [5, 7, 4, 9]}


def test_a_number_among_labels_is_spelt_as_shown(save):
    path = save(data=[["h", "lot"], [5, "A"], [7, 1.5], [4, "B"], [9, "C"]])
    assert sw.read_data(path).lot.tolist() == ["A", "1.5", "B", "C"]
    with pytest.raises(sw.DataError, match="but also 'about 2.5'"):
        sw.read_data(save(data=[["h"], [1.5], ["about 2.5"], [4]]))


def test_two_sheets_of_numbers_need_a_choice(save):
    path = save(first=ROWS, second=[["h"], [5], [6]])
    with pytest.raises(sw.DataError, match="'sheet'"):
        sw.read_data(path)
    with pytest.raises(sw.DataError, match="no sheet 'third'"):
        sw.read_data(path, sheet="third")
    assert sw.read_data(path, sheet="second").equals(sw.read_data(path, sheet=3))


def test_a_formula_without_a_value_is_no_gap(save):
    with pytest.raises(sw.DataError, match="Row 3 has a formula"):
        sw.read_data(save(data=[["h", "k"], [1, 1], ["=A2*2", 1]]))


def test_the_limit_is_on_the_unpacked_size(save, monkeypatch):
    path = save(data=ROWS)
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/padding.xml", bytes(2**21))
    monkeypatch.setattr(limits, "MOST_BYTES", 2**20)
    with pytest.raises(sw.DataError, match="unpacked workbook is over the limit"):
        sw.read_data(path)


def test_a_damaged_workbook(save):
    path = save(data=ROWS)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(sw.DataError, match="not a readable xlsx"):
        sw.read_data(path)


def test_without_openpyxl(save, monkeypatch):
    path = save(data=ROWS)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match="pip install openpyxl"):
        sw.read_data(path)


def test_a_formula_that_may_give_empty_text_is_no_gap_either(save):
    with pytest.raises(sw.DataError, match="Row 2 has a formula"):
        sw.read_data(save(data=[["a", "h"], [1, '=IF(A2="","",A2)'], [2, '=IF(A3="","",A3)']]))


def test_durations_however_their_cells_are_formatted(save):
    cells = [dt.timedelta(hours=120.5), dt.time(6, 15), dt.datetime(1900, 1, 2, 12)]
    path = save(data=[["h", "note"], *([cell, "x"] for cell in cells)])
    assert sw.read_data(path).h.tolist() == [120.5, 6.25, 60]


def test_remarks_beside_the_table(save):
    found = sw.read_data(save(data=[["h"], [5, None, "Load", 12], [7, "leak"], [9], [4], [8]]))
    assert found.h.tolist() == [5, 7, 9, 4, 8]


def as_xlsx(folder):
    book = openpyxl.Workbook()
    for row in [["lot", "hours"], ["A", 120.5], ["A", 340], ["B", 410], ["B", 3]]:
        book.active.append(row)
    book.active.row_dimensions[5].hidden = True
    book.save(folder / "lots.xlsx")
    return folder / "lots.xlsx"


def as_xls(folder):
    """Written with xlwt 1.3.0: a cover sheet, then the same table with its lots merged."""
    return Path(__file__).with_name("lots.xls")


def as_ods(folder, last=""):
    def text(value, span=1):
        kind = f'office:value-type="string" table:number-rows-spanned="{span}"'
        return f"<table:table-cell {kind}><text:p>{value}</text:p></table:table-cell>"

    def row(lot, hours, more=""):
        first = text(lot, 2) if lot else "<table:covered-table-cell/>"
        second = f'<table:table-cell office:value-type="float" office:value="{hours}"/>'
        return f"<table:table-row{more}>{first}{second}</table:table-row>"

    rows = f"<table:table-row>{text('lot')}{text('hours')}</table:table-row>"
    rows += (
        row("A", 120.5) + row("", 340) + row("B", 410) + row("", 3, ' table:visibility="filter"')
    )
    rows += last
    urn = "urn:oasis:names:tc:opendocument:xmlns"
    spaces = " ".join(f'xmlns:{name}="{urn}:{name}:1.0"' for name in ("office", "table", "text"))
    with zipfile.ZipFile(folder / "lots.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="data">{rows}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return folder / "lots.ods"


@pytest.mark.parametrize("write", [as_xlsx, as_xls, as_ods])
def test_every_format_with_a_hidden_row(write, tmp_path):
    path = write(tmp_path)
    whole = sw.read_data(path, hidden="include")
    assert (whole.lot.tolist(), whole.hours.tolist()) == (list("AABB"), [120.5, 340, 410, 3])
    with pytest.warns(sw.DiagnosticWarning, match="1 hidden row, from row 5 on.*included"):
        assert sw.read_data(path).equals(whole)
    with pytest.warns(sw.DiagnosticWarning, match="left out"):
        assert sw.read_data(path, hidden="skip").equals(whole[:3])


def test_the_durations_and_dates_of_an_xls_file(tmp_path):
    found = sw.read_data(as_xls(tmp_path), hidden="include")
    assert found.runtime.tolist() == found.hours.tolist() and found.on[0] == "2024-01-01"


def test_without_calamine(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(ImportError, match="pip install python-calamine"):
        sw.read_data(as_ods(tmp_path))


def test_bounds_and_units_that_only_a_format_shows(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["h", "w"])
    for row, (value, shown) in enumerate([(30, '0" min"'), (1.5, '0.0" h"'), (4, '0"+"')], 2):
        book.active.cell(row, 1, value).number_format = shown
        book.active.cell(row, 2, 2.5).number_format = '0.0" mm"' if row > 2 else "General"
    book.save(path := tmp_path / "t.xlsx")
    with pytest.raises(sw.DataError, match="mixes units.*'30 min'.*'1.5 h'"):
        sw.read_data(path)
    found = sw.read_data(path, unit="h").to_dict("list")
    assert found == {"h": [0.5, 1.5, 4], "w": [2.5] * 3, "status": [1, 1, 0]}


@pytest.fixture
def column(tmp_path):
    """A workbook with these values in these formats. `edits` are patterns to replace in its XML."""

    def column(values, formats="General", epoch=None, hide=None, edits=()):
        book, path = openpyxl.Workbook(), tmp_path / "column.xlsx"
        book.epoch = epoch or book.epoch
        book.active.append(["unit", "life"])
        for i, value in enumerate(values):
            book.active.append([f"U{i}", value])
            shown = formats if isinstance(formats, str) else formats[i]
            book.active.cell(i + 2, 2).number_format = shown
        if hide:
            book.active.row_dimensions[hide].hidden = True
        book.save(path)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name).decode() for name in archive.namelist()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, xml in parts.items():
                for pattern, replacement in edits:
                    xml = re.sub(pattern, replacement, xml)
                archive.writestr(name, xml)
        return path

    return column


@pytest.mark.parametrize(
    ("value", "shown", "running"),
    [
        (250, '#,###"+"', True),
        (250, r"0.0\+", True),
        (250, "0+", True),
        (250, '[Red]"> "#,##0.00_)', True),
        (250, '"≥"General', True),
        (250, '0" h+"', True),
        (250, '0.0E+00"+"', True),
        (250, '0"+";-0;"-";@', True),
        (250, '[>=250]0"+";0', True),
        (250, '[<100]0;[<200]0.0;0"+"', True),
        (-250, '0;0"+"', True),
        (250, '0;0"+"', False),
        (250, '[>250]0"+";0', False),
        (250, "+0;-0", False),
        (250, "0+;0-", False),
        (250, "0.00E+00", False),
        (250, "0_+", False),
        (250, '0" days; or so"', False),
        (250, '_($* #,##0_);_($* (#,##0);_($* "-"_);_(@_)', False),
        (250, "@", False),
    ],
)
def test_a_bound_is_read_from_the_section_that_shows_the_number(column, value, shown, running):
    found = sw.read_data(column([100, value, 170], ["General", shown, "General"]))
    assert found.life.tolist() == [100, 250, 170]
    assert found.to_dict("list").get("status") == ([1, 0, 1] if running else None)


@pytest.mark.parametrize("epoch", [None, MAC_EPOCH])
@pytest.mark.parametrize(
    "shown",
    ["h:mm", "[h]:mm:ss", "[mm]:ss", "mm:ss.0", "h:mm AM/PM;@", 'd "days" hh.mm', "h:mm;mm:ss"],
)
def test_a_duration_is_told_by_its_format(column, shown, epoch):
    days = [0.5, 2, 59.5, 60.5, 61.5, 1500.25]
    assert sw.read_data(column(days, shown, epoch)).life.tolist() == [24 * day for day in days]


def test_a_duration_that_shows_a_bound(column):
    found = sw.read_data(column([0.5, 3, 2], ["[h]:mm", '[h]:mm"+"', "[h]:mm"]))
    assert (found.life.tolist(), found.status.tolist()) == ([12, 72, 48], [1, 0, 1])


@pytest.mark.parametrize("shown", ["yyyy-mm-dd", "dd.mm.", "mmm", "[$-409]m/d/yy h:mm;@"])
def test_a_date_is_told_by_its_format_and_counted_from_the_epoch(column, shown):
    for epoch, dates in [
        (None, ["1901-01-02", "2023-03-15"]),
        (MAC_EPOCH, ["1905-01-03", "2027-03-16"]),
    ]:
        assert sw.read_data(column([368, 45000], shown, epoch)).life.str[:10].tolist() == dates


def test_a_date_that_shows_only_its_time_of_day(column):
    found = sw.read_data(column([45000.25, 45001.5], "h:mm"))
    assert found.life.tolist() == ["2023-03-15 06:00:00", "2023-03-16 12:00:00"]


def test_a_stored_zero_is_no_result_if_the_book_was_never_calculated(column):
    values, empty = [100, "=B2*2", 300], r"<v ?/>|<v></v>"
    with pytest.raises(sw.DataError, match="Row 3 has a formula"):
        sw.read_data(column(values, edits=[(empty, "<v>0</v>")]))
    assert sw.read_data(column(values, edits=[(empty, "<v>200</v>")])).life[1] == 200
    calculated = [(empty, "<v>0</v>"), ('fullCalcOnLoad="1"', "")]
    assert sw.read_data(column(values, edits=calculated)).life[1] == 0


@pytest.mark.parametrize(
    "edit", [(r'<row r="\d+"', "<row"), (r' r="[A-Z]*\d+"', ""), ('hidden="1"', "hidden = 'true'")]
)
def test_a_hidden_row_however_its_xml_is_written(column, edit):
    with pytest.warns(sw.DiagnosticWarning, match="from row 3 on, left out"):
        found = sw.read_data(column([100, 250, 300], hide=3, edits=[edit]), hidden="skip")
    assert found.life.tolist() == [100, 300]


def test_a_sparse_sheet_is_held_to_the_limit(column, monkeypatch):
    monkeypatch.setattr(limits, "MOST_CELLS", 1000)
    with pytest.raises(sw.DataError, match="over the limit"):
        sw.read_data(column([100, 250, 300], edits=[('r="B4"', 'r="ZZ4"')]))


@pytest.mark.parametrize(("shown", "named"), [("#DIV/0!", "#DIV/0!"), ("Err:502", "#VALUE!")])
def test_an_error_in_an_ods_file_is_no_gap(tmp_path, shown, named):
    cell = '<table:table-cell table:formula="of:=1/0" office:value-type="string" '
    cell += f'office:string-value=""><text:p>{shown}</text:p></table:table-cell>'
    path = as_ods(tmp_path, f"<table:table-row><table:table-cell/>{cell}</table:table-row>")
    with pytest.raises(sw.DataError, match=named):
        sw.read_data(path, hidden="include")


def test_an_error_in_an_xls_file_is_no_gap(tmp_path):
    """The record of the number in B3 becomes a BoolErr record ([MS-XLS] 2.4.24) of #DIV/0!."""
    data = as_xls(tmp_path).read_bytes()
    number = re.compile(rb"\x7e\x02(\x0a\x00\x02\x00\x01\x00..)..", re.DOTALL)
    (tmp_path / "t.xls").write_bytes(number.sub(b"\x05\x02\\1\x07\x01", data))
    with pytest.raises(sw.DataError, match="DIV/0"):
        sw.read_data(tmp_path / "t.xls", hidden="include")
