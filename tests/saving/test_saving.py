"""Saved results open whole."""

import copy
import dataclasses
import json
import pickle
import pickletools
import re
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import smweibull as sw
from smweibull import saving
from smweibull.formula.specification import specification_of
from smweibull.remedies import Message
from smweibull.results import record
from tests.fixtures import saved_more
from tests.fixtures.saved import FOLDER, figures
from tests.support import bundled, motorettes, regression_data


def elaborate():
    def squash(x):
        return np.tanh(x / width)

    width, knots = 2.0, [0.0]  # noqa: F841
    data = regression_data().set_index(["g", "lot"], drop=False)
    data.iloc[3, 0] = np.nan
    formula = "Surv(time, failed) ~ C(g, Sum) + bs(x, knots=knots, degree=1) + center(np.sqrt(off))"
    model = sw.Weibull.from_formula(formula, data, shape_formula="~ squash(x)")
    return model.fit(cov_type="cluster", cov_kwds={"groups": data.lot.to_numpy()})


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda res: pickle.loads(pickle.dumps(res))])
def test_a_copy_is_whole(clone):
    res, new = elaborate(), regression_data().head(3)
    res.tested_by = "lab 2"
    twin = clone(res)
    assert twin.summary().as_text() == res.summary().as_text()
    assert_frame_equal(
        twin.get_prediction(new).summary_frame(), res.get_prediction(new).summary_frame()
    )
    assert_series_equal(twin.resid_deviance, res.resid_deviance)
    assert_allclose(clone(res.model).fit().params, res.params)
    assert twin.tested_by == "lab 2"


@pytest.mark.slow
def test_a_file_opens_in_another_process(tmp_path):
    res = elaborate()
    res.save(tmp_path / "fit.pickle")
    script = (
        "import smweibull as sw;"
        "res = sw.LifetimeResults.load('fit.pickle');"
        "print(res.predict({'g': 'a', 'x': 0.1, 'off': 0.5}).item())"
    )
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True)
    assert float(output) == pytest.approx(res.predict({"g": "a", "x": 0.1, "off": 0.5}).item())


def test_a_variable_that_cannot_be_restored_spoils_only_new_predictions():
    res = elaborate()
    side = specification_of(res.model).formulas.right_sides["exog_shape"]
    state = side.record()
    state["variables"]["squash"]["python"] = (2, 7)
    design = side.from_record(state)
    with pytest.raises(sw.DataError, match="'squash'.*could not be restored"):
        design.matrix(regression_data())


def test_a_file_names_one_function_of_the_library():
    words = {
        arg for _, arg, _ in pickletools.genops(pickle.dumps(motorettes())) if isinstance(arg, str)
    }
    assert {word for word in words if word.startswith(("smweibull", "pandas.", "patsy"))} == {
        "smweibull.saving"
    }


@pytest.mark.parametrize("version", range(1, saving.FORMAT_VERSION + 1))
def test_every_released_format_opens(version):
    saved = pickle.loads((FOLDER / f"format{version}.pickle").read_bytes())
    expected = json.loads((FOLDER / f"format{version}.json").read_text(encoding="utf-8"))
    assert list(saved) == list(expected)
    for name, item in saved.items():
        assert_allclose(figures(item), expected[name], rtol=1e-7, err_msg=name)
        assert not hasattr(item, "summary") or item.summary().as_text()


def advised(text):
    """A summary that is built anew from a saved fit gives today's advice.

    Its failures include those that were found at inspections, which formats 1 to 3 left out.
    """
    if "-censored:" in text:
        text = re.sub(r"Failures: +[\d,]+", "Failures:", text)
    return re.sub(r'use method="[\w-]+"', 'use method="best"', text)


@pytest.mark.parametrize("version", range(1, saving.FORMAT_VERSION + 1))
def test_every_released_format_gives_the_summaries_that_it_gave(version):
    saved = pickle.loads((FOLDER / f"format{version}_more.pickle").read_bytes())
    expected = json.loads((FOLDER / f"format{version}_more.json").read_text(encoding="utf-8"))
    assert list(saved) == list(expected)
    for name, item in saved.items():
        for copy_of_it in (item, pickle.loads(pickle.dumps(item))):
            assert advised(saved_more.figures(copy_of_it)) == advised(expected[name]), name
    assert type(saved["subclass"].model) is saved_more.Mine


def test_what_format_1_had_wrong_is_withdrawn_with_the_reason():
    """It holds an HC0 and an unconverged fit without data, and a flexible Weibull's offset."""
    with pytest.warns(sw.DiagnosticWarning, match="should stretch time"):
        saved = pickle.loads((FOLDER / "format1_wrong.pickle").read_bytes())
    for name in ("sandwich", "unconverged"):
        with pytest.warns(sw.DiagnosticWarning, match="fit the model again"):
            assert np.isnan(saved[name].llr_pvalue)


def test_the_record_names_every_field_of_what_it_saves():
    for kind, keys in record.KEYS.items():
        fields = getattr(kind, "_fields", None) or [f.name for f in dataclasses.fields(kind)]
        assert [record.attribute(kind, key) for key in keys] == list(fields)


def key_tree(value):
    """The keys of a record at every depth. A part that is saved by position keeps its length."""
    if type(value) is dict:
        # The state of a transform such as bs() is patsy's, and so are its keys.
        return {key: None if key == "transforms" else key_tree(item) for key, item in value.items()}
    return [key_tree(item) for item in value] if type(value) in (list, tuple) else None


def records_in(data, monkeypatch):
    """The `key_tree` of a pickle, in which each saved object is its raw record under its kind."""
    with monkeypatch.context() as patch:
        patch.setattr(saving, "restore", lambda kind, version, state: {kind: state})
        return key_tree(pickle.loads(data))


@pytest.mark.parametrize("suffix", ["", "_more"])
def test_saving_again_writes_the_keys_that_the_newest_files_hold(suffix, monkeypatch):
    """If this fails after a rename, write the old key out in that class's record."""
    data = (FOLDER / f"format{saving.FORMAT_VERSION}{suffix}.pickle").read_bytes()
    expected = records_in(data, monkeypatch)
    assert "'LifetimeResults': {'model': {" in str(expected)
    for name, item in pickle.loads(data).items():
        assert records_in(pickle.dumps(item), monkeypatch) == expected[name], name


def test_what_is_saved_does_not_depend_on_what_was_asked():
    res = bundled("capacitors").fit(estimator="huber")
    before = pickle.dumps(res)
    res.summary(method="bca"), res.basis(), res.llnull, res.plot_points
    assert pickle.dumps(res) == before


def test_the_newest_file_holds_every_kind_of_object_and_no_other_module():
    def words_in(name):
        data = (FOLDER / f"format{saving.FORMAT_VERSION}{name}.pickle").read_bytes()
        return {arg for _, arg, _ in pickletools.genops(data) if isinstance(arg, str)}

    # A plan holds the user's frozen distribution, so it is in the second file.
    words = words_in("")
    assert set(saving.KINDS) - words - words_in("_more") == set()
    assert [
        w for w in words if w.startswith(("smweibull", "pandas.", "patsy", "statsmodels."))
    ] == ["smweibull.saving"]


def test_a_newer_format_is_refused():
    with pytest.raises(ValueError, match="upgrade"):
        saving.restore("LifetimeResults", saving.FORMAT_VERSION + 1, {})


def test_remove_data_frees_every_row_and_keeps_the_report():
    data = regression_data().sample(20_000, replace=True, random_state=0)
    res = sw.Weibull.from_formula(
        "Surv(time, failed) ~ center(x) + g", data, freq_weights="lot"
    ).fit()
    text, new = res.summary().as_text(), data.head(2)
    frame = res.get_prediction(new).summary_frame()
    res.remove_data()
    saved = pickle.dumps(res)
    assert len(saved) < 5000
    for slim in (res, pickle.loads(saved)):
        assert slim.summary().as_text() == text
        assert_frame_equal(slim.get_prediction(new).summary_frame(), frame)
        assert slim.model.exog is None
        with pytest.raises(sw.DataError, match="remove_data"):
            slim.conf_int(method="profile")


def test_an_error_survives_pickling_as_text():
    with pytest.raises(sw.DataError) as refusal:
        bundled("fans").fit().conf_int(method="exact")
    assert Message.of(refusal.value).remedies[0].values == ("rstar",)
    assert str(pickle.loads(pickle.dumps(refusal.value))) == str(refusal.value)
