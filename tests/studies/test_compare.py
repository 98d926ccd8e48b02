import numpy as np
import pytest
from numpy.testing import assert_allclose

import smweibull as sw
from tests.support import reference


def test_aarset():
    table = sw.compare(sw.datasets.load("aarset").time)
    assert table.columns.tolist() == [
        "family",
        "estimator",
        "llf",
        "aic",
        "bic",
        "ks",
        "ad",
        "note",
        "params",
        "chi2",
        "r2",
    ]
    assert table.family[0] == "odd_weibull"
    assert table.aic.dropna().round(6).is_monotonic_increasing
    table = table.set_index("family")
    for family, published in reference("published")["aarset"].items():
        for column, digits in (("aic", 2), ("ks", 4)):
            if family != "source" and column in published:
                assert table.loc[family, column] == pytest.approx(
                    published[column], abs=10**-digits
                )
    assert "power law" in table.note["gamma_weibull"]
    assert "same model" in table.note["weibull_geometric"]
    assert np.isnan(table.aic["weibull3"])
    assert "mps" in table.note["weibull3"]


def test_fluid():
    published = reference("published")["fluid, maximum likelihood"]["aic, ks, ad"]
    table = sw.compare(sw.datasets.load("fluid").minutes, families=list(published)).set_index(
        "family"
    )
    assert_allclose(
        table.loc[list(published), ["aic", "ks", "ad"]], list(published.values()), atol=2e-4
    )


def test_a_candidate_that_fails_keeps_its_row():
    table = sw.compare(
        [-1, 2, 3, 5], families=["weibull", "log_weibull"], estimators=["mle", "rank"]
    )
    assert table.aic.notna().tolist() == [True, False, False, False]
    assert table.note[1:].str.contains("negative|needs the Weibull").all()


def test_intervals_are_ranked_with_their_distances():
    wheels = sw.datasets.load("turbine_wheels")
    table = sw.compare(wheels.lower, upper=wheels.upper, freq_weights=wheels["count"])
    assert table.aic.notna().all()
    res = sw.Weibull(wheels.lower, upper=wheels.upper, freq_weights=wheels["count"]).fit()
    assert table.set_index("family").ks["weibull"] == res.goodness_of_fit(9).statistic["ks"]


def test_input_that_suits_no_family_is_an_error():
    with pytest.raises(sw.DataError, match="status"):
        sw.compare([1, 2, 3], status=[1, 2, 2])
    with pytest.raises(ValueError, match="family="):
        sw.compare([1, 2, 3], families=["wiebull"])


def test_ranked_sets():
    time = [3, 5, 8, 2, 6, 7, 4, 4, 9]
    design = {"rank": [1, 2, 3] * 3, "set_size": 3, "resolution": 1}
    table = sw.compare(time, families=["weibull"], **design)
    assert_allclose(table.llf, sw.RankedSetModel(time, **design).fit().llf)


@pytest.mark.parametrize("digits", [9, 0])
def test_chi_square_and_r_squared_are_those_of_the_test(digits):
    times = (1 + 9 * np.random.default_rng(0).weibull(2, 80)).round(digits)
    row = sw.compare(times, families=["gamma"]).iloc[0]
    test = sw.LifetimeModel(times, family="gamma").fit().goodness_of_fit(n_resamples=19, rng=0)
    assert [row.chi2, row.r2] == pytest.approx(test.statistic[["chi2", "r2"]].tolist())
    assert np.isnan(sw.compare(times, status=times < 12, families=["gamma"]).chi2[0])


def test_compare_says_that_its_leader_does_not_fit():
    lives = sw.datasets.load("aarset").time
    leader = sw.compare(lives).iloc[0]
    assert "does not fit" in leader.note
    shown = {k: float(v) for k, v in (each.split(" = ") for each in leader.params.split(", "))}
    assert shown == pytest.approx(
        sw.LifetimeModel(lives, family="odd_weibull").fit().params.to_dict(), 1e-5
    )
    inspected = sw.compare(np.floor(lives), upper=np.floor(lives) + 1, families=["odd_weibull"])
    assert "does not fit" in inspected.note[0]


def test_compare_does_not_take_rounding_for_a_misfit():
    rounded = np.maximum(np.round(100 * np.random.default_rng(0).weibull(2, 1000), -1), 5)
    assert sw.compare(rounded, families=["weibull"]).note[0] == ""
    assert sw.compare(rounded - 5, upper=rounded + 5, families=["weibull"]).note[0] == ""


def test_compare_rarely_doubts_the_true_family():
    life, notes = sw.distribution("weibull", scale=1, shape=2), []
    for seed in range(100):
        data = sw.designs.RandomCensoring(40, 0.4).sample(life, seed)
        notes += sw.compare(data.time, status=data.status, families=["weibull"]).note.tolist()
    assert sum(map(bool, notes)) <= 2


def test_compare_does_not_take_a_young_fleet_for_a_misfit():
    ages = np.append(np.full(20, 100.0), np.full(1000, 3.0))
    for seed in range(20):
        lives = 100 * np.random.default_rng(seed).weibull(2, 1020)
        table = sw.compare(np.minimum(lives, ages), status=lives < ages, families=["weibull"])
        assert table.note[0] == ""
