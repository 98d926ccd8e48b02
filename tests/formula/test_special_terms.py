"""strata(), cluster() and offset(), held to survreg."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smweibull as sw
from tests.support import bundled, reference, regression_data

DATA, R = regression_data(), reference("from_r")


HABITS = R["habits"]


def model(right="x + g", data=DATA, **options):
    return sw.LifetimeModel.from_formula(f"Surv(time, failed) ~ {right}", data, **options)


@pytest.mark.parametrize(
    ("right", "expected"),
    [
        ("x + offset(off)", R["survreg"]["offset"]),
        ("x + offset(2 * off) + offset(-off)", R["survreg"]["offset"]),
        ("x + strata(g)", R["survreg"]["strata"]),
        ("x + cluster(lot)", R["survreg"]["cluster"]),
        ("poly(x, 3)", HABITS["poly"]),
    ],
)
def test_special_terms_are_survregs(right, expected):
    res, count = pickle.loads(pickle.dumps(model(right))).fit(), len(expected["coef"])
    assert_allclose(res.params[:count], expected["coef"], rtol=1e-7)
    assert_allclose(res.bse[:count], expected["se"][:count], rtol=1e-6)
    assert res.llf == pytest.approx(expected["llf"], rel=1e-9)
    assert_allclose(res.predict(DATA[5:1:-1].drop(columns="lot")), res.predict()[5:1:-1])


def test_special_terms_keep_their_rows_in_step():
    gappy = DATA.assign(lot=DATA.lot.mask(DATA.index == 3), off=DATA.off.mask(DATA.index == 7))
    res, kept = model("x + cluster(lot) + offset(off)", gappy).fit(), DATA.drop([3, 7])
    options = {"cov_type": "cluster", "cov_kwds": {"groups": kept.lot, "use_correction": False}}
    assert_allclose(res.bse, model("x", kept, offset="off").fit(**options).bse)
    assert res.model.fit(cov_type="nonrobust").cov_type == "nonrobust"
    assert_allclose(model("poly(x, 2, raw=True)").fit().params, model("x + I(x**2)").fit().params)


def test_the_callers_own_function_keeps_its_name():
    def offset(x):
        return x - 1

    assert "offset(x)" in sw.Weibull.from_formula("time ~ offset(x)", DATA).exog_names


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: model("x * strata(g)"), "term of its own"),
        (lambda: model("cluster(lot) + cluster(g)"), "one cluster"),
        (lambda: model("offset(off)", offset="off"), "given twice"),
        (lambda: model("offset(g)"), "one number"),
        (lambda: model("x", shape_formula="~ strata(g)"), "main formula"),
        (lambda: model("poly(failed, 2)"), "more distinct values"),
        (lambda: sw.fit_groups("time ~ cluster(lot)", DATA, "g"), "only in a regression"),
        (lambda: sw.StressStrength(model("cluster(lot)"), [1, 2]), "independent units"),
        (lambda: sw.Weibull(stats.CensoredData([1, 2], right=[3])), "no public way.*status="),
        (lambda: model().fit(cov_type="HC3"), "hat matrix"),
        (lambda: model().fit(method="MPS"), "estimator='mps'"),
        (lambda: model().fit(method="profile"), "intervals='profile'"),
        (lambda: model().fit().summary(xname=["a"]), "a name for each"),
        (lambda: bundled("fans").fit(estimator="rank").get_influence(), "estimator='mle'"),
    ],
)
def test_what_cannot_be_honoured_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_strata_are_the_combinations_that_occur():
    C = np.ones(3)  # noqa: F841
    data = DATA.assign(k=(DATA.lot % 2) * (DATA.g != "a"))
    res = sw.Weibull.from_formula("time ~ x + strata(g, k)", data).fit()
    joined = sw.Weibull.from_formula(
        "time ~ x + strata(both)", data.assign(both=data.g + data.k.astype(str))
    ).fit()
    assert_allclose(res.predict(data[::-1]), joined.predict()[::-1], rtol=1e-7)
