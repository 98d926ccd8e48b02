"""The warnings of values that a fit makes absurd: stray values, and piles at either end."""

import json
import pickle
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import smweibull as sw
from smweibull.cli import main
from smweibull.estimators.table import ESTIMATORS
from smweibull.families import FAMILIES

WINDS = [5.1, 6.4, 9999, 7.9, 3.2, 9999, 9.1, 4.5]
FATIGUE = pd.DataFrame(
    {
        "stress": np.repeat([340, 320, 300], [3, 3, 4]),
        "cycles": [152e3, 310e3, 488e3, 690e3, 185e4, 1e7, 34e5, 1e7, 1e7, 1e7],
    }
)


def said(fit):
    """The messages of this check, or None if there is no fit."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            fit()
        except (sw.DataError, sw.NoEstimateError):
            return None
    texts = [str(each.message) for each in caught if each.category is sw.DiagnosticWarning]
    return [text for text in texts if "lies far from" in text or "failures share the" in text]


def to_figures(values, figures):
    step = 10 ** (np.floor(np.log10(values)) + 1 - figures)
    return np.round(values / step) * step


def with_calms(rng, n, cut_in=1.0):
    speed = 5 * rng.weibull(2, n)
    return np.where(speed < cut_in - 0.05, 0, speed.round(1))


def test_a_code_is_named_with_its_rows_and_its_chance():
    speed = pd.Series(WINDS, list("abcdefgh"))
    (message,) = said(sw.Weibull(speed).fit)
    assert message.startswith("The value 9999 (rows c, f) lies far from the others, which run from")
    assert "read_data(missing=[9999])" in message
    shape, _, scale = stats.weibull_min.fit(speed[speed < 99], floc=0)
    median, outer = np.log(stats.weibull_min.ppf([0.5, stats.norm.cdf(1)], shape, scale=scale))
    chance = 8 * stats.t.sf((np.log(9999) - median) / (outer - median) / np.sqrt(1 + 1 / 6), 5)
    assert f"about 1 in {float(f'{1 / chance:.1g}'):,.0f}." in message


@pytest.mark.parametrize("codes", [[99.9], [999, 9999], [32767] * 30, [np.float32(999.9)]])
def test_codes_among_many_speeds(codes):
    speed = np.append(np.round(7 * np.random.default_rng(1).weibull(2, 20_000), 1), codes)
    messages = said(sw.Weibull(speed, resolution=0.1).fit)
    assert len(messages) == len(set(codes)) and all("lies far" in each for each in messages)


def test_codes_at_both_ends_of_a_normal_sample():
    values = np.append(np.random.default_rng(2).normal(10, 3, 15), [-999, 9999])
    high, low = said(sw.LifetimeModel(values, family="normal").fit)
    assert "9999 (row 16)" in high and "-999 (row 15)" in low


def test_rows_keep_their_labels_past_dropped_and_empty_ones():
    model = sw.Weibull([np.nan, 4, *WINDS], freq_weights=[1, 0, *[1] * 8], missing="drop")
    assert "(rows 4, 7)" in said(model.fit)[0]


def test_a_far_value_that_a_covariate_explains_is_not_stray():
    hours = [9, 10, 11, 10.5, 9.5, 10.2, 9999]
    assert said(sw.Weibull(hours).fit)
    for last in ([0] * 6 + [1], [0, 0.01, 0.02, 0, 0.01, 0.02, 1]):
        assert said(sw.Weibull(hours, np.column_stack([np.ones(7), last])).fit) == []


def test_a_far_value_after_a_late_entry_is_not_stray():
    hours = np.append(7 * np.random.default_rng(3).weibull(2, 30), 999)
    assert said(sw.Weibull(hours).fit)
    assert said(sw.Weibull(hours, entry=[0] * 30 + [998.99]).fit) == []


def test_run_outs_entered_as_failures():
    formula = "cycles ~ np.log(stress)"
    with pytest.warns(sw.DiagnosticWarning, match="largest value, 10,000,000 .rows 5, 7, 8") as got:
        res = sw.Weibull.from_formula(formula, FATIGUE).fit()
    first, slope, shape = res.params
    lives = stats.weibull_min(shape, scale=np.exp(first) * FATIGUE.stress**slope)
    expected = np.sum(lives.cdf(1.01e7) - lives.cdf(0.99e7))
    assert f"expects about {expected:.2g} " in str(got[0].message)
    assert said(sw.Weibull.from_formula(formula, FATIGUE, status=FATIGUE.cycles < 1e7).fit) == []


def test_counts_stand_for_repeated_rows():
    cycles, counts = np.unique(FATIGUE.cycles, return_counts=True)
    (counted,) = said(sw.Weibull(cycles, freq_weights=counts).fit)
    (repeated,) = said(sw.Weibull(FATIGUE.cycles).fit)
    assert counted.split(")", 1)[1] == repeated.split(")", 1)[1]


def test_failures_found_when_a_test_ends_are_no_pile():
    failed = np.arange(10) != 9
    assert said(sw.Weibull(FATIGUE.cycles, status=failed).fit) == []
    assert said(sw.Weibull(FATIGUE.cycles, removals=5 * ~failed).fit) == []


@pytest.mark.parametrize("n", [5000, 50_000])
def test_calms_below_a_cut_in_and_their_remedy(n):
    speed = with_calms(np.random.default_rng(1), n)
    (message,) = said(sw.Weibull(speed, resolution=0.1).fit)
    assert message.startswith(f"{np.sum(speed == 0):,} failures share the smallest value, 0 ")
    lower, upper = np.where(speed > 0, speed, np.nan), np.where(speed > 0, speed, 0.95)
    mended = sw.Weibull(lower, upper=upper, resolution=0.1).fit()
    assert mended.params["shape"] == pytest.approx(2, abs=0.05)


def test_the_summary_keeps_the_note_without_its_data():
    with pytest.warns(sw.DiagnosticWarning, match="9999"):
        res = sw.Weibull(WINDS).fit()
    res.remove_data()
    assert "WARNING: The value 9999 (rows 2, 5)" in str(pickle.loads(pickle.dumps(res)).summary())


def test_a_robust_fit_complains_of_run_outs_but_not_of_outliers():
    assert said(sw.WeibullRLM([*WINDS, 9999, 5.5, 6.0]).fit) == []
    assert len(said(sw.WeibullRLM(FATIGUE.cycles).fit)) == 1


def test_every_way_to_fit_warns_once():
    clean = sw.Weibull([20, 25, 31, 28])
    fits = [
        sw.Weibull(WINDS).fit_bayes,
        partial(sw.Weibull(WINDS).fit, estimator="rank"),
        sw.Weibayes(WINDS, shape=3).fit,
        sw.StressStrength(strength=clean, stress=sw.Weibull(WINDS)).fit,
        partial(sw.compare, WINDS, families=["weibull", "lognormal", "normal"]),
        lambda: sw.Weibull(WINDS).fit().bootstrap(200, rng=1),
    ]
    assert [len(said(fit)) for fit in fits] == [1] * len(fits)


@pytest.mark.parametrize("right", ["1", "x"])
def test_a_group_gets_a_note_and_keeps_its_estimates(right):
    groups = {"a": [4.0, 6.2, 7.1, 5.3, 8.8], "b": WINDS, "c": FATIGUE.cycles}
    data = pd.concat({k: pd.DataFrame({"t": v}) for k, v in groups.items()}, names=["g", None])
    data = data.reset_index(0).reset_index(drop=True).assign(x=lambda d: d.index % 2)
    table = sw.fit_groups(f"t ~ {right}", data, "g")
    assert table["shape"].notna().all() and table.note["a"] == ""
    assert table.note["b"].startswith("The value 9999 (rows 7, 10)")
    assert table.note["c"].startswith("4 failures share the largest value")


def test_the_command_gives_each_warning_once_with_a_flag(tmp_path, capsys):
    FATIGUE.to_csv(path := tmp_path / "fatigue.csv", index=False)
    assert main(["fit", str(path), "--time", "cycles", "--power", "stress", "--format=json"]) == 0
    (message,) = json.loads(capsys.readouterr().out)["warnings"]
    assert message.endswith("say so with --status.")


def test_the_shortcuts_for_few_rows_and_for_groups_miss_nothing():
    rng, samples = np.random.default_rng(5), {}
    for i in range(60):
        time = to_figures(7 * rng.weibull(2, 12), rng.integers(1, 5))
        time[: rng.integers(1, 6)] = rng.choice([0.1, 20, 99.9, 5e4])
        samples[i] = pd.DataFrame({"t": time, "failed": rng.random(12) < 0.9})
    data = pd.concat(samples, names=["g", None]).reset_index(0).reset_index(drop=True)
    notes = sw.fit_groups("Surv(t, failed) ~ 1", data, "g").note
    for group, rows in data.groupby("g"):
        general = said(sw.Weibull(rows.t, status=rows.failed, freq_weights=np.ones(12)).fit)
        assert said(sw.Weibull(rows.t, status=rows.failed).fit) == general
        assert notes[group] == " ".join(general)
    assert 10 < (notes != "").sum() < 50


def clean_model(rng):
    """Of 3 to 10,000 units, rounded or not, from a Weibull or from something with longer tails."""
    n = rng.choice([3, 4, 5, 7, 10, 20, 50, 200, 1000, 10_000], p=[0.12] * 7 + [0.08, 0.06, 0.02])
    shape, scale = 0.5 * 60 ** rng.random(), 10 ** rng.uniform(0, 4)
    weibull = np.log(rng.exponential(size=n))
    second = weibull * rng.uniform(0.5, 2) + rng.uniform(1, 4)
    mixed = np.where(rng.random(n) < rng.uniform(0.05, 0.95), second, weibull)
    errors = [weibull, rng.normal(0, 1.28, n), rng.logistic(size=n), mixed][rng.integers(4)]
    time, options = scale * np.exp(errors / shape), {}
    kind = rng.choice(["complete", "censored", "regression", "counted"])
    if kind == "regression":
        level = np.arange(n) % 3
        time, options["exog"] = time * np.exp(level * rng.uniform(0, 3)), np.vander(level, 2)
    if kind == "censored":
        end = scale * np.exp(rng.normal(size=rng.choice([1, n])) / shape)
        time, options["status"] = np.minimum(time, end), time <= end
    step = 10 ** np.floor(np.log10(scale / max(1, shape))) * rng.choice([0.1, 0.24, 0.5, 1])
    rounding = rng.choice(["none", "1", "2", "3", "upwards", "stated"])
    if rounding.isdigit():
        time = to_figures(time, int(rounding))
    if rounding == "upwards":
        time = np.ceil(time / step) * step
    if rounding == "stated":
        time, options["resolution"] = np.round(time / step) * step, step
    if kind == "counted":
        time, options["freq_weights"] = np.unique(time, return_counts=True)
    return sw.Weibull(time, **options)


@pytest.mark.parametrize("samples", [300, pytest.param(20_000, marks=pytest.mark.slow)])
def test_clean_data_seldom_warn(samples):
    rng = np.random.default_rng(24)
    messages = [said(clean_model(rng).fit) for _ in range(samples)]
    fitted = [each for each in messages if each is not None]
    assert len(fitted) > 0.9 * samples and sum(map(bool, fitted)) <= samples / 5000


def _coded(code, n, rng):
    return sw.Weibull(np.append(np.round(7 * rng.weibull(2, n), 1), code), resolution=0.1)


def _run_outs(count, n, rng):
    """The test stops at a round number, before the last `count` of `n` have failed."""
    lives = np.sort(rng.weibull(1.5, n))
    lives *= 1e7 / np.sqrt(lives[-count] * lives[-count - 1])
    return sw.Weibull(to_figures(np.minimum(lives, 1e7), 3))


def _calms(n, rng):
    return sw.Weibull(with_calms(rng, n), resolution=0.1)


POWER = [
    (partial(_coded, 9999, 5), 1),
    (partial(_coded, 9999, 20), 1),
    (partial(_coded, 99.9, 20), 0.995),
    (partial(_coded, 99.9, 1000), 1),
    (partial(_coded, 32767, 20), 0.965),
    (partial(_coded, 32767, 1000), 1),
    (partial(_run_outs, 3, 10), 0.965),
    (partial(_run_outs, 5, 30), 1),
    (partial(_calms, 200), 0.715),
    (partial(_calms, 1000), 1),
]


@pytest.mark.slow
@pytest.mark.parametrize(("model", "share"), POWER)
def test_the_power_that_the_manual_states(model, share):
    rng = np.random.default_rng(24)
    found = np.mean([bool(said(model(rng).fit)) for _ in range(200)])
    assert found == pytest.approx(share, abs=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("name", sw.datasets.names())
def test_no_bundled_data_warn(name):
    data = sw.datasets.load(name).rename(columns={"died": "failed"})
    if "mode" in data:
        data["failed"] = data["mode"].notna()
    time = data.filter(["time", "hours", "minutes", "stop", "strength", "km", "lower"]).squeeze()
    keywords = {"failed": "status", "removed": "removals", "count": "freq_weights"}
    keywords |= {"upper": "upper", "start": "entry", "unit": "id"}
    options = {key: data[column] for column, key in keywords.items() if column in data}
    for family in FAMILIES:
        model = sw.LifetimeModel(time, family=family, **options)
        messages = [said(partial(model.fit, estimator=each)) for each in ESTIMATORS]
        assert not any(messages)
