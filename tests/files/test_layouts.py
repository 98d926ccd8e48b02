"""What stands above, beside, below and inside the numbers of a text file."""

import numpy as np
import pytest

import smweibull as sw

VALUES = [412, 468, 431, 507, 455, 490]  # mean 460.5, standard deviation 35.6


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "t.csv").write_text(content, encoding="utf-8")
        return sw.read_data(tmp_path / "t.csv", **options)

    return read


def table(labels):
    rows = [f"{label},{value}" for label, value in zip(labels, VALUES, strict=True)]
    return "\n".join(["id,x", *rows, ""])


NUMBERED, CODED = table("123456"), table(f"A{i}" for i in range(6))
LOTS, NAMED = table("AAABBB"), table(["ab", "cd", "ef", "gh", "ij", "kl"])
BARE = "x\n" + "".join(f"{value}\n" for value in VALUES)


@pytest.mark.parametrize(
    ("data", "closing"),
    [
        (NUMBERED, "x̄,460.5\nσ,35.6\nν,7.73\n"),
        (NUMBERED, "n = 6,\nμ,460.5\n"),
        (NUMBERED, "N,6\nMean,460.5\n"),
        (NAMED, "\nAverage,455\nScatter,35.6\n"),
        (LOTS, "Max,507\n"),
    ],
)
def test_labelled_statistics_are_refused_with_their_number(read, data, closing):
    rows = len(closing.strip().splitlines())
    with pytest.raises(sw.DataError, match=f"'footer' option: {rows} to end"):
        read(data + closing)
    assert read(data + closing, footer=rows).x.tolist() == VALUES


def test_the_advice_names_a_suspect_row_above_a_labelled_one(read):
    with pytest.raises(sw.DataError, match="1 to end.*Line 8 .'Weibull m, 15.4'. .* give 2"):
        read(CODED + "Weibull m,15.4\nMean,460.5\n")


@pytest.mark.parametrize(
    "text", [NUMBERED + "Mean,460.5\n7,500\n", LOTS + "Total,2763\nC,500\nC,510\n"]
)
def test_the_advice_drops_no_unit_below_a_total(read, text):
    with pytest.raises(sw.DataError, match="Line 8 .* more data follow. Delete such rows"):
        read(text)


@pytest.mark.parametrize(
    ("data", "closing"),
    [
        (NUMBERED, "\nLimit,450\n"),
        (NUMBERED, ",460.5\n"),
        (CODED, "Kleinster,412\nGrößter,507\n"),
        (LOTS, "Tutti,461\n"),
        (LOTS, ",7.7\n"),
        (NAMED, "\nHighest,507\n"),
        (NUMBERED, "Mean,437\nMean,484\n"),
        (NAMED, "Ort.,461\nSapma,36\n"),
        (NAMED, "Adet,6\n"),
        (NAMED, "Lowest,412\nHighest,507\n"),
        (NAMED, "Scatter,35.6\n"),
        (NUMBERED, ",35.6\n"),
        (BARE, "\n6\n412\n507\n"),
        (BARE, "460.5\n"),
        (BARE, "461\n36\n"),
        (BARE, "\n461\n"),
        (BARE, "2763\n"),
        ("id;x\nA;412\nB;468\nC;431\nD;507\nE;455\nF;490\n", ";460,5\n"),
    ],
)
def test_statistics_under_other_names_are_kept_with_a_warning(read, data, closing):
    rows, labels = len(closing.strip().splitlines()), ["id"] if "id" in data else []
    with pytest.warns(sw.DiagnosticWarning, match=f"'footer' option: {rows} to end"):
        assert len(read(data + closing, text=labels)) == 6 + rows
    assert read(data + closing, footer=rows).x.tolist() == VALUES


@pytest.mark.parametrize(
    "text",
    [
        NUMBERED + "7,461\n",
        NUMBERED + "\n7,461\n8,507\n",
        CODED + "B1,600\n",
        NAMED + "mn,461\n",
        LOTS + "C,507\n",
        BARE + "461\n",
        "lot,w\nA,12.47\nA,12.52\nA,12.49\nA,12.53\nB,12.50\n",
        table("FFFFFF") + "S,507\nS,507\n",
        "lower,x,n\n0,10,2\n10,20,4\n20,30,3\n30,,3\n",
        "lower,upper\n0,100\n100,200\n200,300\n300,\n",
        "h,failed\n120,yes\n250,yes\n410,yes\n530,yes\n530,no\n",
        "failed,h\nY,120\nY,250\nY,410\nY,530\nN,530\n",
        "h,ratio\n450,R=0.1\n610,R=0.1\n720,R=0.1\n230,R=-1\n310,R=-1\n",
        table("HIJKLM") + "N,507\nO,430\n",
        table("MNOPQR") + "S,36\nT,430\n",
    ],
)
def test_a_last_unit_may_equal_a_statistic(read, text):
    assert len(read(text)) == len(text.split()) - 1


def test_a_unit_that_is_labelled_like_a_total_is_kept(read):
    with pytest.warns(sw.DiagnosticWarning, match="count as units"):
        assert len(read(LOTS + "Total loss,440\nA,500\n")) == 8


def test_a_subtotal_and_a_stray_label(read):
    with pytest.warns(sw.DiagnosticWarning, match="Line 8 .* more data follow"):
        read(NUMBERED + "Lot mean,460.5\n" + "7,500\n" * 30, text=["id"])
    with pytest.warns(sw.DiagnosticWarning) as caught:
        assert len(read(CODED + "x̄,460.5\nA7,500\nA8,520\nA9,480\nx̄,500\n")) == 11
    assert len(caught) == 1 and "Line 8 ('x̄, 460.5') looks like a total" in str(caught[0].message)
    with pytest.warns(sw.DiagnosticWarning, match="'spare, 440'. is unlike"):
        assert len(read(NUMBERED + "spare,440\n", text=["id"])) == 7


@pytest.mark.parametrize("row", ["Q1,437", "-3s,353.7", ",459.3"])
def test_a_row_that_breaks_off_the_numbering_is_pointed_out(read, row):
    with pytest.warns(sw.DiagnosticWarning, match="unlike the numbered rows above"):
        assert len(read(NUMBERED + row, text=["id"])) == 7


def test_statistics_above_the_units(read):
    with pytest.warns(sw.DiagnosticWarning, match="labelled as a statistic, and was skipped"):
        found = read(NUMBERED.replace("\n", "\nx̄,460.5\ns,35.6\nMin,412\n", 1))
    assert found.x.tolist() == VALUES
    with pytest.warns(sw.DiagnosticWarning, match="counts as a unit"):
        assert len(read(CODED.replace("\n", "\nTarget,450\n", 1))) == 7


@pytest.mark.parametrize(
    "text",
    [
        "id,h,s\nunknown,5,F\n2024-01-02,7,F\n2024-01-03,9,S\n",
        "id,h,s\n1,5,F\n2,7,F\n3,9,S\nspare,9,S\n",
    ],
)
def test_a_row_with_a_status_is_a_unit_whatever_its_label(read, text):
    assert len(read(text, text=["id"])) == len(text.split()) - 1


def test_a_closing_note_is_left_out_aloud(read):
    with pytest.warns(sw.DiagnosticWarning, match="Line 9 was left out as a note"):
        assert read(NUMBERED + "\nTested on rig 2\n").x.tolist() == VALUES


@pytest.mark.parametrize(
    "text",
    [
        "h,s,\n5,F,\n7,F,seal leak\n9,S,\n",
        "h,s\n5,F\n7,F,seal leak\n9,S\n,,see photo\n",
        "h,s\n5,F,,Operator,Ayse\n7,F,,Load,12\n9,S\n",
        '"TOA5","mast"\n"h","s"\n"m/s",""\n"Avg","Smp"\n5,F\n7,F\n9,S\n',
        "h,s,,\n5,F,,Mean,7\n7,F\n9,S\n",
        "h;s\n[min];[-]\n5;F\n7;F\n9;S\n",
    ],
)
def test_remarks_and_rows_of_units(read, text):
    assert read(text)[["h", "s"]].to_dict("list") == {"h": [5, 7, 9], "s": list("FFS")}


@pytest.mark.parametrize(
    "text", ["h,s\n5,F\n7,5,F\n9,S\n", "h,s\n5,5,F\n7,5,F\n", "h\ts\n1\t5\tF\n2\t7\tS\n"]
)
def test_a_cut_value_is_no_remark(read, text):
    with pytest.raises(sw.DataError, match="more cells than the header"):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "when,x\nHeight,80\n2024-01-01,5\n2024-01-02,7\n2024-01-03,9\n",
        "id,x\nMean,7\na,5\nb,7\nc,9\n",
    ],
)
def test_figures_under_the_names_that_are_no_unit(read, text):
    with pytest.warns(sw.DiagnosticWarning, match="seems to describe the columns"):
        assert read(text).x.tolist() == [5, 7, 9]


def test_a_date_above_the_table_and_a_level_like_a_statistic(read):
    assert read("Rig 7\n2024-01-05\nx\n5\n7\n9\n").x.tolist() == [5, 7, 9]
    ranks = "design,rank,x\na,1,412\na,2,468\na,3,431\nmedian,2,507\na,1,455\nmedian,2,490\n"
    assert read(ranks).x.tolist() == VALUES
    assert len(read(LOTS + "median,400\nmedian,420\n")) == 8


def test_names_over_several_columns_and_names_like_values(read):
    assert list(read("A,,B,\nh,s,h,s\n5,F,6,F\n7,S,8,F\n")) == ["A h", "A s", "B h", "B s"]
    assert read("150C,200C\n48,12\n96,30\n").to_dict("list") == {"150C": [48, 96], "200C": [12, 30]}


@pytest.mark.parametrize(
    "top", ["id,Cycles to failure\nA1,lost", "A1,lost", "id,Cycles to failure\nfirst,runout"]
)
def test_a_first_row_of_data_is_no_header(read, top):
    with pytest.raises(sw.DataError, match="but also '(lost|runout)'"):
        read(f"{top}\nA2,120\nA3,340\n")


def test_bounds(read):
    assert read("h\n5\n>9\n≥ 7\n").to_dict("list") == {"h": [5, 9, 7], "status": [1, 0, 0]}
    with pytest.warns(sw.DiagnosticWarning, match="upper="):
        found = read("h\n<2\n5\n>9\n")
    np.testing.assert_array_equal(found[["h", "upper"]], [[0, 2], [5, 5], [9, np.nan]])
    np.testing.assert_array_equal(read("a,b\n*,2\n5,*\n"), [[np.nan, 2], [5, np.nan]])


@pytest.mark.parametrize(
    "cell",
    ["36:30:00", "1 days 12:30:00", "1 day, 12:30:00", "1.12:30:00", "1d 12h 30m", "P1DT12H30M"],
)
def test_durations_are_hours(read, cell):
    found = read(f"id;h\na;{cell}\nb;0:00:36\n")
    assert found.h.tolist() == [36.5, 0.01] and found.attrs["units"] == {"h": "hours"}


def test_a_duration_of_two_parts_is_pointed_out(read):
    with pytest.warns(sw.DiagnosticWarning, match="read as hours and minutes"):
        assert read("h\n36:30\n2:15\n").h.tolist() == [36.5, 2.25]


@pytest.mark.parametrize("text", ["h\n30 min\n2 h\n", "h,u\n30,min\n2,h\n", "h\n0,5\n2 h\n"])
def test_mixed_units_need_a_choice(read, text):
    with pytest.raises(sw.DataError, match="mixes units.*line 2.*line 3.*'unit'"):
        read(text)
    assert read(text, unit="hours").h.tolist() == [0.5, 2]


def test_one_unit_is_dropped_and_labels_are_kept(read):
    found = read(
        "Rm,load,lot,band,when\n512 MPa,2kN,1A,<5,2024-01-31\n498 N/mm²,3kN,2B,>5,\n", unit="h"
    )
    assert found.iloc[0].tolist() == [512, 2, "1A", "<5", "2024-01-31"]
    with pytest.raises(sw.DataError, match="mixes units"):
        read("h\n120\n340\n1000 S\n")


def test_a_row_of_a_staircase_does_not_stand_apart(tmp_path):
    """The last 30 is the mean of its column."""
    (path := tmp_path / "t.csv").write_text(
        "sold,M1,M2,M3,M4\n900,7,9,8,20\n800,,6,9,41\n950,,,7,29\n700,,,,30\n"
    )
    assert sw.read_data(path).M4.tolist() == [20, 41, 29, 30]


@pytest.mark.parametrize("closing", ["Total,2763", "Mean,460.5", "Average,455"])
def test_the_label_of_a_total_may_follow_a_lot(read, closing):
    rows = [f"Steel,{number},{value}" for number, value in enumerate(VALUES, 1)]
    with pytest.raises(sw.DataError, match="labelled as a statistic"):
        read("\n".join(["lot,no,x", *rows, f"Steel,{closing}"]))


def test_a_rating_of_average_is_no_total(read):
    rows = zip("ABCDEF", ["Good", "Poor"] * 2 + ["Good", "Average"], VALUES, strict=True)
    assert len(read("id,finish,x\n" + "".join(f"{a},{b},{c}\n" for a, b, c in rows))) == 6
