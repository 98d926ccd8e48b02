"""Whatever holds the data, names and masks are honoured, and rows stay in step."""

from collections import namedtuple
from decimal import Decimal

import numpy as np
import pandas as pd
import patsy
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose

import smweibull as sw
from tests.support import regression_data

FORMULA = "Surv(time, failed) ~ x + off"
NAMES = ["const", "x", "off"]
CONTAINERS = {
    "dict": lambda frame: {name: frame[name].tolist() for name in frame},
    "polars": pl.from_pandas,
    "arrow": pa.Table.from_pandas,
    "records": lambda frame: frame.to_records(index=False),
    "dict of polars": lambda frame: pl.from_pandas(frame).to_dict(),
}


@pytest.fixture
def data():
    """Shuffled, so that matching by label and by position differ."""
    return regression_data().assign(const=1.0).sample(frac=1, random_state=0)


@pytest.fixture
def fitted(data):
    return sw.Weibull(data.time, data[NAMES], status=data.failed).fit()


@pytest.mark.parametrize("container", CONTAINERS.values(), ids=CONTAINERS)
def test_other_tables_keep_their_names_and_are_matched_by_position(container, data, fitted):
    table, expected = container(data), fitted.predict().to_numpy()
    for res in (
        sw.Weibull(data.time, container(data[NAMES]), status=table["failed"]).fit(),
        sw.Weibull(table["time"], container(data[NAMES]), status=data.failed).fit(),
    ):
        assert res.params.to_dict() == pytest.approx(fitted.params.to_dict())
        assert_allclose(res.predict(container(data[NAMES[::-1]])), expected)
    res = sw.Weibull.from_formula("time ~ x + off", table, status=data.failed).fit()
    assert_allclose(res.params, fitted.params)
    predicted = res.predict(table, offset=data.off)
    assert_allclose(predicted, expected * np.exp(data.off))
    assert predicted.index.name is res.resid_deviance.index.name is None
    groups = sw.fit_groups("time ~ x", table, "g", status=data.failed)
    assert_allclose(groups.x, sw.fit_groups("Surv(time, failed) ~ x", data, "g").x)


def test_polars_needs_no_arrow(data, fitted, monkeypatch):
    grade = pl.Series("g", data.g.tolist(), pl.Enum(["c", "a", "b"]))
    table = pl.from_pandas(data).with_columns(grade)
    for kind in (pl.DataFrame, pl.Series):
        monkeypatch.setattr(kind, "to_pandas", lambda self: __import__("no_such_module"))
    assert_allclose(sw.Weibull.from_formula(FORMULA, table).fit().params, fitted.params)
    assert sw.Weibull.from_formula("time ~ g", table).exog_names[1:3] == ["g[T.a]", "g[T.b]"]


def test_patsys_matrices_keep_their_names(data):
    time, exog = patsy.dmatrices("time ~ g + x", data)
    res = sw.Weibull(time, exog, status=data.failed).fit()
    assert [res.model.endog_names, *res.params.index[:-1]] == [
        "time",
        *exog.design_info.column_names,
    ]
    assert_allclose(res.predict(patsy.dmatrix("x + g", data)), res.predict())


def test_one_row_with_names_in_any_order(fitted):
    row, expected = {"off": 0.5, "x": -1.0, "const": 1.0}, fitted.predict([1, -1, 0.5]).item()
    for new in (row, [row], pd.Series(row), namedtuple("Row", row)(**row), pd.Series([1, -1, 0.5])):
        assert fitted.predict(new).tolist() == [pytest.approx(expected)]
    with pytest.raises(sw.DataError, match="must have the columns"):
        fitted.predict(pd.Series({"const": 1, "x": 0, "offf": 1}))
    with pytest.warns(sw.DiagnosticWarning, match="in that order"):
        fitted.predict({"Const": 1, "Off": 0, "X": 1})


def test_a_series_is_a_column_if_it_has_that_name(data):
    res = sw.Weibull.from_formula("Surv(time, failed) ~ x", data).fit()
    by_unit = res.predict(pd.Series({"pump 1": 0.0, "pump 2": 1.0}, name="x"))
    assert by_unit.index.tolist() == ["pump 1", "pump 2"]
    assert_allclose(by_unit, res.predict({"x": [0, 1]}))


def test_new_rows_of_the_scale_and_the_shape_are_matched(data):
    res = sw.Weibull(data.time, data[["const", "x"]], exog_shape=data[["const", "off"]]).fit()
    assert_allclose(res.predict(data[["const", "x"]], exog_shape=data[NAMES][::-1]), res.predict())
    assert_allclose(res.predict(data[NAMES]), res.predict())


def test_masked_values_are_missing(data, fitted):
    hidden = np.arange(len(data)) == 4
    exog = np.ma.masked_array(data[NAMES].to_numpy(), np.outer(hidden, [0, 1, 0]))
    x, expected = exog[:, 1], sw.Weibull.from_formula(FORMULA, data[~hidden]).fit().params
    with pytest.raises(sw.DataError, match="missing"):
        sw.Weibull(data.time, exog)
    for model in (
        sw.Weibull(data.time, exog, status=data.failed, missing="drop"),
        sw.Weibull.from_formula(FORMULA, data.drop(columns="x")),
        sw.Weibull.from_formula(FORMULA, CONTAINERS["dict"](data) | {"x": x}),
    ):
        assert_allclose(model.fit().params, expected)
    assert fitted.predict(exog).isna().tolist() == hidden.tolist()
    with pytest.raises(sw.DataError, match="needs 'at'"):
        fitted.predict(exog[0], which="sf", at=x)


@pytest.mark.parametrize(
    "form",
    [
        lambda keep: keep.astype(int),
        lambda keep: keep.astype(float).sort_index(),
        lambda keep: keep.astype(int).tolist(),
        lambda keep: keep.astype("boolean").where(keep),
        lambda keep: keep.astype(object).where(keep, None),
        lambda keep: pl.Series(keep.tolist()),
        lambda keep: pa.array(keep.tolist()),
        lambda keep: np.ma.masked_array(np.ones(len(keep), dtype=bool), ~keep),
    ],
)
def test_a_subset_of_flags_is_a_mask(form, data):
    keep = data.x > -0.5
    res = sw.Weibull.from_formula(FORMULA, data, form(keep)).fit()
    assert_allclose(res.params, sw.Weibull.from_formula(FORMULA, data[keep]).fit().params)


def test_flags_of_the_wrong_length_are_not_labels(data):
    with pytest.raises(sw.DataError, match="has 4 rows"):
        sw.Weibull.from_formula(FORMULA, data, [0, 1, 1, 0])
    assert sw.Weibull.from_formula(FORMULA, data, [0, 1]).nobs == 2


def test_a_list_among_the_callers_variables_follows_the_subset(data, fitted):
    x = data.pop("x").tolist()  # noqa: F841
    res = sw.Weibull.from_formula(FORMULA, data, data.index[::-1]).fit()
    assert_allclose(res.params, fitted.params)


def test_decimals_are_numbers(data, fitted):
    exact = data.assign(**{name: data[name].astype(str).map(Decimal) for name in ("time", "x")})
    for table in (exact, pa.Table.from_pandas(exact), pl.from_pandas(exact)):
        res = sw.Weibull.from_formula(FORMULA, table).fit()
        assert_allclose(res.params, fitted.params)
        assert_allclose(res.predict(table), fitted.predict())


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        (np.timedelta64(5, "ns"), "durations"),
        (pd.Timedelta(days=5).to_pytimedelta(), "durations"),
        (np.datetime64("2024-01-01T00:00:00.000000000"), "dates"),
    ],
)
def test_durations_and_dates_among_objects_are_refused(cell, message, fitted):
    cells = np.array([cell, None, cell], dtype=object)
    with pytest.raises(sw.DataError, match=message):
        sw.Weibull(cells, missing="drop")
    with pytest.raises(sw.DataError, match=message):
        sw.Weibull([1, 2, 3], cells, missing="drop")
    with pytest.raises(sw.DataError, match=message):
        sw.Weibull.from_formula("t ~ 1", {"t": cells})
    with pytest.raises(sw.DataError, match="needs 'at'"):
        fitted.predict(which="sf", at=cells[:1])


def test_a_list_of_named_rows_is_matched_by_name(data):
    table = data.assign(const=1.0)[NAMES]
    res, new = sw.Weibull(data.time, table).fit(), table.iloc[:3, ::-1]
    for rows in (list(new.itertuples()), [row for _, row in new.iterrows()]):
        assert_allclose(res.predict(rows), res.predict(new))


def test_a_known_name_in_another_place_is_not_taken_by_position(data):
    res = sw.Weibull(data.time, data.assign(const=1.0)[NAMES].to_numpy()).fit()
    with pytest.raises(sw.DataError, match="must have the columns"):
        res.predict({"x": 0.2, "off": 0.5, "const": 1.0})


def test_a_subset_may_be_a_function_but_not_a_column_of_codes():
    data = regression_data()
    assert sw.Weibull.from_formula(FORMULA, data, lambda d: d.x > 0).nobs == (data.x > 0).sum()
    with pytest.raises(sw.DataError, match="name only 2 rows"):
        sw.Weibull.from_formula("time ~ 1", data, 1 + data.failed)


def test_only_failures_need_a_resolution(data):
    expected = sw.Weibull(data.time, status=data.failed, resolution=np.array(0.1)).fit()
    step, upper = (v.where(data.failed == 1) for v in (0.1 + 0 * data.time, data.time))
    for censoring in ({"status": data.failed}, {"upper": upper}):
        res = sw.Weibull(data.time, resolution=step, **censoring).fit()
        assert_allclose(res.params, expected.params)
    with pytest.raises(sw.DataError, match="single value True"):
        sw.Weibull(data.time, resolution=True)


def test_a_failure_may_be_rounded_to_beyond_its_truncation():
    time = np.array([2, 3, 3, 4, 4, 5, 6, 7, 9])
    res = sw.Weibull(time, resolution=1, right_truncation=8.7).fit()
    expected = sw.Weibull(time - 0.5, upper=np.minimum(time + 0.5, 8.7), right_truncation=8.7).fit()
    assert_allclose(res.params, expected.params)
    assert_allclose(res.model.endog, time)
