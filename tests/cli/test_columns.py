"""Lives and suspensions in the layouts that people keep them in."""

import io
import sys

import pandas as pd
import pytest

import smweibull as sw

HOURS, FAILED = [150, 290, 430, 610, 700, 900, 900], [1, 1, 0, 1, 1, 0, 0]
PARAMS = pytest.approx(sw.Weibull(HOURS, status=FAILED).fit().params.to_dict())


def coded(header, failed, running):
    """Each word is a cell, or a pattern for the whole row."""
    words = [failed if flag else running for flag in FAILED]
    rows = [w.format(h) if "{" in w else f"{h},{w}" for h, w in zip(HOURS, words, strict=True)]
    return "\n".join([header, *rows]) + "\n"


def fleet(pattern, ends=""):
    """The same ages as days, on 31 December 2024."""

    lines = ["serial;from;to"]
    for i, (age, failed) in enumerate(zip(HOURS, FAILED, strict=True)):
        end = pd.Timestamp("2024-12-31") - pd.Timedelta(days=17 * (i + 1) * failed)
        start, shown = end - pd.Timedelta(days=age), pattern(end)
        lines.append(f"{7001 + 3 * i};{pattern(start)};{shown if failed else ends}")
    return "\n".join(lines)


@pytest.mark.parametrize(
    ("file", "flags"),
    [
        (coded("h,s", "2", "1"), "--status s --failed 2"),
        (coded("h,s", "2.0", "1.0"), "--status s --failed 2"),
        (coded("h,s", "Ja", "nein"), "--status s --failed ja"),
        (coded("h,s", "x", ""), "--status s --failed x"),
        (coded("h,s", "", "*"), "--status s --failed ''"),
        (coded("h,s", "T", "F"), "--status s"),
        (coded("h,s", "broke", "run-out"), "--status s"),
        (coded("h,s", "wear", "none").replace("430,none", "430,crack"), "--status s --failed wear"),
        (coded("h,s", "a", "c").replace("150,a", "150,b"), "--status s --failed a --failed b"),
        (coded("h", "{}", ">{}"), ""),
        (coded("h", "{} h", "≥ {} h"), ""),
        (coded("h,s", "{} hrs,F", "{} Hours,S"), "--status s"),
        (coded("h", "{}:00:00", "{}:00:00+"), ""),
        (coded("h", "{} h", "{}+ h").replace("150 h", "9000 min"), "--unit hours"),
        (coded("h,u,s", "h,F", "h,S").replace("150,h", "6.25,d"), "--status s --unit h"),
        (coded("h,s,u", "F,h", "S,h").replace("150,F,h", "6.25,F,d"), "--status s --unit h"),
        (coded("h (h),s", "F", "S").replace("150", "9000 min"), "--status s --unit h"),
        (coded("h,s", "d", "s"), "--status s --failed d"),
        (coded("h,s", "2", "1").replace("150,2", "150,2.0"), "--status s --failed 2"),
        (coded("h,not_censored", "1", "0"), "--status not_censored"),
        ("Serial,12345\nDate,2024-01-01\n" + coded("s,h", "F,{}", "S,{}"), "--time h --status s"),
        (coded("a,b", "{},", ",{}"), "--time a --suspensions b"),
        ("a,b\n150,430\n290,900\n610,900\n700,\n", "--time a --suspensions b"),
        (
            "h,f,s\n150,1,0\n290,1,\n430,0,1\n610,1,0\n700,1,0\n900,,2\n",
            "--time h --counts f --suspension-counts s",
        ),
        (coded("a,b", "{0},{0}", "*"), "--time a --upper b"),
        (coded("h,s,note,note", "F,x,#REF!", "S,1.5,2;5"), "--time h --status s"),
    ],
)
def test_every_layout_gives_the_same_fit(fit, file, flags):
    found = fit(file, flags)
    assert (found["params"], found["warnings"]) == (PARAMS, [])


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--weights w", {"weights": [1.5, 1, 2, 4, 1]}),
        ("--resolution 1", {"resolution": 1}),
        ("--right-truncation by", {"right_truncation": [9, 9, 12, 12, 15]}),
        ("--right-truncation 12", {"right_truncation": [12] * 5}),
    ],
)
def test_weights_rounding_and_truncation_reach_the_library(fit, flags, keywords):
    found = fit("h,w,by\n2,1.5,9\n3,1,9\n4,2,12\n5,4,12\n8,1,15\n", f"--time h {flags}")
    wanted = sw.Weibull([2, 3, 4, 5, 8], **keywords).fit()
    assert found["params"] == pytest.approx(wanted.params.to_dict())
    assert found["bse"] == pytest.approx(wanted.bse.to_dict())


def test_a_value_below_a_limit_is_left_censored(fit):
    wanted = sw.Weibull([0, 50, 70, 90], upper=[10, 50, 70, None]).fit().params.to_dict()
    assert fit("h\n<10\n50\n70\n>90\n")["params"] == pytest.approx(wanted)
    assert fit("h,s\n<10,F\n50,F\n70,F\n90,S\n", "--status s")["params"] == pytest.approx(wanted)


DATES = "--start from --end to --as-of 2024-12-31"


@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%y", "%d/%m/%Y %H:%M", "%d-%b-%y", "%B %d, %Y", "%Y%m%d"],
)
def test_ages_from_dates(fit, form):
    found = fit(fleet(lambda date: date.strftime(form)), DATES)
    assert (found["params"], found["warnings"]) == (PARAMS, [])


@pytest.mark.parametrize("ends", ["", "in service", "9999-12-31", "NaT", "active"])
def test_a_spreadsheets_day_numbers_and_other_open_ends(fit, ends):
    days = fleet(lambda date: date.toordinal() - 693_594, ends)  # 45657 is 31 December 2024
    assert fit(days, DATES)["params"] == PARAMS


def test_dates_with_a_status_one_start_and_a_unit(fit):
    file = "id,off,why\na,2024-01-08,failed\nb,2024-01-22,sold\nc,2024-02-05,failed\nd,,\n"
    flags = "--start 2024-01-01 --end off --as-of 2024-03-11 --status why --failed failed"
    wanted = sw.Weibull([1, 3, 5, 10], status=[1, 0, 1, 0]).fit().params.to_dict()
    assert fit(file, f"{flags} --unit weeks")["params"] == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("rows", "flags", "warning"),
    [
        ("2199-12-31,\n2024-05-01,", "", "a date yet to come in row 3"),
        ("2024-06-30,\n2024-06-30,", "", "its last date in rows 3, 4"),
        (",2024-04-01\n,", "--as-of 2024-12-31", "'scrapped' has dates"),
    ],
)
def test_ends_that_may_be_no_failures(fit, rows, flags, warning):
    lines = ["2024-02-01,", *rows.split("\n")]
    file = "on,off,scrapped\n" + "".join(f"2024-01-01,{line}\n" for line in lines)
    assert warning in fit(file, f"--start on --end off {flags}")["warnings"][0]


@pytest.mark.parametrize("header", ["a (min),b (h)", "a,b\nmin,h"])
def test_columns_of_ages_are_brought_to_one_unit(fit, header):
    wanted = sw.Weibull([90, 150, 180, 240], status=[1, 1, 0, 0]).fit().params.to_dict()
    a, b = header.split("\n")[0].split(",")
    found = fit(f"{header}\n90,3\n150,4\n", f"--time '{a}' --suspensions '{b}'")
    assert found["params"] == pytest.approx(wanted)


def test_day_and_month_are_never_guessed(fit, refusal):
    file = "from,to\n01/02/2024,01/03/2024\n01/02/2024,01/05/2024\n"
    assert "1 February 2024 or 2 January 2024. Set --date-order" in refusal(file, DATES)
    for order, days in {"dmy": [29, 90], "mdy": [1, 3]}.items():
        wanted = sw.Weibull(days).fit().params.to_dict()
        assert fit(file, f"{DATES} --date-order {order}")["params"] == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("file", "flags", "advice"),
    [
        (coded("h,Outcome", "F", "C"), "", "--status"),
        (coded("h,x", "Riss", "ohne"), "", "--status"),
        (coded("h,x", "1", "0"), "--time h", "--status"),
        (coded("h,x", "", "*"), "", "--status"),
        (coded("h,x", "", "stopped, no failure").replace("stopped,", "stopped:"), "", "--status"),
        (coded("h,Type", "F", "S"), "", "--status"),
        (coded("h,Type", "1", "0"), "--time h", "--status"),
        (coded("h,Code", "D", "W"), "", "--status"),
        ("h,x\n10,5\n20,5\n50,9\n50,9\n", "--time h", "--status"),
        ("h,Failure mode\n10,wear\n20,leak\n50,\n", "", "--status"),
        ("h,note\n10,\n20,\n50,test stopped\n", "", "--status"),
        ("h,returned\n10,2024-01-05\n20,2024-03-01\n50,\n", "--time h", "--as-of"),
        ("h,x\n10,0\n20,0\n30,1\n40,0\n50,1\n50,1\n", "--status x", "--censored"),
        (coded("h,passed", "0", "1"), "--status passed", "--censored"),
        (coded("h,s", "F", "S"), "--status s --failed S", "look like the suspensions"),
        (coded("h,s", "ja", "nein").replace("150,ja", "150,j"), "--status s --failed ja", "ed j."),
        ("h,k\n10,2\n25,3\n70,1\n80,2\n95,20\n", "--time h", "--counts"),
        ("h,Group size\n10,5\n25,3\n70,8\n", "--time h", "--counts"),
        ("Hours F,Hours S\n150,430\n290,900\n610,\n", "--time 'hours f'", "--suspensions"),
        ("bin,k\n0-100,2\n100-200,5\n200-300,4\n", "", "--time"),
        ("x,in,out\n17,Jan 2020,Mar 2021\n9,Feb 2020,Apr 2022\n", "", "--time"),
        ("Serial\n4101\n4102\n4103\n", "", "--time"),
        (coded("h,cens", "0", "1"), "--time h", "--censored"),
        (coded("h,RightCensored", "no", "yes"), "--status rightcensored", "--censored"),
        (coded("h,failed", "1", "0"), "--censored failed", "--status"),
        ("h,x\n10,0\n20,0\n30,0\n50,1\n50,1\n", "--status x --fixed shape=2", "--censored"),
        (coded("h,k,s", "1,F", "4,S"), "--time h --status s", "--counts"),
        ("h,Anzahl\n10,5\n25,3\n70,8\n", "--time h", "--counts"),
        ("h,k\n10,5\n20,3\n30,8\n40,2\n", "--time h", "--counts"),
        ("kırılan,kalan\n150,430\n290,900\n610,\n", "--time kırılan", "--suspensions"),
        ("h,survivors\n150,0\n290,12\n610,3\n", "--time h", "--suspension-counts"),
        ("a,b\n10,20\n20,50\n50,90\n", "--time a", "--upper"),
        ("no,h\n1,150\n2,290\n3,430\n", "--time no", "--time"),
        (
            coded("h,s,m", "F,a", "S,none").replace("150,F,a", "150,F,b"),
            "--status s --where m=a",
            "--failed a",
        ),
        (coded("h,s", "F", "S").replace("430", ""), "--status s", "1 of them did not fail"),
        (
            coded("h,s", "F", "S").replace("150,F", "150,Failed"),
            "--status s --failed F",
            "--failed Failed",
        ),
    ],
)
def test_what_may_be_misread_is_pointed_out(fit, file, flags, advice):
    assert advice in fit(file, flags)["warnings"][0]


@pytest.mark.parametrize(
    ("file", "flags"),
    [
        ("hours\n100\n101\n102\n103\n", ""),
        ("specimen,Rm\n1,512\n2,498\n3,561\n4,530\n", ""),
        ("tested,Rm,lot\n2024-01-02,512,A\n2024-01-03,498,A\n2024-01-04,561,B\n", ""),
        ("h,batch,width\n512,1,12\n498,1,13\n561,2,12\n530,2,14\n", "--time h"),
        ("Rm,Load N,Failure mode\n512,1024,LGM\n498,996,LAT\n561,1122,LGM\n", "--time Rm"),
        ("Lot A,Lot B\n512,500\n498,520\n561,\n", "--time 'lot a'"),
        ("h,coated\n512,1\n498,0\n561,1\n430,0\n", "--covariate coated"),
        ("h,Frequency (Hz),cavity\n512,10,1\n498,20,2\n561,20,3\n430,20,1\n", "--time h"),
        (coded("h,s,coated", "F,1", "S,0"), "--time h --status s"),
    ],
)
def test_ordinary_files_raise_no_alarm(fit, file, flags):
    assert fit(file, flags)["warnings"] == []


@pytest.mark.parametrize(
    ("file", "flags", "message"),
    [
        (fleet(lambda date: date.date()), "", "'serial' seems to number the units. It has dates"),
        (fleet(lambda date: date.date()), "--time to", "holds dates, not ages"),
        (fleet(lambda date: date.date()), "--start from --end to", "blank in rows 4, 7, 8"),
        ("x,s\n104101,F\n104013,F\n104204,S\n", "--status s", "seems to number the units"),
        ("u,h\nmin,45\nh,2\nh,3\n", "--time h", "mixes units"),
        ("h,k\n5,1\n7,1\n9,1000\n", "--time h --where k=1,000", "No row has"),
        ("pump,life\n17,long\n9,short\n31,long\n", "", "--time"),
        (
            coded("h,s", "yes", ""),
            "--status s",
            "may be suspensions. If they are, give --status with --failed yes",
        ),
        (coded("h,s", "", "yes"), "--censored s", "--failed ''"),
        (coded("h,s", "2", "1"), "--status s --failed 3", "No row has s = 3"),
        ("h,x\n10,0\n20,0\n50,1\n50,1\n", "--status x", "use --censored"),
        ("id,Cycles to failure\nA1,lost\nA2,120\nA3,340\n", "", "'lost' (line 2)"),
        ("a,b\n1,2\n3,0\n", "--time a --suspensions b", "--suspension-counts"),
        ("h,h\n1,2\n3,4\n", "--time h", "'h (1)' and 'h (2)'"),
        ("Test,Rig\nh,k\n1,2\n", "--time test --header 2", "give --header 1"),
    ],
)
def test_what_is_unclear_is_refused(refusal, file, flags, message):
    assert message in refusal(file, flags)


def test_a_name_that_is_asked_for_shows_the_header(fit):
    wanted = pytest.approx(sw.Weibull([4, 9, 7]).fit().params.to_dict())
    assert fit("150;200\n14;4\n29;9\n17;7\n", "--time 200")["params"] == wanted
    assert fit("scan,x\nchannel,101\nunit,V\n1,4\n2,9\n3,7\n", "--time x")["params"] == wanted
    logged = fit("wind,gust\nBft,Bft\nmean,peak\n4,6\n9,11\n7,8\n", "--time wind")
    assert logged["params"] == wanted and "Line 2 has no numbers" in logged["warnings"][0]


@pytest.mark.parametrize("command", ["fit", "basis", "compare --family weibull"])
def test_every_format_says_which_columns_were_used(run, command):
    line = f"{command} t.csv --status s --format"
    found = run(f"{line} json", file=coded("h,s,rig", "F,north", "S,south"))["columns"]
    assert [(use["column"], use["role"]) for use in found["used"]] == [
        ("h", "time"),
        ("s", "status"),
    ]
    assert found["left"] == ["rig"]
    assert "'s' for --status (failed: 'F'; suspended: 'S')" in " ".join(run(f"{line} text").split())
    assert "Columns left: 'rig'." in run(f"{line} latex")
    assert "rig" not in run(f"{line} csv") and "Columns left: 'rig'." in run.stderr
    assert '<meta charset="utf-8">' in (page := run(f"{line} html")) and "Columns left" in page


def test_standard_input(run, monkeypatch):
    data = io.BytesIO(coded("ömür", "{}", "{}+").encode("utf-16"))
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(data))
    assert run("fit - --time ÖMÜR --format json")["params"] == PARAMS
