"""What the models of several causes have in common: refusals, tests and comparisons."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smweibull as sw
from tests.support import bundled

BARS, CHIPS = sw.datasets.load("armature_bars"), sw.datasets.load("circuits")


FAILED = BARS["mode"].notna()


def modes(name="armature_bars", **options):
    data = sw.datasets.load(name)
    return sw.CompetingModes(data.iloc[:, 0], mode=data["mode"], **options).fit()


def circuits(stop):
    failed = (CHIPS.failed == 1) & (CHIPS.hours <= stop)
    hours = np.minimum(CHIPS.hours, stop)
    return sw.LimitedFailure(hours, status=failed, freq_weights=CHIPS["count"]).fit()


def mixture(components=2):
    return sw.Mixture(BARS.hours, status=FAILED, components=components).fit()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sw.CompetingModes(BARS.hours, mode=BARS.mode), "not a column"),
        (lambda: sw.CompetingModes(BARS.hours, mode=BARS["mode"].fillna("censored")), "running"),
        (lambda: sw.CompetingModes([1, 2, 3], mode=["a", None, "a"]), "two causes"),
        (lambda: modes(status=BARS.hours < 300), "still running"),
        (lambda: modes(family={"D": "weibull"}), "an entry for each"),
        (lambda: modes(family="weibull3"), "cannot be part"),
        (lambda: modes().predict(modes=["F"]), "'D' and 'E'"),
        (lambda: modes().predict(which="incidence", at=1), "needs modes="),
        (lambda: sw.Mixture([1, 2, 3, 5, 8]), "at least 6 failures"),
        (lambda: sw.Mixture(BARS.hours, components=1000), "limit"),
        (lambda: sw.Mixture.from_formula("hours ~ mode", BARS.fillna("-")), "no covariates"),
        (lambda: sw.LimitedFailure([1, 2, 3], right_truncation=5), "never fail"),
    ],
)
def test_bad_input_names_its_cause(call, message):
    with pytest.raises(sw.DataError, match=message):
        call()


def test_the_number_of_components_and_a_fraction_of_one_are_tested_by_simulation():
    one = sw.Weibull(BARS.hours, status=FAILED).fit()
    statistic, pvalue, df = mixture().compare_lr_test(one, n_resamples=39)
    assert_allclose([statistic, pvalue, df], [2 * (292.5281 - 274.771), 1 / 40, 3], 1e-5)
    plain = sw.Weibull(
        np.minimum(CHIPS.hours, 100),
        status=(CHIPS.failed == 1) & (CHIPS.hours <= 100),
        freq_weights=CHIPS["count"],
    )
    statistic, pvalue, _ = circuits(100).compare_lr_test(plain.fit())
    # On the boundary, half of the samples have a ratio of zero.
    assert pvalue == pytest.approx(stats.chi2.sf(statistic, 1) / 2, abs=0.06)


def test_each_is_compared_when_named():
    names = ["weibull", "limited_failure", "mixture", "competing_modes"]
    table = sw.compare(BARS.hours, mode=BARS["mode"], families=names).set_index("family")
    assert_allclose(table.llf[["weibull", "mixture"]], [-292.5281, -274.771], 1e-6)
    system = modes().get_distribution()  # scored on the times alone
    scored = np.where(FAILED, system.logpdf(BARS.hours), system.logsf(BARS.hours)).sum()
    assert table.llf["competing_modes"] == pytest.approx(scored)


def test_goodness_of_fit_tells_two_causes_from_one():
    one = sw.Weibull(BARS.hours, status=FAILED).fit()
    rejected, *kept = (r.goodness_of_fit(99).pvalue.min() for r in (one, modes(), mixture()))
    assert rejected < 0.02 < min(kept)
    assert bundled("circuits", sw.LimitedFailure).fit().goodness_of_fit(49).pvalue.min() > 0.05


def test_models_that_the_data_cannot_tell_or_that_are_not_nested_are_refused():
    with pytest.raises(sw.NoEstimateError, match="2 shares"):
        sw.LimitedFailure([0, 10, 20], upper=[10, 20, np.inf], freq_weights=[30, 10, 50]).fit()
    with pytest.raises(sw.NoEstimateError, match="b_shape"):
        sw.CompetingModes([1, 2, 3, 4, 9], mode=[*"aaa", None, "b"], status=[1] * 5).fit()
    held = bundled("circuits", sw.LimitedFailure).fit(fixed={"shape": 4})
    with pytest.raises(sw.DataError, match="special case"):
        held.compare_lr_test(bundled("circuits").fit())
    with pytest.raises(sw.DataError, match="still running"):
        sw.compare(BARS.hours, mode=BARS["mode"].fillna("not failed"), status=None)
