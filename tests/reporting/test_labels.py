"""Summaries and printed predictions say what their figures are."""

import pytest

import smweibull as sw

JUTE = sw.datasets.load("jute")


def test_a_confidence_given_as_alpha_is_pointed_out():
    res = sw.Weibull(JUTE.strength).fit()
    calls = res.conf_int, res.summary, res.get_prediction().summary_frame, res.prediction_interval
    for call in (*calls, res.forecast(9, units=5).summary_frame):
        with pytest.warns(sw.DiagnosticWarning, match="only 5%. For 95%, use alpha=0.05"):
            call(0.95)
        call(0.5)
    with pytest.warns(sw.DiagnosticWarning, match="use confidence=0.95"):
        sw.Weibull(JUTE.strength[:30]).fit().basis(confidence=0.05)


def test_printed_predictions_name_their_level_and_method():
    res = sw.Weibull(JUTE.strength).fit()
    b10 = res.get_prediction(which="quantile", at=0.1)
    assert "95% interval, Wald" in repr(b10)
    frame = b10.summary_frame(0.1, method="best", side="lower")
    assert "90% lower bound, exact" in str(frame)
    assert frame.attrs == {"method": "exact", "alpha": 0.1, "side": "lower"}
    assert "99% interval, exact" in str(res.prediction_interval(0.01))
    assert "95% interval, plug-in" in str(res.forecast(9, units=5).summary_frame(method="plug-in"))


def test_a_summary_counts_failures_that_were_found_at_inspections():
    ages = sw.from_returns([100, 140, 150], [[3, 3, 5], [None, 2, 4], [None, None, 4]])
    res = sw.Weibull(ages.time, upper=ages.upper, freq_weights=ages.freq_weights).fit()
    assert "Failures: 21 " in " ".join(res.summary().as_text().split())
