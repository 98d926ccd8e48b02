"""Every released name, argument and flag is still there."""

import importlib
import json
import pickle
import subprocess
import sys

import pytest

import smweibull as sw
from smweibull.released_paths import MOVED
from tests import surface

RELEASED = json.loads(surface.RELEASED.read_text(encoding="utf-8"))

# None stands for the released default, unless the formula has cluster(), which none could then.
SAME_DEFAULTS = {"cov_type='nonrobust'": "cov_type=None"}


def test_every_released_name_takes_its_released_arguments():
    now = surface.library()
    assert RELEASED["library"].keys() - now.keys() == set()
    for name, released in RELEASED["library"].items():
        positional = [each for each in released if each[0] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(positional)] == positional, name
        keywords = {text.partition("=")[0] for _, text in now[name]}
        for kind, text in released:
            if kind == "VAR_KEYWORD" and text == "**draws":
                assert text in keywords or {"n_resamples", "kind", "rng"} <= keywords, name
            elif kind == "VAR_KEYWORD":
                assert any(each.startswith("**") for each in keywords), name
            else:
                assert [kind, SAME_DEFAULTS.get(text, text)] in now[name], name
        new = [text for kind, text in now[name] if [kind, text] not in released]
        assert all("=" in text or text.startswith("*") for text in new), name


@pytest.mark.parametrize("command", ["fit", "basis", "compare"])
def test_every_released_flag_takes_its_released_values(command):
    now = surface.command()
    flags = {flag: about for flag, about in RELEASED["command"].items() if flag.startswith(command)}
    assert flags
    for flag, released in flags.items():
        assert now[flag]["default"] == released["default"], flag
        assert set(released["choices"]) <= set(now[flag]["choices"]), flag


CLASSES_AT_RELEASED_PATHS = {
    "models.report": "FrameReport Report Table",
    "results.causes": "CompetingModesResults LimitedFailureResults MixtureResults ModeResults",
    "results.line": "LineResults RobustResults",
    "results.ranked": "RankedSetResults",
    "results.stress_strength": "PairBootstrapResults StressStrengthResults",
}


@pytest.mark.parametrize("path", MOVED)
def test_a_released_path_gives_its_classes(path):
    module = importlib.import_module(path)
    for name in CLASSES_AT_RELEASED_PATHS[path.removeprefix("smweibull.")].split():
        released = getattr(module, name)
        assert released.__name__ == name
        assert released.__module__ in MOVED[path]


def test_no_released_path_is_forgotten():
    assert {f"smweibull.{path}" for path in CLASSES_AT_RELEASED_PATHS} == MOVED.keys()


@pytest.mark.slow
def test_frozen_composites_load_in_a_process_that_has_imported_nothing():
    lives = [
        sw.distribution("competing_modes", a_scale=9, a_shape=1, b_scale=5, b_shape=3),
        sw.distribution("limited_failure", scale=9, shape=2, fraction=0.3),
        sw.distribution("mixture", scale_1=2, shape_1=2, weight_1=0.3, scale_2=9, shape_2=4),
    ]
    program = "import pickle, sys; print(*(d.sf(4.0) for d in pickle.load(sys.stdin.buffer)))"
    command = [sys.executable, "-c", program]
    shown = subprocess.run(command, input=pickle.dumps(lives), capture_output=True, check=True)
    assert list(map(float, shown.stdout.split())) == [life.sf(4.0) for life in lives]
