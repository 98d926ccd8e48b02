"""Every example of the manual runs, and prints what its page shows."""

import doctest
import re
import runpy

import matplotlib.pyplot as plt
import pytest

from tests.docs.manual import EXAMPLE, PAGES, run
from tests.support import ROOT


# Dask leaves sockets for the garbage collector to close, and may find its usual port taken.
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore:Port .* is already in use")
@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples_and_links(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "manual"}
    for example in EXAMPLE.finditer(text):
        printed = run(example, namespace)
        flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
        assert doctest.OutputChecker().check_output(example["shown"] or "", printed, flags), printed
    plt.close("all")
    for target, _, heading in (link.partition("#") for link in re.findall(r"\]\((\S+?)\)", text)):
        path = page.parent / (target or page.name)
        assert path.exists()
        if heading:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8").lower())
            assert heading in [title.replace(" ", "-") for title in headings]


def test_the_reference_is_up_to_date():
    script = runpy.run_path(ROOT / "docs/build_api.py")
    assert script["PAGE"].read_text(encoding="utf-8") == script["build"]()


def test_the_demo(capsys):
    runpy.run_path(ROOT / "docs/examples/demo.py")
    assert "B10 life at 130 °C: 22,797 hours" in capsys.readouterr().out
