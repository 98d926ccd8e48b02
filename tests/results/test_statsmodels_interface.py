"""The results behave as statsmodels' users expect."""

import io
import pkgutil
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.base.model import GenericLikelihoodModel, LikelihoodModelResults
from statsmodels.iolib.summary2 import summary_col

import smweibull as sw
from tests.support import INTERVALS, ROOT, bundled, motorettes, regression_data


@pytest.fixture(scope="module")
def res():
    return sw.Weibull.from_formula(
        "Surv(time, failed) ~ g + x", regression_data(), shape_formula="~ x"
    ).fit()


def test_it_is_a_statsmodels_model(res, capsys):
    assert isinstance(res.model, GenericLikelihoodModel)
    assert isinstance(res, LikelihoodModelResults)
    res.model.fit()
    names = ["Intercept", "g[T.b]", "g[T.c]", "x", "log_shape_Intercept", "log_shape_x"]
    assert res.model.exog_names == res.params.index.tolist() == names
    assert res.model.data.design_info is res.model.data.model_spec
    assert res.scale == 1
    assert res.mle_settings["optimizer"] == "newton"
    assert capsys.readouterr() == ("", "")


def test_arrays_give_labelled_results():
    res = sw.Weibull([1, 2, 4, 3, 9], np.column_stack([np.ones(5), np.arange(5)])).fit()
    for table in (res.params, res.bse, res.pvalues, res.conf_int(), res.cov_params()):
        assert table.index.tolist() == ["const", "x1", "shape"]
    assert res.conf_int().columns.tolist() == [0, 1]


def test_information_criteria_count_every_parameter_and_unit():
    res = sw.Weibull.from_formula(
        "Surv(time, failed) ~ 0 + x", regression_data(), freq_weights="lot"
    ).fit()
    assert res.nobs == 390
    assert res.aic == pytest.approx(-2 * res.llf + 4)
    assert res.bic == pytest.approx(-2 * res.llf + 2 * np.log(390))
    assert np.isnan(res.llr_pvalue)


def test_wald_tests(res):
    assert_allclose(res.t_test("x = 0").pvalue, res.pvalues["x"])
    pair = ["g[T.b]", "g[T.c]"]
    statistic = res.params[pair] @ np.linalg.solve(
        res.cov_params().loc[pair, pair], res.params[pair]
    )
    assert res.wald_test("g[T.b] = 0, g[T.c] = 0").statistic == pytest.approx(statistic)
    assert res.f_test("g[T.b] = 0, g[T.c] = 0").statistic == pytest.approx(statistic / 2)
    table = res.wald_test_terms().table
    assert table.index.tolist() == ["Intercept", "g", "x", "log_shape_Intercept", "log_shape_x"]
    assert table.loc["g"].tolist() == pytest.approx([statistic, stats.chi2.sf(statistic, 2), 2])
    assert "log_shape_x" in str(res.wald_test_terms())
    assert len(res.t_test_pairwise("g").result_frame) == 3
    assert res.df_model == 4


def test_a_joint_wald_test_ignores_units():
    time = sw.datasets.load("fluid").minutes
    tests = [
        sw.Weibull(time * u).fit().wald_test(f"scale = {10 * u}, shape = 1") for u in (1, 1e12)
    ]
    assert tests[1].statistic == pytest.approx(tests[0].statistic)
    assert tests[1].df_denom == 2


def test_residuals():
    data = regression_data()
    res = sw.Weibull.from_formula("Surv(time, failed) ~ x", data).fit()
    hazard = -res.get_distribution().logsf(data.time)
    assert_allclose(res.resid_cox_snell, hazard)
    assert_allclose(res.predict(which="cumhazard", at=data.time), hazard)
    assert_allclose(res.resid_martingale, data.failed - hazard)
    deviance = -2 * (data.failed - hazard + data.failed * np.log(hazard))
    assert_allclose(res.resid_deviance, np.sign(data.failed - hazard) * np.sqrt(deviance))


def test_martingale_residuals_of_intervals_sum_to_zero():
    data = regression_data()
    res = sw.Weibull.from_formula(INTERVALS + "x", data, entry=data.lower / 2).fit()
    assert res.resid_martingale.sum() == pytest.approx(0, abs=1e-8)


def test_the_summary_reads_well():
    res = bundled("fans").fit()
    text = res.summary().as_text()
    for line in (r"Failures: +12", r"Suspensions: +58", r"Dropped rows: +0", r"Intervals: +Wald"):
        assert re.search(line, text)
    assert "P>|z|" not in text
    assert res.pvalues.isna().all()
    assert "too optimistic" in text
    assert "too optimistic" not in res.summary(method="best").as_text()
    assert "too optimistic" not in bundled("aarset").fit().summary().as_text()
    assert re.search(
        r"shape +2.0000 +fixed", bundled("fans").fit(fixed={"shape": 2}).summary().as_text()
    )


@pytest.mark.parametrize(
    ("arguments", "plan"),
    [
        ({}, "complete"),
        ({"removals": [0, 0, 0, 2]}, "Type-II censored"),
        ({"removals": [2, 0, 0, 0]}, "progressive Type-II"),
        ({"status": [1, 1, 1, 0]}, "Type-I censored"),
        ({"status": [1, 0, 1, 1]}, "right-censored"),
        ({"upper": [2, 2, 3, 5]}, "interval-censored"),
    ],
)
def test_the_summary_names_the_design(arguments, plan):
    assert sw.Weibull([1, 2, 3, 5], **arguments).fit().summary().tables[0].rows[3][1] == plan


def test_summary2_and_summary_col(res):
    assert_allclose(res.summary2().tables[1]["estimate"], res.params)
    assert "log_shape_x" in res.summary2().as_text()
    table = str(summary_col([motorettes(), bundled("fans").fit()], stars=True))
    assert "0.8379***" in table
    assert "3.0727 " in table


def test_names_from_the_data_stay_text():
    data = regression_data()
    data["g"] = data.g.map({"a": "0", "b": "<script>x</script>", "c": r"\input{x}_&%"})
    time = data.time.rename("=1+1")
    res = sw.Weibull(time, pd.get_dummies(data.g, dtype=float)).fit()
    for report in (res.summary(), res.summary2()):
        assert "<script>" not in report.as_html() + report._repr_html_()
        assert "&lt;script&gt;" in report.as_html()
        assert r"\textbackslash{}input\{x\}\_\&\%" in report.as_latex()
    cells = pd.read_csv(io.StringIO(res.summary().tables[0].as_csv()), header=None)
    assert cells.iloc[0, 1] == "'=1+1"


def test_nothing_private_is_imported():
    pattern = re.compile(
        r"^\s*(?:from|import) (?!smweibull|__future__)\S*(?:\._|.* import .*\b_)", re.M
    )
    sources = {
        path: path.read_text(encoding="utf-8") for path in (ROOT / "smweibull").rglob("*.py")
    }
    assert len(sources) > len(list(pkgutil.iter_modules(sw.__path__)))
    assert [path.name for path, text in sources.items() if pattern.search(text)] == []
