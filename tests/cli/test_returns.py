"""--returns: a table of warranty returns."""

import pytest
from numpy.testing import assert_allclose

ROWS = "June,100,3,3,5\nJuly,140,,2,4\nAugust,150,,,4\n"
TABLE = "month,shipped,July,August,September\n" + ROWS
PARAMS = [15.35112, 1.393701]  # by a separate fit, as in tests/data/test_field.py


@pytest.mark.parametrize(
    "file",
    [
        TABLE,
        "month,shipped,Jul-24,Aug-24,Sep-24\n" + ROWS,
        "month,shipped,2024-07,2024-08,2024-09\n" + ROWS,
        "month,shipped,2024-07-01,2024-08-01,2024-09-01\n" + ROWS,
        "month,shipped,1,2,3\n" + ROWS,
        "shipped;M1;M2;M3\n100;3;3;5\n140;-;2;4\n150;-;-;4\n",
        "sold,shipped,Aug,Jul,Sep\nAug,150,,,4\nJul,140,2,,4\nJun,100,3,3,5\n",
        "shipped,Jun,Jul,Aug,Sep,Oct,Total,note\n100,,3,3,5,,11,new\n140,,,2,4,,6,\n150,,,,4,,4,\n",
    ],
)
def test_a_table_of_returns(fit, run, file):
    record = fit(file, "--returns SHIPPED")
    assert_allclose(list(record["params"].values()), PARAMS, rtol=1e-5)
    assert record["nobs"] == 390 and not record["warnings"]
    assert "--time" in run("fit t.csv", status=2)


def test_compare_and_forecast(run):
    ranking = run("compare t.csv --returns shipped --family weibull --format json", file=TABLE)
    assert_allclose(list(ranking["params"].values()), PARAMS, rtol=1e-5)
    record = run("forecast t.csv --returns shipped --horizon 1 --method plug-in --format json")
    assert record["forecast"][0]["failures"] == pytest.approx(15.4, abs=0.05)


@pytest.mark.parametrize(
    ("file", "flags", "message"),
    [
        (TABLE, "--returns September", "No numbers follow"),
        (TABLE, "--returns shipped --time July", "takes no --time"),
        (TABLE, "--returns shipped --by month", "takes no --by"),
        (TABLE.replace("100,3,3", "100,3,"), "--returns shipped", r"two counts (row June)"),
        (TABLE.replace(",2,", ",two,"), "--returns shipped", "'two' (line 3)"),
        (TABLE.replace(",,", ",0,").replace(",,", ",0,"), "", "--returns shipped"),
    ],
)
def test_what_is_refused(refusal, file, flags, message):
    assert message in refusal(file, flags)


@pytest.mark.parametrize(
    ("names", "last", "said"),
    [
        ("Nov,Dec,Jan,Claims rejected", (3, 1, 0), "not named like the others"),
        ("Okt,Nov,Dez,Rest", (86, 111, 89), "Every unit that was shipped"),
    ],
)
def test_a_last_column_that_is_no_period(run, names, last, said):
    rows = "100,2,5,7,{}\n120,,3,6,{}\n90,,,1,{}\n".format(*last)
    run("fit t.csv --returns shipped --method wald", file=f"shipped,{names}\n{rows}")
    assert said in run.stderr


def test_a_blank_period_is_not_left_out(run):
    blank = "shipped,Okt,Nov,Dez\n100,2,,7\n120,,,6\n90,,,1\n"
    run("fit t.csv --returns shipped", file=blank, status=2)
    assert "Write 0 for a period" in run.stderr
