"""The categories and time zones of Arrow and polars, wherever their columns come in."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import smweibull as sw

LEVELS = ["mid", "top", "low"]
ROW = np.arange(36)
TABLE = pd.DataFrame(
    {
        "t": np.random.default_rng(0).weibull(2, 36),
        "g": np.array(["top", "low", "mid"])[ROW % 3],
        "cause": np.array(["wear", "seal", None, "wear"])[ROW % 4],
        "unit": [f"U{35 - i}" for i in ROW],
    }
)


def dictionary(values, levels=None, ordered=False):
    levels = values.dropna().unique() if levels is None else levels
    return pd.arrays.ArrowExtensionArray(pa.array(pd.Categorical(values, levels, ordered)))


def as_arrow(table):
    return table.assign(**{name: dictionary(table[name]) for name in ("g", "cause", "unit")})


def as_polars(table):
    return pl.from_pandas(table).with_columns(pl.col("g", "cause", "unit").cast(pl.Categorical))


@pytest.fixture(params=["arrow", "polars", "polars without arrow"])
def form(request, monkeypatch):
    def lacking(self):
        raise ImportError

    if request.param == "polars without arrow":
        for kind in (pl.DataFrame, pl.Series):
            monkeypatch.setattr(kind, "to_pandas", lacking)
    return as_arrow if request.param == "arrow" else as_polars


def test_unordered_categories_are_sorted_whichever_row_comes_first(form):
    found, expected = (sw.Weibull.from_formula("t ~ g", d).fit() for d in (form(TABLE), TABLE))
    assert_series_equal(found.params, expected.params)
    assert_allclose(found.predict(form(TABLE[1:5])), expected.predict(TABLE[1:5]))
    groups = [sw.fit_groups("t ~ 1", d, by="g") for d in (form(TABLE), TABLE)]
    assert_frame_equal(*groups, check_index_type=False)


def test_categories_as_modes_and_units(form):
    fits = [
        sw.CompetingModes(d["t"], mode=d["cause"], id=d["unit"], entry=np.zeros(36)).fit().params
        for d in (form(TABLE), TABLE)
    ]
    assert_series_equal(*fits)


@pytest.mark.parametrize(
    "ordered",
    [
        TABLE.assign(g=dictionary(TABLE.g, LEVELS, True)),
        pa.table({"t": TABLE.t, "g": pd.Categorical(TABLE.g, LEVELS, True)}),
        pl.from_pandas(TABLE).with_columns(pl.col("g").cast(pl.Enum(LEVELS))),
    ],
)
def test_ordered_categories_keep_their_order(ordered):
    res = sw.Weibull.from_formula("t ~ I(g > 'mid')", ordered).fit()
    assert_allclose(res.model.exog[:, 1], TABLE.g != "mid")
    assert_allclose(res.predict(ordered[:3]), res.predict()[:3])
    assert list(sw.fit_groups("t ~ 1", ordered, by="g").index) == LEVELS


def test_a_dictionary_of_numbers_is_a_factor_and_the_users_table_is_untouched():
    table = TABLE.assign(g=dictionary(pd.Series(3 - ROW % 3)))
    assert sw.Weibull.from_formula("t ~ g", table).exog_names[1:3] == ["g[T.2]", "g[T.3]"]
    assert isinstance(table.g.dtype, pd.ArrowDtype)


def test_a_formula_sees_local_time(form):
    table = TABLE.assign(on=pd.date_range("2024-01-01", periods=36, freq="h", tz="Asia/Tokyo"))
    given = form(table.convert_dtypes(dtype_backend="pyarrow") if form is as_arrow else table)
    assert_allclose(sw.Weibull.from_formula("t ~ on.dt.hour", given).exog[:, 1], ROW % 24)
