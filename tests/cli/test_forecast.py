"""forecast, and fit without failures."""

from pathlib import Path

import pytest

import smweibull as sw
from tests.support import bundled, motorettes, reference

NONE_FAILED = "hours,failed\n" + "500,0\n" * 10


def test_the_units_still_running(run):
    found = run(
        "forecast --example bearing_cage --horizon 300 --horizon 900 --max-age 1500 --format json "
        "--plot p.png"
    )
    expected = bundled("bearing_cage").fit().forecast([300, 900], max_age=1500).summary_frame()
    assert [
        list(row.values()) for row in found["forecast"]
    ] == expected.reset_index().to_numpy().tolist()
    assert Path("p.png").exists()


def test_another_fleet_at_the_use_condition(run):
    line = "forecast --example motorettes --arrhenius celsius --horizon 20000 --format json"
    assert "--units" in run(f"{line} --at celsius=130", status=2)
    (row,) = run(f"{line} --at celsius=130 --units 100 --age 500")["forecast"]
    expected = motorettes().forecast(20000, exog={"celsius": [130]}, units=100, age=500)
    assert row["failures"] == pytest.approx(expected.predicted.item(), rel=1e-3)


def test_groups_modes_and_bad_horizons(run):
    assert "failures(100)" in run("forecast --example motorettes --by celsius --horizon 100")
    assert "by M2" in run(
        "forecast --example shock_absorbers --mode mode --horizon 100 --method plug-in"
    )
    assert "--horizon" in run("forecast --example fans --horizon -5", status=2)
    assert "nobody is at risk" in run("forecast --example fluid --horizon 5", status=2)


def test_without_failures_a_fixed_shape_gives_weibayes(run):
    line = "fit t.csv --time hours --status failed --side lower --confidence 0.9"
    assert "--fixed shape=VALUE" in run(line, status=2, file=NONE_FAILED)
    found = run(f"{line} --fixed shape=2 --format json --plot p.png")
    assert found["method"] == "weibayes" and found["params"]["scale"] is None
    assert found["conf_int"]["scale"][0] == pytest.approx(1041.987)
    open_ends = "hours,upper\n" + "500,\n" * 10
    again = run(
        "fit t.csv --time hours --upper upper --fixed shape=2 --confidence 0.8 --format json",
        file=open_ends,
    )
    assert again["conf_int"]["scale"][0] == pytest.approx(1041.987)
    found = run("basis t.csv --fixed shape=2 --format json", file="hours\n" + "500+\n" * 10)
    assert found["value"] == pytest.approx(296.522, rel=1e-5)


def test_units_that_failed_otherwise_are_not_in_the_fleet(run):
    shocks, line = sw.datasets.load("shock_absorbers"), "forecast t.csv --horizon 900 --format json"
    line += " --method plug-in --time km --status mode --failed M1"
    found = run(line, file=shocks.to_csv(index=False))
    own = sw.CompetingModes(shocks.km, mode=shocks["mode"]).fit().modes["M1"]
    assert found["forecast"][0]["failures"] == pytest.approx(own.forecast(900).predicted.item())
    assert "mode = 'M2' are suspensions in the fit" in found["warnings"][0]
    unclear = shocks.fillna("M3").to_csv(index=False)
    assert "still running" in run(line, file=unclear, status=2)


def test_episodes_are_one_unit_by_their_id(run):
    line = "forecast t.csv --time stop --entry start --status died --horizon 365 --format json "
    line += "--method plug-in --covariate age --covariate surgery --covariate transplant"
    found = run(line + " --id unit", file=sw.datasets.load("heart").to_csv(index=False))
    expected = reference("episodes")["heart"]["deaths_in_365_days"]
    assert (found["nobs"], found["forecast"][0]["failures"]) == (103, pytest.approx(expected, 1e-5))
    assert "--id" in run(line)["warnings"][0]
    for flag in ("--where start=0", "--by transplant"):
        assert "parts the episodes" in run(f"{line} --id unit {flag}", status=2)
