"""After remove_data, a call gives what it gave with the data, or is refused, or warns."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import smweibull as sw


def lives(count, stop=np.inf):
    rng = np.random.default_rng(3)
    x, group = rng.normal(size=count), np.arange(count) % 2
    time = 100 * rng.weibull(2, count)
    columns = {"t": np.minimum(time, stop), "failed": time < stop, "x": x, "g": group}
    return pd.DataFrame(columns).assign(lot=np.arange(count) // 4)


def censored(count, family="weibull", stop=90, **options):
    data = lives(count, stop)
    return sw.LifetimeModel(data.t, status=data.failed, family=family).fit(**options)


def rare_mode():
    data = lives(900, 90)
    mode = np.where(data.failed, "common", None)
    mode[np.flatnonzero(data.failed)[:2]] = "rare"
    return sw.CompetingModes(data.t, mode=mode).fit()


def limited_failure():
    data = lives(3000, 55)
    counts = np.where(data.failed, 1, 10)
    return sw.LimitedFailure(data.t, status=data.failed, freq_weights=counts).fit()


def regression(formula, **options):
    return sw.Weibull.from_formula(formula, lives(80)).fit(**options)


def unnamed_constant():
    data = lives(80)
    return sw.Weibull(data.t, data[["x"]].assign(one=1.0)).fit()


FITS = {
    "few failures": lambda: censored(20),
    "some failures": lambda: censored(100),
    "many failures": lambda: censored(900),
    "an exact design": lambda: sw.Weibull(lives(250).t).fit(),
    "an outlier": lambda: sw.Weibull(np.append(lives(30).t, 5000)).fit(),
    "a known shape": lambda: censored(300, fixed={"shape": 2}),
    "a lognormal": lambda: sw.LifetimeModel(lives(250).t, family="lognormal").fit(),
    "a threshold": lambda: censored(700, "weibull3"),
    "a rare mode": rare_mode,
    "limited failure": limited_failure,
    "right truncation": lambda: sw.Weibull(lives(900).query("t < 80").t, right_truncation=80).fit(),
    "a regression": lambda: regression("t ~ x"),
    "no intercept": lambda: regression("t ~ 0 + C(g)"),
    "an unnamed constant": unnamed_constant,
    "clusters": lambda: regression("t ~ x + cluster(lot)"),
    "best intervals": lambda: censored(20, stop=np.inf, intervals="best"),
    "lost resamples": lambda: censored(12, stop=45, intervals="percentile"),
    "an unbounded likelihood": lambda: censored(15, "weibull3", np.inf, intervals="profile"),
    "a posterior": lambda: censored(20).model.fit_bayes(),
}

NEW = pd.DataFrame({"x": [0.5], "g": [1], "one": [1.0]})


def calls(exog):
    def forecast(res):
        return res.forecast(200, units=500, age=50, exog=exog)

    def bounds(res, method=None, **options):
        return res.get_prediction(exog, **options).conf_int(method=method)

    return {
        "forecast": lambda res: forecast(res).summary_frame(n_resamples=40),
        "forecast's summary": lambda res: forecast(res).summary(n_resamples=40).as_text(),
        "one unit": lambda res: res.prediction_interval(exog=exog, n_resamples=40),
        "one aged unit": lambda res: res.prediction_interval(exog=exog, age=50, n_resamples=40),
        "summary": lambda res: res.summary().as_text(),
        "parameters": lambda res: res.conf_int(),
        "counts": lambda res: [res.nobs, res.df_model, res.df_resid, res.bic],
        "a quantile": lambda res: bounds(res, which="quantile", at=0.1),
        "remaining life": lambda res: bounds(res, which="median", age=50),
        "an early chance": lambda res: bounds(res, which="cdf", at=0.01),
        "ratios": lambda res: res.ratios(),
        "a basis value": lambda res: res.basis(exog=exog, method="wald").value,
    }


def outcome(call, res):
    """The answer, which is None if it is refused, and whether a warning came with it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", sw.DiagnosticWarning)
        try:
            answer = call(res)
        except (sw.DataError, sw.NoEstimateError):
            answer = None
    return answer, any(issubclass(each.category, sw.DiagnosticWarning) for each in caught)


def without_data(res):
    with warnings.catch_warnings(action="ignore", category=sw.DiagnosticWarning):
        copy = pickle.loads(pickle.dumps(res))
        copy.remove_data()
    return pickle.loads(pickle.dumps(copy))


@pytest.mark.parametrize("name", FITS)
def test_no_answer_changes_silently(name):
    with warnings.catch_warnings(action="ignore", category=sw.DiagnosticWarning):
        res = FITS[name]()
    whole, slim = pickle.dumps(res), pickle.dumps(without_data(res))
    exog = None if res.model.exog is None else NEW
    for what, call in calls(exog).items():
        answer, warned = outcome(call, pickle.loads(slim))
        if answer is None or warned:
            continue
        expected, was_warned = outcome(call, pickle.loads(whole))
        assert expected is not None, f"{what}: a refusal was lost"
        assert not was_warned, f"{what}: a warning was lost"
        if isinstance(expected, str):
            assert answer == expected, what
        else:
            assert_allclose(answer, expected, 1e-9, err_msg=what)


def test_a_large_ordinary_fit_still_forecasts_without_a_warning():
    res = censored(900)
    summaries = [fit.forecast(200, units=500).summary() for fit in (res, without_data(res))]
    assert summaries[0].as_text() == summaries[1].as_text()
    assert "and the data only 90" in " ".join(summaries[1].as_text().split())
