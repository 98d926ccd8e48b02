"""CMH-17's basis values and equivalency, against cmstatr on seeded data."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import smweibull as sw
from smweibull.materials import modified_cv, nonparametric
from smweibull.materials.equivalency import factors
from smweibull.materials.specimens import Group
from tests.support import assert_covers, reference

pytestmark = pytest.mark.filterwarnings("ignore:A check behind this basis value")

R = reference("cmstatr")
SEVERAL = pd.DataFrame(R["several"])
LABELS = {"batch": SEVERAL.batch, "condition": SEVERAL.condition}


def words(found):
    return " ".join(str(found.summary()).split())


def of(name, **options):
    return sw.basis(R["alone"][name]["x"], batch=R["alone"][name]["batch"], **options)


@pytest.mark.parametrize("kind", "AB")
@pytest.mark.parametrize("name", R["alone"])
def test_every_model_agrees_with_cmstatr(name, kind):
    for model, expected in R["alone"][name][kind].items():
        found = of(name, kind=kind, model=model)
        assert found.model == model and found.value == pytest.approx(expected, rel=1e-4)
    for model, expected in (R["alone"][name]["fits"] or {}).items():
        label = f"{model.replace('w', 'W')} fit (AD)"
        assert found.checks.pvalue[label] == pytest.approx(expected, rel=2e-3, abs=1e-8)


def test_a_large_normal_sample_has_the_noncentral_t():
    x = np.array(R["alone"]["large"]["x"])
    k = stats.nct.ppf(0.95, len(x) - 1, stats.norm.ppf(0.99) * len(x) ** 0.5) / len(x) ** 0.5
    assert sw.basis(x, kind="A", model="normal").value == pytest.approx(
        x.mean() - k * x.std(ddof=1)
    )


def test_the_optimum_orders_are_cmstatrs():
    found = [nonparametric.hanson_koopmans(n, 0.1, 0.95) for n in range(2, 29)]
    assert_allclose(np.transpose(found), R["orders"], 1e-4)


@pytest.mark.parametrize("model", ["pooled-sd", "pooled-cv"])
@pytest.mark.parametrize("case", R["pooled"])
def test_pooling_agrees_with_cmstatr(case, model):
    options = {key: case[key] for key in ("kind", "modified_cv")}
    found = sw.basis(SEVERAL.x, model=model, **LABELS, **options)
    assert found.value.to_dict() == pytest.approx(case[model], rel=1e-4)


def test_the_checks_of_pooling_agree_with_cmstatr():
    checks = sw.basis(SEVERAL.x, **LABELS).checks.loc["all"]
    assert_allclose(checks.pvalue, [R["pooled_normal"], *R["levene"]], 1e-6)
    each = SEVERAL.groupby("condition", sort=False)
    found = [
        modified_cv.transformed(Group(g.x.to_numpy(), g.batch.to_numpy())).values for _, g in each
    ]
    assert_allclose(np.concatenate(found), R["transformed"], 1e-8)


@pytest.mark.parametrize("test", ["strength", "modulus"])
def test_equivalency_agrees_with_cmstatr(test):
    for lot in R["lots"]:
        options = {key: lot[key] for key in ("sample", "alpha", "modified_cv")}
        found = pickle.loads(
            pickle.dumps(sw.equivalency(R["alone"]["usual"]["x"], test=test, **options))
        )
        assert_allclose(found.limits, lot[test]["limits"], 1e-4)
        assert found.passed == lot[test]["passed"] != ("FAILED" in words(found))


@pytest.mark.parametrize("n", [1, 2, 7, 300])
def test_a_good_lot_fails_as_often_as_alpha(n):
    lots, (mean, least) = (
        np.random.default_rng(0).normal(size=(400_000 // (n + 5), n)),
        factors(0.1, n),
    )
    assert_covers((lots.mean(axis=1) > -mean) & (lots.min(axis=1) > -least), 0.9)


def test_auto_takes_the_first_model_whose_checks_pass():
    rng = np.random.default_rng(0)
    samples = {
        "normal": rng.normal(100, 5, 400),
        "weibull": rng.weibull(25, 200),
        "lognormal": rng.lognormal(0, 0.6, 200),
        "nonparametric": rng.normal([100, 140], 5, (100, 2)).ravel(),
    }
    for model, values in samples.items():
        found = sw.basis(values)
        assert found.model == model and found.value == sw.basis(values, model=model).value
    unequal = of("unequal")
    assert unequal.model == "anova" and unequal.value < unequal.table.weibull.item()
    assert "Step 1. The batches differ" in words(unequal)


def test_auto_holds_on_weibull_strengths_that_also_pass_as_normal():
    samples = 100 * np.random.default_rng(0).weibull(20, (150, 18))
    found = [sw.basis(values, kind="A") for values in samples]
    assert np.mean([each.checks.result["normal fit (AD)"] == "passed" for each in found]) > 0.7
    assert np.mean([each.value < 100 * (-np.log(0.99)) ** 0.05 for each in found]) > 0.88


def test_conditions_are_pooled_where_they_may_be():
    noise, label = np.random.default_rng(1).normal(size=(3, 30)), np.repeat(["c", "a", "b"], 30)
    means = np.array([[300], [100], [50]])
    cases = {"pooled-sd": means / 9 + 100 + 3 * noise, "pooled-cv": means * (1 + noise / 20)}
    for model, values in (cases | {"neither": means + noise * [[1], [9], [2]]}).items():
        found = pickle.loads(pickle.dumps(sw.basis(values.ravel(), condition=label)))
        assert found.value.index.tolist() == ["c", "a", "b"]
        assert found.model == model if "pooled" in model else "stands alone" in words(found)
    lines = found.plot().axes[0].lines
    assert [
        each.get_ydata()[0] for each in lines if each.get_linestyle() == "-"
    ] == found.value.tolist()


def test_it_says_when_there_are_too_few():
    assert "Too few" not in words(of("usual", model="normal")) and "55 specimens from 5" in words(
        of("usual", kind="A")
    )
    assert "from 5 batches" in words(of("usual", model="anova"))
    assert "there are 10 specimens from 3 batches" in words(of("small"))


def test_an_outlier_that_is_ordinary_for_the_weibull():
    hazards = -np.log1p(-(np.arange(100) + 0.5) / 100)
    strengths = 100 * hazards ** (1 / 30)
    with pytest.warns(sw.DiagnosticWarning, match="ordinary for the fitted Weibull"):
        sw.Weibull(strengths).fit().basis()
    with pytest.warns(sw.DiagnosticWarning, match="60 is an outlier[.;]"):
        sw.basis(np.append(strengths, 60), model="weibull")


def test_every_outlier_is_named():
    values = [100, 100.4, 99.7, 100.2, 99.9, 94, 95, 95.3, 94.8, 95.1, 94.9, 101]
    found = sw.basis(values, batch=np.repeat([1, 2], 6)).checks.detail["outliers within batches"]
    assert found == "94 is an outlier; 101 is an outlier"
    found = sw.basis([*R["alone"]["small"]["x"] * 2, 60, 95]).checks.detail["outliers (MNR)"]
    assert found == "60 is an outlier; 95 is an outlier"


def test_a_modified_cv_that_cannot_be_used_is_warned_of():
    with pytest.warns(sw.DiagnosticWarning, match="modified CV is not used"):
        sw.basis(np.random.default_rng(0).weibull(25, 200), modified_cv=True)


def test_rows_are_matched_by_label_and_counted_if_dropped():
    gappy = SEVERAL.assign(
        x=SEVERAL.x.mask(SEVERAL.index == 0), batch=SEVERAL.batch.mask(SEVERAL.index == 20)
    )
    found = sw.basis(
        gappy.x,
        batch=gappy.batch[::-1],
        condition=gappy.condition[::-1],
        model="anova",
        missing="drop",
    )
    kept = gappy.dropna()
    assert_allclose(
        found.value,
        sw.basis(kept.x, batch=kept.batch, condition=kept.condition, model="anova").value,
    )
    assert "Dropped rows: 2" in words(found)


def test_batches_of_one_are_a_normal_sample():
    values = R["alone"]["small"]["x"]
    found = sw.basis(values, batch=range(10), model="anova")
    assert found.value == pytest.approx(sw.basis(values, model="normal").value)
    assert sw.basis(values, batch=[1] * 10).model == sw.basis(values).model


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: of("three", model="anova"), "at least two batches"),
        (lambda: sw.basis([5, 5, 5, 5]), "two different values"),
        (lambda: sw.basis([5], model="nonparametric"), "two different values"),
        (lambda: sw.basis([5] * 7 + [6], model="nonparametric"), "at least 29"),
        (lambda: sw.basis([5, 6, 7], condition=list("aab"), model="weibull"), "In 'b'"),
        (lambda: of("usual", model="pooled-cv"), "two conditions"),
        (lambda: of("usual", model="weibull", modified_cv=True), "modified CV is for"),
        (lambda: of("usual", p=0.9), "below 0.5"),
        (lambda: sw.basis([-5, -6, -7]), "magnitudes"),
        (lambda: sw.basis([5, 6, None]), "missing='drop'"),
        (lambda: sw.equivalency([5, 5], [5]), "two different values"),
        (lambda: sw.equivalency([5, 6], []), "no values"),
    ],
)
def test_bad_input_names_the_least_that_is_needed(call, message):
    with pytest.raises(sw.DataError, match=message):
        call()
