import pytest

import smweibull as sw
from tests.support import ROOT


def test_every_bundled_file_loads_with_a_credit():
    files = sorted(path.stem for path in (ROOT / "smweibull/datasets").glob("*.csv"))
    assert files == sw.datasets.names()
    for name in files:
        data = sw.datasets.load(name)
        assert len(data) > 10
        assert data.attrs["credit"] in sw.datasets.describe(name)


def test_an_unknown_name_lists_the_known():
    with pytest.raises(ValueError, match="motorettes"):
        sw.datasets.load("../motors")
