"""A status in words, alone and beside the ends of intervals."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smweibull as sw

HOURS, FAILED = [150, 290, 430, 610, 700, 900, 900], np.array([1, 1, 0, 1, 1, 0, 0])
RUNNING = ["S", "Susp.", "censor", "Cens.", "right_censored", "Run-out", "still running", "OK"]
CODINGS = [("F", word) for word in RUNNING] + [
    ("Failed", "C"), ("yes", "no"), ("T", "F"), ("TRUE", "FALSE"), ("1", "0"), ("exact", "Right"),
    (" fail ", "pass"), ("uncensored", "censored"),
]  # fmt: skip


@pytest.mark.parametrize(("failed", "running"), CODINGS)
def test_words_in_any_container(failed, running):
    wanted = pytest.approx(sw.Weibull(HOURS, status=FAILED).fit().params.to_list())
    words = np.where(FAILED, failed, running)
    series = [pd.Series(words, dtype=kind) for kind in (object, "string", "category")]
    for status in (words, words.tolist(), words.astype(bytes), *series):
        assert sw.Weibull(HOURS, status=status).fit().params.to_list() == wanted
    for status in series:
        table = pd.DataFrame({"t": HOURS, "s": status})
        assert sw.Weibull.from_formula("Surv(t, s) ~ 1", table).fit().params.to_list() == wanted


def test_an_unknown_word_is_refused_with_its_own_rows():
    with pytest.raises(sw.DataError, match=r"'wear' \(rows 0, 2\), but a status is 1/0"):
        sw.Weibull([1, 2, 3, 4], status=["wear", "leak", "wear", "S"])
    with pytest.raises(sw.DataError, match=r"'lost' \(row 0\)"):
        sw.Weibull(["lost", "gone", "gone"])


@pytest.mark.parametrize("blank", ["", None, np.nan, "NA"])
def test_a_blank_is_missing(blank):
    status = ["F", "F", blank, "S", "left", "S"]
    with pytest.raises(sw.DataError, match="missing from 'status'"):
        sw.Weibull([1, 2, 3, 4, 5, 6], status=status)
    assert sw.Weibull([1, 2, 3, 4, 5, 6], status=status, missing="drop").fit().nobs == 5


def test_yes_under_a_name_that_asks_the_reverse():
    with pytest.warns(sw.DiagnosticWarning, match="suggests the reverse"):
        sw.Weibull(HOURS, status=pd.Series(np.where(FAILED, "no", "yes"), name="censored"))


KINDS = ["left", "Interval", "exact", "exact", "Right"]
NONE = np.nan


@pytest.mark.parametrize("family", ["weibull", "normal"])
@pytest.mark.parametrize(
    ("lower", "upper", "status"),
    [
        ([2, 3, 4, 6, 8], [2, 5, 4, 6, 8], KINDS),
        ([2, 3, 4, 6, 8], [NONE, 5, NONE, NONE, NONE], KINDS),
        ([0, 3, NONE, 6, 8], [2, 5, 4, 6, np.inf], KINDS),
        ([NONE, 3, 4, 6, 8], [2, 5, 4, 6, 8], list("FFFFS")),
        ([NONE, 3, 4, 6, 8], [2, 5, NONE, 6, 8], [1, 1, 1, 1, 0]),
    ],
)
def test_a_status_beside_the_ends(lower, upper, status, family):
    res = sw.LifetimeModel(lower, upper=upper, status=status, family=family).fit()
    first, second = res.params
    life = stats.norm(first, second) if family == "normal" else stats.weibull_min(second, 0, first)
    chances = [life.cdf(2), life.cdf(5) - life.cdf(3), *life.pdf([4, 6]), life.sf(8)]
    assert res.llf == pytest.approx(np.log(chances).sum())


def test_left_and_right_need_no_upper_end():
    table = pd.DataFrame({"t": [2, 4, 6, 8], "s": ["Left", "Right", "left-censored", "Right"]})
    table = pd.concat([table, pd.DataFrame({"t": [5], "s": ["Failed"]})], ignore_index=True)
    res = sw.Weibull.from_formula("Surv(t, s) ~ 1", table).fit()
    life = stats.weibull_min(res.params["shape"], scale=res.params["scale"])
    assert res.llf == pytest.approx(
        np.log([*life.cdf([2, 6]), *life.sf([4, 8]), life.pdf(5)]).sum()
    )


@pytest.mark.parametrize(
    ("word", "upper", "message"),
    [
        ("interval", None, "needs two ends"),
        ("interval", [3, 5], "no end above"),
        ("exact", [4, 5], "ends differ"),
        ("left", [4, 5], "a lower end"),
        ("F", [np.inf, 5], "is infinite"),
        ("S", [1, 5], "below the lower end"),
        (2, [3, 5], "a status is 1 for a failure"),
    ],
)
def test_a_row_that_contradicts_its_status(word, upper, message):
    with pytest.raises(sw.DataError, match=message):
        sw.Weibull([3, 5], upper=upper, status=[word, 1])


@pytest.mark.parametrize(("lower", "age"), [(7, 7), (0, 9), (NONE, 9)])
def test_a_running_unit_with_two_ages(lower, age):
    with pytest.warns(sw.DiagnosticWarning, match="taken as running"):
        model = sw.Weibull([3, 5, lower], upper=[3, 5, 9], status=list("FFS"))
    assert model.fit().llf == pytest.approx(sw.Weibull([3, 5, age], status=[1, 1, 0]).fit().llf)


@pytest.mark.parametrize("word", [*RUNNING, "C"])
def test_no_word_for_running_is_a_mode(word):
    with pytest.raises(sw.DataError, match="still running"):
        sw.CompetingModes(HOURS, mode=["wear", "leak", word, "wear", "leak", word, word])


@pytest.mark.parametrize("modes", [["A", "B", "C"], ["left", "right", "centre"]])
def test_modes_that_only_resemble_a_status(modes):
    assert len(sw.CompetingModes([*HOURS[:-1], 950, 990, 80], mode=modes * 3).fit().modes) == 3


def test_a_failure_whose_mode_says_running():
    with pytest.warns(sw.DiagnosticWarning, match="those rows are failures"):
        sw.CompetingModes([1, 2, 3, 4], mode=["a", "Susp.", "a", "Susp."], status=[1] * 4)
