"""The options that users of survreg and statsmodels expect of a fit and its summary."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import smweibull as sw
from tests.support import INTERVALS, bundled, reference, regression_data

DATA, R = regression_data(), reference("from_r")


HABITS = R["habits"]


def model(right="x + g", data=DATA, **options):
    return sw.LifetimeModel.from_formula(f"Surv(time, failed) ~ {right}", data, **options)


@pytest.mark.parametrize("family", ["loglogistic", "normal"])
def test_families_are_survregs(family):
    formula = INTERVALS + "x + g" if family == "loglogistic" else "Surv(time, failed) ~ x + g"
    res, expected = (
        sw.LifetimeModel.from_formula(formula, DATA, family=family).fit(),
        HABITS[family],
    )
    assert_allclose(res.params.iloc[[0, 3, 1, 2]], expected["coef"], rtol=1e-7)
    assert_allclose(res.bse.iloc[[0, 3, 1, 2]], expected["se"][:4], rtol=1e-6)
    assert res.params.iloc[-1] ** (1 if "shape" in res.params else -1) == pytest.approx(
        expected["shape"]
    )
    assert_allclose([res.llf, res.llnull], [expected["llf"], expected["llnull"]], rtol=1e-9)


@pytest.mark.parametrize("method", ["newton", "bfgs", "lbfgs", "nm", "cg", "ncg", "powell"])
def test_every_optimizer_ends_at_the_maximum(method):
    for each in (model(), bundled("fans")):
        res = each.fit(method=method)
        assert_allclose(res.params, each.fit().params, rtol=1e-6)
        assert res.mle_settings["optimizer"] == method


def test_compare_takes_formulas():
    shift, families = 1, ["weibull", "lognormal"]  # noqa: F841
    formulas = ["Surv(time, failed) ~ I(x + shift)", "Surv(time, failed) ~ x + g"]
    table = sw.compare(formulas, DATA, families=families).set_index(["formula", "family"])
    assert table.aic.is_monotonic_increasing
    assert table.aic[formulas[1], "lognormal"] == pytest.approx(model(family="lognormal").fit().aic)
    assert sw.compare(formulas[0], data=DATA, families=families).columns[0] == "family"
    with pytest.raises(sw.DataError, match="different data"):
        sw.compare(formulas, DATA.assign(g=DATA.g.mask(DATA.index == 0)), families=families)


def test_other_covariances_of_one_fit():
    res, lots = model().fit(), {"groups": DATA.lot}
    assert_allclose(
        res.get_robustcov_results().bse, model().fit(cov_type="HC0").bse * np.sqrt(60 / 55)
    )
    other = res.get_robustcov_results("cluster", use_t=True, **lots)
    assert (
        other.summary().as_text()
        == model().fit(cov_type="cluster", cov_kwds=lots, use_t=True).summary().as_text()
    )
    assert (res.cov_type, res.use_t) == ("nonrobust", False)


def test_summaries_take_the_users_words_and_tables():
    res = model("x").fit(fixed={"shape": 2})
    words = {"title": "Seals & <b>", "yname": "Hours", "xname": ["Constant", "Load", "Slope"]}
    for report in (res.summary(**words), res.summary2(**words)):
        assert all(word in report.as_text() for word in ("Seals &", "Hours", "Load"))
        assert "fixed" in report.as_text().partition("Slope")[2] and "<b>" not in report.as_html()
    report = res.summary2()
    report.add_title("Title"), report.add_dict({"<key>": 1.5}), report.add_text("A note.")
    report.add_df(pd.DataFrame({"column_1": [0.25]}), float_format="%.1f")
    report.tables[1] = report.tables[1].rename(columns={"estimate": "value"})
    assert all(
        word in report.as_text() for word in ("Title", "<key>", "1.5000", "0.2", "A note.", "value")
    )
    assert "&lt;key&gt;" in report.as_html() and r"column\_1" in report.as_latex()
    report = res.summary()
    report.add_table_params(res)
    assert "coef" in report.as_text() and "coef" in report.as_csv()


def test_k_constant():
    assert [model(right).fit().k_constant for right in ("1", "x", "0 + g", "0 + x")] == [1, 1, 1, 0]
