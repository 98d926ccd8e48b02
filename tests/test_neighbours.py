"""The packages that users bring along, each tried with the real thing."""

import io
import json
import pickle
import subprocess
import sys
import tomllib
from importlib import metadata

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pytest
import statsmodels.formula
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from stargazer.stargazer import Stargazer
from statsmodels.imputation import mice
from statsmodels.iolib.summary2 import summary_col
from statsmodels.regression.linear_model import OLS
from statsmodels.stats import sandwich_covariance
from statsmodels.stats.mediation import Mediation

import smweibull as sw
from tests.support import ROOT, bundled, motorettes, regression_data

DATA = regression_data()


def nested():
    return [
        sw.Weibull.from_formula(f"Surv(time, failed) ~ {x}", DATA).fit() for x in ("x", "x + g")
    ]


def test_mice_pools_by_rubins_rules():
    data = DATA[["time", "failed", "x", "off"]].assign(x=DATA.x.mask(DATA.index % 6 == 0))
    analysis = mice.MICE("Surv(time, failed) ~ x", sw.Weibull, mice.MICEData(data), n_skip=0)
    pooled, each = analysis.fit(1, 3), analysis.results_list
    params = np.array([res.params for res in each])
    within = np.mean([res.bse**2 for res in each], axis=0)
    assert_allclose(pooled.params, params.mean(axis=0))
    assert_allclose(pooled.bse**2, within + 4 / 3 * params.var(axis=0, ddof=1))
    assert "shape" in pooled.summary().as_text()


def test_tables_of_several_fits_put_no_stars_on_a_shape():
    tables = summary_col(nested(), stars=True).as_text(), Stargazer(nested()).render_latex()
    for table in tables:
        rows = {line.split()[0]: line for line in table.splitlines() if line.strip()}
        assert "***" in rows["x"] and "*" not in rows["shape"]
    assert f"{nested()[1].prsquared:.3f}" in tables[1] and Stargazer(nested()).render_html()


@pytest.mark.parametrize("engine", ["patsy", "formulaic"])
def test_either_formula_engine(engine, monkeypatch):
    if options := getattr(statsmodels.formula, "options", None):  # statsmodels 0.14 has only patsy
        monkeypatch.setattr(options, "formula_engine", engine)
    res = nested()[1]
    pairs = res.t_test_pairwise("g").result_frame
    assert pairs.index.tolist() == ["b-a", "c-a", "c-b"]
    assert pairs["P>|z|"].iloc[2] == pytest.approx(float(res.t_test("g[T.c] = g[T.b]").pvalue))
    assert res.wald_test("g[T.b] = 0, g[T.c] = 0").pvalue == res.wald_test_terms().table.pvalue["g"]
    assert "g[T.b]" in summary_col([res]).as_text()


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("backend", ["sequential", "threading", "multiprocessing"])
def test_the_other_joblib_backends(backend):
    def study():
        life = sw.distribution("weibull", scale=1, shape=2)
        estimators = {"mle": "mle", "own": lambda sample: [sample.time.mean(), 2]}
        return sw.simulate(sw.designs.Complete(5), life, estimators, n_reps=250, rng=0, n_jobs=None)

    with joblib.parallel_config(backend=backend, n_jobs=2):
        found = study()
    assert_frame_equal(found.point, study().point)


def test_figures_pickle_and_draw_the_same():
    def pixels(figure):
        figure.savefig(buffer := io.BytesIO(), format="rgba", dpi=30)
        return [label.get_text() for label in figure.axes[0].get_yticklabels()], len(
            buffer.getvalue()
        )

    res = bundled("fluid").fit()
    for figure in (res.plot_probability(), res.plot_hazard(), motorettes().plot_life()):
        assert pixels(pickle.loads(pickle.dumps(figure))) == pixels(figure)
    plt.close("all")


@pytest.mark.slow
def test_a_users_script_has_its_types(tmp_path):
    expected = {
        "sw.Weibull([1.0, 2.0]).fit().params": "Series",
        "sw.Weibull([1.0, 2.0]).fit().get_margeff()": "Margins",
        "sw.WeibullRLM([1.0, 2.0]).fit()": "RobustResults",
        "sw.RankedSetModel([1.0, 2.0], rank=[1, 2], set_size=2).fit().efficiency": "Series",
        "sw.StressStrength([1.0, 2.0], [1.0, 3.0]).fit().reliability": "float",
    }
    lines = ["import smweibull as sw", *(f"reveal_type({code})" for code in expected)]
    (tmp_path / "user.py").write_text("\n".join(lines))
    (tmp_path / "pyrightconfig.json").write_text(json.dumps({"extraPaths": [str(ROOT)]}))
    command = [sys.executable, "-m", "pyright", "--outputjson", "--pythonpath", sys.executable]
    done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path)
    found = [
        each["message"].rpartition(" is ")[2]
        for each in json.loads(done.stdout)["generalDiagnostics"]
    ]
    assert [text.strip('"').partition("[")[0] for text in found] == list(expected.values())


def test_the_oldest_run_pins_every_declared_minimum():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    extras = project["optional-dependencies"]
    declared = project["dependencies"] + extras["plot"] + extras["excel"]
    pinned = (ROOT / ".ci/oldest.txt").read_text(encoding="utf-8").splitlines()[1:]
    assert pinned == [each.replace(">=", "==") for each in declared]
    assert all(metadata.version(each.partition("==")[0]) for each in pinned)


def mediated():
    rng = np.random.default_rng(0)
    treated = rng.integers(0, 2, 300) * 1.0
    exog = np.column_stack([np.ones(300), treated, 0.8 * treated + rng.normal(size=300)])
    life = np.exp(exog @ [1, 0.3, 0.5]) * rng.weibull(2, 300)
    return np.minimum(life, 3), exog, life < 3


def test_mediation_keeps_the_censoring_or_is_refused():
    time, exog, failed = mediated()
    outcome, mediator = sw.Weibull(time, exog, status=failed), OLS(exog[:, 2], exog[:, :2])
    analysis = Mediation(outcome, mediator, [1, 1], 2)
    with pytest.raises(sw.DataError, match="parametric"):
        analysis.fit("bootstrap", n_rep=2)
    res, (untreated, effect) = outcome.fit(), mediator.fit().params
    noise = mediator.fit().resid
    means = [
        res.predict(np.column_stack([exog[:, 0], exog[:, 0] * x, untreated + effect * x + noise]))
        for x in (0, 1)
    ]
    total = analysis.fit(n_rep=200).summary().Estimate["Total effect"]
    assert total == pytest.approx(np.mean(means[1] - means[0]), rel=0.25)


def test_a_model_is_built_again_from_its_keywords():
    time, exog, failed = mediated()
    counts = np.arange(300) % 3

    def check(model):
        again = type(model)(model.endog, model.exog, **model._get_init_kwds())
        np.testing.assert_allclose(again.fit().params, model.fit().params)

    with pytest.warns(sw.DiagnosticWarning, match="run-outs"):  # it is given no status
        check(sw.LifetimeModel(time, exog, family="lognormal"))
    check(sw.Weibull(time * failed, exog, upper=time, freq_weights=counts, exog_shape=exog[:, :2]))
    check(sw.RankedSetModel(time, exog, rank=counts + 1, set_size=3, status=failed))


@pytest.mark.parametrize("fixed", [None, {"x1": 0.2}])
def test_statsmodels_sandwiches_take_the_counts_and_what_is_held(fixed):
    time, exog, failed = mediated()
    res = sw.Weibull(time, exog, status=failed, freq_weights=np.arange(300) % 4).fit(fixed=fixed)
    theirs = sandwich_covariance.cov_white_simple(res, use_correction=False)
    np.testing.assert_allclose(theirs, res.get_robustcov_results("HC0").cov_params(), atol=1e-12)


def test_a_held_parameter_has_no_t_test():
    time, exog, failed = mediated()
    res = sw.Weibull(time, exog, status=failed).fit(fixed={"shape": 2})
    assert np.isnan(res.t_test("shape = 1").pvalue)
    both = res.t_test("shape = 1, x1 = 0")
    np.testing.assert_allclose(both.pvalue, [np.nan, res.pvalues["x1"]])
    np.testing.assert_allclose(both.summary_frame()["z"], [np.nan, res.tvalues["x1"]])


def test_predict_takes_the_columns_of_a_formula_untransformed():
    res = motorettes()
    np.testing.assert_allclose(res.predict(res.model.exog, transform=False), res.predict())
