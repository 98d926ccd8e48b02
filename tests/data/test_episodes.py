"""Units that span several rows, and which of them are still in service."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import stats

import smweibull as sw
from tests.support import assert_covers, reference

HEART = sw.datasets.load("heart")
FORMULA = "Surv(start, stop, died) ~ age + surgery + transplant"


def heart(data=HEART, formula=FORMULA, **options):
    return sw.Weibull.from_formula(formula, data, id="unit", **options)


def in_pieces(data, shares=(0.3, 0.7)):
    """Every other row as three episodes. The later pieces come at the end, in any order."""
    chosen = data[::2]
    ages = [chosen.start + share * (chosen.stop - chosen.start) for share in shares]
    first = pd.concat([chosen.assign(stop=ages[0], died=0), data[1::2]]).sort_index()
    later = [chosen.assign(start=ages[0], stop=ages[1], died=0), chosen.assign(start=ages[1])]
    return pd.concat([first, pd.concat(later).sample(frac=1, random_state=0)], ignore_index=True)


def by_unit(params, data=HEART):
    """Each patient's log-likelihood and accumulated hazard, from SciPy's Weibull."""
    scale = np.exp(params[0] + data[["age", "surgery", "transplant"]] @ params[1:4])
    law = stats.weibull_min(params[4], scale=scale)
    hazard = law.logsf(data.start) - law.logsf(data.stop)
    loglike = data.died * (law.logpdf(data.stop) - law.logsf(data.stop)) - hazard
    return pd.DataFrame({"loglike": loglike, "hazard": hazard}).groupby(data.unit).sum()


def test_the_heart_data_match_a_separate_implementation():
    res, known = heart().fit(), reference("episodes")["heart"]
    assert_allclose(res.params, [*known["coef"], known["shape"]], 1e-5)
    assert (res.nobs, res.df_resid) == (103, 98)
    assert res.bic == pytest.approx(-2 * known["llf"] + 5 * np.log(103), rel=1e-6)
    b10 = res.get_prediction(dict.fromkeys(HEART, 0), which="quantile", at=0.1)
    for method, bound in known["b10_lower95"].items():
        assert b10.conf_int(method=method, side="lower")[0, 0] == pytest.approx(bound, rel=1e-5)
    forecast = res.forecast(365)
    assert forecast.predicted.item() == pytest.approx(known["deaths_in_365_days"], rel=1e-5)
    assert set(forecast.most_at_risk(200).index) == set(HEART.unit) - set(
        HEART.unit[HEART.died > 0]
    )


def test_a_summary_counts_units():
    lines = " ".join(heart().fit().summary().as_text().split())
    for expected in ("Units: 103", "Failures: 75", "Suspensions: 28", "in episodes"):
        assert expected in lines
    assert "Late entries" not in lines


def test_scores_residuals_and_sandwiches_are_sums_over_a_unit():
    res = heart().fit()
    params, own = res.params.to_numpy(), by_unit(res.params.to_numpy())
    assert_allclose(res.model.loglikeobs(params), own.loglike)
    assert_series_equal(res.resid_cox_snell, own.hazard, check_names=False)
    assert_allclose(res.resid_martingale, HEART.groupby("unit").died.sum() - own.hazard)
    steps = 1e-6 * np.eye(5)
    scores = np.transpose(
        [by_unit(params + h).loglike - by_unit(params - h).loglike for h in steps]
    )
    dfbeta = scores / 2e-6 @ res.cov_params().to_numpy()
    assert_allclose(res.get_influence().dfbeta, dfbeta, atol=1e-7)
    assert_allclose(res.get_robustcov_results("HC0").cov_params(), dfbeta.T @ dfbeta, 1e-5)
    clustered = heart(formula=FORMULA + " + cluster(unit)").fit()
    assert_allclose(
        clustered.conf_int(method="best"), heart().fit(cov_type="HC0").conf_int(method="best")
    )


def test_a_bootstrap_draws_whole_units():
    res = heart().fit()
    clustered = heart(formula=FORMULA + " + cluster(unit)").fit()
    assert_allclose(res.bootstrap(50).params, clustered.bootstrap(50).params)
    with pytest.raises(sw.DataError, match="after its failure.*kind='cases'"):
        res.bootstrap(50, kind="parametric")


def outputs(res):
    new = dict.fromkeys(HEART, 0)
    return {
        "summary": res.summary(method="best").as_text(),
        "bca": res.conf_int(method="bca", n_resamples=50),
        "goodness": res.goodness_of_fit(30),
        "influence": res.get_influence().summary_frame(),
        "residuals": pd.concat([res.resid, res.resid_deviance], axis=1),
        "average": res.get_prediction(which="sf", at=100, average=True).summary_frame(),
        "forecast": res.forecast(100).summary_frame(n_resamples=50),
        "riskiest": res.forecast(100).most_at_risk(),
        "new unit": res.prediction_interval(exog=new, n_resamples=50),
        "concordance": pd.DataFrame([res.concordance]),
    } | ({"effects": res.get_margeff(which="median").summary_frame()} if res.df_model else {})


@pytest.mark.parametrize("right", ["1", "age + transplant"])
@pytest.mark.parametrize("counted", [False, True])
def test_cutting_episodes_changes_no_output(right, counted):
    options = {"formula": f"Surv(start, stop, died) ~ {right}"}
    options |= {"freq_weights": "count"} if counted else {}
    data = HEART.assign(count=1 + HEART.unit % 3)
    whole, pieces = (outputs(heart(each, **options).fit()) for each in (data, in_pieces(data)))
    assert pieces.pop("summary") == whole.pop("summary")
    for name, expected in whole.items():
        assert_frame_equal(pieces[name], expected, rtol=1e-6, obj=name)


def test_cut_lives_keep_their_exact_bounds_and_their_estimators():
    fluid = sw.datasets.load("fluid")
    rows = in_pieces(
        pd.DataFrame({"unit": fluid.index, "start": 0, "stop": fluid.minutes, "died": 1})
    )
    model, whole = heart(rows, "Surv(start, stop, died) ~ 1"), sw.Weibull(fluid.minutes)
    assert_frame_equal(model.fit().conf_int(method="exact"), whole.fit().conf_int(method="exact"))
    assert_series_equal(model.fit(estimator="huber").params, whole.fit(estimator="huber").params)
    known = sw.Weibayes(rows.stop, status=rows.died, entry=rows.start, id=rows.unit, shape=1).fit()
    assert_frame_equal(known.conf_int(), sw.Weibayes(fluid.minutes, shape=1).fit().conf_int())


@pytest.mark.parametrize("cluster", ["", " + cluster(unit // 2)"])
def test_models_that_join_other_episodes_are_compared(cluster):
    full = heart(formula=FORMULA + cluster).fit()
    smaller = "Surv(start, stop, died) ~ age + surgery"
    found = full.compare_lr_test(heart(formula=smaller).fit())
    assert_allclose(found, full.lr_test_terms().loc["transplant"], 1e-5)
    assert len(sw.compare([FORMULA, smaller], HEART, id="unit", families=["weibull"])) == 2


@pytest.mark.parametrize("by", ["surgery", "transplant"])
def test_each_group_counts_its_own_units(by):
    formula = "Surv(start, stop, died) ~ 1"
    table = sw.fit_groups(formula, HEART, by, id="unit", lives=["B10"], method="best")
    for level, rows in HEART.groupby(by):
        own = heart(rows, formula).fit()
        bounds = own.get_prediction(which="quantile", at=0.1).conf_int(method="best")[0]
        assert table.nobs[level] == rows.unit.nunique()
        assert_allclose(table.loc[level, ["B10_lower", "B10_upper"]].astype(float), bounds, 1e-4)


def test_episodes_are_saved():
    res = heart(HEART.assign(unit="p" + HEART.unit.astype(str))).fit()
    loaded = pickle.loads(pickle.dumps(res))
    assert_frame_equal(loaded.forecast(9).most_at_risk(), res.forecast(9).most_at_risk())
    assert_frame_equal(loaded.conf_int(method="best"), res.conf_int(method="best"))


ROWS = {"unit": list("aabb"), "start": [0, 5, 0, 2], "stop": [5, 9, 2, 7], "died": [0, 1, 0, 1]}


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"start": [0, 4, 0, 2]}, {}, r"unit 'a' \(rows 0, 1\) has episodes that overlap"),
        ({"start": [0, 0, 0, 0]}, {}, "overlap.*cluster.*holds for 1 more"),
        ({"died": [0, 1, 1, 0]}, {}, "'b'.*a row after its failure"),
        ({}, {"freq_weights": [1, 2, 1, 1]}, "changes its count"),
        ({}, {"weights": [1, 2, 1, 1]}, "changes its sampling weight"),
        ({}, {"removals": [0, 2, 0, 0]}, "removals"),
        ({}, {"right_truncation": [np.inf, 20, np.inf, 20]}, "right-truncated"),
        ({}, {"formula": "Surv(stop, died) ~ 1"}, "at what age each begins"),
        ({}, {"formula": "Surv(start, stop, died) ~ cluster(died)"}, "changes its cluster"),
        ({"unit": ["a", None, "b", "b"]}, {"missing": "raise"}, "missing from 'unit'"),
    ],
)
def test_rows_that_cannot_be_one_unit_are_refused(change, options, message):
    with pytest.raises(sw.DataError, match=message):
        heart(pd.DataFrame(ROWS | change), **{"formula": "Surv(start, stop, died) ~ 1"} | options)


def test_ages_that_differ_by_rounding_alone_are_adjacent():
    rows = pd.DataFrame(ROWS | {"start": [0, 0.3, 0, 2], "stop": [0.1 + 0.2, 9, 2, 7]})
    assert "complete" in heart(rows, "Surv(start, stop, died) ~ 1").fit().summary().as_text()


def test_a_unit_that_lost_rows_is_not_taken_to_be_running():
    gaps = HEART.assign(age=HEART.age.mask(HEART.index == 3))  # the death of the third patient
    for model in (
        heart(gaps),
        heart(HEART.assign(unit=HEART.unit.mask(HEART.index == 3))),
        heart(formula="Surv(start, stop, died) ~ age", subset=HEART.start == 0),
    ):
        with pytest.raises(sw.DataError, match="left out of the fit"):
            model.fit().forecast(100)


@pytest.mark.parametrize("entered", [0, 1])
def test_a_forecast_warns_of_episodes_without_an_id(entered):
    rows = HEART[HEART.stop > entered].assign(
        start=lambda rows: rows.start.clip(lower=entered * 0.9)
    )
    with pytest.warns(sw.DiagnosticWarning, match="id="):
        sw.Weibull.from_formula(FORMULA, rows).fit().forecast(365)


@pytest.mark.slow
@pytest.mark.parametrize("digits", [None, 0, -1])
def test_late_entries_are_seldom_taken_for_episodes(digits):
    rng, warned = np.random.default_rng(0), 0
    for n in np.repeat([15, 60, 500], 50):
        entry = rng.uniform(0, 100, n) * (rng.random(n) < 0.7)
        life = 150 * ((entry / 150) ** 2 + rng.exponential(size=n)) ** 0.5
        stop = entry + rng.uniform(20, 100, n)
        ages = np.array([entry, np.minimum(life, stop) + 10])
        entry, time = ages if digits is None else ages.round(digits)
        res = sw.Weibull(time, status=life < stop, entry=entry).fit(
            fixed={"scale": 150, "shape": 2}
        )
        with warnings.catch_warnings(record=True, action="always") as caught:
            res.forecast(10)
        warned += len(caught)
    assert warned <= 1


def test_neighbouring_rows_show_episodes_at_whole_years():
    rng = np.random.default_rng(0)
    entry = rng.integers(0, 4, 60) * (rng.random(60) < 0.4)
    moved = entry + rng.integers(1, 4, 60)
    start, stop = np.column_stack([entry, moved]), np.column_stack([moved, moved + 3])
    died = np.column_stack([np.zeros(60), rng.random(60) < 0.5])
    res = sw.Weibull(stop.ravel(), status=died.ravel(), entry=start.ravel()).fit()
    with pytest.warns(sw.DiagnosticWarning, match="id="):
        res.forecast(1)


def test_a_status_that_is_one_mode_of_several_casts_doubt_on_the_fleet():
    bars = sw.datasets.load("armature_bars")
    with pytest.warns(sw.DiagnosticWarning, match="differ in 'mode'.*CompetingModes"):
        sw.Weibull.from_formula("Surv(hours, mode == 'D') ~ 1", bars).fit().forecast(50)
    for status in ("mode.notna()", "hours < 300"):
        sw.Weibull.from_formula(f"Surv(hours, {status}) ~ 1", bars).fit().forecast(50)


def test_a_limited_fraction_loses_its_meaning_where_covariates_change():
    with pytest.warns(sw.DiagnosticWarning, match="not the share"):
        res = sw.LimitedFailure.from_formula(FORMULA, HEART, id="unit").fit()
    assert "not the share" in " ".join(res.summary().as_text().split())
    sw.LimitedFailure.from_formula("Surv(start, stop, died) ~ age", HEART, id="unit")


def test_a_modes_own_fleet_leaves_out_the_other_modes_failures():
    bars = sw.datasets.load("armature_bars")
    early = sw.CompetingModes(bars.hours, mode=bars["mode"]).fit().modes["E"]
    law = stats.weibull_min(early.params["shape"], scale=early.params["scale"])
    age = bars.hours[bars["mode"].isna()]
    for each in (early, pickle.loads(pickle.dumps(early))):
        assert_allclose(each.forecast(100).predicted, np.sum(1 - law.sf(age + 100) / law.sf(age)))


def changing_stress(rng, n=40):
    """Three rising steps, at ages that differ between two groups, under proportional hazards."""
    ages = np.where(np.arange(n)[:, None] % 2, [0, 40, 70, 90], [0, 20, 50, 90])
    stress = np.tile([0.0, 1, 2], (n, 1))
    scale = np.exp(np.log(150) - 0.4 * stress)
    hazard = (ages[:, 1:] / scale) ** 2 - (ages[:, :-1] / scale) ** 2
    left = rng.exponential(size=(n, 1)) - (np.cumsum(hazard, axis=1) - hazard)
    died = left < hazard
    life = np.sqrt(ages[:, :-1] ** 2 + np.maximum(left, 0) * scale**2)
    columns = {"unit": np.arange(n).repeat(3), "start": ages[:, :-1], "stress": stress}
    columns |= {"stop": np.where(died, life, ages[:, 1:]), "died": died}
    rows = pd.DataFrame({name: np.ravel(each) for name, each in columns.items()})
    return heart(rows[np.ravel(left > 0)], "Surv(start, stop, died) ~ stress")


@pytest.mark.slow
def test_the_test_of_fit_holds_its_size_on_episodes():
    rng = np.random.default_rng(0)
    pvalues = [changing_stress(rng).fit().goodness_of_fit(59, rng=rng).pvalue for _ in range(400)]
    for name in ("ks", "ad"):
        assert_covers(pd.DataFrame(pvalues)[name] > 0.1, 0.9)
