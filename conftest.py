"""Docstring examples assume the usual imports."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import smweibull as sw

matplotlib.use("agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _usual_imports(doctest_namespace):
    doctest_namespace.update(np=np, pd=pd, sw=sw)
