"""Small seeded versions of the studies in docs/examples."""

import importlib

import pytest

from tests.support import ROOT


@pytest.fixture
def example(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "docs/examples")
    return importlib.import_module


def disagreements(table):
    return table[~table.agrees].index.tolist()


def test_progressive_point_estimates(example):
    table = example("study_progressive").points(10_000)
    # The mean squared error of least squares is heavy-tailed, in the thesis as here.
    assert [
        row for row in disagreements(table) if not (row[1].startswith("lse") and row[2] == "mse")
    ] == []
    assert len(table) == 40


def test_progressive_intervals(example):
    table = example("study_progressive").intervals(300, 199)
    # At 300 replicates, the Monte Carlo error is itself about one published tolerance.
    assert ((table.ours - table.published).abs() < 3.5 * table.tolerance).all()
    assert len(table) == 14


def test_families(example):
    study = example("study_families")
    assert disagreements(study.compared(study.run(list(study.FAMILIES)[:3], 8000))) == []
    others = study.run(list(study.FAMILIES)[3:], 150).point
    assert (others.n_failed < 15).all()


def test_robust_regression(example):
    mse = example("study_robust").run((20, 80), 500)
    wild = mse.loc["x-on-y", 1]
    assert (wild[["huber", "tukey", "hampel"]].max(axis=1) < wild["least squares"]).all()


def test_ranked_sets(example):
    study = example("study_ranked_sets")
    table = study.run((4, 9), 10_000)
    assert disagreements(study.compared(table)) == []
    assert table.loc["minima"].to_numpy() == pytest.approx(1, abs=0.05)


def test_basis_values(example):
    study = example("study_basis")
    table = study.run((6, 20), (3,), 40_000)
    assert len(table) == 27 * 2 * 2
    assert (abs(table.coverage - 0.95) < 4 * table.coverage_mcse).all()
    assert disagreements(study.compared(table)) == []


def test_the_manuals_coverage_tables(example):
    script = example("measure_coverage")
    bounds = script.lower_bounds(30, 49)
    assert bounds.loc["wald"].mean() < bounds.loc["exact"].mean()
    assert script.rank_shape(20, 49).between(40, 100).all()
    assert script.reliability(4, 19).notna().sum().tolist() == [6, 6, 7, 7]
    assert script.imperfect_ranking(20)["bias", "shape"][0] < -0.3
