"""Text files as people save them: the clean file's table, or a message that names the option."""

import codecs
import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import smweibull as sw
from smweibull import limits
from smweibull.files.reading import read_table

CLEAN = "hours,failed,lot\n1250.5,1,A\n980.25,0,B\n12040.75,1,A\n310,1,C\n"
TABLE = {"hours": [1250.5, 980.25, 12040.75, 310], "failed": [1, 0, 1, 1], "lot": list("ABAC")}
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return sw.read_data(path, **options).to_dict("list")

    return read


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")},
    "utf-32": CLEAN.encode("utf-32"),
    "two marks": codecs.BOM_UTF8 * 2 + CLEAN.encode(),
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "aligned": CLEAN.replace(",", "    ").replace("\n", "\n  "),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": EUROPEAN,
    "tabs and decimal commas": EUROPEAN.replace(";", "\t").encode("utf-16"),
    "spaces and decimal commas": EUROPEAN.replace(";", " "),
    "declared delimiter": "sep=;\n" + EUROPEAN,
    "thousands": CLEAN.replace("1250.5", '"1,250.5"').replace("12040.75", '"12,040.75"'),
    "european thousands": EUROPEAN.replace("1250", "1.250").replace("12040", "12.040"),
    "french thousands": EUROPEAN.replace("1250", "1\u202f250").replace("12040", "12\xa0040"),
    "swiss thousands": CLEAN.replace("1250", "1'250"),
    "exponents": CLEAN.replace("1250.5", "1.2505E+03"),
    "titles": "Bearing test 7\nRig B, 12 March 2024\n\n" + CLEAN,
    "a padded title": "Bearing test;;\n;;\n" + EUROPEAN + ";;\n",
    "a title with commas": "Life test of bearings, rig B, north hall\n" + CLEAN,
    "settings above": "Operator,Ayse\nLoad,12.5\n\n" + CLEAN,
    "comments": "# exported by rig 2\n# " + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n  \n"),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", "\xa0 \n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "all quoted": "".join('"' + line.replace(",", '","') + '"\n' for line in CLEAN.splitlines()),
    "ruled": CLEAN.replace("\n", "\n-----,-,---\n", 1),
    "fenced": f"```csv\n{CLEAN}```\n",
}


@pytest.mark.parametrize("name", SAME)
def test_it_reads_as_the_clean_file(read, name):
    assert read(SAME[name]) == TABLE


@pytest.mark.parametrize(
    ("page", "name", "level"),
    [
        ("cp1254", "Ömür", "Arızalı"),
        ("cp1254", "süre", "İğneada Şube"),
        ("cp1252", "Prüfdauer °C", "Größe"),
        ("cp1252", "durée", "câblé"),
        ("cp1250", "czas", "Łódź"),
        ("cp1251", "время", "партия"),
    ],
)
def test_code_pages(read, page, name, level):
    text = f"{name};lot\n1,5;{level}\n2,5;{level}\n"
    assert read(text.encode(page)) == {name: [1.5, 2.5], "lot": [level] * 2}


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("12.5\n1300\n47\n", [12.5, 1300, 47]),
        ("12,5\n1300\n47,25\n", [12.5, 1300, 47.25]),
        ("time\n12,5\n13,75\n", [12.5, 13.75]),
        ("time\n1,250.5\n980\n2,000\n", [1250.5, 980, 2000]),
        ("1 250\n980\n12 000\n", [1250, 980, 12000]),
        ("Bearing test\ntime\n3\n4\n", [3, 4]),
        ("7", [7]),
    ],
)
def test_a_bare_column(read, text, times):
    assert read(text) == {"time": times}


def test_a_plus_marks_a_suspension(read):
    assert read("100\n250+\n80\n90 +\n") == {"time": [100, 250, 80, 90], "status": [1, 0, 1, 0]}
    assert read("h;lot\n1,5+;A\n2;B\n") == {"h": [1.5, 2], "lot": ["A", "B"], "status": [0, 1]}
    assert read("h,status\n5+,x\n2,y\n")["h_status"] == [0, 1]


def test_other_delimiters_inside_text(read):
    assert read('h,note\n1,"a; 5; b"\n2,c;d|e\n') == {"h": [1, 2], "note": ["a; 5; b", "c;d|e"]}


def test_aligned_columns_may_hold_spaces(read):
    text = "time to failure   state\n100  still running\n200  F\n300  F\n"
    assert read(text) == {"time to failure": [100, 200, 300], "state": ["still running", "F", "F"]}


@pytest.mark.parametrize(
    "text",
    [
        "k    state h\n1   failed 75\n2 censored 52\n3   failed 190\n",
        "Rig B\n\n k state h\n 1   failed  75\n 2 censored  52\n 3   failed 190\n",
        "k\tstate\t\th\n1\tfailed\t\t75\n2\tcensored\t52\n3\tfailed\t\t190\n",
        "k\tstate\t\th\n1\tfailed\t75\n2\tcensored\t52\n3\t\tfailed\t\t\t190\n",
    ],
)
def test_text_that_is_lined_up(read, text):
    state = ["failed", "censored", "failed"]
    assert read(text) == {"k": [1, 2, 3], "state": state, "h": [75, 52, 190]}


@pytest.mark.parametrize(
    "text",
    [
        "id\tfail\tsusp\nA\t5\t\nB\t\t7\n",
        "id\tfail\tsusp\nlong label\t5\nB\t\t7\n",
        "\tfail\tsusp\nA\t5\nB\t\t7\n",
        "id\t\tfail\tsusp\nA\t\t5\nB\t\t\t7\n",
        "id\t\tfail\tsusp\nlong label\t5\nB\t\t\t7\n",
    ],
)
def test_a_true_blank_between_tabs_stays(read, text):
    found = read(text)
    np.testing.assert_equal([found["fail"], found["susp"]], [[5, np.nan], [np.nan, 7]])


def test_values_in_one_row_are_refused_with_the_cause(tmp_path):
    (path := tmp_path / "rows.csv").write_text("MPa,450,610,720\n")
    with pytest.raises(sw.DataError, match="must go down a column"):
        read_table(path, wanted=["mpa"])
    path.write_text("h,150,175,200\n10,1,2,3\n20,4,5,6\n")
    assert read_table(path, wanted=["h"]).numbers("h").tolist() == [10, 20]


def test_an_open_code_page_matters_only_where_its_letters_are_used(read, tmp_path):
    content = ("h;" + "long name " * 9 + ";lot;site\n1;0;è;Köln\n2;0;B;Ulm\n").encode("cp1252")
    with pytest.warns(sw.DiagnosticWarning, match="'è' in cp1252; 'č' in cp1250.*'encoding'"):
        assert read(content.replace(b"\xf6", b"o"))["lot"] == ["è", "B"]
    assert read(content, encoding="cp1250")["lot"] == ["č", "B"]
    table = read_table(tmp_path / "data.csv", wanted=["h"])
    assert table.numbers("h").tolist() == [1, 2] and table.shown("site").tolist() == ["Köln", "Ulm"]
    with pytest.raises(sw.DataError, match="'è' in cp1252; 'č' in cp1250"):
        table.shown("lot")


def test_a_name_that_is_asked_for_shows_the_code_page(tmp_path):
    (path := tmp_path / "t.csv").write_bytes("čas;k\n1;0\n2;1\n".encode("cp1250"))
    assert list(read_table(path, wanted=["Čas"]).cells) == ["čas", "k"]
    with pytest.raises(sw.DataError, match="'encoding'"):
        read_table(path, wanted=["寿命"])


def test_only_the_columns_that_are_asked_for_are_converted(tmp_path):
    (path := tmp_path / "t.csv").write_text("h,a,b\n1.5,1,2\n2.5,3,4\n")
    table = read_table(path, wanted=["h"])
    some = table.rows(table.cells.a == "3")
    assert some.numbers("h").tolist() == [2.5]
    assert [each.column.cache_info().currsize for each in (table, some)] == [0, 1]


def test_other_tables_with_spaces(read):
    assert read("Unit   Life\nA 1    120\nA 2    340\n") == {
        "Unit": ["A 1", "A 2"],
        "Life": [120, 340],
    }
    assert read("# rig 2\n# h k\n120 1\n340 0\n") == {"h": [120, 340], "k": [1, 0]}
    assert read('"h" "k"\n"1" 120 1\n"2" 340 0\n')["h"] == [120, 340]


def test_a_row_of_units_is_skipped_aloud(read):
    with pytest.warns(sw.DiagnosticWarning, match="Line 2 has no numbers"):
        assert read("Strength\nMPa\n120\n340\n", header=1) == {"Strength": [120, 340]}


def test_three_decimals_throughout_are_read_so_and_pointed_out(read):
    with pytest.warns(sw.DiagnosticWarning, match="'decimal'"):
        assert read("1.250\n2.400\n") == {"time": [1.25, 2.4]}
    assert read("1.250\n2.400\n", decimal=",") == {"time": [1250, 2400]}
    assert read("0.250\n2.400\n") == {"time": [0.25, 2.4]}


def test_gaps_stay_as_rows(read):
    assert np.isnan(read("h,lot\n1,A\n,B\nn/a,C\n4,D\n")["h"]).tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize(
    ("content", "option", "value", "first_column"),
    [
        ("h\tk\n1,250\t1\n980\t0\n", "decimal", ".", [1250, 980]),
        ("h;k\n1.250;1\n980;0\n", "decimal", ",", [1250, 980]),
        ("h;k\n1,250;1\n980;0\n", "decimal", ",", [1.25, 980]),
        ("h;k\n1.250;1\n2.500;0\n", "decimal", ",", [1250, 2500]),
        ("h\n1,250\n2,500\n", "decimal", ".", [1250, 2500]),
        ("12,1\n15,0\n20,1\n", "delimiter", ",", [12, 15, 20]),
        ("12,5\n15,25\n", "delimiter", ";", [12.5, 15.25]),
        ("h,k\n1,1\n2,0\n3,1\nmean of all,x\n", "footer", 1, [1, 2, 3]),
        ("lot,h\nA,1\nB,2\nTotal,3\n", "footer", 1, ["A", "B"]),
        ("lot,h\nA,1\nB,3\n\nMean life,2\nStd. dev.,1.4\n", "footer", 2, ["A", "B"]),
        ("life,load\nhours,kN\n1,2\n3,4\n", "header", 2, [1, 3]),
        ("id,h\n1,5\n2,6\n3b,7\n", "text", ["id"], ["1", "2", "3b"]),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(read, content, option, value, first_column):
    with pytest.raises(sw.DataError, match=f"'{option}'"):
        read(content)
    assert next(iter(read(content, **{option: value}).values())) == first_column


@pytest.mark.parametrize(
    ("content", "footer", "first_column"),
    [
        ("lot;h\nA;1\nB;2\nC;7\n;3,33\n", 1, ["A", "B", "C"]),
        ("11\n23\n35\n47\n59\n175\n", 0, [11, 23, 35, 47, 59, 175]),
    ],
)
def test_a_total_without_a_label_is_pointed_out(read, content, footer, first_column):
    with pytest.warns(sw.DiagnosticWarning, match="'footer'"):
        read(content)
    assert next(iter(read(content, footer=footer).values())) == first_column


@pytest.mark.parametrize(
    ("text", "missing"),
    [
        ("h,k\n-999,1\n2.5,-999.0\n4,3\n", -999),
        ("h,k\n-999,1\n2.5,-999.0\n4,3\n", "-999.00"),
        ("h;k\n-99,9;1\n2,5;9999\n4;3\n", np.array([-99.9, 9999])),
        ("h,k\nlost,1\n2.5,?\n4,3\n", ["Lost", "?"]),
        ("h k\n. 1\n2.5 .\n4 3\n", "."),
        ("h,k\nk,1\n2.5,k\n4,3\n", ("k",)),
    ],
)
def test_codes_for_missing_values(read, text, missing):
    np.testing.assert_equal(
        read(text, missing=missing), {"h": [np.nan, 2.5, 4], "k": [1, np.nan, 3]}
    )


def test_a_code_matches_no_other_number(read):
    assert read("h\n9.999\n1.5\n9999+\n", missing=9999)["h"] == [9.999, 1.5, 9999]
    assert np.isnan(read("h;k\n9.999;1\n1,5;1\n", missing=9999)["h"][0])
    with pytest.raises(sw.DataError, match="numbers or text"):
        read("h\n1\n", missing={"h": 1})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no data"),
        ("hours,failed\n", "no column of numbers"),
        ("h,k\n1,250,1\n980,0\n3,1\n", "Line 2 has more cells"),
        ("h;k\n1,5;1\n2.5;0\n", "both '2.5' .line 3. and '1,5' .line 2."),
        ("life hours state\n1 F\n2 S\n", "Line 2 has fewer cells"),
        ("h,h\n1,2\n", "Several columns"),
        ("h,k\n1,1\n2O,0\n3,1\n", "'2O' .line 3."),
        ("h\n#DIV/0!\n2\n3\n", "DIV/0"),
        ("h\nabout 12.5\n2\n3\n", "'about 12.5' .line 2."),
        ("ca. 100\n2\n3\n", "'ca. 100' .line 1."),
        ('h,note\n1,leak\n2,"\n3,"\n4,x\n', "Line 3 opens a quote .* to line 4"),
        ('h,note\n1,"leak,\nthen crack"\n2,x\n3,x\n4O,x\n', "'4O' .line 6."),
        ("h\nbroken\n2\n3\n", "Lines 1 and 2"),
        ("h,k\n=1+1,1\n2,0\n3,1\n", "'=1.1'"),
        ('h,lot\n1,"A\n2,B\n', "quote left open"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\xff", "not text"),
        (b"\xd0\xcf\x11\xe0" + bytes(20), "Save it as xlsx"),
    ],
)
def test_what_cannot_be_right_is_refused(read, content, message):
    with pytest.raises(sw.DataError, match=message):
        read(content)


def test_a_file_over_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.MOST_BYTES + 1)
    with pytest.raises(sw.DataError, match="limit of 200 MiB"):
        sw.read_data(tmp_path / "huge.csv")


def test_one_wide_line_does_not_fill_the_memory(read):
    with pytest.raises(sw.DataError, match="limit of 50,000,000 cells"):
        read("h,k" + "," * 10_000 + "\n" + "1,1\n" * 10_000)


@given(
    st.lists(st.floats(1e-6, 1e9), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), ("\t", ","), (";", ".")]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_what_pandas_writes_is_read_exactly_or_refused(tmp_path_factory, times, marks, quoting):
    path = tmp_path_factory.mktemp("round") / "trip.csv"
    frame = pd.DataFrame({"hours": times, "lot": "a; b, c"})
    frame.to_csv(path, sep=marks[0], decimal=marks[1], index=False, quoting=quoting)
    try:
        found = sw.read_data(path)
    except (sw.DataError, sw.DiagnosticWarning) as error:
        assert "'decimal'" in str(error)
        found = sw.read_data(path, decimal=marks[1])
    assert found.to_dict("list") == frame.to_dict("list")
