"""The command starts without the library, which loads at first use."""

import pickle
import subprocess
import sys

import pytest

import smweibull as sw
from smweibull.cli import arguments
from smweibull.cli.inputs.covariates import SCALES
from smweibull.estimators.table import ESTIMATORS
from smweibull.families import FAMILIES
from smweibull.files.dates import ORDERS
from smweibull.inference.intervals.table import CHOICES
from smweibull.materials.basis import MODELS
from tests.support import ROOT


def python(script, given=b""):
    done = subprocess.run(
        [sys.executable, "-c", script], input=given, capture_output=True, cwd=ROOT
    )
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().splitlines()[-1]


def test_the_choices_are_those_of_the_library():
    library = {"EXAMPLES": sw.datasets.names(), "ESTIMATORS": ESTIMATORS, "FAMILIES": FAMILIES}
    library |= {"METHODS": CHOICES, "MODELS": MODELS, "ORDERS": ORDERS, "SCALES": SCALES}
    spelled = {name: getattr(arguments, name) for name in library}
    assert spelled == {name: tuple(value) for name, value in library.items()}


def test_help_and_errors_of_usage_load_no_library():
    script = """
import contextlib, sys
from smweibull.cli import main
for line in (["--help"], ["fit", "--help"], ["fit", "--family", "none"], ["--version"]):
    with contextlib.suppress(SystemExit):
        main(line)
print(sorted({"numpy", "pandas", "scipy", "statsmodels"} & set(sys.modules)))
"""
    assert python(script) == "[]"


@pytest.mark.slow
def test_a_pickle_opens_before_any_name_is_used():
    saved = pickle.dumps(sw.Weibull([1.0, 2, 4]).fit())
    assert python("import pickle, sys; print(pickle.load(sys.stdin.buffer).nobs)", saved) == "3"


@pytest.mark.slow
def test_filters_that_are_set_before_first_use_hold_in_threads_too():
    script = """
import warnings
from concurrent.futures import ThreadPoolExecutor
import smweibull as sw
warnings.simplefilter("error")
data = {"t": [1.0, 2, 4, 7, 3], "x": [1, 2, 4, 3, 6]}
with ThreadPoolExecutor(4) as pool:
    list(pool.map(lambda _: sw.Weibull.from_formula("t ~ I(x > x.median())", data), range(40)))
try:
    sw.Weibull([1.0, 2, 4]).fit(maxiter=0, fixed={"scale": 9})
except Warning as raised:
    print(type(raised).__name__)
"""
    assert python(script) == "ConvergenceWarning"
