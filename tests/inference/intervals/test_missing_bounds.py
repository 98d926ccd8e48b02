"""A bound that is NaN is never silent, and its warning is true."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smweibull as sw
from smweibull.inference.intervals import table

TIMES = 100 * np.random.default_rng(9).weibull(2, 300)


@pytest.mark.parametrize("age", [3000, 5000, 10_000])
def test_an_odd_weibulls_remaining_life_has_a_standard_error(age):
    res = sw.LifetimeModel(TIMES, family="odd_weibull").fit()

    def median(params):  # so far out, S is exp(-theta H)
        scale, shape, theta = params
        return scale * ((age / scale) ** shape + np.log(2) / theta) ** (1 / shape) - age

    params = res.params.to_numpy()
    gradient = np.array([median(params + 1e-20j * unit).imag * 1e20 for unit in np.eye(3)])
    frame = res.get_prediction(which="median", age=age).summary_frame()
    error = np.sqrt(gradient @ np.asarray(res.cov_params()) @ gradient)
    assert_allclose(frame.iloc[0, :2], [median(params), error], rtol=1e-4)
    assert np.isfinite(frame).all(axis=None)


def test_a_method_that_fails_in_silence_is_warned_of(monkeypatch):
    def nothing(fit, target, levels, draws):
        return np.full((len(target), len(levels)), np.nan)

    prediction = sw.Weibull(TIMES).fit().get_prediction(which="median")
    monkeypatch.setitem(table.METHODS, "wald", table.METHODS["wald"]._replace(bounds=nothing))
    with pytest.warns(sw.DiagnosticWarning, match="could not be computed"):
        assert np.isnan(prediction.conf_int()).all()


def test_an_estimate_that_underflows_is_not_called_infinite():
    res = sw.Weibull(TIMES**10 / 1e20).fit()
    with pytest.warns(sw.DiagnosticWarning, match="estimate is 0 to within rounding"):
        frame = res.get_prediction(which="quantile", at=1e-200).summary_frame()
    assert frame.predicted.item() == 0
