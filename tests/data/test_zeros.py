"""What a time of zero means to each family."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import smweibull as sw

LAWS = {"normal": stats.norm, "log_weibull": stats.gumbel_l}


VALUES = np.array([0, 0, 0, 1, 1, 2, 2, 3, 5.0])


AT_ZERO = {
    "intervals from 0": {"endog": VALUES, "upper": VALUES + 1},
    "censored at 0": {"endog": np.where(VALUES > 0, VALUES, np.nan), "upper": VALUES},
    "running at 0": {"endog": VALUES, "upper": np.where(VALUES > 0, VALUES, np.inf)},
    "entry at 0": {"endog": VALUES + 0.9, "upper": VALUES + 1, "entry": 0 * VALUES},
}


@pytest.mark.parametrize("family", LAWS)
@pytest.mark.parametrize("rows", AT_ZERO)
def test_zero_is_a_point_like_any_other_on_the_whole_line(family, rows):
    given = AT_ZERO[rows]
    lower, upper = np.nan_to_num(given["endog"], nan=-np.inf), given["upper"]

    def minus_loglike(params):
        law = LAWS[family](params[0], np.exp(params[1]))
        chance = np.where(lower == upper, law.pdf(lower), law.sf(lower) - law.sf(upper))
        return -np.log(chance / law.sf(given.get("entry", -np.inf))).sum()

    best = optimize.minimize(minus_loglike, [2, 0.5], method="Nelder-Mead", tol=1e-10)
    res = sw.LifetimeModel(**given, family=family).fit()
    assert res.llf == pytest.approx(-best.fun, abs=1e-7)
    moved = sw.LifetimeModel(**{k: v + 7 for k, v in given.items()}, family=family).fit()
    assert_allclose(res.goodness_of_fit(40), moved.goodness_of_fit(40), 1e-5)


def test_a_rounded_zero_means_the_same_beside_any_other_group():
    data = pd.DataFrame({"t": [-2, -1, 1, 3, *VALUES], "g": np.repeat([0, 1], [4, len(VALUES)])})
    found = sw.fit_groups("t ~ 1", data, "g", family="normal", resolution=1).loc[1]
    own = sw.LifetimeModel(VALUES - 0.5, upper=VALUES + 0.5, family="normal").fit().params
    assert_allclose(found[own.index].astype(float), own, 1e-6)


def test_the_zeros_of_our_own_tables_are_open_ends(tmp_path):
    (tmp_path / "a.csv").write_text("time\n<2\n<2\n3\n4\n7\n")
    with pytest.warns(sw.DiagnosticWarning, match="below a limit"):
        read = sw.read_data(tmp_path / "a.csv")
    for rows in (read, sw.from_returns([10, 14], [[3, 3, 2], [None, 2, 4]])):
        counts = rows.get("freq_weights")
        opened = np.where(rows.time > 0, rows.time, np.nan)
        right = sw.LifetimeModel(opened, upper=rows.upper, freq_weights=counts, family="normal")
        for model in (
            sw.LifetimeModel(rows.time, upper=rows.upper, freq_weights=counts, family="normal"),
            sw.LifetimeModel.from_formula(
                "Surv(time, upper, type='interval2') ~ 1",
                rows,
                freq_weights=counts,
                family="normal",
            ),
        ):
            assert_allclose(model.fit().params, right.fit().params)


def test_designs_give_rows_that_a_whole_line_family_reads_rightly():
    life = sw.distribution("normal", loc=1, scale=2)
    for design in (sw.designs.Inspected(20_000, [1, 2, 4]), sw.designs.LateEntry([0] * 20_000)):
        rows = design.sample(life, rng=0).rename(columns={"time": "endog"})
        assert_allclose(sw.LifetimeModel(**rows, family="normal").fit().params, [1, 2], atol=0.15)
