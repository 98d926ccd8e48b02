"""Every member of a model and of its results works, or says why it does not."""

import inspect

import matplotlib.pyplot as plt
import numpy as np
import pytest
from scipy import stats

import smweibull as sw
from tests.support import bundled, reference, regression_data

DATA, R = regression_data(), reference("from_r")


def model(right="x + g", data=DATA, **options):
    return sw.LifetimeModel.from_formula(f"Surv(time, failed) ~ {right}", data, **options)


def every_object():
    sets = sw.designs.RankedSet(3, 4).sample(stats.expon(), 0)
    models = {
        "regression": model(),
        "one population": bundled("fluid"),
        "robust": sw.WeibullRLM(DATA.time[:12]),
        "ranked": sw.RankedSetModel(sets.time, rank=sets["rank"], set_size=3),
        "pair": sw.StressStrength([3, 4, 6, 7], [1, 2, 3.5]),
        "modes": sw.CompetingModes(DATA.time, mode=DATA.g.where(DATA.failed == 1)),
        "limited": bundled("circuits", sw.LimitedFailure),
        "sized": sw.Weibull.from_formula("time ~ g", DATA, size=1 + DATA.lot % 2),
        "weibayes": sw.Weibayes([5, 5, 8], status=[0, 0, 0], shape=2),
        "mixture": bundled("aarset", sw.Mixture),
    }
    assert {type(each).__name__ for each in models.values()} | {"Weibull"} == {
        name for name in sw.__all__ if hasattr(getattr(sw, name), "from_formula")
    }
    return models


@pytest.mark.filterwarnings("ignore::smweibull.DiagnosticWarning")
@pytest.mark.parametrize("name", every_object())
def test_every_member_works_or_says_why_not(name, tmp_path):
    own = every_object()[name]
    res = own.fit()
    arguments = {
        "params": res.params.fillna(1).to_numpy(),
        "r_matrix": np.eye(len(res.params))[-1],
        "term_name": "g",
        "fname": tmp_path / "fit.pickle",
        "restricted": res,
        "model": own,
        "horizon": 1,
    }
    res.save(arguments["fname"])
    for item in (own, res):
        # These two would end the walk, or need the user's own table.
        members = [
            m
            for m in dir(item)
            if not m.startswith("_") and m not in ("remove_data", "from_formula")
        ]
        for member in sorted(members, key="initialize".__eq__):
            try:
                if inspect.ismethod(value := getattr(item, member)):
                    needed = inspect.signature(value).parameters.values()
                    value(
                        *[
                            arguments[p.name]
                            for p in needed
                            if p.default is p.empty and p.kind is p.POSITIONAL_OR_KEYWORD
                        ]
                    )
            except (sw.DataError, sw.NoEstimateError, NotImplementedError) as error:
                assert len(str(error)) > 40, member
            plt.close("all")
