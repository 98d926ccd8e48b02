"""Excel workbooks."""

import sys
import zipfile

import openpyxl
import pytest

import smweibull as sw
from smweibull.files import limits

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
