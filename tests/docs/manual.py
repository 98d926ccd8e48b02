"""The manual's examples, as code and the output that the page shows for it."""

import contextlib
import io
import re
import shlex
from pathlib import Path

from smweibull.cli import main
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

# A block of Python or of commands, or a file's content under its name, and then any output.
EXAMPLE = re.compile(
    r"^```(?P<kind>python|console|csv)(?: (?P<name>\S+))?\n(?P<code>(?s:.*?))^```\n"
    r"(?:\n```text\n(?P<shown>(?s:.*?))^```\n)?",
    re.MULTILINE,
)


def run(example, namespace):
    """What the example prints, in the current folder."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        if example["kind"] == "python":
            exec(example["code"], namespace)
        elif example["kind"] == "csv":
            Path(example["name"]).write_text(example["code"], encoding="utf-8")
        else:
            for line in example["code"].splitlines():
                assert main(shlex.split(line)[1:]) == 0
    return printed.getvalue()
