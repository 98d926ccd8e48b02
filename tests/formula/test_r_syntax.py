"""R's spellings work as they do there, or are refused with a way to write them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import smweibull as sw
from tests.support import INTERVALS, regression_data

LEFT = "Surv(time, failed) ~ "


@pytest.fixture
def data():
    data = regression_data()
    data.loc[[4, 20, 33], "x"], data.loc[10, "time"] = np.nan, np.nan
    odd = {"ph.ecog": data.lot % 3, "x.sq": data.x**2, "Load (kN)": data.lot**0.5, "a^b": data.off}
    return data.assign(**odd, code=np.arange(len(data)) % 4, end=1.5 * data.time)


def fit(formula, data, **options):
    formula = formula if "~" in formula else LEFT + formula
    return sw.Weibull.from_formula(formula, data, **options).fit()


@pytest.mark.parametrize(
    ("in_r", "in_python"),
    [
        ("factor(lot) + log(off)", "C(lot) + np.log(off)"),
        ("as.factor(ph.ecog)", "C(lot % 3)"),
        ("factor(g, levels=c('c', 'a', 'b'))", "C(g, levels=['c', 'a', 'b'])"),
        ("log(lot, base=10) + sqrt(off) + exp(x)", "np.log10(lot) + I(off**0.5) + np.exp(x)"),
        ("I(2^lot) + I(-x^2 / 2 + 1)", "I(2**lot) + I(1 - x * x / 2)"),
        ("(x + off + lot)^2", "x + off + lot + x:off + x:lot + off:lot"),
        ("g/x", "g + g:x"),
        ("(g + log(off) %in% g)", "g + np.log(off):g"),
        ("poly(lot, 2, raw=TRUE)", "lot + I(lot**2)"),
        ("poly(lot, 2, raw=F)", "poly(lot, 2)"),
        ("ph.ecog * x.sq", "I(lot % 3) * I(x**2)"),
        ("x.sq.fillna(x.sq.mean())", "I((x**2).fillna((x**2).mean()))"),
        ("`Load (kN)` + Q('a^b')", "I(lot**0.5) + off"),
        ("ifelse(lot > 5, x, 0)", "x.where(lot > 5, 0)"),
        ("I(lot %% 3) + I(lot %/% 3) + pmin(x, 1)", "I(lot % 3) + I(lot // 3) + x.clip(upper=1)"),
        ("x + strata(ph.ecog) + offset(-x.sq)", "x + strata(lot % 3) + offset(-x**2)"),
        ("survival::Surv(time, event=failed == TRUE) ~ x", "x"),
    ],
)
def test_spellings_that_work(in_r, in_python, data):
    res, expected = pickle.loads(pickle.dumps(fit(in_r, data))), fit(in_python, data)
    assert_allclose(res.params, expected.params, rtol=1e-7)
    assert_allclose(res.predict(data), expected.predict(data), rtol=1e-7)


@pytest.mark.parametrize(
    ("term", "llf"),
    [
        ("I(x*lot%%3)", -96.2200877),
        ("I(x*lot%/%3)", -94.3631174),
        ("I(x/(lot+0.5)%%3*off)", -94.7472860),
        ("I(x * -lot^2 %% 5 - off)", -96.1874616),
        ("I(off*(2*lot%%3+1)%%2.5e-0%/%1)", -107.1865087),
        ("pmin(x*abs(lot-4)%%3, 2*lot%/%4)", -95.5683560),
        ("I((off>0.7)-(lot>5))", -106.0967145),
        ("I(1*(off>0.7)+(lot>5))", -107.2006479),
    ],
)
def test_arithmetic_is_that_of_r(term, llf, data):
    """The log-likelihood of R's survreg(Surv(time, failed) ~ term) on these data."""
    assert fit(term, data).llf == pytest.approx(llf, abs=1e-6)


def test_pythons_remainder_keeps_its_precedence(data):
    res = fit("I(5 * lot % 3) + I(5 * lot %% 4)", data)
    assert list(res.params.index[1:3]) == ["I(5 * lot % 3)", "I(5 * (lot % 4))"]


@pytest.mark.parametrize(
    ("term", "meaning"),
    [
        ("I((off > 0.7) + (lot > 5))", "I((off > 0.7) | (lot > 5))"),
        ("I((lot < 3) + (lot > 7) + (off > 0.7))", "I((lot < 3) | (lot > 7) | (off > 0.7))"),
        ("I(high + (off > 0.7) + x)", "I((high | (off > 0.7)) + x)"),
        ("I(-high * off)", "I((lot <= 5) * off)"),
    ],
)
def test_logical_arithmetic_is_pointed_out(term, meaning, data):
    data["high"] = data.lot > 5
    with pytest.warns(sw.DiagnosticWarning, match="To count True as 1") as caught:
        res = fit(term, data)
    assert len(caught) == 1
    assert_allclose(res.params, fit(meaning, data).params)


def test_tests_that_exclude_each_other_add_up(data):
    res, expected = (fit(f"I({one}(lot < 3) + (lot > 7))", data) for one in ("", "1 * "))
    assert_allclose(res.params, expected.params)


@pytest.mark.parametrize("right", ["log(.)", "poly(., 2)", "x + I(.^2)", ". + offset(.)", "x > ."])
def test_a_dot_within_a_term_is_refused(right, data):
    with pytest.raises(sw.DataError, match="only as a term"):
        fit(right, data[["time", "failed", "x", "off"]])


def test_a_dotted_column_keeps_its_name(data):
    res = fit("ph.ecog + cluster(ph.ecog)", data)
    assert res.params.index[1] == res.get_margeff().names[0] == "ph.ecog"
    pair = data[data["ph.ecog"] < 2]
    model = sw.StressStrength.from_formula("off ~ ph.ecog", pair, strength=1)
    assert model.fit().params.size == 4


@pytest.mark.parametrize(
    ("right", "names"),
    [
        (".", ["x", "ph.ecog", 'Q("Load (kN)")']),
        (". - ph.ecog - Q('Load (kN)')", ["x"]),
        ("(. - `Load (kN)`)^2", ["x", "ph.ecog", "x:ph.ecog"]),
    ],
)
def test_a_dot_is_the_columns_that_have_no_other_use(right, names, data):
    table = data[["time", "failed", "x", "ph.ecog", "Load (kN)"]].assign(count=2)
    model = sw.Weibull.from_formula(LEFT + right, table, freq_weights="count")
    assert model.exog_names[1:-1] == names


def test_a_dot_leaves_out_the_mode(data):
    table = data[["time", "x", "g"]]
    models = [sw.CompetingModes.from_formula(f"time ~ {r}", table, mode="g") for r in ".x"]
    assert models[0].exog_names == models[1].exog_names


@pytest.mark.parametrize(
    ("left", "llf", "coefficients"),
    [
        ("Surv(time, failed, type='left')", -88.52676, [1.563483632, 0.2861447675]),
        ("Surv(time, end, code, type='interval')", -84.21963825, [1.925602698, 0.2110851971]),
    ],
)
def test_coded_censoring_is_that_of_survreg(left, llf, coefficients, data):
    res = fit(f"{left} ~ x", data)
    assert res.nobs == 56
    assert_allclose([res.llf, *res.params.iloc[:2]], [llf, *coefficients], atol=1e-6)


def test_minus_infinity_is_an_open_lower_end(data):
    assert (data.lower == 0).any()
    res = fit(INTERVALS + "1", data.assign(lower=data.lower.replace(0, -np.inf)))
    assert_allclose(res.params, fit(INTERVALS + "1", data).params)
    with pytest.raises(sw.DataError, match="must be finite"):
        sw.Weibull([-np.inf, 1, 2])


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        ("2^x", r"write I\(2\*\*x\)"),
        ("log(off)^2", r"write I\(log\(off\)\*\*2\)"),
        ("I((off > 0.7) ^ (lot > 3))", "!="),
        ("x - offset(off)", r"\+ offset\(-z\)"),
        ("x - (lot + offset(off))", r"\+ offset\(-z\)"),
        ("g + shape(g)", "shape_formula"),
        ("relevel(g, 'b')", "Treatment"),
        ("I(g %in% c('a', 'b'))", "isin"),
        ("I(!is.na(x))", "notna"),
        ("Surv(time, !failed) ~ 1", "x == 0"),
        ("I(lot > 1 & lot < 4)", "brackets"),
        ("I(lot > 1 & failed)", "brackets"),
        ("x + (1 | lot)", "cluster"),
        ("I(x / T)", "'T' is not a column"),
        ("Surv(time, end, type='interval') ~ 1", "interval2"),
        ("Surv(time, code, type='left') ~ 1", "'code' holds the value 2.*0 for one before"),
        ("Surv(time, ~failed) ~ 1", "'~failed' holds the value -"),
    ],
)
def test_spellings_that_get_a_remedy(formula, remedy, data):
    with pytest.raises(sw.DataError, match=remedy):
        fit(formula, data)


def test_the_callers_function_comes_before_that_of_r(data):
    def log(x):
        return 2 * x

    assert_allclose(sw.Weibull.from_formula("off ~ log(lot)", data).exog[:, 1], 2 * data.lot)


@pytest.mark.parametrize("right", ["({+})**25", "({+})^3", "{*}", "{:}", ".^25"])
def test_a_vast_expansion_is_refused(right, data):
    names = [f"v{i}" for i in range(25)]
    table = data[["time", "failed"]].assign(**dict.fromkeys(names, data.lot > 3))
    for sign in "+*:":
        right = right.replace(f"{{{sign}}}", sign.join(names))
    with pytest.raises(sw.DataError, match="limit is 2,000"):
        fit(right, table)


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("status", ["state", "event=state", "state.str.lower()"])
def test_a_status_of_words(status, dtype, data):
    data["state"] = data.failed.map({1: "F", 0: "S"}).astype(dtype)
    assert_allclose(fit(f"Surv(time, {status}) ~ x", data).params, fit("x", data).params)
