import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import smweibull as sw
from tests.support import INTERVALS

FORMULA = "Surv(time, failed) ~ 1"


@pytest.fixture(scope="module")
def parts():
    rng = np.random.default_rng(0)
    part = rng.permutation(np.arange(12).repeat([1, 2, 3, 3, 5, 8, 9, 14, 15, 30, 31, 200]))
    size = len(part)
    time = 10.0 ** (part - 5) * rng.weibull(1 + part)
    failed = (rng.random(size) < 0.7) | (part % 3 == 0)
    wide = failed & (rng.random(size) < 0.5)
    columns = {
        "part": part,
        "time": time,
        "failed": failed & (part != 4),
        "x": rng.normal(size=size),
    }
    more = {"count": rng.integers(0, 3, size), "entry": time / 2 * (rng.random(size) < 0.3)}
    ends = {"lower": np.where(wide, time * 0.9, time), "upper": np.where(failed, time, np.inf)}
    return pd.DataFrame(columns | more | ends)


@pytest.mark.parametrize(
    ("formula", "columns", "options", "bounds"),
    [
        (FORMULA, {}, {}, {}),
        (FORMULA, {"freq_weights": "count"}, {}, {"method": "profile", "side": "lower"}),
        (FORMULA, {}, {"fixed": {"shape": 2}}, {"method": "exact"}),
        (FORMULA, {"family": "lognormal"}, {}, {}),
        (INTERVALS + "1", {"entry": "entry"}, {}, {}),
        (FORMULA, {}, {"estimator": "rank"}, {}),
        (FORMULA, {}, {"estimator": "pivot"}, {}),
        ("Surv(time, failed) ~ center(x)", {"freq_weights": "count"}, {}, None),
    ],
)
def test_each_row_is_that_groups_own_fit(parts, formula, columns, options, bounds):
    lives = {} if bounds is None else {"lives": ["B10"], **bounds}
    table = sw.fit_groups(formula, parts, "part", **columns, **options, **lives)
    assert table.index.tolist() == list(range(12))
    for part, data in parts.groupby("part"):
        row = table.loc[part]
        try:
            with warnings.catch_warnings(action="ignore", category=sw.DiagnosticWarning):
                res = sw.LifetimeModel.from_formula(formula, data, **columns).fit(**options)
                assert_allclose(row[res.params.index].astype(float), res.params, rtol=1e-7)
                assert_allclose(row[res.params.index + "_se"].astype(float), res.bse, rtol=1e-6)
                assert row.nobs == res.nobs
                if bounds is not None:
                    life = res.get_prediction(which="quantile", at=0.1).summary_frame(**bounds)
                    assert_allclose(
                        row.filter(like="B10").astype(float), life.iloc[0, [0, 2, 3]], rtol=1e-5
                    )
        except (sw.NoEstimateError, sw.DataError) as error:
            assert row.note
            assert str(error).startswith(row.note[:40]) or row.failures == 0
    assert (table.note == "").sum() >= 2


def test_no_row_and_no_group_is_lost(parts):
    data = parts.assign(line=np.where(parts.part == 11, None, "a"))
    data.loc[data.part == 5, "time"] = np.nan
    table = sw.fit_groups(FORMULA, data, ["line", "part"])
    assert table.nobs.sum() + table.dropped_rows.sum() == len(data)
    assert table.loc[("a", 5), "dropped_rows"] == 8
    assert "no failures" in table.loc[("a", 4), "note"]
    assert table.failures.iloc[-1] == data.failed[data.part == 11].sum()


def test_bad_requests(parts):
    with pytest.raises(sw.DataError, match="'lot' is not a column"):
        sw.fit_groups(FORMULA, parts, "lot")
    with pytest.raises(sw.DataError, match="B-life"):
        sw.fit_groups(FORMULA, parts, "part", lives=[0.1])


def test_a_group_without_the_reference_level_says_so():
    data = pd.DataFrame({"lot": [1] * 6 + [2] * 4, "by": list("AABBCCBBCC"), "t": range(1, 11)})
    notes = sw.fit_groups("t ~ by", data, "lot").note
    assert notes[1] == "" and "no by = 'A'" in notes[2]


MPA = [1362, 1421, 1398, 1455, 1310, 1432, 1389, 1467, 1344, 1410, 1441, 1375]


def test_inspected_groups_do_not_spoil_each_other():
    data = pd.DataFrame(
        {
            "g": list("aaaaaabbbbbb"),
            "lower": [100, 200, 300, 400, 400, 400, 100, 100, 200, 300, 300, 400],
            "upper": [200, 300, 400, *[np.inf] * 3, 200, 200, 300, 400, 400, np.inf],
        }
    )
    table = sw.fit_groups(INTERVALS + "1", data, "g")
    # survreg on group a alone
    assert_allclose(table.loc["a", ["scale", "shape"]].astype(float), [464.3419, 2.290286], 1e-5)


@pytest.mark.parametrize("family", ["weibull", "lognormal"])
def test_every_inspected_group_is_fitted_as_it_is_alone(family):
    rng = np.random.default_rng(0)
    lower = np.minimum(np.floor(4 * rng.weibull(2, 700)), 5)
    data = pd.DataFrame(
        {
            "g": rng.integers(100, size=700),
            "lower": lower,
            "upper": np.where(lower < 5, lower + 1, np.inf),
        }
    )
    table = sw.fit_groups(INTERVALS + "1", data, "g", family=family)
    for g, rows in data.groupby("g"):
        try:
            alone = sw.LifetimeModel(rows.lower, upper=rows.upper, family=family).fit().params
        except sw.NoEstimateError as error:
            assert table.note[g] == str(error)
        else:
            assert_allclose(table.loc[g, alone.index].astype(float), alone, rtol=1e-6)


def test_a_group_that_loses_its_suspensions_says_so():
    data = pd.DataFrame({"t": MPA, "s": [1, 1, 1, 1, np.nan, np.nan, 1, 1, 1, 1, 0, 0]})
    table = sw.fit_groups("Surv(t, s) ~ 1", data.assign(g=np.arange(12) // 6), "g")
    assert "2 of its 6 rows were dropped" in table.note[0] and not table.note[1]
